// A gateway's life: made of its file, started, and stopped.
import * as plc from 'plcloop/async';
import { scraperCreate, scraperDestroy, type ScraperResult, scraperStart, scraperStop } from 'plcloop/scraper';
import { changePoint } from './changes.js';
import { checkClashes } from './config/clashes.js';
import type { Config } from './config/types.js';
import { restoreDefinitions } from './definitions.js';
import { attempt, noteMistake } from './files/mistakes.js';
import { ConfigError, reject } from './files/tree.js';
import { checkFit } from './fit.js';
import { startHttp } from './http/server.js';
import { startPublisher } from './mqtt/publisher.js';
import { addOutlet, expireValues, publishPoint } from './outlets.js';
import { addPoint, createPoints, indexById, sampleTrends, TREND_INTERVAL_MS } from './points.js';
import { addScraperJob } from './scraper-file.js';
import { addSource, attachPoint, reportLinks, startSources } from './sources.js';
import type { State } from './state.js';
import { createTurns, lockFolder } from './stored.js';

const REPORT_INTERVAL_MS = 250;
const EXPIRY_INTERVAL_MS = 250;

/** What a start has set up, and a stop takes down in the opposite order. */
export type Cleanups = (() => unknown)[];

/** Has the drivers check every URL and address. It opens nothing, and notes the mistakes for `reviewFile`. */
export function assemble(
  system: plc.System,
  config: Config,
  log: State['log'],
  onResult: (result: ScraperResult) => void,
): State {
  const state: State = {
    system,
    config,
    log,
    scraper: scraperCreate(system, onResult),
    sources: new Map(),
    points: createPoints(),
    outlets: new Map(),
    commands: new Map(),
    commandCounts: new Map(),
    definitions: new Map(),
    inTurn: createTurns(),
    url: undefined,
    publisher: undefined,
    misfits: 0,
  };
  for (const source of config.sources.values()) attempt(() => addSource(state, source));
  for (const job of config.jobs) addScraperJob(state.scraper, job);
  for (const server of config.servers) if (server.url) attempt(() => addOutlet(state, server));
  checkClashes(config);
  let hasIds = false;
  for (const pointConfig of config.points.values()) {
    const point = addPoint(state.points, pointConfig);
    attachPoint(state, point);
    for (const fault of publishPoint(state, point)) noteMistake(pointConfig, fault);
    checkFit(state, point);
    hasIds ||= pointConfig.id !== undefined;
  }
  if (hasIds) indexById(state.points);
  return state;
}

function every(intervalMs: number, work: () => void): () => void {
  const timer = setInterval(work, intervalMs);
  return () => clearInterval(timer);
}

/** Commands that are under way end first. The broker's last word on each point is that it is bad. */
async function stopSources(state: State): Promise<void> {
  const sources = [...state.sources.values()];
  scraperStop(state.scraper);
  for (const { subscription } of sources) plc.subscriptionDestroy(subscription);
  await Promise.all(sources.map(({ connection }) => plc.connectionDisconnect(connection)));
  scraperDestroy(state.scraper);
  const timeMs = Date.now();
  for (const point of state.points.byName.values())
    if (point.timeMs) changePoint(state, point, undefined, 'bad', timeMs, 'the gateway has stopped');
}

async function startOutlets(state: State): Promise<void> {
  for (const { config, server } of state.outlets.values()) {
    if (await plc.serverStart(server)) reject(config, plc.serverMessage(server));
    state.log(`server ${config.name}: listening on port ${plc.serverInfo(server)?.port}`);
  }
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
    () => state.outlets.forEach(({ server }) => plc.serverDestroy(server)),
    () => state.inTurn(async () => undefined),
  );
  await startOutlets(state);
  if (http) {
    cleanups.push(
      await startHttp(state, http),
      every(TREND_INTERVAL_MS, () => sampleTrends(state.points)),
      every(EXPIRY_INTERVAL_MS, () => state.outlets.forEach(expireValues)),
    );
    state.log(`listening on ${state.url}`);
  }
  await startSources(state);
  scraperStart(state.scraper);
  cleanups.push(every(REPORT_INTERVAL_MS, () => reportLinks(state)));
}

export async function stop(cleanups: Cleanups): Promise<void> {
  while (cleanups.length) await cleanups.pop()?.();
}
