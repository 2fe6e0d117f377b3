// A request on the server, and its response.
import { type Routine, STEP_SIZE } from '../../../spi/index.js';
import { type Channel, type Kind, post } from '../channel.js';
import { Writer } from '../wire/binary.js';
import { encodingIdOf, writeInSteps, writeStructure } from '../wire/codec.js';
import { writeNodeId } from '../wire/node-id.js';
import { asFailure, bad, Failure, GOOD } from '../wire/status.js';
import type { Draft, Message, Service, StructureName } from '../wire/structures.js';
import type { ClientState, ServerState, Session } from './state.js';
import type { Subscription } from './subscriptions.js';

/** Whom to answer. */
export interface RequestOrigin {
  readonly client: ClientState;
  readonly requestId: number;
  readonly requestHandle: number;
}

export interface Context extends RequestOrigin {
  readonly state: ServerState;
  readonly header: Message<'RequestHeader'>;
  /** For every service but those that come before a session. */
  readonly session: Session;
}

/** Gives the response, or nothing if it will be sent later. A `Failure` becomes a fault. */
export type Handler<Name extends Service> = (
  context: Context,
  request: Message<`${Name}Request`>,
) => Routine<Draft<`${Name}Response`> | undefined> | Draft<`${Name}Response`> | undefined;

/** Up to the end of the header. The body follows, and then `sendResponse`. */
export function beginResponse(
  writer: Writer,
  origin: RequestOrigin,
  name: StructureName,
  serviceResult = GOOD,
): Writer {
  writer.end = 0;
  writeNodeId(writer, encodingIdOf(name));
  writeStructure(writer, 'ResponseHeader', {
    timestamp: origin.client.state.server.loop.wallClockMs(),
    requestHandle: origin.requestHandle,
    serviceResult,
  });
  return writer;
}

export function sendFault(origin: RequestOrigin, status: number): void {
  const body = beginResponse(new Writer(64), origin, 'ServiceFault', status).result();
  post(origin.client.channel as Channel, { kind: 'MSG', requestId: origin.requestId, body });
}

/** node-opcua states this in every session, whatever its user sets. The limit that it means is in its hello. */
const NODE_OPCUA_SESSION_BYTES = 800000;

/** The smallest of the hello's limit, the session's and our own, which must not keep our endpoints from being listed. */
export function maxResponseBytes(client: ClientState, session: Session | undefined): number {
  const helloBytes = (client.channel as Channel).maxSendBytes;
  const statedBytes = session?.maxResponseBytes ?? Infinity;
  const sessionBytes = statedBytes === NODE_OPCUA_SESSION_BYTES && helloBytes < Infinity ? Infinity : statedBytes;
  return Math.min(helloBytes, sessionBytes, session ? client.state.maxMessageBytes : Infinity);
}

export function sendResponse(origin: RequestOrigin, session: Session | undefined, writer: Writer, kind?: Kind): void {
  if (writer.end > maxResponseBytes(origin.client, session)) sendFault(origin, bad('ResponseTooLarge'));
  else
    post(origin.client.channel as Channel, { kind: kind ?? 'MSG', requestId: origin.requestId, body: writer.result() });
}

export function* respond<Name extends Service>(
  origin: RequestOrigin,
  session: Session | undefined,
  service: Name,
  response: Draft<`${Name}Response`>,
  kind?: Kind,
): Routine {
  const writer = beginResponse(new Writer(256), origin, `${service}Response`);
  yield* writeInSteps(writer, `${service}Response`, response);
  sendResponse(origin, session, writer, kind);
}

export function checkOperations(state: ServerState, count: number): void {
  if (!count) throw new Failure('NothingToDo');
  if (count > state.maxNodes) throw new Failure('TooManyOperations');
}

/** One result for each operation, a few in a step. `onFailure` makes the result of one that throws. */
export function* each<Operation, Result>(
  state: ServerState,
  operations: Operation[],
  run: (operation: Operation) => Result,
  onFailure: (status: number) => NoInfer<Result>,
  perStep = STEP_SIZE,
): Routine<Result[]> {
  checkOperations(state, operations.length);
  const results: Result[] = [];
  for (const operation of operations) {
    try {
      results.push(run(operation));
    } catch (error) {
      results.push(onFailure(asFailure(error).status));
    }
    if (results.length % perStep === 0) yield 0;
  }
  return results;
}

export function asStatus(status: number): number {
  return status;
}

export function asResult(statusCode: number): { statusCode: number } {
  return { statusCode };
}

export function findSubscription(session: Session, id: number): Subscription {
  const subscription = session.subscriptions.get(id);
  if (!subscription) throw new Failure('SubscriptionIdInvalid');
  subscription.idleIntervals = 0;
  return subscription;
}
