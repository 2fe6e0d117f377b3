// DateTime (OPC 10000-6 section 5.2.2.5), as milliseconds since 1970. A time of 0 is none.
import type { Reader, Writer } from './binary.js';

/** From 1601 to 1970. */
const EPOCH_MS = 11644473600000;

/** From ticks of 100 ns in 64 bits, of which 2^32 are 429,496.7296 ms. */
export function timeOfTicks(low: number, high: number): number {
  return high > 0 ? high * 429496 + Math.floor((high * 7296 + low) / 10000) - EPOCH_MS : 0;
}

export function readTime(reader: Reader): number {
  const offset = reader.take(8);
  return timeOfTicks(reader.view.getUint32(offset, true), reader.view.getInt32(offset + 4, true));
}

/** The time that was written last, and its ticks. The values of one message mostly have few times. */
const lastTime = { ms: 0, low: 0, high: 0 };

export function putTime(view: DataView, offset: number, timeMs: number): void {
  if (timeMs !== lastTime.ms) {
    const ms = timeMs ? Math.max(0, Math.floor(timeMs) + EPOCH_MS) : 0;
    const upper = Math.floor(ms / 65536);
    const lowest = (ms - upper * 65536) * 10000;
    const middle = upper * 10000 + (lowest >>> 16);
    const high = Math.floor(middle / 65536);
    lastTime.ms = timeMs;
    lastTime.low = ((middle - high * 65536) << 16) | (lowest & 0xffff);
    lastTime.high = high | 0;
  }
  view.setInt32(offset, lastTime.low, true);
  view.setInt32(offset + 4, lastTime.high, true);
}

export function writeTime(writer: Writer, timeMs: number | undefined): void {
  const offset = writer.grow(8);
  putTime(writer.view, offset, timeMs ?? 0);
}
