// How long ago a point was last read or pushed: its validity, and its periodic republishing.
import { changePoint, showEverywhere } from './changes.js';
import { reportsChanges } from './config/urls.js';
import { validityOf } from './object-address.js';
import type { Point } from './points.js';
import type { State } from './state.js';

export const SWEEP_INTERVAL_MS = 50;

export interface Freshness {
  /** Of the last good read or push, in milliseconds since 1970, or 0. */
  readTimeMs: number;
  /** These two are on the monotonic clock. */
  readAtMs: number;
  publishedAtMs: number;
  validityMs: number;
  /** It is bad because its validity has ended. */
  isStale: boolean;
  /** The time of the value that has turned stale. */
  staleValueTimeMs: number;
  /** Its device reports changes, so its value holds while the link does. */
  isReported: boolean;
}

export function freshnessOf(point: Point): Freshness {
  const nowMs = performance.now();
  return (point.freshness ??= {
    readTimeMs: 0,
    readAtMs: nowMs,
    publishedAtMs: nowMs,
    validityMs: Infinity,
    isStale: false,
    staleValueTimeMs: 0,
    isReported: false,
  });
}

export function noteRead(freshness: Freshness): void {
  freshness.readTimeMs = Date.now();
  freshness.readAtMs = performance.now();
}

/** Call it when the point's settings or addresses have changed. The shortest validity holds for every outlet. */
export function reviewTimes(state: State, point: Point): void {
  const { settings, source, address } = point.config;
  let validityMs = settings.validityMs || Infinity;
  for (const outlet of point.outlets) {
    if (outlet.isIec104) validityMs = Math.min(validityMs, ...(outlet.addresses.get(point) ?? []).map(validityOf));
  }
  if ((validityMs < Infinity || settings.republishMs) && (address || !source)) {
    Object.assign(freshnessOf(point), { validityMs, isReported: !!source && reportsChanges(source.url) });
    state.timed.add(point);
  } else if (point.freshness) {
    state.timed.delete(point);
    if (source) point.freshness = undefined;
  }
}

/** A polled value goes out with the time of its last good read, and any other with its own. */
function republish(state: State, point: Point, freshness: Freshness, nowMs: number, periodMs: number): void {
  // It keeps to its grid, unless it has fallen behind.
  freshness.publishedAtMs = Math.max(freshness.publishedAtMs + periodMs, nowMs - SWEEP_INTERVAL_MS);
  if (point.config.source && !freshness.isReported && point.quality !== 'bad')
    point.timeMs = freshness.readTimeMs || point.timeMs;
  showEverywhere(state, point, true);
}

export function sweepTimes(state: State): void {
  const nowMs = performance.now();
  for (const point of state.timed) {
    const freshness = point.freshness as Freshness;
    const periodMs = point.config.settings.republishMs || Infinity;
    if (freshness.isReported && point.quality !== 'bad') noteRead(freshness);
    if (point.quality !== 'bad' && nowMs - freshness.readAtMs >= freshness.validityMs) {
      freshness.isStale = true;
      freshness.staleValueTimeMs = point.timeMs;
      changePoint(state, point, undefined, 'bad', Date.now(), `no new value for ${freshness.validityMs} ms`, true);
    } else if (point.timeMs && nowMs - freshness.publishedAtMs >= periodMs) {
      republish(state, point, freshness, nowMs, periodMs);
    }
  }
}
