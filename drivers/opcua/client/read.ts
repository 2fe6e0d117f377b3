// Read (OPC 10000-4 v1.04 section 5.10.2). Its requests are encoded once, and a response is only checked: each tag
// keeps the place of its value in it.
import {
  attempt,
  type BatchReader,
  Code,
  fail,
  failWith,
  isApart,
  mayRead,
  type OpenBatch,
  readRest,
  type Request,
  revisionOf,
  type Routine,
  STEP_SIZE,
  type Tag,
} from '../../../spi/index.js';
import { NO_BYTES, Reader, type Writer } from '../wire/binary.js';
import {
  type DataValue,
  Has,
  readDataValueTail,
  skipVariant,
  statusOnly,
  VariantFlag,
} from '../wire/built-in-types.js';
import { writeStructure } from '../wire/codec.js';
import { BuiltIn, FIXED_SIZES, Timestamps } from '../wire/standard.js';
import { asFailure, failStatus, failure, type Failure, isBad, UNCERTAIN } from '../wire/status.js';
import { timeOfTicks } from '../wire/time.js';
import { awaitBody, beginRequest, dispatch, maxRequestBytes, renewHeader } from './ask.js';
import { probeRanges, withinRange } from './index-ranges.js';
import { decodeItem, type Item } from './item.js';
import { learnStructures } from './learn.js';
import { batcherOf, locate, loginOf, targetOf } from './nodes.js';
import type { Caller, Session } from './session.js';

/** For what a node takes besides the text of its address, and for a registered id that is longer. */
const SPARE_BYTES = 1024;
/** Reads that may be on their way while the next is let in. */
const MAX_OVERLAP = 16;
const MAX_NUMBER_RESULT_BYTES = 26;

interface Batch {
  readonly tags: Tag<Item>[];
  readonly request: Writer;
  readonly headerEnd: number;
  /** Of its latest response. The tags keep one reader, since pointing each at a new one takes long. */
  readonly reader: Reader;
}

export interface ReadPlan {
  /** It holds as long as the login has this map of registered nodes. */
  scope?: unknown;
  revision?: number;
  batches?: Batch[];
  apart?: Tag<Item>[];
}

function* createBatches(caller: Caller, tags: readonly Tag<Item>[]): Routine<Batch[]> {
  const session = caller.session;
  const fits = (count: number): boolean =>
    count <= loginOf(caller).limits.read && mayRead(session.splits, count, count);
  const batches: Batch[] = [];
  const maxBytes = maxRequestBytes(session) - SPARE_BYTES;
  for (let start = 0, index = 0; start < tags.length; start = index) {
    const writer = beginRequest(session, 'ReadRequest');
    const headerEnd = writer.end;
    writeStructure(writer, 'ReadRequest', { timestampsToReturn: session.settings.readTimestamps, nodesToRead: [] });
    const countOffset = writer.end - 4;
    do {
      writeStructure(writer, 'ReadValueId', targetOf(tags[index].item as Item));
      if (++index % (STEP_SIZE / 2) === 0) yield 0;
    } while (index < tags.length && fits(index + 1 - start) && writer.end + tags[index].address.length * 3 < maxBytes);
    writer.view.setUint32(countOffset, index - start, true);
    batches.push({ tags: tags.slice(start, index), request: writer, headerEnd, reader: new Reader(NO_BYTES) });
  }
  return batches;
}

/** Gives the tag its code, quality and time. Returns whether its value must still be checked with `checkStructures`. */
export function takeValue(session: Session, tag: Tag<Item>, value: DataValue, variantMask: number): boolean {
  const type = variantMask & VariantFlag.Type;
  const timestamps = session.settings.readTimestamps;
  if (isBad(value.status)) failStatus(tag, value.status);
  else if (type === BuiltIn.Null) fail(tag, Code.NOT_FOUND, 'the node holds no value');
  else tag.code = Code.OK;
  tag.quality = value.status >= UNCERTAIN ? 'uncertain' : 'good';
  const timeMs = timestamps === Timestamps.Server ? value.serverTimeMs : value.sourceTimeMs || value.serverTimeMs;
  if (timestamps === Timestamps.Neither || !timeMs) tag.sourceTimeMs = undefined;
  // Storing a time makes garbage, which a value that stands still can do without.
  else if (tag.sourceTimeMs !== timeMs) tag.sourceTimeMs = timeMs;
  return !tag.code && type >= BuiltIn.ExtensionObject;
}

/** The tag has no code while the server is being asked, so that a failure of the whole falls on it too. */
export function* checkStructures(caller: Caller, tag: Tag<Item>): Routine {
  const item = tag.item as Item;
  tag.code = Code.UNFINISHED;
  try {
    yield* learnStructures(caller, item.id, (missing) => decodeItem(item, missing));
    tag.code = Code.OK;
  } catch (error) {
    const { code, cause } = asFailure(error);
    fail(tag, code, cause);
  }
}

/** Points the item at its range of the value, which is all of it if the server has cut it out. */
export function takePart(item: Item, value: DataValue): DataValue {
  const part = withinRange(item, value);
  item.reader = new Reader(part.variant);
  item.offset = 0;
  return part;
}

/**
 * The short way for the commonest results: a good number or Boolean, for a tag that has had a result before. Gives the
 * index of the first that is anything else.
 */
function takeNumbers(reader: Reader, tags: Tag<Item>[], start: number, end: number, timestamps: Timestamps): number {
  const view = reader.view;
  const lastOffset = reader.bytes.length - MAX_NUMBER_RESULT_BYTES;
  let { offset } = reader;
  let index = start;
  for (; index < end && offset <= lastOffset; index++) {
    const tag = tags[index];
    const item = tag.item as Item;
    const mask = view.getUint8(offset);
    const type = view.getUint8(offset + 1);
    const isPlain = (mask & ~(Has.SourceTime | Has.ServerTime)) === Has.Value;
    if (!isPlain || type < BuiltIn.Boolean || type > BuiltIn.Double || item.reader !== reader || item.range) break;
    const timesOffset = offset + 2 + FIXED_SIZES[type];
    const next = timesOffset + (mask & Has.SourceTime ? 8 : 0) + (mask & Has.ServerTime ? 8 : 0);
    const hasTime = timestamps === Timestamps.Server ? mask & Has.ServerTime : timestamps !== Timestamps.Neither;
    if (hasTime && next > timesOffset) {
      const timeOffset = timestamps === Timestamps.Server ? next - 8 : timesOffset;
      const low = view.getInt32(timeOffset, true);
      const high = view.getInt32(timeOffset + 4, true);
      if (high <= 0) break;
      if (low !== item.timeLow || high !== item.timeHigh) tag.sourceTimeMs = timeOfTicks(low >>> 0, high) || undefined;
      item.timeLow = low;
      item.timeHigh = high;
    } else {
      tag.sourceTimeMs = undefined;
      item.timeHigh = 0;
    }
    tag.code = Code.OK;
    tag.quality = 'good';
    item.offset = offset + 1;
    offset = next;
  }
  reader.offset = offset;
  return index;
}

/** Stops at `end`, or at a tag that needs `checkStructures`, and returns that index. */
function takeSome(caller: Caller, reader: Reader, tags: Tag<Item>[], start: number, end: number): number {
  const catalog = loginOf(caller).catalog;
  const value = statusOnly(0);
  const timestamps = caller.session.settings.readTimestamps;
  for (let index = start; (index = takeNumbers(reader, tags, index, end, timestamps)) < end; index++) {
    const tag = tags[index];
    const item = tag.item as Item;
    const mask = reader.byte();
    item.reader = reader;
    item.timeHigh = 0;
    item.offset = reader.offset;
    item.catalog = catalog;
    const variantMask = mask & Has.Value ? skipVariant(reader) : 0;
    const variantEnd = reader.offset;
    readDataValueTail(reader, mask, value);
    const taken = item.range
      ? takePart(item, { ...value, variant: reader.bytes.subarray(item.offset, variantEnd) })
      : value;
    if (takeValue(caller.session, tag, taken, variantMask)) return index;
  }
  return end;
}

function* takeResults(caller: Caller, reader: Reader, tags: Tag<Item>[]): Routine {
  if (reader.count() !== tags.length)
    throw failure(Code.PROTOCOL_ERROR, 'the response has another number of results than was asked for');
  for (let index = 0; index < tags.length;) {
    const end = Math.min(tags.length, index + STEP_SIZE * 8);
    index = takeSome(caller, reader, tags, index, end);
    const next = reader.offset;
    if (index < end) yield* checkStructures(caller, tags[index++]);
    if (index < tags.length) yield 0;
    reader.offset = next;
  }
}

/** Gives the failure of a Read that has failed as a whole. */
function* readBatch(caller: Caller, batch: Batch, isLast: boolean): Routine<Failure | undefined> {
  try {
    renewHeader(caller.session, batch.request, batch.headerEnd);
    const pending = yield* dispatch(caller, 'Read', batch.request);
    if (isLast) caller.operation.hasSentAll = caller.session.requester.count < MAX_OVERLAP;
    const { bytes, view, offset } = yield* awaitBody(caller.session, pending);
    yield* takeResults(caller, Object.assign(batch.reader, { bytes, view, offset, depth: 0 }), batch.tags);
    return undefined;
  } catch (error) {
    for (const tag of batch.tags) tag.code = Code.UNFINISHED;
    return asFailure(error);
  }
}

function readerOf(caller: Caller): BatchReader<Tag<Item>> {
  return {
    ...batcherOf(caller),
    *read(tags) {
      const unchecked = yield* attempt(probeRanges(caller, tags));
      if (unchecked) return unchecked;
      const batches = yield* createBatches(caller, tags);
      for (const batch of batches) {
        const fault = yield* readBatch(caller, batch, false);
        if (fault) return fault;
      }
      return undefined;
    },
    fail: failWith,
  };
}

export function* readTags(caller: Caller, tags: readonly Tag<Item>[], plan: ReadPlan): Routine {
  const login = loginOf(caller);
  const splits = caller.session.splits;
  let unchecked: OpenBatch<Tag<Item>> | undefined;
  if (plan.scope !== login.registered || plan.revision !== revisionOf(splits)) {
    plan.scope = undefined;
    plan.revision = revisionOf(splits);
    const located = yield* locate(caller, tags, (tag) => !tag.item?.eventFields);
    const isAlone = (tag: Tag<Item>): boolean => isApart(splits, tag.address);
    plan.apart = located.filter(isAlone);
    let together = plan.apart.length ? located.filter((tag) => !isAlone(tag)) : located;
    const fault = yield* attempt(probeRanges(caller, together));
    if (fault) {
      // It counts as a failed read of the tags with a range, which are then split like any others.
      unchecked = { items: together.filter((tag) => tag.item?.range), failure: fault };
      together = together.filter((tag) => !tag.item?.range);
    }
    plan.batches = yield* createBatches(caller, together);
    // A tag that has no place in the plan must get its code again next time.
    plan.scope = located.length === tags.length && !fault ? login.registered : undefined;
  }
  const { batches, apart } = plan as Required<ReadPlan>;
  const open: OpenBatch<Tag<Item>>[] = [];
  for (let index = 0; index < batches.length; index++) {
    const isLast = index === batches.length - 1 && !apart.length && !unchecked;
    const fault = open.length ? undefined : yield* readBatch(caller, batches[index], isLast);
    if (fault || open.length) open.push({ items: batches[index].tags, failure: fault });
  }
  if (unchecked) open.push(unchecked);
  if (open.length || apart.length) yield* readRest(readerOf(caller), caller.operation, open, apart);
}

export function* read(caller: Caller, request: Request<Item>): Routine {
  const plan = (request.context ??= {}) as ReadPlan;
  yield* readTags(caller, request.tags, plan);
  if (plan.scope) return;
  for (const tag of request.tags)
    if (tag.item?.eventFields) fail(tag, Code.UNSUPPORTED, 'events can only be subscribed to');
}
