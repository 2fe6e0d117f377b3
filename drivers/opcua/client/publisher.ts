// Keeps publish requests waiting at the server, and reports what they bring, in order. A message that was
// missed is asked for again before any later one is reported (OPC 10000-4 v1.04 sections 5.13.1.1 and 5.13.5).
import { Code, type Pending, type Routine, STEP_SIZE, type Tag, timeUntil, type Value } from '../../../spi/index.js';
import { valueOf } from '../value.js';
import { Reader } from '../wire/binary.js';
import { type DataValue, readSeparateValue } from '../wire/built-in-types.js';
import { encodingIdOf, readInSteps, unpack, writeStructure } from '../wire/codec.js';
import { asFailure, bad, Failure, failure } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { ask, awaitBody, beginRequest, dispatch } from './ask.js';
import type { Item } from './item.js';
import { learnStructures } from './learn.js';
import { checkStructures, takePart, takeValue } from './read.js';
import type { Caller, Login, Subscription } from './session.js';

/** One to answer, and one for while the answer travels. */
const WAITING_REQUESTS = 2;
const LAST_SEQUENCE = 0xffffffff;

type Acknowledgement = Draft<'SubscriptionAcknowledgement'>;

/** Sequence numbers of one subscription on one link, on which nothing can have been lost. */
interface LinkHistory {
  /** Of the latest keep-alive, and the latest that a keep-alive has used up. */
  keepAlive?: number;
  skipped?: number;
  /** Those that the server still lists, and that have been acknowledged. */
  acknowledged: number[];
}

export function* reportValue(
  caller: Caller,
  login: Login,
  subscription: Subscription,
  tag: Tag<Item>,
  value: DataValue,
): Routine {
  const item = tag.item as Item;
  Object.assign(item, { latest: value, catalog: login.catalog, event: undefined });
  const part = takePart(item, value);
  if (takeValue(caller.session, tag, part, part.variant[0] ?? 0)) yield* checkStructures(caller, tag);
  subscription.feed.report(tag, item.address.settings.get('trigger')?.toLowerCase() === 'timestamp');
}

function* reportEvent(
  caller: Caller,
  login: Login,
  subscription: Subscription,
  tag: Tag<Item>,
  variants: Uint8Array[],
): Routine {
  const item = tag.item as Item;
  const fields = (item.eventFields ?? [])
    .map((name, index): [string, Uint8Array] => [name, variants[index]])
    .filter(([, variant]) => variant?.[0]);
  const decode = (missing?: Set<string>): Record<string, Value> =>
    Object.fromEntries(fields.map(([name, variant]) => [name, valueOf(variant, login.catalog, missing)]));
  const { Time } = yield* learnStructures(caller, undefined, decode);
  item.event = decode;
  Object.assign(tag, {
    code: Code.OK,
    quality: 'good',
    sourceTimeMs: (typeof Time === 'string' && Date.parse(Time.slice(0, 23) + 'Z')) || undefined,
  });
  if (fields.length) subscription.feed.report(tag, true);
}

/** Of a DataChangeNotification. */
function* deliverValues(caller: Caller, login: Login, subscription: Subscription, body: Uint8Array): Routine {
  const reader = new Reader(body);
  for (let work = 0, count = reader.count(); work < count;) {
    const tag = subscription.tagsByHandle.get(reader.unsigned());
    const value = readSeparateValue(reader);
    if (tag?.item) yield* reportValue(caller, login, subscription, tag, value);
    if (++work % (STEP_SIZE / 2) === 0) yield 0;
  }
}

function* deliverEvents(caller: Caller, login: Login, subscription: Subscription, body: Uint8Array): Routine {
  const { events } = yield* readInSteps(new Reader(body), 'EventNotificationList');
  let work = 0;
  for (const { clientHandle, eventFields } of events) {
    const tag = subscription.tagsByHandle.get(clientHandle);
    if (tag?.item?.eventFields) yield* reportEvent(caller, login, subscription, tag, eventFields);
    if (++work % (STEP_SIZE / 8) === 0) yield 0;
  }
}

function* deliver(
  caller: Caller,
  login: Login,
  subscription: Subscription,
  message: Message<'NotificationMessage'>,
): Routine {
  for (const [index, notification] of message.notificationData.entries()) {
    const { encodingId, body } = notification;
    const change = unpack(notification, 'StatusChangeNotification');
    if (change) throw new Failure(change.status, 'the server has ended a subscription');
    if (index) yield 0;
    if (encodingId === encodingIdOf('DataChangeNotification')) yield* deliverValues(caller, login, subscription, body);
    if (encodingId === encodingIdOf('EventNotificationList')) yield* deliverEvents(caller, login, subscription, body);
  }
  subscription.lastSequence = message.sequenceNumber;
}

function nextSequence(subscription: Subscription): number {
  return (subscription.lastSequence % LAST_SEQUENCE) + 1;
}

/** A message that the server no longer has ends the subscription. But some servers use a number up for a keep-alive. */
function* recover(caller: Caller, login: Login, subscription: Subscription, history: LinkHistory): Routine {
  const sequenceNumber = nextSequence(subscription);
  let message: Message<'NotificationMessage'>;
  try {
    const request = { subscriptionId: subscription.id, retransmitSequenceNumber: sequenceNumber };
    message = (yield* ask(caller, 'Republish', request)).notificationMessage;
  } catch (error) {
    const { isAnswer, status, code } = asFailure(error);
    const isLacking = isAnswer && (status === bad('MessageNotAvailable') || code === Code.UNSUPPORTED);
    if (!isLacking || history.keepAlive !== sequenceNumber) throw error;
    subscription.lastSequence = history.skipped = sequenceNumber;
    return;
  }
  yield* deliver(caller, login, subscription, { ...message, sequenceNumber });
}

/** A keep-alive carries the number of the next message. Some servers begin with 0 in place of 1. */
function* onPublishResponse(
  caller: Caller,
  login: Login,
  subscription: Subscription,
  response: Message<'PublishResponse'>,
  history: LinkHistory,
): Routine {
  const message = response.notificationMessage;
  const isAhead = (): boolean => (message.sequenceNumber - nextSequence(subscription)) >> 0 > 0;
  while (isAhead()) yield* recover(caller, login, subscription, history);
  const info = caller.session.link.connection.info;
  const sequenceNumber = message.sequenceNumber;
  if (!message.notificationData.length) {
    info.keepAlives = (info.keepAlives ?? 0) + 1;
    history.keepAlive = sequenceNumber;
  } else if (sequenceNumber === nextSequence(subscription) || (!sequenceNumber && !subscription.lastSequence)) {
    yield* deliver(caller, login, subscription, message);
  } else if (sequenceNumber === history.skipped) {
    throw failure(Code.CONNECTION_LOST, 'a notification came after a later one');
  }
  if (!subscription.isStale || !subscription.isPublishing || response.moreNotifications) return;
  subscription.isStale = false;
  for (const [index, tag] of subscription.feed.tags.entries()) {
    if (tag.code === Code.UNFINISHED && tag.item?.latest)
      yield* reportValue(caller, login, subscription, tag, tag.item.latest);
    if (index % (STEP_SIZE / 2) === 0) yield 0;
  }
}

function sendPublish(caller: Caller, acknowledgements: Acknowledgement[]): Routine<Pending<Reader>> {
  const writer = beginRequest(caller.session, 'PublishRequest');
  writeStructure(writer, 'PublishRequest', { subscriptionAcknowledgements: acknowledgements.splice(0) });
  return dispatch(caller, 'Publish', writer);
}

/** A server that misses its keep-alive is gone. */
function* awaitAny(
  caller: Caller,
  login: Login,
  waiting: Pending<Reader>[],
  count: number,
  acknowledgements: Acknowledgement[],
): Routine<Pending<Reader>> {
  const { loop, connection } = caller.session.link;
  for (let sinceMs = loop.nowMs; ;) {
    const index = waiting.findIndex((pending) => pending.hasEnded);
    if (index >= 0) return waiting.splice(index, 1)[0];
    if (login.subscriptions.size && waiting.length < count) {
      waiting.push(yield* sendPublish(caller, acknowledgements));
      sinceMs = loop.nowMs;
      continue;
    }
    sinceMs = login.subscriptions.size ? Math.min(sinceMs, loop.nowMs) : Infinity;
    const silenceMs = Math.max(
      0,
      ...Array.from(login.subscriptions.values(), (subscription) => subscription.silenceMs),
    );
    const leftMs = timeUntil(loop, sinceMs + silenceMs + connection.requestTimeoutMs);
    if (!leftMs) throw failure(Code.CONNECTION_LOST, 'the server has stopped publishing');
    yield leftMs;
  }
}

/** Asks for a message that is not due yet, which changes nothing. Gives the failure that shows the subscription gone. */
function* probe(caller: Caller, subscription: Subscription): Routine<Failure | undefined> {
  try {
    yield* ask(caller, 'Republish', {
      subscriptionId: subscription.id,
      retransmitSequenceNumber: nextSequence(subscription),
    });
    return undefined;
  } catch (error) {
    const fault = asFailure(error);
    if (!fault.isAnswer) throw fault;
    return fault.status === bad('MessageNotAvailable') ? undefined : fault;
  }
}

/** A server may drop one subscription without a word, while the others keep the publish requests answered. */
export function* superviseSubscriptions(caller: Caller, login: Login): Routine {
  const { loop, connection } = caller.session.link;
  for (;;) {
    let waitMs = Infinity;
    for (const subscription of login.subscriptions.values()) {
      const leftMs = timeUntil(
        loop,
        subscription.lastPublishAtMs + subscription.silenceMs + connection.requestTimeoutMs,
      );
      waitMs = Math.min(waitMs, leftMs);
      if (leftMs > 0) continue;
      const fault = yield* probe(caller, subscription);
      if (fault && subscription.feed.isActive && login.subscriptions.has(subscription.id))
        return caller.session.link.lose(Code.CONNECTION_LOST, 'a subscription has fallen silent: ' + fault.cause);
      subscription.lastPublishAtMs = loop.nowMs;
    }
    yield waitMs;
  }
}

/** Each only once, because KEPServerEX closes the link for a number that it no longer has. */
function acknowledge(subscription: Subscription, available: number[], history: LinkHistory): Acknowledgement[] {
  const taken = available.filter((number) => (number - subscription.lastSequence) >> 0 <= 0).slice(0, 64);
  const fresh = taken.filter((number) => !history.acknowledged.includes(number));
  history.acknowledged = taken;
  return fresh.map((sequenceNumber) => ({ subscriptionId: subscription.id, sequenceNumber }));
}

export function* publish(caller: Caller, login: Login): Routine {
  const waiting: Pending<Reader>[] = [];
  const acknowledgements: Acknowledgement[] = [];
  const histories = new WeakMap<Subscription, LinkHistory>();
  for (let count = WAITING_REQUESTS; ; yield 0) {
    const pending = yield* awaitAny(caller, login, waiting, count, acknowledgements);
    try {
      const response = yield* readInSteps(yield* awaitBody(caller.session, pending), 'PublishResponse');
      const subscriptionId = response.subscriptionId;
      const subscription = login.subscriptions.get(subscriptionId);
      if (subscription?.feed.isActive) {
        subscription.lastPublishAtMs = caller.session.link.loop.nowMs;
        const history = histories.get(subscription) ?? { acknowledged: [] };
        histories.set(subscription, history);
        yield* onPublishResponse(caller, login, subscription, response, history);
        acknowledgements.push(...acknowledge(subscription, response.availableSequenceNumbers, history));
      } else if (subscription || caller.session.link.loop.nowMs > login.creatingUntilMs) {
        login.subscriptions.delete(subscriptionId);
        yield* ask(caller, 'DeleteSubscriptions', { subscriptionIds: [subscriptionId] });
      }
    } catch (error) {
      const { status, isAnswer, code, cause } = asFailure(error);
      const isHarmless =
        status === bad('Timeout') ||
        (status === bad('NoSubscription') &&
          (!login.subscriptions.size || caller.session.link.loop.nowMs <= login.creatingUntilMs));
      if (isAnswer && status === bad('TooManyPublishRequests') && count > 1) count--;
      else if (code === Code.TIMEOUT && status !== bad('Timeout')) throw error;
      // Something is lost for good. A new session starts every subscription again, from current values.
      else if (!isAnswer || !isHarmless) return caller.session.link.lose(Code.CONNECTION_LOST, cause);
    }
  }
}
