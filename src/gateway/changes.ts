// The one way by which a point changes, and everybody hears of it.
import type { Quality, Value } from 'plcloop';
import { countQuality } from './health.js';
import { showPoint } from './outlets.js';
import type { Point } from './points.js';
import type { State } from './state.js';

const MAX_LOGGED_MISFITS = 20;

/** Returns why the value does not fit a server's address, or `''`. */
export function showEverywhere(state: State, point: Point, isOrdinary: boolean): string {
  state.publisher?.add(point, isOrdinary);
  let misfit = '';
  for (const outlet of point.outlets) misfit = showPoint(outlet, point) || misfit;
  return misfit;
}

/**
 * Without a value the point keeps its last. `isUnanswered` says that it is bad because its device does not answer.
 * Returns why it does not fit a server's address, or `''`.
 */
export function changePoint(
  state: State,
  point: Point,
  value: Value | undefined,
  quality: Quality,
  timeMs: number,
  message: string,
  isUnanswered = false,
): string {
  point.message = message;
  if (quality === 'bad' || point.quality === 'bad') countQuality(state, point, quality, isUnanswered);
  // One outage shows under several causes in turn.
  if (value === undefined && point.quality === 'bad' && point.timeMs) return '';
  const isOrdinary = quality === point.quality && point.timeMs > 0;
  point.value = value ?? point.value;
  point.quality = quality;
  point.timeMs = timeMs;
  if (point.freshness) {
    point.freshness.publishedAtMs = performance.now();
    point.freshness.isStale &&= value === undefined;
  }
  state.points.changes++;
  const misfit = showEverywhere(state, point, isOrdinary);
  if (misfit && ++state.misfits <= MAX_LOGGED_MISFITS) state.log(misfit);
  return misfit;
}
