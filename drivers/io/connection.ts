// Opening and closing a card.
import {
  choiceOption,
  Code,
  type Connection,
  fail,
  type IoCard,
  type Operation,
  type Options,
  sparse,
  wait,
} from '../../spi/index.js';
import { closeIfIdle, createCall, expectNothing, isBlocked, type Session, startCall } from './calls.js';

const RETRY_MS = 1000;

export function createSession(card: IoCard, connection: Connection, options: Options): Session {
  // There is no link to lose, so only a failed `open` is tried again.
  const isPersistent = choiceOption(options, 'reconnect', 1, ['FALSE', 'TRUE', 'ALWAYS']) > 1;
  const functions = card.configure(connection.place, options);
  if (!functions) options.refuse('the card gave no functions');
  connection.info.endpoint = connection.place;
  return sparse({
    connection,
    functions,
    retryMs: isPersistent ? RETRY_MS : Infinity,
    running: [],
    waiter: undefined,
    opening: undefined,
    isReleased: false,
  });
}

/** The state is 1 once `open` was called, and the context is the deadline. */
export function stepConnect(operation: Operation<number>, session: Session): Code {
  const connection = session.connection;
  const dueMs = (operation.context = operation.context || connection.loop.nowMs + connection.requestTimeoutMs);
  const call = operation.state ? session.opening : createCall(-1, 0, 0);
  if (call && !operation.state && !isBlocked(session, call)) {
    operation.state = 1;
    session.opening = call;
    session.isReleased = false;
    startCall(session, call, () => session.functions.open && session.functions.open());
  }
  if (call && call.code !== Code.UNFINISHED)
    return expectNothing(call) && fail(operation, Code.CONNECTION_FAILED, `${connection.place}: ${call.cause}`);
  session.waiter = operation.task;
  return dueMs > connection.loop.nowMs
    ? wait(operation, dueMs - connection.loop.nowMs)
    : fail(operation, Code.TIMEOUT, `${connection.place}: not open within ${connection.requestTimeoutMs} ms`);
}

export function release(session: Session): number {
  session.isReleased = true;
  closeIfIdle(session);
  return session.retryMs;
}
