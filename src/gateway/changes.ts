// The one way by which a point changes, and everybody hears of it.
import type { Quality, Value } from 'plcloop';
import { showPoint } from './outlets.js';
import type { Point } from './points.js';
import type { State } from './state.js';

const MAX_LOGGED_MISFITS = 20;

/** Without a value the point keeps its last. Returns why it does not fit a server's address, or `''`. */
export function changePoint(
  state: State,
  point: Point,
  value: Value | undefined,
  quality: Quality,
  timeMs: number,
  message: string,
): string {
  point.message = message;
  // One outage shows under several causes in turn.
  if (value === undefined && point.quality === 'bad' && point.timeMs) return '';
  const isOrdinary = quality === point.quality && point.timeMs > 0;
  point.value = value ?? point.value;
  point.quality = quality;
  point.timeMs = timeMs;
  if (point.outlets.length || !point.config.source) point.changedAtMs = performance.now();
  state.points.changes++;
  state.publisher?.add(point, isOrdinary);
  let misfit = '';
  for (const outlet of point.outlets) misfit = showPoint(outlet, point) || misfit;
  if (misfit && ++state.misfits <= MAX_LOGGED_MISFITS) state.log(misfit);
  return misfit;
}
