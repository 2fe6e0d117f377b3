// Monitored items (OPC 10000-4 v1.04 section 5.12.1). A point tells its items when it changes; only what changes by
// itself is sampled.
import { resume, type Routine, type Value } from '../../../spi/index.js';
import { valueOf } from '../value.js';
import { type DataValue, statusOnly } from '../wire/built-in-types.js';
import { unpack } from '../wire/codec.js';
import { NULL_ID } from '../wire/node-id.js';
import type { IndexRange } from '../wire/ranges.js';
import { ATTRIBUTES, BuiltIn, MonitoringMode, type Timestamps } from '../wire/standard.js';
import { asFailure, Failure, GOOD } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { join, leave, type Waiter } from './line.js';
import { checkTimestamps, findNode, rangeOf, readAttribute, timesOf } from './node-access.js';
import type { Node } from './nodes.js';
import { asResult, asStatus, type Context, each, findSubscription } from './request.js';
import { addSample, resizeQueue, type SampleQueue } from './sample-queue.js';
import { hasSameVariant } from './scalar-value.js';
import { nextId } from './state.js';
import type { Subscription } from './subscriptions.js';

const MAX_QUEUE_SIZE = 1000;
const SAMPLES_PER_STEP = 32;
const MAX_SAMPLING_MS = 3600000;

const enum Trigger {
  Status,
  Value,
  Timestamp,
}

export interface MonitoredItem extends SampleQueue, Waiter<MonitoredItem> {
  readonly id: number;
  readonly subscription: Subscription;
  node: Node;
  readonly attributeId: number;
  readonly range: IndexRange | undefined;
  mode: MonitoringMode;
  clientHandle: number;
  /** The flags of the times that its values are sent with. */
  times: number;
  samplingMs: number;
  trigger: Trigger;
  deadband: number;
  /** The latest that entered the queue, and when the latest place in it was taken. */
  last: DataValue | undefined;
  queuedAtMs: number;
  /** When the application was last asked to bring the point up to date. */
  refreshedAtMs: number;
  /** Among the node's items. */
  place: number;
}

function exceeds(last: Value, next: Value, deadband: number): boolean {
  if (!Array.isArray(last) || !Array.isArray(next))
    return last !== next && !(Math.abs(Number(last) - Number(next)) <= deadband);
  return last.length !== next.length || last.some((element, index) => exceeds(element, next[index], deadband));
}

function passesFilter({ last, trigger, deadband, subscription }: MonitoredItem, value: DataValue): boolean {
  if (!last || last.status !== value.status) return true;
  if (trigger === Trigger.Status) return false;
  const catalog = subscription.state.catalog;
  if (deadband > 0) return exceeds(valueOf(last.variant, catalog), valueOf(value.variant, catalog), deadband);
  return !hasSameVariant(last, value) || (trigger === Trigger.Timestamp && last.sourceTimeMs !== value.sourceTimeMs);
}

function currentValue({ subscription, node, attributeId, range }: MonitoredItem): DataValue {
  try {
    return readAttribute(subscription.state, subscription.session, node, attributeId, range);
  } catch (error) {
    return statusOnly(asFailure(error).status);
  }
}

function markIfWaiting(monitor: MonitoredItem): void {
  const { changed, state } = monitor.subscription;
  if (monitor.mode !== MonitoringMode.Reporting || !monitor.sampleCount) leave(changed, monitor);
  else if (join(changed, monitor) && monitor.subscription.isLate) resume(state.server.task);
}

/** Of the changes within one sampling interval, the last stands for all (OPC 10000-4 v1.04 section 5.12.1.2). */
export function sample(monitor: MonitoredItem): void {
  const value = monitor.mode === MonitoringMode.Disabled ? undefined : currentValue(monitor);
  if (!value || !passesFilter(monitor, value)) return;
  // Only a queue of several needs the time, which is dear.
  const isTimed = monitor.queueSize > 1 && monitor.samplingMs > 0;
  const nowMs = isTimed ? monitor.subscription.state.server.now() : 0;
  const isReplacing = isTimed && monitor.sampleCount > 0 && nowMs - monitor.queuedAtMs < monitor.samplingMs;
  if (isTimed && !isReplacing) monitor.queuedAtMs = nowMs;
  monitor.last = value;
  addSample(monitor, value, isReplacing);
  markIfWaiting(monitor);
}

/** Samples come only at the ends of publishing intervals, so one that is half an interval early counts as due. */
function refresh(monitor: MonitoredItem): void {
  const { state, intervalMs } = monitor.subscription;
  const [binding, nowMs] = [monitor.node.binding, state.server.loop.nowMs];
  const isWanted = monitor.attributeId === ATTRIBUTES.Value && monitor.mode !== MonitoringMode.Disabled;
  if (!binding || !isWanted || nowMs + intervalMs / 2 < monitor.refreshedAtMs + monitor.samplingMs) return;
  monitor.refreshedAtMs = nowMs;
  state.server.refresh(binding);
}

/** Samples some more of the items that do not tell of their changes. Gives whether all have had their turn. */
export function sampleSome(subscription: Subscription): boolean {
  const sweep = (subscription.sweep ??= subscription.sampled.values());
  for (let work = 0; work < SAMPLES_PER_STEP; work++) {
    const next = sweep.next();
    if (next.done) {
      subscription.sweep = undefined;
      return true;
    }
    (next.value.node.binding ? refresh : sample)(next.value);
  }
  return false;
}

/** Changes nothing if it throws. */
function configure(
  monitor: MonitoredItem,
  parameters: Message<'MonitoringParameters'>,
  timestamps: Timestamps,
): Draft<'MonitoredItemModifyResult'> {
  const filter = unpack(parameters.filter, 'DataChangeFilter');
  const builtIn = monitor.node.type?.builtIn ?? BuiltIn.Null;
  if (parameters.filter.encodingId !== NULL_ID && !filter) throw new Failure('MonitoredItemFilterUnsupported');
  if (
    filter &&
    (monitor.attributeId !== ATTRIBUTES.Value ||
      (filter.deadbandType && (builtIn < BuiltIn.SByte || builtIn > BuiltIn.Double)))
  )
    throw new Failure('FilterNotAllowed');
  if (filter && filter.deadbandType > 1) throw new Failure('MonitoredItemFilterUnsupported');
  if (filter && (filter.trigger >>> 0 > Trigger.Timestamp || !(filter.deadbandValue >= 0)))
    throw new Failure('MonitoredItemFilterInvalid');
  monitor.clientHandle = parameters.clientHandle;
  monitor.times = timesOf(timestamps);
  monitor.samplingMs = Math.min(
    parameters.samplingInterval >= 0 ? parameters.samplingInterval : monitor.subscription.intervalMs,
    MAX_SAMPLING_MS,
  );
  monitor.trigger = filter?.trigger ?? Trigger.Value;
  monitor.deadband = filter?.deadbandType ? filter.deadbandValue : 0;
  const queueSize = Math.min(parameters.queueSize || 1, MAX_QUEUE_SIZE);
  monitor.discardsOldest = parameters.discardOldest;
  resizeQueue(monitor, queueSize, queueSize);
  return { revisedSamplingInterval: monitor.samplingMs, revisedQueueSize: monitor.queueSize };
}

function checkMode(mode: number): void {
  if (mode >>> 0 > MonitoringMode.Reporting) throw new Failure('MonitoringModeInvalid');
}

function findMonitor(subscription: Subscription, id: number): MonitoredItem {
  const monitor = subscription.monitors.get(id);
  if (!monitor) throw new Failure('MonitoredItemIdInvalid');
  return monitor;
}

export function removeMonitor(monitor: MonitoredItem): number {
  const subscription = monitor.subscription;
  const siblings = monitor.node.monitors;
  if (siblings?.[monitor.place] === monitor) {
    const last = siblings.pop() as MonitoredItem;
    if (last !== monitor) siblings[(last.place = monitor.place)] = last;
  }
  if (!monitor.node.monitors?.length) monitor.subscription.state.orphans.delete(monitor.node.id);
  if (subscription.monitors.delete(monitor.id)) subscription.state.monitorCount--;
  leave(subscription.changed, monitor);
  subscription.sampled.delete(monitor);
  return GOOD;
}

export function* createMonitoredItems(
  { state, session }: Context,
  request: Message<'CreateMonitoredItemsRequest'>,
): Routine<Draft<'CreateMonitoredItemsResponse'>> {
  checkTimestamps(request.timestampsToReturn);
  findSubscription(session, request.subscriptionId);
  const create = ({
    itemToMonitor: { nodeId, attributeId, indexRange },
    monitoringMode,
    requestedParameters,
  }: Message<'MonitoredItemCreateRequest'>): Draft<'MonitoredItemCreateResult'> => {
    const subscription = findSubscription(session, request.subscriptionId);
    const node = findNode(state, nodeId);
    checkMode(monitoringMode);
    if (attributeId === ATTRIBUTES.EventNotifier) throw new Failure('NotReadable');
    readAttribute(state, session, node, attributeId, undefined);
    if (state.monitorCount >= state.maxMonitors) throw new Failure('TooManyMonitoredItems');
    const monitor: MonitoredItem = {
      id: nextId(state),
      subscription,
      node,
      attributeId,
      range: rangeOf(indexRange),
      mode: monitoringMode,
      clientHandle: 0,
      times: 0,
      samplingMs: 0,
      trigger: Trigger.Value,
      deadband: 0,
      queueSize: 1,
      discardsOldest: true,
      samples: [],
      firstSample: 0,
      sampleCount: 0,
      last: undefined,
      queuedAtMs: -Infinity,
      refreshedAtMs: -Infinity,
      place: -1,
      ahead: undefined,
      behind: undefined,
    };
    const revised = configure(monitor, requestedParameters, request.timestampsToReturn);
    state.monitorCount++;
    subscription.monitors.set(monitor.id, monitor);
    refresh(monitor);
    if (node.compute || (node.binding && state.server.hasOnRead?.())) subscription.sampled.add(monitor);
    if (!node.compute) {
      monitor.place = node.monitors?.length ?? 0;
      if (node.monitors) node.monitors.push(monitor);
      else node.monitors = [monitor];
    }
    sample(monitor);
    return { ...revised, monitoredItemId: monitor.id };
  };
  return { results: yield* each(state, request.itemsToCreate, create, asResult, 32) };
}

export function* modifyMonitoredItems(
  { state, session }: Context,
  request: Message<'ModifyMonitoredItemsRequest'>,
): Routine<Draft<'ModifyMonitoredItemsResponse'>> {
  checkTimestamps(request.timestampsToReturn);
  const subscription = findSubscription(session, request.subscriptionId);
  const modify = (item: Message<'MonitoredItemModifyRequest'>): Draft<'MonitoredItemModifyResult'> =>
    configure(findMonitor(subscription, item.monitoredItemId), item.requestedParameters, request.timestampsToReturn);
  return { results: yield* each(state, request.itemsToModify, modify, asResult) };
}

export function* setMonitoringMode(
  { state, session }: Context,
  request: Message<'SetMonitoringModeRequest'>,
): Routine<Draft<'SetMonitoringModeResponse'>> {
  const subscription = findSubscription(session, request.subscriptionId);
  checkMode(request.monitoringMode);
  const setMode = (id: number): number => {
    const monitor = findMonitor(subscription, id);
    monitor.mode = request.monitoringMode;
    if (monitor.mode === MonitoringMode.Disabled) {
      resizeQueue(monitor, monitor.queueSize, 0);
      monitor.last = undefined;
    }
    sample(monitor);
    markIfWaiting(monitor);
    return GOOD;
  };
  return { results: yield* each(state, request.monitoredItemIds, setMode, asStatus) };
}

export function* deleteMonitoredItems(
  { state, session }: Context,
  request: Message<'DeleteMonitoredItemsRequest'>,
): Routine<Draft<'DeleteMonitoredItemsResponse'>> {
  const subscription = findSubscription(session, request.subscriptionId);
  return {
    results: yield* each(
      state,
      request.monitoredItemIds,
      (id) => removeMonitor(findMonitor(subscription, id)),
      asStatus,
    ),
  };
}
