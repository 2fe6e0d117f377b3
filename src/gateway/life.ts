// A gateway's life: started, and stopped.
import { setTimeout as sleep } from 'node:timers/promises';
import * as plc from 'plcloop/async';
import { changePoint } from './changes.js';
import { restoreDefinitions } from './definitions.js';
import { ConfigError, reject } from './files/tree.js';
import { SWEEP_INTERVAL_MS, sweepTimes } from './freshness.js';
import { startHttp } from './http/server.js';
import { startPublisher } from './mqtt/publisher.js';
import type { Outlet } from './outlets.js';
import { sampleTrends, TREND_INTERVAL_MS } from './points.js';
import { closeSource, startSources, watchSources } from './sources.js';
import type { State } from './state.js';
import { lockFolder } from './stored.js';

const REPORT_INTERVAL_MS = 250;
const ANSWER_MS = 20;

/** What a start has set up, and a stop takes down in the opposite order. */
export type Cleanups = (() => unknown)[];

function every(intervalMs: number, work: () => void): () => void {
  const timer = setInterval(work, intervalMs);
  return () => clearInterval(timer);
}

/** Commands that are under way end first. The broker's last word on each point is that it is bad. */
async function stopSources(state: State): Promise<void> {
  await Promise.all([...state.sources.values()].map((source) => closeSource(state, source)));
  const timeMs = Date.now();
  for (const point of state.points.byName.values())
    if (point.timeMs) changePoint(state, point, undefined, 'bad', timeMs, 'the gateway has stopped');
}

/** Their clients get the outcomes of the commands that are under way. */
async function stopOutlets(state: State): Promise<void> {
  state.phase = 'stopping';
  const hasCommands = state.forwarded.size > 0;
  while (state.forwarded.size) await sleep(ANSWER_MS);
  if (hasCommands) await sleep(ANSWER_MS);
  for (const { server } of state.outlets.values()) plc.serverDestroy(server);
}

export async function startOutlet(state: State, { config, server }: Outlet): Promise<void> {
  if (await plc.serverStart(server)) reject(config, plc.serverMessage(server));
  state.log(`server ${config.name}: listening on port ${plc.serverInfo(server)?.port}`, 'info');
}

/** No source is dialled unless all else has worked. */
export async function start(state: State, cleanups: Cleanups): Promise<void> {
  const { dataFolder, http, mqtt } = state.config;
  if (http ?? mqtt) {
    const release = await lockFolder(dataFolder, 'gateway');
    if (!release) throw new ConfigError(`another gateway is using ${dataFolder}`);
    cleanups.push(release);
    await restoreDefinitions(state);
  }
  if (mqtt) {
    state.publisher = await startPublisher(mqtt, dataFolder, state.points, state.log);
    cleanups.push(state.publisher.stop);
  }
  cleanups.push(
    () => stopSources(state),
    () => stopOutlets(state),
    () => state.inTurn(async () => void (state.phase = 'stopping')),
  );
  for (const outlet of state.outlets.values()) await startOutlet(state, outlet);
  if (http) {
    cleanups.push(
      await startHttp(state, http),
      every(TREND_INTERVAL_MS, () => sampleTrends(state.points)),
    );
    state.log(`listening on ${state.url}`, 'info');
  }
  await startSources(state);
  cleanups.push(
    every(REPORT_INTERVAL_MS, () => watchSources(state)),
    every(SWEEP_INTERVAL_MS, () => sweepTimes(state)),
  );
  state.phase = 'running';
}

export async function stop(cleanups: Cleanups): Promise<void> {
  while (cleanups.length) await cleanups.pop()?.();
}
