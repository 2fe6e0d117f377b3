// The budgeted walk through the ring, and the calls out to the host.
import { describeError } from '../../spi/describe.js';
import { Code } from '../../api/codes.js';
import type { LogLevel } from '../../api/system.js';
import { flushUnsent } from '../../spi/stream.js';
import { type Loop, resume, type Task } from '../../spi/task.js';
import { updateTimer } from './timers.js';

export interface Scheduler extends Loop {
  nowMs: number;
  now: () => number;
  wake: (() => void) | undefined;
  log: (line: string) => void;
  logLevel: LogLevel;
  wallClock: (() => number) | undefined;
  /** The next step adds to this one's output, so that both leave in one `send`. */
  isHoldingOutput: boolean;
  /** What the clock has lost by running backwards. */
  skewMs: number;
  isLooping: boolean;
  /** The host already knows that the loop is due. */
  isHostAware: boolean;
  readonly timers: Task[];
}

function logThrow(loop: Scheduler, error: unknown): void {
  callHost(loop, loop.log, 'plcloop: a callback threw: ' + describeError(error));
}

/** Calls the application's code, and logs what it throws. */
export function callHost<Argument>(
  loop: Scheduler,
  callback: ((argument: Argument) => void) | undefined,
  argument?: Argument,
): void {
  try {
    if (callback) callback(argument as Argument);
  } catch (error) {
    if (callback !== (loop.log as unknown)) logThrow(loop, error);
  }
}

export function wakeHost(loop: Scheduler): Code {
  if (loop.first && !loop.isHostAware) {
    loop.isHostAware = true;
    if (loop.wake) callHost(loop, loop.wake);
  }
  return Code.OK;
}

/** Brings `nowMs` up to date. It never goes back, and stands still while the host's clock fails. */
export function readClock(loop: Scheduler): void {
  try {
    const timeMs = loop.now() + loop.skewMs;
    if (timeMs < loop.nowMs) loop.skewMs += loop.nowMs - timeMs;
    else if (timeMs < Infinity) loop.nowMs = timeMs;
  } catch (error) {
    logThrow(loop, error);
  }
}

/** The host's own wall clock stands in for one that fails. */
export function readWallClock(loop: Scheduler): number {
  try {
    const timeMs = loop.wallClock ? loop.wallClock() : Date.now();
    if (timeMs === +timeMs && isFinite(timeMs)) return timeMs;
  } catch {
    // See above.
  }
  return Date.now();
}

/** Admits one timer a step, so that thousands falling due together cannot break the budget. */
function admitTimer(loop: Scheduler): void {
  const task = loop.timers[0];
  task.dueMs = Infinity;
  updateTimer(loop.timers, task);
  resume(task);
}

/** It is one function because on an interpreter each call costs as much as a few lines. */
export function runLoop(loop: Scheduler, budgetMs: number): Code {
  const timers = loop.timers;
  loop.isLooping = loop.isHostAware = true;
  readClock(loop);
  const endMs = loop.nowMs + budgetMs;
  if (timers[0] && timers[0].dueMs <= loop.nowMs) admitTimer(loop);
  for (let task = loop.first; task; task = loop.nowMs < endMs ? loop.first : undefined) {
    if (!(loop.first = task.next)) loop.last = undefined;
    task.next = undefined;
    task.isInRing = loop.isHoldingOutput = false;
    let waitMs = 0;
    try {
      waitMs = task.step(task.context);
    } catch (error) {
      task.crash(error);
    }
    if (loop.unsent && !loop.isHoldingOutput) flushUnsent(loop);
    if (!(waitMs > 0)) {
      resume(task);
    } else if ((task.dueMs = loop.nowMs + waitMs) < Infinity || task.timerIndex >= 0) {
      updateTimer(timers, task);
    }
    // With nothing left to do, the time would decide nothing.
    if (!loop.first && !(timers[0] && timers[0].dueMs <= loop.nowMs)) break;
    readClock(loop);
    if (timers[0] && timers[0].dueMs <= loop.nowMs) admitTimer(loop);
  }
  if (loop.unsent) flushUnsent(loop);
  loop.isLooping = false;
  loop.isHostAware = !!loop.first;
  return loop.first ? Code.UNFINISHED : Code.OK;
}
