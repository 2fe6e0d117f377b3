// The operations of one connection, which stand in a queue in the order of their starts. Each works when
// it has the turn, ends by its deadline, and then concludes and leaves.
import { Code, type Done } from '../../api/codes.js';
import { timeUntil } from '../../spi/deadline.js';
import { HAS_DIAGNOSTICS, sparse } from '../../spi/features.js';
import { logAt } from '../../spi/log.js';
import type { Operation as DriverOperation } from '../../spi/operation.js';
import { fail } from '../../spi/outcome.js';
import { flushUnsent } from '../../spi/stream.js';
import { createTask, resume, type Task } from '../../spi/task.js';
import { codeName } from './codes.js';
import type { Connection } from './connection.js';
import { callHost, readClock } from './loop.js';

/** Its outcome is how the work ended, and `UNFINISHED` while the work goes on. */
export interface Operation extends DriverOperation {
  task: Task;
  run: number;
  readonly connection: Connection;
  /** It waits until all before it have left, and keeps the turn until it leaves. */
  readonly isExclusive: boolean;
  /** One step of the work. */
  work(operation: this, session: unknown): Code;
  /** One step of what follows the work, however that ended. Gives the final code, or `UNFINISHED`. */
  conclude(operation: this): Code;
  /** It has started, and has not concluded. */
  isQueued: boolean;
  isAdmitted: boolean;
  deadlineMs: number;
  done: Done | undefined;
  before: Operation | undefined;
  after: Operation | undefined;
}

function passTurn(operation: Operation): void {
  const connection = operation.connection;
  if (connection.turn === operation) connection.turn = operation.after;
  if (connection.turn && !connection.turn.isAdmitted) resume(connection.turn.task);
}

function unlink(operation: Operation): void {
  const connection = operation.connection;
  const before = operation.before;
  const after = operation.after;
  // A connect never stood in it.
  if (!after && connection.lastInQueue !== operation) return;
  if (before) before.after = after;
  if (after) after.before = before;
  else connection.lastInQueue = before;
  passTurn(operation);
  operation.before = operation.after = undefined;
  connection.queueLength--;
}

export function leaveQueue(operation: Operation): void {
  const connection = operation.connection;
  operation.isQueued = false;
  if (connection.queueLength > 1 || connection.lastInQueue !== operation) return unlink(operation);
  connection.lastInQueue = connection.turn = undefined;
  connection.queueLength = 0;
}

/** Ends the work from outside. From here on the driver is not stepped, so nothing more is sent. */
export function interrupt(operation: Operation, code: Code, cause: string): void {
  if (operation.code !== Code.UNFINISHED) return;
  fail(operation, code, cause);
  resume(operation.task);
}

function mayBegin(operation: Operation): boolean {
  const connection = operation.connection;
  if (connection.opener) return connection.opener === operation;
  // A link that has just ended is about to be replaced or given up.
  const stream = connection.link && connection.link.stream;
  return connection.turn === operation && !(operation.isExclusive && operation.before) && !(stream && stream.code);
}

/** An operation whose host was away may still take its answer, where the request layer lets nothing more leave. */
function timeLeftOf(operation: Operation): number {
  const connection = operation.connection;
  const leftMs = Math.ceil(operation.deadlineMs - connection.loop.nowMs);
  const mayCatchUp = leftMs <= 0 && operation.isAdmitted && connection.link && connection.link.hasRequester;
  return mayCatchUp ? timeUntil(connection.loop, operation.deadlineMs) : leftMs;
}

function stepWork(operation: Operation): void {
  const connection = operation.connection;
  operation.waitMs = 0;
  const code = operation.work(operation, connection.session);
  if (operation.code === Code.UNFINISHED) operation.code = code;
  if (!operation.hasSentAll || operation.isExclusive) return;
  passTurn(operation);
  const next = connection.turn;
  connection.loop.isHoldingOutput = !!next && !next.isExclusive && connection.loop.first === next.task;
}

function logEnd(operation: Operation, code: Code): void {
  const handle = operation as unknown as { opaque?: string; note: string };
  const connection = operation.connection;
  if (handle.opaque)
    logAt(connection.loop, 'debug', `${connection.place}: ${handle.opaque} ${codeName(code)} ${handle.note}`.trim());
}

export function stepOperation(operation: Operation): number {
  const loop = operation.connection.loop;
  if (!operation.isQueued) return Infinity;
  const leftMs = timeLeftOf(operation);
  if (leftMs <= 0) interrupt(operation, Code.TIMEOUT, 'operation-timeout ran out');
  if (operation.code === Code.UNFINISHED) {
    operation.isAdmitted = operation.isAdmitted || mayBegin(operation);
    if (!operation.isAdmitted) return leftMs;
    stepWork(operation);
    if (operation.code === Code.UNFINISHED) return Math.min(Math.ceil(operation.waitMs), leftMs);
  }
  if (loop.unsent) flushUnsent(loop);
  const code = operation.conclude(operation);
  if (code === Code.UNFINISHED) return 0;
  leaveQueue(operation);
  if (HAS_DIAGNOSTICS && loop.logLevel !== 'error') logEnd(operation, code);
  callHost(loop, operation.done, code);
  return Infinity;
}

/** `extras` are the fields that this kind of operation adds. */
export function createOperation<Extras extends object>(
  connection: Connection,
  isExclusive: boolean,
  work: (operation: Operation & Extras, session: unknown) => Code,
  conclude: (operation: Operation & Extras) => Code,
  extras: Extras,
): Operation & Extras {
  const fields: Operation = sparse({
    task: undefined as never,
    code: Code.OK,
    cause: '',
    state: 0,
    context: undefined,
    run: 0,
    waitMs: 0,
    hasSentAll: false,
    routine: undefined,
    connection,
    isExclusive,
    work,
    conclude,
    isQueued: false,
    isAdmitted: false,
    deadlineMs: Infinity,
    done: undefined,
    before: undefined,
    after: undefined,
  });
  const operation = Object.assign(fields, extras);
  operation.task = createTask(connection.loop, operation, stepOperation, connection.crash);
  return operation;
}

/** Starts it outside the queue. */
export function beginOperation(operation: Operation, timeoutMs: number, done: Done | undefined): void {
  const connection = operation.connection;
  if (!connection.loop.isLooping) readClock(connection.loop);
  operation.code = Code.UNFINISHED;
  operation.cause = '';
  operation.state = 0;
  operation.run++;
  operation.isQueued = true;
  operation.isAdmitted = operation.hasSentAll = false;
  operation.deadlineMs = connection.loop.nowMs + timeoutMs;
  operation.done = done;
  resume(operation.task);
}

export function startOperation(operation: Operation, timeoutMs: number, done: Done | undefined): void {
  const connection = operation.connection;
  const before = connection.lastInQueue;
  beginOperation(operation, timeoutMs, done);
  operation.before = before;
  if (before) before.after = operation;
  connection.lastInQueue = operation;
  connection.turn = connection.turn || operation;
  connection.queueLength++;
  // A link that the device has closed is dialled sooner for an operation.
  if (connection.opener) resume(connection.opener.task);
}
