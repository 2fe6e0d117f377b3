// Puts a changed file in force. What it does not change is not touched, and a file with a mistake changes nothing.
import * as plc from 'plcloop';
import { scraperDestroy } from 'plcloop/scraper';
import { describeError } from 'plcloop/spi';
import { assemble, createState } from './assemble.js';
import { readConfig } from './config/read.js';
import type { Config } from './config/types.js';
import { applyDefinitions, configOf } from './definitions.js';
import { reviewFile } from './files/mistakes.js';
import { ConfigError } from './files/tree.js';
import { startOutlet } from './life.js';
import { createOutlet, type Outlet, restartOutlet } from './outlets.js';
import { reconfigure } from './reconfigure.js';
import { addSource, closeSource, startSources } from './sources.js';
import type { State } from './state.js';

/** For the commands of a source that is closed. */
const CLOSE_MS = 2000;
const FIXED = { name: 'name', dataFolder: 'data', http: 'http', mqtt: 'mqtt' } as const;

/** Without the places in the file. */
function textOf(part: unknown): string {
  return JSON.stringify(part ?? null, function (this: object, key, value: unknown) {
    return (key === 'file' || key === 'line') && typeof (this as { line?: unknown }).line === 'number'
      ? undefined
      : value;
  });
}

/** Builds a second gateway that opens nothing, with the pushed definitions. Throws a `ConfigError`. */
function tryFile(state: State, path: string): Config {
  let trial: State | undefined;
  try {
    const read = (): State =>
      assemble((trial = createState(state.system, readConfig(path, state.log), state.log, state.onResult)));
    const made = reviewFile(false, state.log, read);
    const fixed = Object.entries(FIXED).filter(
      ([part]) => textOf(made.config[part as keyof Config]) !== textOf(state.config[part as keyof Config]),
    );
    if (fixed.length)
      throw new ConfigError(`${path}: a change of ${fixed.map(([, key]) => key).join(' and ')} needs a restart`);
    made.definitions = state.definitions;
    const faults = applyDefinitions(made, made.definitions.keys());
    if (faults.length) throw new ConfigError(faults.map((fault) => `${path}: the pushed ${fault}`).join('\n'));
    return made.config;
  } finally {
    for (const { server } of trial?.outlets.values() ?? []) plc.serverDestroy(server);
    for (const { scraper } of trial?.sources.values() ?? []) scraperDestroy(scraper);
  }
}

/** Has the new and the changed servers listen. If one cannot, the old ones listen again. */
async function openOutlets(state: State, config: Config): Promise<Outlet[]> {
  const outlets = config.servers.map((server) => {
    const old = state.outlets.get(server.name);
    return old?.config.url === server.url ? old : createOutlet(state, server);
  });
  const old = [...state.outlets.values()];
  const [added, dropped] = [outlets.filter((one) => !old.includes(one)), old.filter((one) => !outlets.includes(one))];
  try {
    // One may want the port of another.
    for (const { server } of dropped) plc.serverStop(server);
    for (const outlet of added) await startOutlet(state, outlet);
    return outlets;
  } catch (error) {
    for (const { server } of added) plc.serverDestroy(server);
    for (const outlet of dropped) restartOutlet(state, outlet);
    throw error;
  }
}

function replaceOutlets(state: State, outlets: Outlet[]): void {
  for (const outlet of state.outlets.values()) {
    if (outlets.includes(outlet)) continue;
    plc.serverDestroy(outlet.server);
    for (const point of outlet.addresses.keys()) point.outlets = point.outlets.filter((other) => other !== outlet);
  }
  state.outlets.clear();
  outlets.forEach((outlet, index) => {
    outlet.config = state.config.servers[index];
    state.outlets.set(outlet.config.name, outlet);
  });
}

/** While this stays the same, the source keeps its connection. */
function connectionOf({ sources, jobs }: Config, name: string): string {
  const own = jobs.filter((job) => job.sources.includes(name)).map((job) => [job.name, job.triggerConfig, job.fields]);
  return JSON.stringify([sources.get(name)?.isEnabled, sources.get(name)?.urls, own]);
}

async function apply(state: State, config: Config): Promise<void> {
  const outlets = await openOutlets(state, config);
  const before = new Map(state.sources);
  const closed = [...before].filter(([name]) => connectionOf(config, name) !== connectionOf(state.config, name));
  const closings = closed.map(([, source]) => closeSource(state, source, CLOSE_MS));
  state.config = config;
  state.sources.clear();
  for (const [name, sourceConfig] of config.sources) {
    const kept = closed.some(([other]) => other === name) ? undefined : before.get(name);
    if (kept) state.sources.set(name, Object.assign(kept, { config: sourceConfig }));
    else addSource(state, sourceConfig);
  }
  replaceOutlets(state, outlets);
  const names = [...config.points.keys(), ...state.points.byName.keys()];
  const faults = reconfigure(state, new Map(names.map((name) => [name, configOf(state, name)])), before);
  for (const fault of faults) state.log(fault);
  state.points.byId = undefined;
  // A device may take only one connection.
  await Promise.all(closings);
  await startSources(state);
  await state.publisher?.review();
}

/** Logs how it has ended, and rejects if the file is not in force. `prepare` runs first. */
export function reload(state: State, path: string, prepare: () => unknown): Promise<void> {
  return state.inTurn(async () => {
    try {
      if (state.phase !== 'running') throw new ConfigError('the gateway is not running');
      await prepare();
      await apply(state, tryFile(state, path));
      state.log(`${path} is reloaded; sources: ${state.sources.size}, points: ${state.points.byName.size}`, 'info');
    } catch (error) {
      for (const line of describeError(error).split('\n')) state.log(line, 'error');
      state.log(`${path} is not reloaded, and the gateway goes on as it was`, 'error');
      throw error;
    }
  });
}
