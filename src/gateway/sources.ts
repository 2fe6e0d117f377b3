// The sources: their jobs, and one subscription each that feeds their points.
import { setTimeout as sleep } from 'node:timers/promises';
import * as plc from 'plcloop';
import { createTask, describe, loopOf, resume, STEP_SIZE } from 'plcloop/spi';
import { changePoint } from './changes.js';
import type { SourceConfig } from './config/types.js';
import { noteMistake } from './files/mistakes.js';
import type { Point } from './points.js';
import { scale } from './scaling.js';
import { addScraperSource } from './scraper-file.js';
import type { State } from './state.js';

const MAX_SPREAD_MS = 1000;
const MAX_MS_A_POINT = 0.01;

/** The points of one array, with the values that it last had. */
interface Elements {
  readonly points: Point[];
  last: plc.Value[];
  lastQuality: plc.Quality;
}

export interface Source {
  readonly config: SourceConfig;
  readonly connection: plc.Connection;
  readonly subscription: plc.Subscription;
  /** By the name of their tag, which is that of their first point. */
  readonly arrays: Map<string, Elements>;
  latestArray: Elements | undefined;
  pointCount: number;
  /** What the log has last said of it. */
  wasConnected: boolean | undefined;
}

export function addSource(state: State, config: SourceConfig): void {
  if (!config.isEnabled) return;
  const connection = addScraperSource(state.scraper, config);
  const subscription = plc.subscriptionCreate(connection, { intervalMs: config.intervalMs });
  state.sources.set(config.name, {
    config,
    connection,
    subscription,
    arrays: new Map(),
    latestArray: undefined,
    pointCount: 0,
    wasConnected: undefined,
  });
}

function checkCommandAddress(source: Source, { config }: Point): void {
  const write = plc.writeCreate(source.connection);
  const code = plc.writeAddTag(write, 'command', config.commandAddress as string, 0);
  if (code && code !== plc.Code.INVALID_VALUE && code !== plc.Code.OUT_OF_RANGE)
    noteMistake(config, plc.writeMessage(write));
}

/** The elements of an array come one after the other. */
export function attachPoint(state: State, point: Point): void {
  const { name, address, element, deadband, factor, commandAddress } = point.config;
  const source = state.sources.get(point.config.source?.name ?? '');
  if (point.config.source && !source) point.message = 'its source is not enabled';
  if (!source) return;
  if (commandAddress !== undefined) checkCommandAddress(source, point);
  if (address === undefined) return;
  source.pointCount++;
  if (element === 0) source.arrays.set(name, (source.latestArray = { points: [], last: [], lastQuality: 'bad' }));
  if (element !== undefined) source.latestArray?.points.push(point);
  if (!element && plc.subscriptionAddTag(source.subscription, name, address, deadband / Math.abs(factor)))
    noteMistake(point.config, plc.subscriptionMessage(source.subscription));
}

function takeValue(state: State, point: Point, raw: plc.Value | undefined, event: plc.SubscriptionEvent): void {
  const value = raw === undefined ? undefined : scale(point, raw);
  if (value !== undefined) {
    changePoint(state, point, value, event.quality, event.time, '');
    return;
  }
  const cause =
    raw === undefined ? 'the source has no such element' : `kconv1 and kconv2 cannot scale ${describe(raw)}`;
  changePoint(state, point, undefined, 'bad', event.time, event.message || cause);
}

/** Returns how many points it has looked at. */
function takeEvent(state: State, source: Source, event: plc.SubscriptionEvent): number {
  const array = source.arrays.get(event.name);
  if (!array) {
    takeValue(state, state.points.byName.get(event.name) as Point, event.value, event);
    return 1;
  }
  const values = Array.isArray(event.value) ? event.value : [];
  array.points.forEach((point, index) => {
    const isSame = values[index] !== undefined && Object.is(values[index], array.last[index]);
    if (!isSame || event.quality !== array.lastQuality) takeValue(state, point, values[index], event);
  });
  array.last = values;
  array.lastQuality = event.quality;
  return array.points.length;
}

/** It subscribes before it connects, since a device may send what it has queued at once. */
function startSource(state: State, source: Source): void {
  const drain = (): number => {
    for (let work = 0; work < STEP_SIZE;) {
      const event = plc.subscriptionNext(source.subscription);
      if (!event) return Infinity;
      work += takeEvent(state, source, event);
    }
    return 0;
  };
  const task = createTask(loopOf(state.system), undefined, drain, (error) => state.log(String(error)));
  plc.subscriptionStart(source.subscription, () => resume(task));
  plc.connectionConnect(source.connection);
}

/** One after the other, over at most a second, so that the scans of a large plant do not all fall together. */
export async function startSources(state: State): Promise<void> {
  const sources = [...state.sources.values()].filter((source) => source.pointCount > 0);
  const msAPoint = Math.min(MAX_MS_A_POINT, MAX_SPREAD_MS / state.points.byName.size);
  let dueMs = performance.now();
  for (const source of sources) {
    if (dueMs > performance.now() + 1) await sleep(dueMs - performance.now());
    startSource(state, source);
    dueMs += source.pointCount * msAPoint;
  }
}

/** Logs the links that have come up or gone down since the last call. */
export function reportLinks(state: State): void {
  for (const source of state.sources.values()) {
    const isConnected = !!plc.connectionInfo(source.connection)?.connected;
    if (isConnected === source.wasConnected || plc.connectionStatus(source.connection) === plc.Code.UNFINISHED)
      continue;
    source.wasConnected = isConnected;
    state.log(`source ${source.config.name}: ${isConnected ? 'connected' : plc.connectionMessage(source.connection)}`);
  }
}
