// The tags of a subscription, which may come and go while a read or a driver still works with them.
import { Code } from '../../api/codes.js';
import type { Value } from '../../api/value.js';
import { sparse } from '../../spi/features.js';
import { type Sender, withdrawEvents } from './event-queue.js';
import { keyOf } from './handle.js';
import { acceptTag, parseTag, type Tag } from './request.js';
import type { Subscription } from './subscription.js';
import type { Feed } from './subscription-feed.js';

/** A name of the application's, with what was last reported of it. */
export interface Watch extends Sender {
  readonly name: string;
  deadband: number;
  /** The tag whose reports count. */
  tag: WatchedTag;
  /** Its places in the subscription's `tags` and `added`; -1 for none. */
  index: number;
  addedIndex: number;
  /** Apart from the event's, which the application may change. */
  lastValue: Value | undefined;
  lastCode: Code;
  lastQuality: string;
  /** The same address in the feed that is to take over. */
  successor: Successor | undefined;
}

export interface Successor {
  readonly tag: WatchedTag;
  /** When either feed last reported the address. */
  heardAtMs: number;
  /** Its latest report is the one that the application has. */
  isLevel: boolean;
}

/** A watch, as a driver sees it. */
export interface WatchedTag extends Tag {
  watch: Watch;
  feed: Feed | undefined;
}

export function isCurrent(tag: WatchedTag): boolean {
  return tag.watch.tag === tag && !tag.watch.isWithdrawn;
}

export function findWatch(subscription: Subscription, name: unknown): Watch | undefined {
  const watch = typeof name === 'string' ? subscription.watches[keyOf(name)] : undefined;
  // On Espruino even this object inherits `toString`.
  return watch && watch.index >= 0 ? watch : undefined;
}

/** The list for a change. A read or a feed that has the present one keeps it as it is. */
export function tagsToChange(subscription: Subscription): WatchedTag[] {
  if (subscription.areTagsLent) subscription.tags = subscription.tags.slice();
  subscription.areTagsLent = false;
  return subscription.tags;
}

export function lendTags(subscription: Subscription): WatchedTag[] {
  subscription.areTagsLent = true;
  return subscription.tags;
}

export function createWatchedTag(subscription: Subscription, watch: Watch, address: unknown): WatchedTag {
  // Fields that are added later would take an array of their own.
  const tag: WatchedTag = sparse({
    address: address as string,
    item: undefined,
    code: Code.UNFINISHED,
    cause: '',
    result: Code.NOT_STARTED,
    isRefused: false,
    watch,
    feed: undefined,
  });
  parseTag(subscription.read, tag);
  tag.isRefused = tag.code !== Code.UNFINISHED;
  return tag;
}

/** Gives the address's fault, if it has one. The tag is added in any case. */
export function addWatch(subscription: Subscription, name: string, address: unknown, deadband: number): Code {
  const watch: Watch = sparse({
    name,
    deadband,
    tag: undefined as never,
    index: -1,
    addedIndex: -1,
    waitingCount: 0,
    isReported: false,
    isWithdrawn: false,
    lastValue: undefined,
    lastCode: Code.OK,
    lastQuality: '',
    successor: undefined,
  });
  watch.tag = createWatchedTag(subscription, watch, address);
  watch.index = tagsToChange(subscription).push(watch.tag) - 1;
  watch.addedIndex = subscription.added.push(watch.tag) - 1;
  subscription.watches[keyOf(name)] = watch;
  if (!subscription.settings.queueLimit)
    subscription.queue.limit = Math.max(subscription.queue.limit, subscription.tags.length * 2);
  return acceptTag(subscription.read, watch.tag, undefined);
}

/** The last of the list takes its place. */
function takeOut(tags: WatchedTag[], tag: WatchedTag, isAdded: boolean): void {
  const index = isAdded ? tag.watch.addedIndex : tag.watch.index;
  if (tags[index] !== tag) return;
  const last = tags.pop() as WatchedTag;
  if (last !== tag) tags[index] = last;
  if (isAdded) last.watch.addedIndex = index;
  else last.watch.index = index;
}

export function dropSuccessor(watch: Watch): void {
  if (watch.successor) (watch.successor.tag.feed as Feed).usedCount--;
  watch.successor = undefined;
}

export function removeWatch(subscription: Subscription, watch: Watch): void {
  takeOut(tagsToChange(subscription), watch.tag, false);
  takeOut(subscription.added, watch.tag, true);
  delete subscription.watches[keyOf(watch.name)];
  withdrawEvents(subscription.queue, watch);
  dropSuccessor(watch);
  if (watch.tag.feed) watch.tag.feed.usedCount--;
}
