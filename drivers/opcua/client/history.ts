// A node's raw history: HistoryRead with ReadRawModifiedDetails.
import {
  attempt,
  type Call,
  Code,
  describe,
  Failure as PlainFailure,
  resume,
  type Routine,
  STEP_SIZE,
  type Value,
} from '../../../spi/index.js';
import { valueOf } from '../value.js';
import { NO_BYTES, Reader } from '../wire/binary.js';
import type { DataValue } from '../wire/built-in-types.js';
import { encodingIdOf, pack, readInSteps } from '../wire/codec.js';
import { NULL_ID } from '../wire/node-id.js';
import { type IndexRange, parseRange } from '../wire/ranges.js';
import { ATTRIBUTES, Timestamps } from '../wire/standard.js';
import { asFailure, describeStatus, Failure, failure, isBad, UNCERTAIN } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { ask, checkCount } from './ask.js';
import { findNode } from './browse.js';
import { withinRange } from './index-ranges.js';
import { asElement } from './item.js';
import { learnStructures } from './learn.js';
import { loginOf, readValues } from './nodes.js';
import { type Caller, type Login, startBackground } from './session.js';

const DEFAULT_SAMPLES = 10000;
const MAX_SAMPLES = 1000000;
/** The bit of a variable's access level. */
const HISTORY_READ = 4;
/** BadHistoryOperationInvalid and BadHistoryOperationUnsupported, without their lower halves. */
const NO_HISTORY = [0x8071, 0x8072];
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/i;
const [FIRST_MS, LAST_MS] = [-11644473600000, 253402300799999];

interface Query {
  readonly nodeId: string;
  readonly details: Draft<'ReadRawModifiedDetails'>;
  readonly limit: number;
  /** The server holds it for us, unless it is empty. */
  continuationPoint: Uint8Array;
}

/** A query that a lost link has cut off. Its continuation point lasts as long as the session. */
const unreleased: WeakMap<Login, Query> = /* @__PURE__ */ new WeakMap();
/** The channel on which a query is running. One that was cancelled ends before the next begins. */
const busyChannels: WeakSet<object> = /* @__PURE__ */ new WeakSet();

function timeOf(given: unknown): number {
  const [, day, clock, zone] = (typeof given === 'string' && TIME.exec(given)) || [];
  const isDay = !!day && new Date(Date.parse(day) || 0).toISOString().startsWith(day);
  const timeMs =
    typeof given === 'number' ? given : isDay ? Date.parse(`${day}T${clock ?? '00:00'}${zone ?? 'Z'}`) : NaN;
  // The codec sends 0 as no time at all, and drops the fraction.
  if (timeMs > FIRST_MS && timeMs <= LAST_MS) return timeMs || 0.5;
  throw failure(
    Code.INVALID_ARGUMENT,
    'expected a time such as 2024-02-29T12:00:00, or milliseconds since 1970, not ' + describe(given),
  );
}

function* askPage(caller: Caller, query: Query, isRelease: boolean): Routine<Message<'HistoryReadResult'>> {
  const { results } = yield* ask(caller, 'HistoryRead', {
    historyReadDetails: pack('ReadRawModifiedDetails', query.details),
    timestampsToReturn: Timestamps.Source,
    releaseContinuationPoints: isRelease,
    nodesToRead: [{ nodeId: query.nodeId, continuationPoint: query.continuationPoint }],
  });
  return checkCount(results, 1)[0];
}

function* release(caller: Caller): Routine {
  const login = loginOf(caller);
  const query = unreleased.get(login);
  if (query?.continuationPoint.length) yield* attempt(askPage(caller, query, true));
  unreleased.delete(login);
}

/** Reads past the limit, if there is more. Empty pages go on until the call's deadline. */
function* readPages(caller: Caller, query: Query, goesOn: (count: number) => boolean): Routine<DataValue[]> {
  const values: DataValue[] = [];
  while (goesOn(values.length)) {
    const { statusCode, continuationPoint, historyData } = yield* askPage(caller, query, false);
    query.continuationPoint = continuationPoint;
    if (isBad(statusCode)) throw new Failure(statusCode);
    const hasData = historyData.encodingId !== NULL_ID;
    if (hasData && historyData.encodingId !== encodingIdOf('HistoryData'))
      throw failure(Code.PROTOCOL_ERROR, 'the response holds something other than raw history');
    const page = hasData ? (yield* readInSteps(new Reader(historyData.body), 'HistoryData')).dataValues : [];
    for (const value of page) values.push(value);
    if (!continuationPoint.length || values.length > query.limit) break;
  }
  return values;
}

/** A cancelled call is not stepped again, so the requests come from the background, which can still release. */
function* fetchValues(caller: Caller, call: Call, query: Query): Routine<DataValue[]> {
  const run = call.run;
  const channel = caller.session.channel as object;
  let found = 0;
  let outcome: DataValue[] | PlainFailure | undefined;
  const goesOn = (count: number): boolean => {
    if (call.run !== run || call.code !== Code.UNFINISHED) return false;
    found = count;
    resume(call.task);
    return true;
  };
  startBackground(caller.session, function* (background) {
    while (busyChannels.has(channel)) yield Infinity;
    busyChannels.add(channel);
    yield* release(background);
    unreleased.set(loginOf(background), query);
    const result = yield* attempt(readPages(background, query, goesOn));
    yield* release(background);
    busyChannels.delete(channel);
    outcome = result;
    resume(call.task);
    resume(background.operation.task);
  });
  while (!outcome) {
    yield Infinity;
    call.progress.done = found;
  }
  if (outcome instanceof PlainFailure) throw outcome;
  return outcome;
}

/** Some servers answer for a node without history, or for no node, as for a time without values. */
function* checkHistorized(caller: Caller, nodeId: string): Routine {
  const [nodeClass, accessLevel, isHistorizing] = yield* readValues(
    caller,
    [ATTRIBUTES.NodeClass, ATTRIBUTES.AccessLevel, ATTRIBUTES.Historizing].map((attributeId) => ({
      nodeId,
      attributeId,
    })),
  );
  if (nodeClass === undefined) throw new Failure('NodeIdUnknown');
  if (!isHistorizing && !(Number(accessLevel) & HISTORY_READ))
    throw failure(Code.UNSUPPORTED, 'the server keeps no history of this node');
}

/** Takes `;range=…` off the end of a node or a path. */
function splitRange(address: unknown): [unknown, IndexRange | undefined] {
  const [, node, text] = (typeof address === 'string' && /^(.*);\s*range=([^;]*)$/is.exec(address.trim())) || [];
  if (node === undefined) return [address, undefined];
  const range = parseRange(text);
  if (!range) throw failure(Code.INVALID_ADDRESS, 'range must be like 6, 6:7 or 6:8,7:10, not ' + describe(text));
  return [node, range];
}

function* sampleOf(caller: Caller, nodeId: string, data: DataValue, range: IndexRange | undefined): Routine<Value> {
  // The range is cut out here, because an answer would not show whether the server has ignored it.
  const { status, variant } = withinRange({ range, isRangeIgnored: true }, data);
  const sample: Record<string, Value> = {
    time: data.sourceTimeMs || data.serverTimeMs || 0,
    quality: isBad(status) ? 'bad' : status >= UNCERTAIN ? 'uncertain' : 'good',
  };
  if (status) sample.status = describeStatus(status);
  if (!isBad(status) && variant[0])
    sample.value = yield* learnStructures(caller, nodeId, (missing) =>
      asElement(valueOf(variant, loginOf(caller).catalog, missing), range),
    );
  return sample;
}

/** Takes a node, two times and perhaps a limit. */
export function* readHistory(caller: Caller, call: Call): Routine<Value> {
  const [address, start, end, limit = DEFAULT_SAMPLES] = call.parameters;
  if (call.parameters.length < 3 || call.parameters.length > 4)
    throw failure(Code.INVALID_ARGUMENT, 'readHistory takes a node, a start, an end and perhaps a limit of samples');
  if (typeof limit !== 'number' || !Number.isInteger(limit) || limit < 1 || limit > MAX_SAMPLES)
    throw failure(Code.INVALID_ARGUMENT, `expected a limit of 1 to ${MAX_SAMPLES} samples, not ${describe(limit)}`);
  // Some servers stop at the number that is asked for and give no continuation point, so it is no size for a page.
  const details = { startTime: timeOf(start), endTime: timeOf(end), numValuesPerNode: limit + 1 };
  const [node, range] = splitRange(address);
  const nodeId = yield* findNode(caller, node);
  let values: DataValue[];
  try {
    values = yield* fetchValues(caller, call, { nodeId, details, limit, continuationPoint: NO_BYTES });
  } catch (error) {
    const { code, cause, status } = asFailure(error);
    if (code !== Code.UNSUPPORTED && !NO_HISTORY.includes(status >>> 16)) throw error;
    throw failure(Code.UNSUPPORTED, 'the server keeps no history of this node: ' + cause);
  }
  if (!values.length) yield* checkHistorized(caller, nodeId);
  const samples: Value[] = [];
  for (const value of values.slice(0, limit)) {
    if (samples.push(yield* sampleOf(caller, nodeId, value, range)) % (STEP_SIZE / 2)) continue;
    call.progress.done = Math.max(call.progress.done, samples.length);
    yield 0;
  }
  call.progress.done = call.progress.total = samples.length;
  return { samples, isComplete: values.length <= limit };
}
