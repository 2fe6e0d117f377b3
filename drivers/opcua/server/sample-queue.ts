// The queue of a monitored item (OPC 10000-4 v1.04 section 5.12.1.5). It is a ring, since an array that is emptied and
// filled again would be allocated again.
import type { DataValue } from '../wire/built-in-types.js';

/** In a value's status: values were lost next to it. */
const OVERFLOW = 0x480;

export interface SampleQueue {
  queueSize: number;
  discardsOldest: boolean;
  samples: (DataValue | undefined)[];
  firstSample: number;
  sampleCount: number;
}

function placeOf(queue: SampleQueue, index: number): number {
  return (queue.firstSample + index) % queue.queueSize;
}

export function oldestSample(queue: SampleQueue): DataValue {
  return queue.samples[queue.firstSample] as DataValue;
}

export function dropOldestSample(queue: SampleQueue): void {
  queue.samples[queue.firstSample] = undefined;
  queue.firstSample = --queue.sampleCount ? placeOf(queue, 1) : 0;
}

/** With `isReplacing`, it takes the place of the newest, if there is one. */
export function addSample(queue: SampleQueue, value: DataValue, isReplacing: boolean): void {
  if (isReplacing && queue.sampleCount) queue.sampleCount--;
  const isFull = queue.sampleCount === queue.queueSize;
  if (isFull && queue.discardsOldest) dropOldestSample(queue);
  else if (isFull) queue.sampleCount--;
  queue.samples[placeOf(queue, queue.sampleCount++)] = value;
  if (!isFull || queue.queueSize === 1) return;
  const place = placeOf(queue, queue.discardsOldest ? 0 : queue.sampleCount - 1);
  const { variant, status, sourceTimeMs, serverTimeMs } = queue.samples[place] as DataValue;
  queue.samples[place] = { variant, status: (status | OVERFLOW) >>> 0, sourceTimeMs, serverTimeMs };
}

/** Keeps the newest `keptCount` samples. */
export function resizeQueue(queue: SampleQueue, size: number, keptCount: number): void {
  while (queue.sampleCount > keptCount) dropOldestSample(queue);
  const length = Math.max(queue.sampleCount, 1);
  queue.samples = Array.from({ length }, (_, index) => queue.samples[placeOf(queue, index)]);
  queue.firstSample = 0;
  queue.queueSize = size;
}
