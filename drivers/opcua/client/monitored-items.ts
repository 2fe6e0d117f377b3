// Keeps a subscription's monitored items in line with its feed's tags, which may change at any time.
import { Code, failWith, resume, type Routine, STEP_SIZE, type Tag } from '../../../spi/index.js';
import { type Extension, statusOnly } from '../wire/built-in-types.js';
import { pack } from '../wire/codec.js';
import { ATTRIBUTES, Id, MonitoringMode } from '../wire/standard.js';
import { asFailure, failStatus, isBad } from '../wire/status.js';
import type { Draft } from '../wire/structures.js';
import { abandon, ask, checkCount } from './ask.js';
import { needsProbe, probeRanges } from './index-ranges.js';
import { type Item, TRIGGERS } from './item.js';
import { askInGroups, locate, loginOf, targetOf } from './nodes.js';
import { prepareTags } from './preparation.js';
import { reportValue } from './publisher.js';
import type { Caller, Subscription } from './session.js';
import { ReadMode, type Settings } from './settings.js';

const EVENT_QUEUE_SIZE = 1000;
/** Between tries of the tags that the server has refused to monitor. */
const RETRY_MS = 5000;
/** The publishing interval. */
const DEFAULT_SAMPLING = -1;
/** With more stray items than these, and than it has good ones, a subscription is set up again in a new session. */
const TOLERATED_STRAYS = 256;
const GROUP_SIZE = STEP_SIZE * 2;

/** An added tag, and the removed one whose item it is to take over. */
type Handover = [added: Tag<Item>, removed: Tag<Item>];

function filterOf(item: Item, settings: Settings): Extension | undefined {
  if (item.eventFields) {
    const selectClauses = item.eventFields.map((field) => ({
      typeDefinitionId: Id.BaseEventType,
      browsePath: field.split('/'),
      attributeId: ATTRIBUTES.Value,
    }));
    return pack('EventFilter', { selectClauses });
  }
  const [deadband, trigger] = [item.address.settings.get('deadband'), item.address.settings.get('trigger')];
  if (!settings.usesFilters || (deadband ?? trigger) === undefined) return undefined;
  return pack('DataChangeFilter', {
    trigger: TRIGGERS.indexOf(trigger?.toLowerCase() ?? 'value'),
    deadbandType: deadband === undefined ? 0 : deadband.endsWith('%') ? 2 : 1,
    deadbandValue: parseFloat(deadband ?? '0'),
  });
}

function parametersOf(item: Item, clientHandle: number | undefined, settings: Settings): Draft<'MonitoringParameters'> {
  const own = item.address.settings;
  return {
    clientHandle,
    samplingInterval: Number(
      (settings.usesFilters ? own.get('sampling-interval') : undefined) ?? (item.eventFields ? 0 : DEFAULT_SAMPLING),
    ),
    filter: filterOf(item, settings),
    queueSize: Number(own.get('queue-size') ?? (item.eventFields ? EVENT_QUEUE_SIZE : settings.queueSize)),
    discardOldest: true,
  };
}

export function needsItem(tag: Tag<Item>, settings: Settings): boolean {
  return !!tag.item && (settings.readMode !== ReadMode.Read || !!tag.item.eventFields);
}

function dropHandle(subscription: Subscription, tag: Tag<Item>): void {
  const { monitored, unmonitored } = subscription;
  subscription.tagsByHandle.delete(monitored.get(tag)?.clientHandle ?? unmonitored.get(tag) ?? -1);
  monitored.delete(tag);
  unmonitored.delete(tag);
}

function giveHandle(subscription: Subscription, tag: Tag<Item>): void {
  dropHandle(subscription, tag);
  (tag.item as Item).latest = undefined;
  subscription.unmonitored.set(tag, subscription.nextHandle);
  subscription.tagsByHandle.set(subscription.nextHandle++, tag);
}

/** Gives each new tag a handle, and returns those that have not been asked for yet. */
export function* enrolTags(
  subscription: Subscription,
  tags: readonly Tag<Item>[],
  settings: Settings,
): Routine<Tag<Item>[]> {
  const added: Tag<Item>[] = [];
  for (const [index, tag] of tags.entries()) {
    if ((index + 1) % (STEP_SIZE * 4) === 0) yield 0;
    if (!needsItem(tag, settings) || subscription.monitored.has(tag)) continue;
    if (!subscription.unmonitored.has(tag)) giveHandle(subscription, tag);
    if (!tag.item?.latest) added.push(tag);
  }
  return added;
}

/** Reports the tags that get no item. */
export function* createItems(caller: Caller, subscription: Subscription, wanted: Tag<Item>[]): Routine {
  const settings = caller.session.settings;
  const { feed, unmonitored } = subscription;
  const tags = yield* prepareTags(
    caller,
    yield* locate(caller, wanted, () => true),
    (item) => needsProbe(caller, item),
    (some) => probeRanges(caller, some),
  );
  const ready = new Set(tags.length < wanted.length ? tags : []);
  if (tags.length < wanted.length) for (const tag of wanted) if (!ready.has(tag)) feed.report(tag);
  function* create(group: Tag<Item>[]): Routine {
    const itemsToCreate = group.map((tag) => ({
      itemToMonitor: targetOf(tag.item as Item),
      monitoringMode: MonitoringMode.Reporting,
      requestedParameters: parametersOf(tag.item as Item, unmonitored.get(tag), settings),
    }));
    const request = { subscriptionId: subscription.id, timestampsToReturn: settings.readTimestamps, itemsToCreate };
    try {
      const { results } = yield* ask(caller, 'CreateMonitoredItems', request, () => (subscription.unconfirmed = group));
      checkCount(results, group.length).forEach(({ statusCode, monitoredItemId }, index) => {
        const tag = group[index];
        if (isBad(statusCode)) {
          (tag.item as Item).latest = statusOnly(statusCode);
          failStatus(tag, statusCode);
          return feed.report(tag);
        }
        subscription.monitored.set(tag, { monitoredItemId, clientHandle: unmonitored.get(tag) as number });
        unmonitored.delete(tag);
      });
      subscription.unconfirmed = [];
    } catch (error) {
      if (asFailure(error).isAnswer) subscription.unconfirmed = [];
      throw error;
    }
  }
  yield* askInGroups(caller, 'monitor', tags, create, GROUP_SIZE);
}

function keyOf(tag: Tag<Item>): string {
  const { address, attributeId, range } = tag.item as Item;
  return JSON.stringify([address.node, attributeId, range, address.settings.has('registered')]);
}

/** A modified item sends no first value, so its latest must do. That must not be off by more than the new filter allows. */
function canTakeOver(added: Item, removed: Item): boolean {
  const [now, before] = [added, removed].map(({ address: { settings } }) => ({
    isPercent: !!settings.get('deadband')?.endsWith('%'),
    deadband: parseFloat(settings.get('deadband') ?? '0'),
    ignoresValue: settings.get('trigger')?.toLowerCase() === 'status',
  }));
  const isAsWide = !before.deadband || (now.isPercent === before.isPercent && now.deadband >= before.deadband);
  return !added.eventFields && !removed.eventFields && isAsWide && !before.ignoresValue;
}

function* findHandovers(added: Tag<Item>[], removed: Tag<Item>[]): Routine<Handover[]> {
  const handovers: Handover[] = [];
  const byKey = new Map<string, Tag<Item>>();
  for (const [index, tag] of (added.length && removed.length ? removed.concat(added) : []).entries()) {
    if ((index + 1) % STEP_SIZE === 0) yield 0;
    const key = keyOf(tag);
    const old = byKey.get(key);
    if (index < removed.length) byKey.set(key, tag);
    else if (old && canTakeOver(tag.item as Item, old.item as Item) && byKey.delete(key)) handovers.push([tag, old]);
  }
  return handovers;
}

/** The item keeps its client handle, so what the server has queued for it still arrives. */
function* modifyItems(caller: Caller, subscription: Subscription, handovers: Handover[]): Routine {
  const settings = caller.session.settings;
  const monitored = subscription.monitored;
  function* modify(group: Handover[]): Routine {
    const itemsToModify = group.map(([added, removed]) => ({
      monitoredItemId: monitored.get(removed)?.monitoredItemId,
      requestedParameters: parametersOf(added.item as Item, monitored.get(removed)?.clientHandle, settings),
    }));
    const request = { subscriptionId: subscription.id, timestampsToReturn: settings.readTimestamps, itemsToModify };
    const results = checkCount((yield* ask(caller, 'ModifyMonitoredItems', request)).results, group.length);
    for (const [index, [added, removed]] of group.entries()) {
      const monitor = monitored.get(removed);
      if (!monitor || isBad(results[index].statusCode)) continue;
      const { id, idScope, isRangeIgnored, latest } = removed.item as Item;
      Object.assign(added.item as Item, { id, idScope, isRangeIgnored, latest });
      dropHandle(subscription, added);
      monitored.delete(removed);
      monitored.set(added, monitor);
      subscription.tagsByHandle.set(monitor.clientHandle, added);
      subscription.surplus.delete(monitor.monitoredItemId);
      subscription.isStale ||= !subscription.isPublishing;
      if (latest && !subscription.isStale) yield* reportValue(caller, loginOf(caller), subscription, added, latest);
    }
  }
  try {
    yield* askInGroups(caller, 'monitor', handovers, modify, GROUP_SIZE);
  } catch (error) {
    // What is not modified is deleted and created.
    asFailure(error);
  }
}

/** An item that the server will not delete stays there unheard. */
function* deleteItems(caller: Caller, { id, surplus }: Subscription): Routine {
  function* remove(monitoredItemIds: number[]): Routine {
    yield* ask(caller, 'DeleteMonitoredItems', { subscriptionId: id, monitoredItemIds });
    for (const itemId of monitoredItemIds) surplus.delete(itemId);
  }
  try {
    yield* askInGroups(caller, 'monitor', [...surplus], remove, GROUP_SIZE);
  } catch (error) {
    // Nothing is created before there is an answer, because the server may give these ids out again.
    if (!asFailure(error).isAnswer) throw error;
    surplus.clear();
  }
}

/** The link may end at any `yield`. The next one then begins here again. */
function* settle(caller: Caller, subscription: Subscription, tags: readonly Tag<Item>[], isRetry: boolean): Routine {
  const { monitored, unmonitored, surplus } = subscription;
  subscription.strayCount += subscription.unconfirmed.length;
  for (const tag of subscription.unconfirmed) {
    giveHandle(subscription, tag);
    tag.code = Code.UNFINISHED;
  }
  subscription.unconfirmed = [];
  if (subscription.strayCount > Math.max(TOLERATED_STRAYS, monitored.size))
    yield* abandon(caller.session, 'the server has left too many monitored items unconfirmed');

  const added = yield* enrolTags(subscription, tags, caller.session.settings);
  const wanted = new Set<Tag<Item>>();
  for (const tag of tags) if (wanted.add(tag).size % (STEP_SIZE * 4) === 0) yield 0;
  const removed: Tag<Item>[] = [];
  const spare: Tag<Item>[] = [];
  let work = 0;
  for (const tag of subscription.tagsByHandle.values()) {
    if (++work % (STEP_SIZE * 4) === 0) yield 0;
    if (wanted.has(tag)) continue;
    removed.push(tag);
    const itemId = monitored.get(tag)?.monitoredItemId;
    // One that is surplus already may have been modified without an answer.
    if (itemId !== undefined && surplus.size < surplus.add(itemId).size) spare.push(tag);
  }
  yield* modifyItems(caller, subscription, yield* findHandovers(added, spare));
  for (const tag of removed) dropHandle(subscription, tag);
  const lacking = isRetry ? [...unmonitored.keys()] : added.filter((tag) => unmonitored.has(tag));
  try {
    yield* deleteItems(caller, subscription);
    yield* createItems(caller, subscription, lacking);
  } catch (error) {
    const fault = asFailure(error);
    for (const tag of lacking) {
      if (!unmonitored.has(tag) || tag.code !== Code.UNFINISHED) continue;
      failWith(tag, fault);
      subscription.feed.report(tag);
    }
  }
}

/** It also tries refused tags again, because a server that has just started may not have all its nodes yet. */
export function* followTags(caller: Caller, subscription: Subscription): Routine {
  const loop = caller.session.link.loop;
  const feed = subscription.feed;
  for (let retryAtMs = loop.nowMs + RETRY_MS; feed.isActive;) {
    const tags = feed.tags;
    const hasRest = subscription.unmonitored.size + subscription.surplus.size > 0;
    const isRetry = hasRest && loop.nowMs >= retryAtMs;
    if (tags === subscription.settledTags && !isRetry) {
      yield hasRest ? Math.ceil(retryAtMs - loop.nowMs) : Infinity;
      continue;
    }
    yield* settle(caller, subscription, tags, isRetry);
    if (isRetry || !hasRest) retryAtMs = loop.nowMs + RETRY_MS;
    subscription.settledTags = tags;
    if (subscription.waiter) resume(subscription.waiter);
    subscription.waiter = undefined;
  }
}
