// `plcloop/opm`: a device's tags as the properties of a typed object.
import * as plc from 'plcloop';
import { alert, createTask, describe, loopOf, type Task } from 'plcloop/spi';
import { type Field, type Job, noteWriteFailure, type State, step } from './entity.js';
import { ageOf, voidIfLinkFailed } from './freshness.js';
import type { Entity, EntityFieldInfo, EntityFields, EntityOptions } from './types.js';

export type * from './types.js';

const MAX_WAITING = 4096;

const states = /* @__PURE__ */ new WeakMap<object, State>();

function refuse(state: State, code: plc.Code, message: string): plc.Code {
  state.message = message;
  return code;
}

function isDuration(value: unknown): value is number {
  return typeof value === 'number' && value >= 0;
}

/** Returns what is wrong with them, or `''`. */
function addFields(state: State, fields: EntityFields, options: EntityOptions): string {
  const { mode = 'connected', cacheMs: defaultMs = 0, ...strangers } = options;
  if (Object.keys(strangers).length || !['connected', 'detached'].includes(mode) || !isDuration(defaultMs))
    return 'the options are mode, which is connected or detached, and cacheMs';
  for (const [name, given] of Object.entries(typeof fields === 'object' ? fields : {})) {
    const {
      address,
      cacheMs = defaultMs,
      type: _type,
      ...rest
    } = typeof given === 'string' ? { address: given } : given;
    if (typeof address !== 'string' || !isDuration(cacheMs) || Object.keys(rest).length)
      return `${describe(name)} must be an address, or have address, cacheMs and type`;
    state.fields.set(name, {
      name,
      address,
      cacheMs,
      value: undefined,
      code: plc.Code.NOT_STARTED,
      message: '',
      quality: 'bad',
      fetchedAtMs: -Infinity,
      askedAtMs: -Infinity,
      linkFailures: undefined,
      wasSeen: false,
      job: undefined,
      writeCode: plc.Code.NOT_STARTED,
      writeMessage: '',
    });
  }
  return state.fields.size ? '' : 'an entity needs fields';
}

/** Fetches that wait side by side are one. */
function queueFetch(state: State): Job {
  const last = state.jobs[state.jobs.length - 1];
  if (last && !last.write && !last.isFlush) return Object.assign(last, { isTentative: false });
  return state.jobs[state.jobs.push({ fields: [], callbacks: [] }) - 1];
}

function queueDraft(state: State): void {
  if (state.draft) state.jobs.push(state.draft);
  state.draft = undefined;
}

function look(state: State, field: Field): plc.Value | undefined {
  voidIfLinkFailed(state, field);
  const value = field.value;
  if (state.isDetached || state.isDestroyed) return value;
  // The task holds the caches against the clock. A fetch that is under way needs no second behind it.
  field.wasSeen = true;
  if (!state.routine && !state.jobs.length) queueFetch(state).isTentative = true;
  alert(state.task as Task);
  return value;
}

/** A connected entity sends every assignment, in order. A detached one sends each field's last. */
function assign(state: State, field: Field, value: plc.Value): void {
  if (state.isDestroyed) return;
  const last = state.isDetached ? state.draft : state.jobs[state.jobs.length - 1];
  const isRepeated = !!last?.write && field.job === last;
  const isNew = !last?.write || last.isCancelled || (isRepeated && !state.isDetached);
  if (isNew && state.jobs.length >= MAX_WAITING) {
    field.writeMessage = `${MAX_WAITING} writes are waiting`;
    field.writeCode = refuse(state, plc.Code.LIMIT_EXCEEDED, field.writeMessage);
    noteWriteFailure(state, field.writeCode, field.writeMessage);
    return;
  }
  const job: Job = isNew ? { write: plc.writeCreate(state.connection), fields: [], callbacks: [] } : last;
  const write = job.write as plc.Write;
  const isChange = isRepeated && !isNew;
  const code = isChange
    ? plc.writeSetValue(write, field.name, value)
    : plc.writeAddTag(write, field.name, field.address, value);
  if (!isChange) job.fields.push(field);
  field.job = job;
  field.writeCode = code || plc.Code.UNFINISHED;
  field.writeMessage = code ? plc.writeTagMessage(write, field.name) : '';
  if (state.isDetached) state.draft = job;
  else if (isNew) state.jobs.push(job);
}

/**
 * Creates an object whose properties are a device's tags. Always returns an object. A fault in the arguments shows in
 * `entityStatus`, and a bad address in `entityFieldInfo`.
 */
export function entityCreate<const Fields extends EntityFields>(
  connection: plc.Connection,
  fields: Fields,
  options?: EntityOptions,
): Entity<Fields> {
  const entity = {} as Entity<Fields>;
  const state: State = {
    connection,
    fields: new Map(),
    isDetached: false,
    plans: new Map(),
    jobs: [],
    draft: undefined,
    routine: undefined,
    task: undefined,
    isDestroyed: false,
    status: plc.Code.NOT_STARTED,
    message: '',
    writeFailure: undefined,
  };
  states.set(entity, state);
  try {
    state.message = addFields(state, fields, options ?? {});
    state.isDetached = options?.mode === 'detached';
  } catch {
    state.message = 'expected fields, and options or nothing';
  }
  if (state.message) state.status = plc.Code.INVALID_ARGUMENT;
  if (!plc.connectionInfo(connection)) state.status = refuse(state, plc.Code.INVALID_HANDLE, 'expected a connection');
  if (state.status !== plc.Code.NOT_STARTED) return entity;

  const loop = loopOf(connection);
  state.task = createTask(loop, state, step, (error) => loop.log(`plcloop: a callback threw: ${String(error)}`));
  for (const field of state.fields.values()) {
    const set = (value: plc.Value): void => {
      assign(state, field, value);
      alert(state.task as Task);
    };
    Object.defineProperty(entity, field.name, { enumerable: true, get: () => look(state, field), set });
  }
  return entity;
}

function start(entity: object, done: plc.Done | undefined, queue: (state: State) => Job | undefined): plc.Code {
  const state = states.get(entity);
  if (!state?.task) return entityStatus(entity);
  if (done !== undefined && typeof done !== 'function')
    return refuse(state, plc.Code.INVALID_ARGUMENT, `expected a function, not ${describe(done)}`);
  if (Math.max(state.jobs.length, state.jobs[state.jobs.length - 1]?.callbacks.length ?? 0) >= MAX_WAITING)
    return refuse(state, plc.Code.LIMIT_EXCEEDED, `${MAX_WAITING} operations are waiting`);
  const job = queue(state);
  if (!job) return refuse(state, plc.Code.INVALID_STATE, 'no assignment is waiting');
  if (done) job.callbacks.push(done);
  return alert(state.task);
}

/** Starts one read of all the fields whose cache has run out. */
export function entityFetch(entity: object, done?: plc.Done): plc.Code {
  return start(entity, done, queueFetch);
}

/**
 * Assigns `values`, if given, and starts one write of a detached entity's assignments. A connected entity writes by
 * itself, and needs this function only to learn the result. No assignment is ever sent twice, not even after a
 * failure.
 */
export function entityWrite<Target extends object>(
  entity: Target,
  values?: Partial<Target>,
  done?: plc.Done,
): plc.Code {
  const state = states.get(entity);
  let entries: [string, unknown][];
  try {
    entries = Object.entries(values ?? {});
  } catch {
    return plc.Code.INVALID_ARGUMENT;
  }
  const stranger = entries.find(([name]) => !state?.fields.has(name));
  if (state?.task && (stranger || typeof (values ?? {}) !== 'object'))
    return refuse(
      state,
      plc.Code.INVALID_ARGUMENT,
      `expected values of its fields, not ${describe(stranger?.[0] ?? values)}`,
    );
  return start(entity, done, (own) => {
    for (const [name, value] of entries) assign(own, own.fields.get(name) as Field, value as plc.Value);
    queueDraft(own);
    const last = own.jobs[own.jobs.length - 1];
    return last?.write && last;
  });
}

/**
 * Waits for the entity's earlier fetches and writes, and sends a detached entity's assignments. The final code is `OK`
 * only if the device has confirmed every assignment since the previous flush.
 */
export function entityFlush(entity: object, done?: plc.Done): plc.Code {
  return start(entity, done, (state) => {
    queueDraft(state);
    return state.jobs[state.jobs.push({ fields: [], callbacks: [], isFlush: true }) - 1];
  });
}

/** Returns `UNFINISHED` while a fetch or a write is waiting or running, and then the code of the last one. */
export function entityStatus(entity: object): plc.Code {
  const state = states.get(entity);
  if (!state) return plc.Code.INVALID_HANDLE;
  return state.routine || state.jobs.length ? plc.Code.UNFINISHED : state.status;
}

/** Returns the cause of the entity's latest failure, or `''`. */
export function entityMessage(entity: object): string {
  return states.get(entity)?.message ?? plc.codeMessage(plc.Code.INVALID_HANDLE);
}

/** Returns the results of a field's latest fetch and latest write, or `undefined` if there is no such field. */
export function entityFieldInfo<Target extends object>(
  entity: Target,
  name: keyof Target,
): EntityFieldInfo | undefined {
  const state = states.get(entity);
  const field = state?.fields.get(name as string);
  if (!state || !field) return undefined;
  voidIfLinkFailed(state, field);
  const { code, message, quality, writeCode, writeMessage } = field;
  const ageMs = state.task ? ageOf(state.task.loop, field) : Infinity;
  return { code, message, quality, ageMs, writeCode, writeMessage };
}

/**
 * Ends the entity. Fetches and writes that have not begun end with `CANCELLED`. The object keeps its last values, and
 * the connection stays open.
 */
export function entityDestroy(entity: object): plc.Code {
  const state = states.get(entity);
  state?.fields.forEach((field) => voidIfLinkFailed(state, field));
  if (state) state.isDestroyed = true;
  return states.delete(entity) ? plc.Code.OK : plc.Code.INVALID_HANDLE;
}
