// Subscriptions (OPC 10000-4 v1.04 section 5.13): their services, and the publishing that runs beside the requests.
import { resume, type Routine, STEP_SIZE } from '../../../spi/index.js';
import { Writer } from '../wire/binary.js';
import { type Extension, statusOnly } from '../wire/built-in-types.js';
import { encodingIdOf } from '../wire/codec.js';
import { bad, Failure, GOOD } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { leave, type Line } from './line.js';
import { type MonitoredItem, removeMonitor, sampleSome } from './monitors.js';
import {
  asStatus,
  type Context,
  each,
  findSubscription,
  maxResponseBytes,
  type RequestOrigin,
  respond,
  sendFault,
} from './request.js';
import { dropOldestSample, oldestSample } from './sample-queue.js';
import { variantBytesOf, writeValue } from './scalar-value.js';
import { nextId, type ServerState, type Session } from './state.js';

const MAX_SUBSCRIPTIONS = 64;
const MAX_WAITING_PUBLISHES = 64;
const MAX_UNACKNOWLEDGED = 32;
const MAX_NOTIFICATIONS = STEP_SIZE * 8;
/** A message takes no further value once it has this many bytes. */
const FULL_MESSAGE_BYTES = 65536;
/** What a response has around its notifications, and a notification around its variant. */
const ENVELOPE_BYTES = 1024;
const NOTIFICATION_BYTES = 32;
const MIN_INTERVAL_MS = 10;
const MAX_INTERVAL_MS = 3600000;

export interface WaitingPublish extends RequestOrigin {
  /** Of its acknowledgements. */
  readonly results: number[];
}

export interface Subscription {
  readonly id: number;
  readonly state: ServerState;
  readonly session: Session;
  intervalMs: number;
  lifetimeCount: number;
  keepAliveCount: number;
  maxNotifications: number;
  priority: number;
  isPublishing: boolean;
  readonly monitors: Map<number, MonitoredItem>;
  /** Those with something to report, and those that must be sampled. */
  readonly changed: Line<MonitoredItem>;
  readonly sampled: Set<MonitoredItem>;
  sweep: Iterator<MonitoredItem> | undefined;
  dueMs: number;
  /** It has something to say, and waits only for a request. */
  isLate: boolean;
  /** Intervals since it last sent a message, and since its client last showed interest. */
  quietIntervals: number;
  idleIntervals: number;
  nextSequence: number;
  readonly unacknowledged: Map<number, Draft<'NotificationMessage'>>;
}

function configure(
  subscription: Subscription,
  request: Omit<Message<'ModifySubscriptionRequest'>, 'subscriptionId'>,
): Draft<'ModifySubscriptionResponse'> {
  const intervalMs = Math.min(
    Math.max(Math.ceil(request.requestedPublishingInterval) || 0, MIN_INTERVAL_MS),
    MAX_INTERVAL_MS,
  );
  const keepAliveCount = Math.min(request.requestedMaxKeepAliveCount || 1, Math.floor(MAX_INTERVAL_MS / intervalMs));
  const lifetimeCount = Math.max(
    Math.min(request.requestedLifetimeCount, Math.floor(MAX_INTERVAL_MS / intervalMs)),
    keepAliveCount * 3,
  );
  const maxNotifications = Math.min(request.maxNotificationsPerPublish || Infinity, MAX_NOTIFICATIONS);
  const server = subscription.state.server;
  Object.assign(subscription, {
    intervalMs,
    keepAliveCount,
    lifetimeCount,
    maxNotifications,
    priority: request.priority,
    dueMs: server.loop.nowMs + intervalMs,
  });
  resume(server.task);
  return {
    revisedPublishingInterval: intervalMs,
    revisedLifetimeCount: lifetimeCount,
    revisedMaxKeepAliveCount: keepAliveCount,
  };
}

export function createSubscription(
  { state, session }: Context,
  request: Message<'CreateSubscriptionRequest'>,
): Draft<'CreateSubscriptionResponse'> {
  if (session.subscriptions.size >= MAX_SUBSCRIPTIONS) throw new Failure('TooManySubscriptions');
  const subscription: Subscription = {
    id: nextId(state),
    state,
    session,
    intervalMs: 0,
    lifetimeCount: 0,
    keepAliveCount: 0,
    maxNotifications: 0,
    priority: 0,
    isPublishing: request.publishingEnabled,
    monitors: new Map(),
    changed: { first: undefined, last: undefined, length: 0 },
    sampled: new Set(),
    sweep: undefined,
    dueMs: 0,
    isLate: false,
    // Its first interval ends with a message, if only to say that it lives.
    quietIntervals: Infinity,
    idleIntervals: 0,
    nextSequence: 1,
    unacknowledged: new Map(),
  };
  session.subscriptions.set(subscription.id, subscription);
  return { ...configure(subscription, request), subscriptionId: subscription.id };
}

export function modifySubscription(
  { session }: Context,
  request: Message<'ModifySubscriptionRequest'>,
): Draft<'ModifySubscriptionResponse'> {
  return configure(findSubscription(session, request.subscriptionId), request);
}

export function* setPublishingMode(
  { state, session }: Context,
  request: Message<'SetPublishingModeRequest'>,
): Routine<Draft<'SetPublishingModeResponse'>> {
  const setMode = (id: number): number => {
    findSubscription(session, id).isPublishing = request.publishingEnabled;
    return GOOD;
  };
  return { results: yield* each(state, request.subscriptionIds, setMode, asStatus) };
}

export function refusePublishes(session: Session, status: number): void {
  for (const waiting of session.publishes.splice(0)) sendFault(waiting, status);
}

export function removeSubscription(subscription: Subscription): number {
  const session = subscription.session;
  for (const monitor of subscription.monitors.values()) removeMonitor(monitor);
  session.subscriptions.delete(subscription.id);
  if (!session.subscriptions.size) refusePublishes(session, bad('NoSubscription'));
  return GOOD;
}

export function* deleteSubscriptions(
  { state, session }: Context,
  request: Message<'DeleteSubscriptionsRequest'>,
): Routine<Draft<'DeleteSubscriptionsResponse'>> {
  return {
    results: yield* each(
      state,
      request.subscriptionIds,
      (id) => removeSubscription(findSubscription(session, id)),
      asStatus,
      1,
    ),
  };
}

export function acceptPublish(
  { state, session, client, requestId, requestHandle }: Context,
  request: Message<'PublishRequest'>,
): undefined {
  if (!session.subscriptions.size) throw new Failure('NoSubscription');
  if (request.subscriptionAcknowledgements.length > MAX_SUBSCRIPTIONS * MAX_UNACKNOWLEDGED)
    throw new Failure('TooManyOperations');
  const results = request.subscriptionAcknowledgements.map(({ subscriptionId, sequenceNumber }) => {
    const kept = session.subscriptions.get(subscriptionId)?.unacknowledged;
    return !kept ? bad('SubscriptionIdInvalid') : kept.delete(sequenceNumber) ? GOOD : bad('SequenceNumberUnknown');
  });
  if (session.publishes.push({ client, requestId, requestHandle, results }) > MAX_WAITING_PUBLISHES)
    sendFault(session.publishes.shift() as RequestOrigin, bad('TooManyPublishRequests'));
  for (const subscription of session.subscriptions.values()) subscription.idleIntervals = 0;
  resume(state.server.task);
}

export function republish({ session }: Context, request: Message<'RepublishRequest'>): Draft<'RepublishResponse'> {
  const notificationMessage = findSubscription(session, request.subscriptionId).unacknowledged.get(
    request.retransmitSequenceNumber,
  );
  if (!notificationMessage) throw new Failure('MessageNotAvailable');
  return { notificationMessage };
}

/**
 * Takes what fits one message out of the queues, as a DataChangeNotification. A value that no response could hold is
 * replaced by a status, so that it does not take the others with it.
 */
function takeChanges(subscription: Subscription, maxBytes: number): Extension {
  const changed = subscription.changed;
  const fullAt = Math.min(maxBytes, FULL_MESSAGE_BYTES) - ENVELOPE_BYTES;
  const writer = new Writer(8 + Math.min(changed.length, subscription.maxNotifications) * NOTIFICATION_BYTES);
  let count = 0;
  writer.unsigned(0);
  for (let monitor = changed.first; monitor && count < subscription.maxNotifications; monitor = changed.first) {
    const value = oldestSample(monitor);
    const end = writer.end + variantBytesOf(value) + NOTIFICATION_BYTES;
    if (count && end > fullAt) break;
    dropOldestSample(monitor);
    writer.unsigned(monitor.clientHandle);
    const isTooLarge = end + ENVELOPE_BYTES > maxBytes;
    writeValue(writer, isTooLarge ? statusOnly(bad('EncodingLimitsExceeded')) : value, monitor.times);
    if (!monitor.sampleCount) leave(changed, monitor);
    count++;
  }
  writer.view.setUint32(0, count, true);
  // No diagnostics.
  writer.unsigned(-1);
  return { encodingId: encodingIdOf('DataChangeNotification'), body: writer.result() };
}

function hasNews(subscription: Subscription): boolean {
  return subscription.isPublishing && subscription.changed.length > 0;
}

function publish(subscription: Subscription, waiting: WaitingPublish): void {
  const { session, unacknowledged, nextSequence: sequenceNumber } = subscription;
  const notificationData = hasNews(subscription)
    ? [takeChanges(subscription, maxResponseBytes(waiting.client, session))]
    : [];
  const notificationMessage = {
    sequenceNumber,
    publishTime: subscription.state.server.loop.wallClockMs(),
    notificationData,
  };
  if (notificationData.length) {
    subscription.nextSequence = (sequenceNumber % 0xffffffff) + 1;
    if (unacknowledged.set(sequenceNumber, notificationMessage).size > MAX_UNACKNOWLEDGED)
      unacknowledged.delete(unacknowledged.keys().next().value as number);
  }
  subscription.quietIntervals = 0;
  subscription.isLate = hasNews(subscription);
  // It goes behind the others of its priority.
  session.subscriptions.delete(subscription.id);
  session.subscriptions.set(subscription.id, subscription);
  const response = {
    subscriptionId: subscription.id,
    availableSequenceNumbers: [...unacknowledged.keys()],
    moreNotifications: subscription.isLate,
    notificationMessage,
    results: waiting.results,
  };
  for (const routine = respond(waiting, session, 'Publish', response); !routine.next().done;);
}

function endInterval(subscription: Subscription, nowMs: number): void {
  subscription.dueMs += Math.ceil((nowMs + 1 - subscription.dueMs) / subscription.intervalMs) * subscription.intervalMs;
  if (hasNews(subscription) || ++subscription.quietIntervals >= subscription.keepAliveCount) subscription.isLate = true;
  if (!subscription.session.publishes.length && ++subscription.idleIntervals > subscription.lifetimeCount)
    removeSubscription(subscription);
}

/** Sends at most one message. Returns the time at which the session needs its next step. */
export function stepPublishing(session: Session, nowMs: number): number {
  let dueMs = Infinity;
  let chosen: Subscription | undefined;
  for (const subscription of session.subscriptions.values()) {
    if (subscription.dueMs <= nowMs && sampleSome(subscription)) endInterval(subscription, nowMs);
    dueMs = Math.min(dueMs, subscription.dueMs);
    if (
      subscription.isLate &&
      session.subscriptions.has(subscription.id) &&
      !(chosen && chosen.priority >= subscription.priority)
    )
      chosen = subscription;
  }
  if (!chosen || !session.publishes.length) return dueMs;
  publish(chosen, session.publishes.shift() as WaitingPublish);
  return nowMs;
}
