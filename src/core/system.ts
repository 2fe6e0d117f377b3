import { describeError } from '../../spi/describe.js';
import { Code, type Done } from '../../api/codes.js';
import type { LogLevel } from '../../api/system.js';
import type { Driver } from '../../spi/driver.js';
import { HAS_DIAGNOSTICS, sparse } from '../../spi/features.js';
import { LOG_LEVELS } from '../../spi/log.js';
import type { ServerDriver } from '../../spi/server.js';
import { alert, createTask, resume, type Task } from '../../spi/task.js';
import type { Transport } from '../../spi/transport.js';
import {
  asHandle,
  checkCallback,
  type Handle,
  messageOf,
  refuse,
  refuseArgument,
  setStatus,
  statusOf,
} from './handle.js';
import { defaultLog, findClock } from './host.js';
import { callHost, readClock, readWallClock, runLoop, type Scheduler, wakeHost } from './loop.js';

/** Something that a shutdown must end and wait for. */
export interface Member {
  readonly loop: System;
  /** Its place in the system's list, or -1. */
  memberIndex: number;
  /** Starts ending, and calls `leave` when that is done. May be called twice. */
  shutDown(member: this): void;
}

export interface System extends Handle, Scheduler {
  readonly opaque: 'system';
  readonly drivers: Driver[];
  readonly transports: Transport[];
  /** Absent until a program that serves adds one. */
  serverDrivers?: ServerDriver[];
  readonly members: Member[];
  shutdown: Task | undefined;
  /** The system itself, if it was created without a fault. It lets `systemLoop` check its handle at a glance. */
  usable: unknown;
}

export function join(member: Member): void {
  if (member.memberIndex < 0) member.memberIndex = member.loop.members.push(member) - 1;
}

export function leave(member: Member): void {
  const system = member.loop;
  const index = member.memberIndex;
  if (index < 0) return;
  const last = system.members.pop() as Member;
  if (last !== member) system.members[index] = last;
  last.memberIndex = index;
  member.memberIndex = -1;
  if (system.shutdown) resume(system.shutdown);
}

export function asSystem(handle: unknown): System {
  return asHandle<System>(handle, 'system') as System;
}

/** `OK` unless the handle is wrong or was created with wrong options. */
export function faultOf(system: System | undefined): Code {
  return system && system.status === Code.UNFINISHED ? Code.OK : statusOf(system);
}

function checkLogLevel(system: System, level: unknown): Code {
  return LOG_LEVELS.includes(level as LogLevel) ? Code.OK : refuseArgument(system, LOG_LEVELS.join(' or '), level);
}

function applyOptions(system: System, options: Record<string, unknown>): Code {
  if (typeof options !== 'object') return refuseArgument(system, 'options', options);
  for (const name of Object.keys(options)) {
    const isLevel = HAS_DIAGNOSTICS && name === 'logLevel';
    if (!(HAS_DIAGNOSTICS && (isLevel || name === 'wallClock')) && !['now', 'wake', 'log'].includes(name))
      return refuseArgument(system, (HAS_DIAGNOSTICS ? 'logLevel, wallClock, ' : '') + 'now, wake or log', name);
    if (
      HAS_DIAGNOSTICS && isLevel
        ? checkLogLevel(system, options[name] ?? 'error')
        : checkCallback(system, options[name])
    )
      return Code.INVALID_ARGUMENT;
    if (options[name]) (system as unknown as Record<string, unknown>)[name] = options[name];
  }
  const timeMs = system.now();
  // Only a finite number passes.
  return timeMs === +timeMs && isFinite(timeMs) ? Code.OK : refuseArgument(system, 'a number from now', timeMs);
}

export function systemCreate(options?: unknown): System {
  const system: System = sparse({
    opaque: 'system',
    self: undefined,
    status: Code.OK,
    note: '',
    nowMs: -Infinity,
    now: findClock(),
    wake: undefined,
    log: defaultLog,
    logLevel: 'error',
    wallClock: undefined,
    wallClockMs: () => (HAS_DIAGNOSTICS ? readWallClock(system) : Date.now()),
    wakeHost: () => wakeHost(system),
    skewMs: 0,
    isLooping: false,
    isHostAware: false,
    first: undefined,
    last: undefined,
    unsent: undefined,
    isHoldingOutput: false,
    lateAtMs: -Infinity,
    heardUntilMs: -Infinity,
    timers: [],
    drivers: [],
    transports: [],
    members: [],
    shutdown: undefined,
    usable: undefined,
  });
  system.self = system;
  try {
    system.status = applyOptions(system, (options ?? {}) as Record<string, unknown>);
  } catch (error) {
    setStatus(system, Code.INVALID_ARGUMENT, describeError(error));
  }
  if (!system.status) system.usable = system;
  return system;
}

/** Adds a driver or a transport. `factoryOf` gives the function that every one of its kind has. */
export function register<Entry extends { name: string }>(
  system: System,
  list: Entry[],
  entry: Entry,
  factoryOf: (entry: Entry) => unknown,
  what: string,
): Code {
  try {
    if (list.includes(entry)) return Code.OK;
    if (
      typeof factoryOf(entry) === 'function' &&
      entry.name.length &&
      !list.some((other) => other.name === entry.name)
    ) {
      list.push(entry);
      return Code.OK;
    }
  } catch {
    // Not even an object.
  }
  return refuseArgument(system, what + ' with a new name', entry);
}

export function systemAddDriver(handle: unknown, driver: unknown): Code {
  const system = asSystem(handle);
  return (
    faultOf(system) || register(system, system.drivers, driver as Driver, (entry) => entry.createSession, 'a driver')
  );
}

export function systemAddTransport(handle: unknown, transport: unknown): Code {
  const system = asSystem(handle);
  return (
    faultOf(system) ||
    register(system, system.transports, transport as Transport, (entry) => entry.configure, 'a transport')
  );
}

function refuseLoop(handle: unknown, budgetMs: unknown): Code {
  const system = asSystem(handle);
  if (faultOf(system)) return faultOf(system);
  if (typeof budgetMs !== 'number' || !(budgetMs >= 0)) return refuseArgument(system, 'a budget in ms', budgetMs);
  return refuse(system, Code.INVALID_STATE, 'still running');
}

export function systemLoop(handle: unknown, budgetMs: unknown): Code {
  const system = handle as System;
  try {
    if (system.usable === system && typeof budgetMs === 'number' && budgetMs >= 0 && !system.isLooping)
      return system.first || system.timers[0] ? runLoop(system, budgetMs) : Code.OK;
  } catch {
    // Not even an object.
  }
  return refuseLoop(handle, budgetMs);
}

export function systemNextDue(handle: unknown): number {
  const system = asSystem(handle);
  if (system && system.first) return 0;
  if (!system || !system.timers.length) return Infinity;
  readClock(system);
  return Math.max(0, system.timers[0].dueMs - system.nowMs);
}

export function systemShutdown(handle: unknown, done?: Done): Code {
  const system = asSystem(handle);
  const code = faultOf(system) || checkCallback(system, done);
  if (code) return code;
  if (system.status) return refuse(system, Code.INVALID_STATE, 'still running');

  // Counts down, so that a member that leaves can hide none that is still to be told.
  let untold = Infinity;
  const step = (members: Member[]): number => {
    untold = Math.min(untold, members.length);
    if (untold) {
      const member = members[--untold];
      member.shutDown(member);
      return 0;
    }
    if (!members.length && system.status) {
      system.status = Code.OK;
      callHost(system, done, Code.OK);
    }
    return Infinity;
  };
  system.status = Code.UNFINISHED;
  system.shutdown = createTask(system, system.members, step, (error) =>
    refuse(system, Code.INTERNAL_ERROR, describeError(error)),
  );
  return alert(system.shutdown);
}

export function systemStatus(handle: unknown): Code {
  return statusOf(asSystem(handle));
}

export function systemMessage(handle: unknown): string {
  return messageOf(asSystem(handle));
}
