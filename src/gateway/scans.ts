// A source's subscriptions, one for each interval, which feed its points.
import { isDeepStrictEqual } from 'node:util';
import * as plc from 'plcloop';
import { createTask, describe, loopOf, resume, STEP_SIZE } from 'plcloop/spi';
import { changePoint } from './changes.js';
import type { PointConfig } from './config/types.js';
import { noteRead } from './freshness.js';
import type { Point } from './points.js';
import { scale } from './scaling.js';
import type { Source } from './sources.js';
import type { State } from './state.js';

/** Before an array's name, for its tag. No point's name has it. */
const ARRAY_MARK = '\n';

/** The points of one array by their indexes, with the values that it last had. */
interface Elements {
  readonly points: (Point | undefined)[];
  count: number;
  last: (plc.Value | undefined)[];
  lastQuality: plc.Quality;
}

export interface Scan {
  readonly subscription: plc.Subscription;
  /** It reports every poll, for points whose last good read matters. */
  readonly isCyclic: boolean;
  /** By the names of their tags. */
  readonly arrays: Map<string, Elements>;
  /** On a bus, most devices answer no read. */
  readonly expectsAnswers: boolean;
  tagCount: number;
  isStarted: boolean;
}

export function intervalOf({ settings, source }: PointConfig): number {
  return settings.intervalMs ?? source?.intervalMs ?? 0;
}

/** The interval, negated for a cyclic scan. */
export function scanKeyOf({ config, freshness }: Point): number {
  return freshness && !freshness.isReported ? -intervalOf(config) : intervalOf(config);
}

function tagNameOf({ name, element }: PointConfig): string {
  return element === undefined ? name : ARRAY_MARK + name.slice(0, name.lastIndexOf('['));
}

function ensureScan(source: Source, key: number): Scan {
  const known = source.scans.get(key);
  if (known) return known;
  const options: plc.SubscriptionOptions = { intervalMs: Math.abs(key), mode: key < 0 ? 'cyclic' : 'change' };
  const scan: Scan = {
    subscription: plc.subscriptionCreate(source.connection, options),
    isCyclic: key < 0,
    arrays: new Map(),
    expectsAnswers: !/^\s*knx/i.test(source.config.url),
    tagCount: 0,
    isStarted: false,
  };
  source.scans.set(key, scan);
  return scan;
}

/** Returns why the driver refuses its address, or `''`. */
export function attachPoint(source: Source, point: Point): string {
  const { address, element, settings, factor } = point.config;
  if (address === undefined) return '';
  const [scan, name] = [ensureScan(source, scanKeyOf(point)), tagNameOf(point.config)];
  if (element !== undefined) {
    const array = scan.arrays.get(name) ?? { points: [], count: 0, last: [], lastQuality: 'bad' };
    scan.arrays.set(name, array);
    array.points[element] = point;
    if (element < array.last.length) array.last[element] = undefined;
    if (array.count++ && !scan.isStarted) return '';
    // The array is reported anew, for this element's first value.
    if (!plc.subscriptionRemoveTag(scan.subscription, name)) scan.tagCount--;
  }
  scan.tagCount++;
  const code = plc.subscriptionAddTag(scan.subscription, name, address, (settings.deadband ?? 0) / Math.abs(factor));
  return code ? plc.subscriptionMessage(scan.subscription) : '';
}

/** `config` and `key` are those with which it was attached. */
export function detachPoint(source: Source, config: PointConfig, key: number): void {
  const [scan, name] = [source.scans.get(key), tagNameOf(config)];
  if (!scan || config.address === undefined) return;
  const array = scan.arrays.get(name);
  if (array) {
    array.points[config.element as number] = undefined;
    if (--array.count) return;
    scan.arrays.delete(name);
  }
  if (!plc.subscriptionRemoveTag(scan.subscription, name)) scan.tagCount--;
}

/** A Modbus gateway says by exceptions 10 and 11 that its device does not answer. */
function isUnanswered({ code, message }: plc.SubscriptionEvent): boolean {
  return code === plc.Code.TIMEOUT || (code === plc.Code.DEVICE_ERROR && /\bexception 1[01] /.test(message));
}

function isSame(point: Point, value: plc.Value, deadband: number): boolean {
  const last = point.value;
  if (Array.isArray(value) && Array.isArray(last) && value.length === last.length && deadband)
    return value.every((element, index) => isSame({ ...point, value: last[index] }, element, deadband));
  const areNumbers = [value, last].every((each) => typeof each === 'number' || typeof each === 'bigint');
  return (
    (areNumbers && deadband > 0 && Math.abs(Number(value) - Number(last)) <= deadband) || isDeepStrictEqual(value, last)
  );
}

function takeValue(
  state: State,
  scan: Scan,
  point: Point,
  raw: plc.Value | undefined,
  event: plc.SubscriptionEvent,
): void {
  const value = raw === undefined ? undefined : scale(point, raw);
  if (value === undefined) {
    const cause =
      raw === undefined ? 'the source has no such element' : `kconv1 and kconv2 cannot scale ${describe(raw)}`;
    const isSilent = scan.expectsAnswers && isUnanswered(event);
    changePoint(state, point, undefined, 'bad', event.time, event.message || cause, isSilent);
    return;
  }
  const { deadband = 0, decimals } = point.config.settings;
  if (point.freshness && event.quality !== 'bad') noteRead(point.freshness);
  const mayRepeat = (scan.isCyclic || decimals !== undefined) && event.quality === point.quality;
  if (!mayRepeat || !isSame(point, value, scan.isCyclic ? deadband : 0))
    changePoint(state, point, value, event.quality, event.time, '');
}

/** Returns how many points it has looked at. */
function takeEvent(state: State, scan: Scan, event: plc.SubscriptionEvent): number {
  const array = scan.arrays.size ? scan.arrays.get(event.name) : undefined;
  if (!array) {
    takeValue(state, scan, state.points.byName.get(event.name) as Point, event.value, event);
    return 1;
  }
  const values = Array.isArray(event.value) ? event.value : [];
  const isAllNew = scan.isCyclic || event.quality !== array.lastQuality;
  array.points.forEach((point, index) => {
    if (point && (isAllNew || values[index] === undefined || !Object.is(values[index], array.last[index])))
      takeValue(state, scan, point, values[index], event);
  });
  array.last = values;
  array.lastQuality = event.quality;
  return array.points.length;
}

/** Returns whether events may be left. */
export function drainScan(state: State, scan: Scan, maxWork: number): boolean {
  for (let work = 0; work < maxWork;) {
    const event = plc.subscriptionNext(scan.subscription);
    if (!event) return false;
    work += takeEvent(state, scan, event);
  }
  return true;
}

/** Starts the scans that are new, and ends those that have lost their last tag. */
export function startScans(state: State, source: Source): void {
  for (const [key, scan] of source.scans) {
    if (!scan.tagCount) {
      plc.subscriptionDestroy(scan.subscription);
      source.scans.delete(key);
    } else if (!scan.isStarted) {
      const drain = (): number => (drainScan(state, scan, STEP_SIZE) ? 0 : Infinity);
      const task = createTask(loopOf(state.system), undefined, drain, (error) => state.log(String(error), 'error'));
      scan.isStarted = true;
      plc.subscriptionStart(scan.subscription, () => resume(task));
    }
  }
}
