// Read (OPC 10000-4 v1.04 section 5.10.2). A response is written over the client's last one, so that a value which has
// not changed need not be encoded again. Every node and every right is still looked up for each request.
import { type Routine, STEP_SIZE } from '../../../spi/index.js';
import { Writer } from '../wire/binary.js';
import { type DataValue, statusOnly } from '../wire/built-in-types.js';
import { ATTRIBUTES } from '../wire/standard.js';
import { asFailure, Failure } from '../wire/status.js';
import type { Message } from '../wire/structures.js';
import { checkTimestamps, findNode, rangeOf, readAttribute, timesOf } from './node-access.js';
import { beginResponse, checkOperations, type Context, maxResponseBytes, sendResponse } from './request.js';
import { writeValue } from './scalar-value.js';

const BYTES_PER_STEP = 65536;
const MAX_KEPT_BYTES = 131072;
/** A Double with both times. */
const USUAL_RESULT_BYTES = 26;

export interface ReadResponse {
  readonly writer: Writer;
  /** The flags of the times in it. */
  readonly times: number;
  /** Its values, which never change, and where the bytes of each begin and end. */
  readonly values: DataValue[];
  readonly starts: number[];
  readonly ends: number[];
}

function readOne({ state, session }: Context, target: Message<'ReadValueId'>): DataValue {
  try {
    const node = findNode(state, target.nodeId);
    // The same text. In a request that is kept, the node's own copy finds it again without a comparison.
    target.nodeId = node.id;
    if (target.dataEncoding && target.dataEncoding !== 'Default Binary') throw new Failure('DataEncodingUnsupported');
    if (node.binding && target.attributeId === ATTRIBUTES.Value) state.server.refresh(node.binding);
    return readAttribute(state, session, node, target.attributeId, rangeOf(target.indexRange));
  } catch (error) {
    return statusOnly(asFailure(error).status);
  }
}

/** Gives the index of the first node that it has left. */
function readSome(context: Context, targets: Message<'ReadValueId'>[], start: number, response: ReadResponse): number {
  const { writer, times, values, starts, ends } = response;
  const end = Math.min(targets.length, start + STEP_SIZE);
  const fullAt = writer.end + BYTES_PER_STEP;
  let index = start;
  for (; index < end && writer.end < fullAt; index++) {
    const value = readOne(context, targets[index]);
    if (index < values.length && values[index] === value && starts[index] === writer.end) {
      writer.end = ends[index];
      continue;
    }
    values[index] = value;
    starts[index] = writer.end;
    writeValue(writer, value, times);
    ends[index] = writer.end;
  }
  return index;
}

/** A client's next request is taken only when the last response has left, so that one's buffer is free. */
function takeResponse({ client }: Context, times: number, count: number): ReadResponse {
  const last = client.lastRead;
  client.lastRead = undefined;
  if (last?.times === times) return last;
  return { writer: new Writer(256 + count * USUAL_RESULT_BYTES), times, values: [], starts: [], ends: [] };
}

export function* read(context: Context, request: Message<'ReadRequest'>): Routine<undefined> {
  const targets = request.nodesToRead;
  checkTimestamps(request.timestampsToReturn);
  if (!(request.maxAge >= 0)) throw new Failure('MaxAgeInvalid');
  checkOperations(context.state, targets.length);
  const maxBytes = maxResponseBytes(context.client, context.session);
  const response = takeResponse(context, timesOf(request.timestampsToReturn), targets.length);
  const writer = beginResponse(response.writer, context, 'ReadResponse');
  writer.unsigned(targets.length);
  for (let index = 0; (index = readSome(context, targets, index, response)) < targets.length; yield 0) {
    // One large value, asked for many times, must not fill the memory.
    if (writer.end > maxBytes) throw new Failure('ResponseTooLarge');
  }
  // What stood behind these values is now overwritten.
  response.values.length = targets.length;
  // No diagnostics.
  writer.unsigned(-1);
  sendResponse(context, context.session, writer);
  if (writer.bytes.length <= MAX_KEPT_BYTES) context.client.lastRead = response;
}
