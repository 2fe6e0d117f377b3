// `plcloop/scraper`: jobs that collect fields from sources, driven by `systemLoop`.
import * as plc from 'plcloop';
import { describe, describeError, type Loop, loopOf, resume } from 'plcloop/spi';
import { collect, createRunner, type Runner, stopRunner } from './runner.js';
import { parseTrigger, type Trigger } from './trigger.js';
import type { Scraper, ScraperJob, ScraperJobInfo, ScraperResult } from './types.js';

export type * from './types.js';

interface State {
  readonly system: plc.System;
  readonly onResult: (result: ScraperResult) => void;
  /** Absent if the creation failed. */
  readonly loop: Loop | undefined;
  readonly sources: Map<string, plc.Connection>;
  readonly jobs: Map<string, Runner[]>;
  status: plc.Code;
  message: string;
}

const states = /* @__PURE__ */ new WeakMap<Scraper, State>();

function refuse(state: State, code: plc.Code, message: string): plc.Code {
  state.message = message;
  return code;
}

/** Runs an action on a valid handle, and afterwards lets the host know of what has become due. */
function act(scraper: Scraper, action: (state: State) => plc.Code): plc.Code {
  const state = states.get(scraper);
  if (!state?.loop) return state?.status ?? plc.Code.INVALID_HANDLE;
  try {
    return action(state);
  } catch (error) {
    return refuse(state, plc.Code.INVALID_ARGUMENT, describeError(error));
  } finally {
    state.loop.wakeHost();
  }
}

function checkNewName(state: State, name: unknown, taken: Map<string, unknown>): plc.Code {
  if (state.status === plc.Code.OK) return refuse(state, plc.Code.INVALID_STATE, 'already started');
  return typeof name === 'string' && !taken.has(name)
    ? plc.Code.OK
    : refuse(state, plc.Code.INVALID_ARGUMENT, `expected a new name, not ${describe(name)}`);
}

function runnersOf(state: State): Runner[] {
  return [...state.jobs.values()].flat();
}

/**
 * Creates a scraper, and always returns a handle. `onResult` is called from inside `systemLoop`, once for each
 * collection from each source.
 */
export function scraperCreate(system: plc.System, onResult: (result: ScraperResult) => void): Scraper {
  const scraper: Scraper = { opaque: 'scraper' };
  const fault = plc.systemStatus(system) || (typeof onResult === 'function' ? plc.Code.OK : plc.Code.INVALID_ARGUMENT);
  states.set(scraper, {
    system,
    onResult,
    loop: fault ? undefined : loopOf(system),
    sources: new Map(),
    jobs: new Map(),
    status: fault === plc.Code.UNFINISHED ? plc.Code.INVALID_STATE : fault || plc.Code.NOT_STARTED,
    message: fault ? 'expected a running system and a function' : '',
  });
  return scraper;
}

/**
 * Adds a device under a name. All jobs on this source share one connection, which is retried if the device is away at
 * the start.
 */
export function scraperAddSource(scraper: Scraper, name: string, connectionString: string): plc.Code {
  return act(scraper, (state) => {
    const code = checkNewName(state, name, state.sources);
    if (code) return code;
    const given = plc.connectionCreate(state.system, connectionString);
    if (plc.connectionStatus(given) !== plc.Code.NOT_STARTED)
      return refuse(state, plc.connectionStatus(given), plc.connectionMessage(given));
    // This one is refused if the string has that option already, or the driver has no link.
    const joint = connectionString.includes('?') ? '&' : '?';
    const patient = plc.connectionCreate(state.system, `${connectionString.trim()}${joint}reconnect=always`);
    state.sources.set(name, plc.connectionStatus(patient) === plc.Code.NOT_STARTED ? patient : given);
    return plc.Code.OK;
  });
}

/** Adds each tag. Returns the first failure. */
function addTags(state: State, read: plc.Read, tags: [string, string][]): plc.Code {
  for (const [name, address] of tags) {
    const code = plc.readAddTag(read, name, address);
    if (code) return refuse(state, code, plc.readMessage(read));
  }
  return plc.Code.OK;
}

function createRunners(state: State, name: string, job: ScraperJob, trigger: Trigger): Runner[] | plc.Code {
  const tags = Object.entries(job.fields);
  const names = tags.map(([field]) => field);
  const watched = trigger.conditions.map(({ address }, index): [string, string] => [String(index), address]);
  if (!names.length || names.includes('__proto__'))
    return refuse(state, plc.Code.INVALID_ARGUMENT, 'a job needs fields, and none named __proto__');
  const runners: Runner[] = [];
  for (const source of new Set(job.sources)) {
    const connection = state.sources.get(source);
    if (!connection) return refuse(state, plc.Code.NOT_FOUND, `no source is named ${describe(source)}`);
    const [fields, sample] = [plc.readCreate(connection), plc.readCreate(connection)];
    const code = addTags(state, fields, tags) || addTags(state, sample, watched);
    if (code) return code;
    const info = { job: name, source, results: 0, failures: 0, overruns: 0 };
    runners.push(createRunner(loopOf(connection), { info, trigger, names, fields, sample, onResult: state.onResult }));
  }
  return runners;
}

/**
 * Adds a job that reads fields from sources. Add its sources first. A job with any fault, such as a malformed address,
 * is not added.
 */
export function scraperAddJob(scraper: Scraper, name: string, job: ScraperJob): plc.Code {
  return act(scraper, (state) => {
    const code = checkNewName(state, name, state.jobs);
    if (code) return code;
    const hasSources = Array.isArray(job?.sources) && job.sources.length > 0;
    if (!hasSources || typeof job.triggerConfig !== 'string' || typeof job.fields !== 'object' || !job.fields)
      return refuse(state, plc.Code.INVALID_ARGUMENT, 'a job needs triggerConfig, sources and fields');
    const trigger = parseTrigger(job.triggerConfig);
    if (typeof trigger === 'string')
      return refuse(state, plc.Code.INVALID_ARGUMENT, `${describe(job.triggerConfig)}: ${trigger}`);
    const runners = createRunners(state, name, job, trigger);
    if (typeof runners === 'number') return runners;
    state.jobs.set(name, runners);
    return plc.Code.OK;
  });
}

/** Connects every source. Each job that has an interval runs at once, and then on a grid that does not drift. */
export function scraperStart(scraper: Scraper): plc.Code {
  return act(scraper, (state) => {
    if (state.status === plc.Code.OK) return refuse(state, plc.Code.INVALID_STATE, 'already started');
    if (state.loop?.shutdown) return refuse(state, plc.Code.INVALID_STATE, 'the system is shut down');
    state.status = plc.Code.OK;
    for (const connection of state.sources.values()) {
      const isUnderWay = plc.connectionStatus(connection) === plc.Code.UNFINISHED;
      if (!isUnderWay && !plc.connectionInfo(connection)?.connected) plc.connectionConnect(connection);
    }
    for (const runner of runnersOf(state).filter(({ trigger }) => trigger.intervalMs < Infinity)) {
      runner.dueMs = -Infinity;
      resume(runner.task);
    }
    return plc.Code.OK;
  });
}

/** Collects a job now, whatever its trigger. Where its last collection has not ended, that counts as an overrun. */
export function scraperTrigger(scraper: Scraper, job: string): plc.Code {
  return act(scraper, (state) => {
    const runners = state.jobs.get(job);
    if (!runners) return refuse(state, plc.Code.NOT_FOUND, `no job is named ${describe(job)}`);
    if (state.status !== plc.Code.OK) return refuse(state, plc.Code.INVALID_STATE, 'not started');
    for (const runner of runners) collect(runner, true);
    return plc.Code.OK;
  });
}

/** Stops all jobs, so that no further result comes. The sources stay connected, and `scraperStart` resumes the jobs. */
export function scraperStop(scraper: Scraper): plc.Code {
  return act(scraper, (state) => {
    state.status = plc.Code.NOT_STARTED;
    runnersOf(state).forEach(stopRunner);
    return plc.Code.OK;
  });
}

/** Returns `OK` while the scraper runs, `NOT_STARTED` when it is stopped, or why it could not be created. */
export function scraperStatus(scraper: Scraper): plc.Code {
  return states.get(scraper)?.status ?? plc.Code.INVALID_HANDLE;
}

/** Returns the cause of the latest failure of a `scraper…` function, or `''`. */
export function scraperMessage(scraper: Scraper): string {
  return states.get(scraper)?.message ?? plc.codeMessage(plc.Code.INVALID_HANDLE);
}

/** Returns the counters of each job on each source, or `undefined` if the handle is not valid. */
export function scraperInfo(scraper: Scraper): ScraperJobInfo[] | undefined {
  const state = states.get(scraper);
  return state && runnersOf(state).map((runner) => ({ ...runner.info }));
}

/**
 * Returns a source's connection, for your own reads, writes and subscriptions. The scraper owns it, so do not destroy
 * it.
 */
export function scraperConnection(scraper: Scraper, source: string): plc.Connection | undefined {
  return states.get(scraper)?.sources.get(source);
}

/** Stops the scraper, and closes its connections at once. The handle is no longer valid. */
export function scraperDestroy(scraper: Scraper): plc.Code {
  scraperStop(scraper);
  for (const connection of states.get(scraper)?.sources.values() ?? []) plc.connectionDestroy(connection);
  return states.delete(scraper) ? plc.Code.OK : plc.Code.INVALID_HANDLE;
}
