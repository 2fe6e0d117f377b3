// Write (OPC 10000-4 v1.04 section 5.10.4): learn the types that the tags do not give, then send each tag once.
import {
  Code,
  Delivery,
  fail,
  failWith,
  type Request,
  type Routine,
  STEP_SIZE,
  type Tag,
  writeBatch,
} from '../../../spi/index.js';
import type { DataValue } from '../wire/built-in-types.js';
import { replaceRange } from '../wire/ranges.js';
import { Timestamps } from '../wire/standard.js';
import {
  asFailure,
  codeOfStatus,
  describeStatus,
  failure,
  GOOD,
  isBad,
  isConfirmation,
  isRefusal,
} from '../wire/status.js';
import type { Draft } from '../wire/structures.js';
import { ask, checkCount, maxRequestBytes } from './ask.js';
import { needsProbe, probeRanges } from './index-ranges.js';
import type { Item } from './item.js';
import { batcherOf, inGroups, isTooMuch, locate, loginOf, readAttributes, targetOf } from './nodes.js';
import { prepareTags } from './preparation.js';
import type { Caller, Session } from './session.js';
import { type Answers, askAboutNodes, encodeUntyped, good, needsType, needsValue } from './write-types.js';

/** Room for a request's header, and for what surrounds one value. */
const OVERHEAD_BYTES = 256;

/** Reads the whole array, so that it can be written back with the range changed. */
function* spliceIntoWhole(caller: Caller, item: Item, part: Uint8Array): Routine<Uint8Array> {
  const [whole] = yield* readAttributes(caller, [{ ...targetOf(item), indexRange: undefined }]);
  return replaceRange(good(whole), item.range ?? [], part);
}

function settle(caller: Caller, tag: Tag<Item>, status: number): void {
  if (isConfirmation(status)) fail(tag, Code.OK, '');
  else fail(tag, isRefusal(status) ? codeOfStatus(status) : Code.OUTCOME_UNKNOWN, describeStatus(status));
  // Its type may have changed.
  if (isBad(status)) caller.session.login?.nodeTypes.delete((tag.item as Item).id);
}

function* send(caller: Caller, tags: readonly Tag<Item>[], nodesToWrite: Draft<'WriteValue'>[]): Routine<Delivery> {
  let isSent = false;
  try {
    const { results } = yield* ask(caller, 'Write', { nodesToWrite }, () => {
      isSent = true;
      for (const tag of tags) fail(tag, Code.OUTCOME_UNKNOWN, '');
    });
    checkCount(results, tags.length).forEach((status, index) => settle(caller, tags[index], status));
    return Delivery.Answered;
  } catch (error) {
    const fault = asFailure(error);
    if (!isSent) for (const tag of tags) failWith(tag, fault);
    else if (fault.isAnswer && isRefusal(fault.status)) for (const tag of tags) settle(caller, tag, fault.status);
    else throw error;
    return isTooMuch(fault) ? Delivery.Untouched : isSent ? Delivery.Doubtful : Delivery.Answered;
  }
}

function dataValueOf({ settings, link }: Session, variant: Uint8Array): DataValue {
  const stamp = (kind: Timestamps): number =>
    settings.writeTimestamps === kind || settings.writeTimestamps === Timestamps.Both ? link.loop.wallClockMs() : 0;
  return {
    variant,
    status: GOOD,
    hasStatus: settings.writesStatus,
    sourceTimeMs: stamp(Timestamps.Source),
    serverTimeMs: stamp(Timestamps.Server),
  };
}

/** A server that ignores the range would replace the whole array with the part. */
function checkRange({ isRangeIgnored }: Item): void {
  if (isRangeIgnored === false) return;
  const cause = isRangeIgnored ? 'ignores index ranges' : 'does not show whether it follows index ranges';
  throw failure(
    Code.UNSUPPORTED,
    `the server ${cause}; write-whole-array=true reads the array and writes all of it back`,
  );
}

/** A server may apply the values of one request in any order, so no node is in a request twice. */
function* writeGroup(caller: Caller, wanted: Tag<Item>[]): Routine {
  const session = caller.session;
  const answers: Answers = { types: new Map(), values: new Map() };
  const needsRead = (item: Item): boolean =>
    needsProbe(caller, item) || needsType(caller, item) || needsValue(caller, item);
  const group = yield* prepareTags(caller, wanted, needsRead, function* (some) {
    yield* probeRanges(caller, some);
    yield* askAboutNodes(caller, some, answers);
  });
  const batch = new Map<string, [Tag<Item>, Draft<'WriteValue'>]>();
  let bytes = OVERHEAD_BYTES;
  function* flushBatch(): Routine {
    const nodes = new Map(batch.values());
    const writeSome = (tags: readonly Tag<Item>[]): Routine<Delivery> =>
      send(
        caller,
        tags,
        tags.flatMap((tag) => nodes.get(tag) ?? []),
      );
    yield* writeBatch({ ...batcherOf(caller), write: writeSome }, [...nodes.keys()]);
    batch.clear();
    bytes = OVERHEAD_BYTES;
  }
  for (const [index, tag] of group.entries()) {
    const item = tag.item as Item;
    const isWhole = session.settings.writesWholeArray && !!item.range;
    const key = item.address.node.identifier;
    if (batch.has(key)) yield* flushBatch();
    let variant: Uint8Array;
    try {
      if (item.range && !isWhole) checkRange(item);
      variant = item.variant ?? (yield* encodeUntyped(caller, item, answers));
      if (isWhole) variant = yield* spliceIntoWhole(caller, item, variant);
    } catch (error) {
      const { code, cause } = asFailure(error);
      fail(tag, code, cause);
      // It may be the type that is out of date.
      session.login?.nodeTypes.delete(item.id);
      continue;
    }
    const size = variant.length + tag.address.length * 3 + OVERHEAD_BYTES / 4;
    if (bytes + size > maxRequestBytes(session)) yield* flushBatch();
    bytes += size;
    batch.set(key, [
      tag,
      { ...targetOf(item), ...(isWhole && { indexRange: undefined }), value: dataValueOf(session, variant) },
    ]);
    if (index % (STEP_SIZE / 2) === 0) yield 0;
  }
  yield* flushBatch();
}

export function* write(caller: Caller, request: Request<Item>): Routine {
  const tags = yield* locate(caller, request.tags, (tag) => tag.code === Code.UNFINISHED);
  for (const group of inGroups(tags, Math.min(loginOf(caller).limits.write, STEP_SIZE * 4)))
    yield* writeGroup(caller, group);
}
