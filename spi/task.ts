import { Code } from '../api/codes.js';
import type { Connection } from '../api/connection.js';
import type { LogLevel, System } from '../api/system.js';
import type { Circuit } from './circuit.js';
import type { Crypto } from './crypto.js';
import { sparse } from './features.js';
import type { Stream } from './stream.js';

/** How many tags, or like pieces of work, one step may handle. */
export const STEP_SIZE = 128;

/** Guards code that only makes a compiling engine faster. The single-file builds leave it out. */
export const FAST_PATHS: boolean = true;

/** The system, as a driver sees it. */
export interface Loop {
  /** The monotonic time at which the current step began. */
  readonly nowMs: number;
  /** Milliseconds since 1970. It may jump, so it is only for stamps. */
  readonly wallClockMs: () => number;
  /** Prints whatever the level. For diagnostics there is `logAt`. */
  readonly log: (line: string) => void;
  readonly logLevel: LogLevel;
  /** Tells the host that the loop is due. Call it last, because the host may run the loop right there. */
  readonly wakeHost: () => Code;
  /** The host's monotonic clock, for use between steps. It is the application's code, and may throw. */
  readonly now: () => number;
  /**
   * Set by a host that ends when it has no work. The core holds it from a start with a callback until it calls the
   * function that this returns. A callback whose property `isBackground` is true does not count.
   */
  hold?: () => () => void;
  /** If the application has added one. */
  crypto?: Crypto;
  /** Set once the application has begun to shut the system down. */
  readonly shutdown?: Task;
  /** @internal The channels that may be shared. */
  circuits?: Circuit[];
  /** @internal The ends of the ring. */
  first: Task | undefined;
  /** @internal */
  last: Task | undefined;
  /** @internal The stream whose output leaves when this step ends. */
  unsent: Stream | undefined;
  /** @internal When the host was last found to have missed a deadline. */
  lateAtMs: number;
  /** @internal All input from before this time has been handed over. */
  heardUntilMs: number;
}

/**
 * Something that the loop steps: a state-machine function with its context. It stands in the ring, or
 * waits for its timer or for `resume`.
 */
export interface Task<Context = unknown> {
  readonly loop: Loop;
  readonly context: Context;
  /** Does a little work. Returns whole milliseconds to wait: 0 to stay in the ring, `Infinity` for no timer. */
  step(context: Context): number;
  /** Takes what `step` threw. The task is stepped again afterwards. */
  readonly crash: (error: unknown) => void;
  /** @internal */
  isInRing: boolean;
  /** @internal */
  next: Task | undefined;
  /** @internal Its place among the timers, or -1. */
  timerIndex: number;
  /** @internal */
  dueMs: number;
}

/** For a library that has tasks of its own. The handle must be valid. */
export function loopOf(handle: System | Connection): Loop {
  return handle.opaque === 'system' ? (handle as unknown as Loop) : (handle as unknown as { loop: Loop }).loop;
}

/** A task that does nothing until it is resumed. */
export function createTask<Context>(
  loop: Loop,
  context: Context,
  step: (context: Context) => number,
  crash: (error: unknown) => void,
): Task<Context> {
  return sparse({
    loop,
    context,
    step,
    crash,
    isInRing: false,
    next: undefined,
    timerIndex: -1,
    dueMs: Infinity,
  });
}

/** Puts a task at the end of the ring, unless it is in it. So a task may be stepped before its time. */
export function resume(task: Task): void {
  const loop = task.loop;
  if (task.isInRing) return;
  task.isInRing = true;
  if (loop.last) loop.last.next = task;
  else loop.first = task;
  loop.last = task;
}

/** Resumes a task from outside the loop, such as from a transport's event. */
export function alert(task: Task): Code {
  resume(task);
  task.loop.wakeHost();
  return Code.OK;
}
