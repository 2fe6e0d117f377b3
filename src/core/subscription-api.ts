import { Code } from '../../api/codes.js';
import type { SubscriptionEvent, SubscriptionInfo, SubscriptionOptions } from '../../api/subscription.js';
import { describe } from '../../spi/describe.js';
import { sparse } from '../../spi/features.js';
import { alert, createTask, resume } from '../../spi/task.js';
import { createQueue, takeEntry } from './event-queue.js';
import { asHandle, checkCallback, messageOf, refuse, refuseArgument, setStatus, statusOf } from './handle.js';
import { readClock, wakeHost } from './loop.js';
import { copyOptions, type Rule, wholeNumberRule } from './options.js';
import { createRequest, MAX_TAGS } from './request.js';
import { connectionOrStandIn } from './request-api.js';
import { Phase, stepSubscription, stop, type Subscription } from './subscription.js';
import { hasWaiters, resumeWaiters } from './subscription-feed.js';
import { startFeeds } from './subscription-feeds.js';
import { addWatch, findWatch, removeWatch } from './subscription-tags.js';
import { join } from './system.js';

const DAY_MS = 86400000;
const DEFAULT_QUEUE_LIMIT = 1024;
const MAX_QUEUE_LIMIT = 10000000;

function asSubscription(handle: unknown): Subscription {
  return asHandle<Subscription>(handle, 'subscription') as Subscription;
}

/** `OK` if the subscription may be started now. */
function checkStopped(subscription: Subscription | undefined): Code {
  if (!subscription || subscription.fault) return statusOf(subscription);
  return subscription.phase === Phase.Stopped ? Code.OK : refuse(subscription, Code.INVALID_STATE, 'still running');
}

export function subscriptionCreate(handle: unknown, options?: unknown): Subscription {
  const connection = connectionOrStandIn(handle);
  const subscription: Subscription = sparse({
    opaque: 'subscription',
    self: undefined,
    status: Code.NOT_STARTED,
    note: '',
    fault: Code.OK,
    loop: connection.loop,
    memberIndex: -1,
    shutDown: stop,
    settings: { intervalMs: 1000, mode: 'change', queueLimit: 0 },
    read: createRequest(connection, 'read'),
    queue: createQueue(DEFAULT_QUEUE_LIMIT),
    watches: Object.create(null),
    tags: [],
    areTagsLent: false,
    added: [],
    isExtraSample: false,
    feeds: [],
    draft: undefined,
    merger: undefined,
    statusNote: '',
    task: undefined as never,
    phase: Phase.Stopped,
    tagIndex: 0,
    sampleAtMs: Infinity,
    linkState: -1,
    overruns: 0,
    hasNews: false,
    notify: undefined,
    onRead: () => resume(subscription.task),
  });
  subscription.self = subscription;
  subscription.task = createTask(connection.loop, subscription, stepSubscription, connection.crash);
  const rules: Record<keyof SubscriptionOptions, Rule> = {
    intervalMs: wholeNumberRule(1, DAY_MS),
    mode: ['"change" or "cyclic"', (value) => value === 'change' || value === 'cyclic'],
    queueLimit: wholeNumberRule(1, MAX_QUEUE_LIMIT),
  };
  subscription.fault = connection.driver
    ? copyOptions(subscription, options, rules, subscription.settings)
    : refuse(subscription, connection.status, connection.note);
  if (subscription.fault) subscription.status = subscription.fault;
  subscription.queue.limit = subscription.settings.queueLimit || DEFAULT_QUEUE_LIMIT;
  return subscription;
}

/** `OK` if the subscription can have a tag with this deadband. */
function checkDeadband(subscription: Subscription | undefined, deadband: unknown): Code {
  if (!subscription || subscription.fault) return statusOf(subscription);
  const band = deadband ?? 0;
  return typeof band === 'number' && band >= 0 && band < Infinity
    ? Code.OK
    : refuseArgument(subscription, 'a deadband of 0 or more', deadband);
}

function refuseName(subscription: Subscription, name: unknown): Code {
  return refuse(subscription, Code.NOT_FOUND, 'no tag is named ' + describe(name));
}

/** Lets the loop act on a change of the tags. `code` is the fault of a new address. */
function concludeChange(subscription: Subscription, code: Code): Code {
  if (code) refuse(subscription, code, subscription.read.note);
  if (subscription.phase === Phase.Stopped) return code;
  if (subscription.queue.count < subscription.queue.limit) subscription.feeds.forEach(resumeWaiters);
  alert(subscription.task);
  return code;
}

export function subscriptionAddTag(handle: unknown, name: unknown, address: unknown, deadband?: unknown): Code {
  const subscription = asSubscription(handle);
  const fault = checkDeadband(subscription, deadband);
  if (fault) return fault;
  if (typeof name !== 'string' || findWatch(subscription, name))
    return refuseArgument(subscription, 'a new tag name', name);
  if (subscription.tags.length >= MAX_TAGS) return refuse(subscription, Code.LIMIT_EXCEEDED, 'over a million tags');
  return concludeChange(subscription, addWatch(subscription, name, address, (deadband ?? 0) as number));
}

export function subscriptionRemoveTag(handle: unknown, name: unknown): Code {
  const subscription = asSubscription(handle);
  if (!subscription || subscription.fault) return statusOf(subscription);
  const watch = findWatch(subscription, name);
  if (!watch) return refuseName(subscription, name);
  removeWatch(subscription, watch);
  return concludeChange(subscription, Code.OK);
}

export function subscriptionChangeTag(handle: unknown, name: unknown, address: unknown, deadband?: unknown): Code {
  const subscription = asSubscription(handle);
  const fault = checkDeadband(subscription, deadband);
  if (fault) return fault;
  const watch = findWatch(subscription, name);
  if (!watch) return refuseName(subscription, name);
  watch.deadband = (deadband ?? 0) as number;
  if (address === watch.tag.address && !watch.tag.isRefused) return Code.OK;
  removeWatch(subscription, watch);
  return concludeChange(subscription, addWatch(subscription, watch.name, address, watch.deadband));
}

export function subscriptionStart(handle: unknown, notify?: () => void): Code {
  const subscription = asSubscription(handle);
  const code = checkStopped(subscription) || checkCallback(subscription, notify);
  if (code) return code;
  const connection = subscription.read.connection;
  const tags = subscription.tags;
  if (!connection.self) return refuse(subscription, Code.INVALID_HANDLE, 'connection destroyed');
  if (!tags.length) return refuse(subscription, Code.INVALID_STATE, 'no tags');
  if (subscription.loop.shutdown) return refuse(subscription, Code.INVALID_STATE, 'the system is shut down');

  for (const tag of tags) tag.watch.isReported = false;
  subscription.added = [];
  readClock(subscription.loop);
  subscription.phase = Phase.Waiting;
  subscription.sampleAtMs = subscription.loop.nowMs;
  subscription.linkState = -1;
  subscription.notify = notify;
  setStatus(subscription, Code.UNFINISHED, '');
  connection.watchers = connection.watchers || [];
  connection.watchers.push(subscription.task);
  if (connection.driver.subscribe) startFeeds(subscription);
  join(subscription);
  return alert(subscription.task);
}

export function subscriptionNext(handle: unknown): SubscriptionEvent | undefined {
  const subscription = asSubscription(handle);
  if (!subscription) return undefined;
  const queue = subscription.queue;
  const entry = takeEntry(queue);
  // Not before half the queue is free, so that the driver is not woken for every event.
  const feeds = subscription.feeds;
  if (queue.count <= queue.limit / 2 && (feeds.length === 1 ? hasWaiters(feeds[0]) : feeds.some(hasWaiters))) {
    subscription.feeds.forEach(resumeWaiters);
    wakeHost(subscription.loop);
  }
  return entry && entry.event;
}

export function subscriptionStop(handle: unknown): Code {
  const subscription = asSubscription(handle);
  if (!subscription) return Code.INVALID_HANDLE;
  stop(subscription);
  return wakeHost(subscription.loop);
}

export function subscriptionStatus(handle: unknown): Code {
  return statusOf(asSubscription(handle));
}

export function subscriptionMessage(handle: unknown): string {
  return messageOf(asSubscription(handle));
}

export function subscriptionInfo(handle: unknown): SubscriptionInfo | undefined {
  const subscription = asSubscription(handle);
  if (!subscription) return undefined;
  const queue = subscription.queue;
  return {
    active: subscription.phase !== Phase.Stopped,
    queued: queue.count,
    dropped: queue.dropped,
    overruns: subscription.overruns,
  };
}

export function subscriptionDestroy(handle: unknown): Code {
  const subscription = asSubscription(handle);
  if (!subscription) return Code.INVALID_HANDLE;
  subscription.self = undefined;
  stop(subscription);
  return wakeHost(subscription.loop);
}
