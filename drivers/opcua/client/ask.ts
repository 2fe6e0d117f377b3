// Requests and their responses.
import {
  Code,
  type Exchange,
  failExchange,
  isAwaited,
  maySend,
  type Pending,
  type Routine,
  send,
  type Stream,
  type Transaction,
} from '../../../spi/index.js';
import { type Channel, type Envelope, type Kind, type Outgoing, post } from '../channel.js';
import { Reader, Writer } from '../wire/binary.js';
import { encodingIdOf, readInSteps, readStructure, writeInSteps, writeStructure } from '../wire/codec.js';
import { readNodeId, writeNodeId } from '../wire/node-id.js';
import { asFailure, Failure, failure, isBad } from '../wire/status.js';
import type { Draft, Message, Service, StructureName } from '../wire/structures.js';
import { writeTime } from '../wire/time.js';
import type { Caller, Session } from './session.js';

/** Of a header without an audit entry or an additional header. They begin with the time and the handle. */
const BYTES_AFTER_TOKEN = 27;

/** Gives up link and session. It never returns or throws, so that no caller can go on without a channel. */
export function* abandon(session: Session, cause: string): Routine<never> {
  session.link.lose(Code.CONNECTION_LOST, cause);
  session.login = undefined;
  for (;;) yield Infinity;
}

/** Up to the end of the header. The body follows, and then `dispatch`. */
export function beginRequest(session: Session, name: StructureName): Writer {
  const writer = new Writer(128);
  const hasSession = !/^(OpenSecureChannel|GetEndpoints|CreateSession)/.test(name);
  writeNodeId(writer, encodingIdOf(name));
  writeStructure(writer, 'RequestHeader', {
    authenticationToken: hasSession ? session.login?.token : undefined,
    timestamp: session.link.loop.wallClockMs(),
    requestHandle: session.link.connection.info.requests + 1,
    timeoutHint: name === 'PublishRequest' ? 0 : session.link.connection.requestTimeoutMs,
  });
  return writer;
}

/** For a request that is kept and sent again. `headerEnd` is where `beginRequest` left the writer. */
export function renewHeader(session: Session, writer: Writer, headerEnd: number): void {
  const end = writer.end;
  writer.end = headerEnd - BYTES_AFTER_TOKEN;
  writeTime(writer, session.link.loop.wallClockMs());
  writer.unsigned(session.link.connection.info.requests + 1);
  writer.end = end;
}

export function maxRequestBytes(session: Session): number {
  return Math.min((session.channel as Channel).maxSendBytes, session.login?.maxRequestBytes ?? Infinity);
}

export function failureOfError(body: Uint8Array): Failure {
  const reader = new Reader(body);
  const status = reader.unsigned();
  return new Failure(status, body.length > 4 ? reader.text().slice(0, 200) : '');
}

/** A service's request. Its result is the body of the response, and a fault throws. */
class ServiceTransaction implements Transaction<Reader>, Outgoing {
  readonly kind: Kind;
  readonly timeoutMs: number | undefined;
  requestId = 0;
  /** Until the response has come. */
  exchange: Exchange | undefined;

  constructor(
    readonly session: Session,
    readonly service: Service,
    readonly body: Uint8Array,
    readonly onSent: (() => void) | undefined,
  ) {
    this.kind = service === 'OpenSecureChannel' ? 'OPN' : 'MSG';
    this.timeoutMs = service === 'Publish' ? Infinity : undefined;
  }

  send(_stream: Stream, exchange: Exchange): void {
    this.exchange = exchange;
    this.requestId = exchange.id;
    exchange.wasSent = this.kind === 'OPN';
    post(this.session.channel as Channel, this);
  }

  /** The server acts only on a whole message, so until its final chunk a request counts as not sent. */
  mayLeave(isFinal: boolean): boolean {
    const { exchange, session } = this;
    if (exchange?.id !== this.requestId || exchange.code) return false;
    if (!isAwaited(exchange) || !maySend(exchange.operation)) {
      failExchange(session.requester, exchange, Code.TIMEOUT, 'operation-timeout ran out');
      return false;
    }
    exchange.dueMs = session.link.loop.nowMs + (this.timeoutMs ?? session.link.connection.requestTimeoutMs);
    exchange.wasSent = isFinal;
    if (isFinal) this.onSent?.();
    return true;
  }

  parse({ kind, bytes }: Envelope): Reader {
    this.exchange = undefined;
    if (kind === 'ERR') throw failureOfError(bytes);
    const reader = new Reader(bytes);
    const encodingId = readNodeId(reader);
    const isFitting = encodingId === encodingIdOf(`${this.service}Response`);
    const hasHeader = isFitting || encodingId === encodingIdOf('ServiceFault');
    const status = hasHeader ? readStructure(reader, 'ResponseHeader').serviceResult : 0;
    if (isBad(status)) throw Object.assign(new Failure(status), { isAnswer: true });
    if (!isFitting) throw new Failure('UnknownResponse', `the response is not that to ${this.service}`);
    return reader;
  }
}

/** Hands an encoded request to the channel, once the window has room. If this throws, nothing was sent. */
export function dispatch(
  { session, operation }: Caller,
  service: Service,
  writer: Writer,
  onSent?: () => void,
): Routine<Pending<Reader>> {
  if (writer.end > maxRequestBytes(session))
    throw new Failure('RequestTooLarge', `not sent: the server takes ${maxRequestBytes(session)} bytes`);
  return send(session.requester, operation, new ServiceTransaction(session, service, writer.result(), onSent));
}

/** Gives the response's body. A fault throws, unless it says that the session is gone. */
export function* awaitBody(session: Session, pending: Pending<Reader>): Routine<Reader> {
  while (!pending.hasEnded) yield Infinity;
  if (pending.result instanceof Reader) return pending.result;
  const fault = asFailure(pending.result);
  if (fault.isAnswer && fault.code === Code.CONNECTION_LOST && !session.link.opener)
    yield* abandon(session, fault.cause);
  throw fault;
}

/** `onSent` is called when there is no way back. */
export function* ask<Name extends Service>(
  caller: Caller,
  service: Name,
  request: Draft<`${Name}Request`>,
  onSent?: () => void,
): Routine<Message<`${Name}Response`>> {
  const writer = beginRequest(caller.session, `${service}Request`);
  yield* writeInSteps(writer, `${service}Request`, request);
  const pending = yield* dispatch(caller, service, writer, onSent);
  return yield* readInSteps(yield* awaitBody(caller.session, pending), `${service}Response`);
}

/** A response must have one result for each thing that was asked. */
export function checkCount<Result>(results: Result[], count: number): Result[] {
  if (results.length !== count)
    throw failure(Code.PROTOCOL_ERROR, `the response has ${results.length} results for ${count} nodes`);
  return results;
}
