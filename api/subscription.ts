import type { Code } from './codes.js';
import type { Connection } from './connection.js';
import type { Quality, Value } from './value.js';

/** A stream of events about a set of tags. It outlasts lost links and goes on when they are back. */
export interface Subscription {
  readonly opaque: 'subscription';
}

export interface SubscriptionOptions {
  /** How often the tags are sampled, unless the device decides that. Default: 1,000. */
  intervalMs?: number;
  /** `'change'`, the default, reports first values and then changes; `'cyclic'` reports every sample, or all that the device sends. */
  mode?: 'change' | 'cyclic';
  /**
   * Events that may wait to be taken. Past that the oldest is dropped, unless the driver can make the device
   * wait. Default: 1,024, or two a tag if that is more.
   */
  queueLimit?: number;
}

export interface SubscriptionEvent {
  /** The tag's name. */
  name: string;
  /** Where the event came from, if the tag stands for many addresses. */
  address?: string;
  /** On a bus, the address of the device that has sent it. */
  sender?: string;
  code: Code;
  /** The cause, if the code is not `OK`. */
  message: string;
  /** `undefined` unless the code is `OK`. */
  value: Value | undefined;
  quality: Quality;
  /** Milliseconds since 1970: the source's own stamp, or else when the sample arrived. */
  time: number;
}

export interface SubscriptionInfo {
  /** Started, and not stopped since. */
  active: boolean;
  queued: number;
  /** Events lost to a full queue. A tag whose latest event was lost is reported again. */
  dropped: number;
  /** Samples left out because the one before had not ended. */
  overruns: number;
}

/**
 * Creates a subscription with no tags, and always returns a handle. A fault in the arguments shows in
 * `subscriptionStatus` and `subscriptionStart`.
 */
export declare function subscriptionCreate(connection: Connection, options?: SubscriptionOptions): Subscription;

/**
 * Adds a tag, also while the subscription runs. With a `deadband`, a number counts as changed only when it is further
 * than that from the last one reported. A tag with a bad address reports its code once and fails alone.
 */
export declare function subscriptionAddTag(
  subscription: Subscription,
  name: string,
  address: string,
  deadband?: number,
): Code;

/** Removes a tag and discards its waiting events. Returns `NOT_FOUND` if no tag has that name. */
export declare function subscriptionRemoveTag(subscription: Subscription, name: string): Code;

/**
 * Changes a tag's address or deadband. A new address, even a bad one, acts as if the tag were removed and added again.
 * A deadband that is left out becomes 0. Returns `NOT_FOUND` if no tag has that name.
 */
export declare function subscriptionChangeTag(
  subscription: Subscription,
  name: string,
  address: string,
  deadband?: number,
): Code;

/**
 * Starts the subscription. `notify` is called from inside `systemLoop` when new events are waiting, and when the
 * subscription has stopped.
 */
export declare function subscriptionStart(subscription: Subscription, notify?: () => void): Code;

/** Takes the oldest waiting event, if there is one. */
export declare function subscriptionNext(subscription: Subscription): SubscriptionEvent | undefined;

/** Stops the subscription. Waiting events can still be taken. A later start reports first values again. */
export declare function subscriptionStop(subscription: Subscription): Code;

/**
 * Returns `UNFINISHED` until the first sample, then the latest sample's code as `readStatus` gives it, and `CANCELLED`
 * once the subscription is stopped.
 */
export declare function subscriptionStatus(subscription: Subscription): Code;

/** Returns the cause of the subscription's latest failure, or `''`. */
export declare function subscriptionMessage(subscription: Subscription): string;

/** Returns the subscription's state and counters, or `undefined` if the handle is not valid. */
export declare function subscriptionInfo(subscription: Subscription): SubscriptionInfo | undefined;

/** Stops the subscription. The handle is no longer valid. */
export declare function subscriptionDestroy(subscription: Subscription): Code;
