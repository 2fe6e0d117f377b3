// One feed of a subscription: subscribing on each link, and reporting what the driver cannot.
import { Code, type Done } from '../../api/codes.js';
import { sparse } from '../../spi/features.js';
import { fail, type Outcome } from '../../spi/outcome.js';
import type { Feed as DriverFeed } from '../../spi/subscription.js';
import { resume, STEP_SIZE, type Task } from '../../spi/task.js';
import { codeMessage } from './codes.js';
import type { Connection } from './connection.js';
import { createOperation, interrupt, type Operation, startOperation } from './operation.js';
import { valueOfTag } from './request.js';
import type { Subscription } from './subscription.js';
import { messageOfReport, offer } from './subscription-changes.js';
import { hearSuccessor } from './subscription-handover.js';
import { isCurrent, lendTags, type WatchedTag } from './subscription-tags.js';

/** Why the core is going through a feed's tags. */
const enum Sweep {
  None,
  Start,
  Subscribed,
  Outage,
}

/** Its outcome is what the sweep reports. */
export interface Feed extends DriverFeed, Outcome {
  /** The array stays as it is once the driver has the feed. One that follows the tags may get another. */
  tags: WatchedTag[];
  /** How many of them are heard, or are about to be. */
  usedCount: number;
  /** It has a tag that could not be moved safely, so it is not merged. */
  isPinned: boolean;
  isActive: boolean;
  /** Its share of the subscription's status. */
  status: Code;
  note: string;
  /** When `subscribe` is due, and when it succeeded on this link; `Infinity` for neither. */
  subscribeAtMs: number;
  subscribedAtMs: number;
  /** The number of the link that it is on; 0 once an outage is known, and -1 before either. */
  link: number;
  /** The connection's count of links at the latest step. */
  connects: number;
  sweep: Sweep;
  tagIndex: number;
  failedTag: WatchedTag | undefined;
  /** The latest `subscribe`. */
  operation: Operation | undefined;
  readonly waiters: Task[];
}

/** A connection, with the one field that only subscriptions change. */
interface Fed {
  feeds?: readonly DriverFeed[];
}

function isFull(subscription: Subscription): boolean {
  return subscription.queue.count >= subscription.queue.limit;
}

function report(subscription: Subscription, tag: WatchedTag, isOccurrence?: boolean, address?: string): void {
  const successor = tag.watch.successor;
  const isSuccessor = !!successor && successor.tag === tag;
  if (!isSuccessor && !isCurrent(tag)) return;
  const value = tag.code ? undefined : valueOfTag(subscription.read, tag);
  const isEvent = isOccurrence || address !== undefined;
  if (isSuccessor) {
    resume(subscription.task);
    if (!hearSuccessor(subscription, successor, value, isEvent)) return;
  } else if (successor) {
    successor.heardAtMs = subscription.loop.nowMs;
    successor.isLevel = false;
  }
  const event = offer(subscription, tag, tag.code, value, 0, isEvent);
  if (event && address !== undefined) event.address = address;
  if (event && tag.sender) event.sender = tag.sender;
  if (event || tag === (tag.feed as Feed).failedTag) resume(subscription.task);
}

export function hasWaiters(feed: Feed): boolean {
  return feed.waiters.length > 0;
}

/** Lets go on whatever has waited for room in the queue. */
export function resumeWaiters(feed: Feed): void {
  while (feed.waiters.length) resume(feed.waiters.pop() as Task);
}

function beginSweep(feed: Feed, sweep: Sweep, code: Code, cause: string): void {
  feed.sweep = sweep;
  feed.failedTag = undefined;
  feed.tagIndex = 0;
  fail(feed, code, cause);
  if (sweep !== Sweep.Outage) return;
  feed.status = code;
  feed.note = cause;
}

/** Reports what the driver cannot. It waits for room, so that it pushes out no event of the device's. */
function stepSweep(subscription: Subscription, feed: Feed): number {
  const end = Math.min(feed.tags.length, feed.tagIndex + STEP_SIZE);
  for (; feed.tagIndex < end; feed.tagIndex++) {
    const tag = feed.tags[feed.tagIndex];
    const isHeard = isCurrent(tag);
    const isOpen = feed.sweep === Sweep.Start ? !tag.watch.isReported : tag.code === Code.UNFINISHED;
    const isFailed = !tag.isRefused && (feed.sweep === Sweep.Outage || (!!feed.code && isOpen));
    if (isHeard && (isFailed || (tag.isRefused && !tag.watch.lastCode))) {
      if (isFull(subscription)) return waitForRoom(feed, subscription.task);
      if (isFailed) fail(tag, feed.code, feed.cause);
      report(subscription, tag);
    }
    if (isFailed) tag.code = Code.UNFINISHED;
    if (isFailed && tag.watch.successor) tag.watch.successor.isLevel = false;
    if (isHeard && tag.code > Code.UNFINISHED) feed.failedTag ??= tag;
  }
  if (end < feed.tags.length) return 0;
  const failedTag = feed.code ? undefined : feed.failedTag;
  if (feed.sweep === Sweep.Subscribed) {
    feed.status = failedTag ? failedTag.code : feed.code;
    feed.note = failedTag ? messageOfReport(failedTag, failedTag.code) : feed.cause;
  }
  feed.sweep = Sweep.None;
  resumeWaiters(feed);
  return 0;
}

function waitForRoom(feed: Feed, task: Task): number {
  if (!feed.waiters.includes(task)) feed.waiters.push(task);
  return Infinity;
}

/** Queues the driver's `subscribe` or `unsubscribe`. */
function startHook(connection: Connection, feed: Feed, hook: 'subscribe' | 'unsubscribe', done?: Done): Operation {
  const work = (operation: Operation, session: unknown): Code =>
    connection.driver[hook]?.(operation, feed, session) ?? Code.OK;
  const operation = createOperation(connection, false, work, (ended) => ended.code, {});
  startOperation(operation, connection.operationTimeoutMs, done);
  return operation;
}

function subscribe(subscription: Subscription, feed: Feed): void {
  const connection = subscription.read.connection;
  const link = feed.link;
  feed.subscribeAtMs = Infinity;
  const operation = startHook(connection, feed, 'subscribe', (code) => {
    resume(subscription.task);
    if (!feed.isActive || link !== feed.link || !connection.info.connected) return;
    if (code) feed.subscribeAtMs = subscription.loop.nowMs + feed.intervalMs;
    else feed.subscribedAtMs = subscription.loop.nowMs;
    beginSweep(feed, Sweep.Subscribed, code, code ? operation.cause || codeMessage(code) : '');
  });
  feed.operation = operation;
}

export function stepFeed(subscription: Subscription, feed: Feed): number {
  const connection = subscription.read.connection;
  const link = connection.info.connected ? connection.info.connects : 0;
  const isFirstAttempt = connection.isWanted && connection.status === Code.UNFINISHED;
  // A link may have come, brought values and gone between two steps.
  const isLost = feed.link > 0 ? feed.link !== link : !link && feed.connects !== connection.info.connects;
  feed.connects = connection.info.connects;
  if (isLost || (feed.link < 0 && !link && !isFirstAttempt)) {
    const code = isLost ? Code.CONNECTION_LOST : Code.NOT_CONNECTED;
    beginSweep(feed, Sweep.Outage, code, connection.note || codeMessage(code));
    feed.link = 0;
    feed.subscribedAtMs = Infinity;
  }
  if (link && link !== feed.link) {
    feed.link = link;
    feed.subscribeAtMs = -Infinity;
  }
  // The status names a tag's failure that is over.
  const failedTag = feed.failedTag;
  if (
    failedTag &&
    !feed.sweep &&
    !feed.code &&
    feed.subscribedAtMs < Infinity &&
    !(failedTag.code && isCurrent(failedTag))
  )
    beginSweep(feed, Sweep.Subscribed, Code.OK, '');
  if (feed.sweep) return stepSweep(subscription, feed);
  if (!link || !connection.isWanted) return Infinity;
  const leftMs = Math.ceil(feed.subscribeAtMs - subscription.loop.nowMs);
  if (leftMs > 0) return leftMs;
  subscribe(subscription, feed);
  return Infinity;
}

/** Gives the feed the subscription's present tags, unless it is busy with the last ones. Returns whether it did. */
export function renewTags(subscription: Subscription, feed: Feed): boolean {
  if (feed.tags === subscription.tags || feed.sweep || feed.operation?.isQueued) return false;
  for (const tag of subscription.added) tag.feed = feed;
  subscription.added = [];
  feed.tags = lendTags(subscription);
  feed.subscribeAtMs = -Infinity;
  beginSweep(feed, Sweep.Start, feed.link ? Code.OK : Code.NOT_CONNECTED, subscription.read.connection.note);
  return true;
}

export function createFeed(subscription: Subscription, tags: WatchedTag[]): Feed {
  const feed: Feed = sparse({
    tags,
    usedCount: tags.length,
    isPinned: false,
    status: Code.UNFINISHED,
    note: '',
    subscribeAtMs: Infinity,
    subscribedAtMs: Infinity,
    intervalMs: subscription.settings.intervalMs as number,
    isCyclic: subscription.settings.mode === 'cyclic',
    isActive: true,
    context: undefined,
    hasRoom: (task) =>
      !feed.isActive || (feed.sweep !== Sweep.Outage && !isFull(subscription)) || !waitForRoom(feed, task),
    report: (tag, isOccurrence, address) => {
      if (feed.isActive) report(subscription, tag as WatchedTag, isOccurrence, address);
    },
    link: -1,
    connects: 0,
    sweep: Sweep.Start,
    tagIndex: 0,
    code: Code.OK,
    cause: '',
    failedTag: undefined,
    operation: undefined,
    waiters: [],
  });
  return feed;
}

/** From here on the driver has it. */
export function openFeed(subscription: Subscription, feed: Feed): void {
  const connection = subscription.read.connection;
  feed.connects = connection.info.connects;
  subscription.feeds = subscription.feeds.concat(feed);
  (connection as Fed).feeds = (connection.feeds ?? []).concat(feed);
}

export function closeFeed(subscription: Subscription, feed: Feed): void {
  const connection = subscription.read.connection;
  subscription.feeds = subscription.feeds.filter((other) => other !== feed);
  feed.isActive = false;
  (connection as Fed).feeds = connection.feeds?.filter((other) => other !== feed);
  resumeWaiters(feed);
  if (!feed.operation) return;
  interrupt(feed.operation, Code.CANCELLED, '');
  if (connection.isWanted && connection.info.connected) startHook(connection, feed, 'unsubscribe');
}
