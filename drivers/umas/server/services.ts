// The answer to each request.
import { Code, type Peer, ReadBuffer, readImage, type Routine, submitImage } from '../../../spi/index.js';
import { FIRST_DERIVED_ID, TypeKind } from '../wire/types.js';
import type { ServerState } from './state.js';
import * as frame from '../wire/frame.js';
import * as wire from '../wire/umas.generated.js';

const { bytesOf } = frame;
const NAME = 'plcloop';
const PAGE_HEAD_BYTES = 7;
const PROJECT_INDEX = 3;
const PROJECT_ID = 1;
/** The Modbus exception of a gateway whose device has not answered. */
const TARGET_FAILED_TO_RESPOND = 11;

/** Numbers that an M580 is reported to send. No list is published, so which goes with what is our choice. */
const enum UmasError {
  Service = 0x83,
  Value = 0x86,
  Address = 0x94,
  Checksum = 0xa1,
  Dictionary = 0xc0,
}

/** The parts of a reply's content, or why there is none. */
type Answer = Uint8Array[] | UmasError;

function pageOf<Row>(
  state: ServerState,
  kind: number,
  rows: Row[],
  from: number,
  toBytes: (row: Row) => Uint8Array,
): Answer {
  const parts: Uint8Array[] = [];
  let room = state.frameBytes - frame.REPLY_HEAD_BYTES - PAGE_HEAD_BYTES;
  let next = from;
  for (; next < rows.length; next++) {
    const bytes = toBytes(rows[next]);
    if ((room -= bytes.length) < 0) break;
    parts.push(bytes);
  }
  const head = { kind, next: next < rows.length ? next : 0, records: parts.length };
  return [bytesOf(wire.serializePageHead, wire.sizeOfPageHead, head), ...parts];
}

function readDictionary(state: ServerState, { table, index, projectId, subject, page }: wire.ReadDictionary): Answer {
  if (index !== PROJECT_INDEX || projectId !== PROJECT_ID) return UmasError.Dictionary;
  if (table === frame.TYPES_TABLE)
    return pageOf(state, 0, state.types, subject, (row) =>
      bytesOf(wire.serializeTypeRecord, wire.sizeOfTypeRecord, row),
    );
  if (table !== frame.DEFINITIONS_TABLE) return UmasError.Dictionary;
  if (subject === frame.ALL_VARIABLES)
    return pageOf(state, 0, state.variables, page, (row) =>
      bytesOf(wire.serializeVariableRecord, wire.sizeOfVariableRecord, row),
    );
  const { array, members } = state.types[subject - FIRST_DERIVED_ID] ?? {};
  if (array) return [bytesOf(wire.serializeArrayDefinition, wire.sizeOfArrayDefinition, array)];
  if (!members) return UmasError.Dictionary;
  return pageOf(state, TypeKind.STRUCTURE, members, page, (row) =>
    bytesOf(wire.serializeMemberRecord, wire.sizeOfMemberRecord, row),
  );
}

function readProject(state: ServerState, { block, offset, byteCount }: wire.ReadBlock): Answer {
  if (block !== frame.PROJECT_BLOCK || offset + byteCount > frame.PROJECT_BLOCK_BYTES) return UmasError.Address;
  const project = { index: PROJECT_INDEX, id: PROJECT_ID, firstHash: state.hash, secondHash: 0 };
  const data = new Uint8Array(frame.PROJECT_BLOCK_BYTES);
  data.set(bytesOf(wire.serializeProject, wire.sizeOfProject, project));
  return [bytesOf(wire.serializeBlock, wire.sizeOfBlock, { data: data.subarray(offset, offset + byteCount) })];
}

function readVariables(state: ServerState, references: wire.ReadReference[]): Answer {
  const parts: Uint8Array[] = [];
  let room = state.frameBytes - frame.REPLY_HEAD_BYTES;
  for (const { sizeCode, block, page, offset, elements = 1 } of references) {
    const length = elements * 2 ** (sizeCode - 1);
    if (sizeCode < 1 || sizeCode > 4 || !length || (room -= length) < 0) return UmasError.Value;
    const bytes = new Uint8Array(length);
    if (readImage(state.image, block, page * 256 + offset, length, bytes)) return UmasError.Address;
    parts.push(bytes);
  }
  return parts;
}

/** Stops at the first variable that is refused. Those before it stay written. `undefined` is an unknown outcome. */
function* writeVariables(
  peer: Peer,
  state: ServerState,
  references: wire.WriteReference[],
): Routine<Answer | undefined> {
  for (const { block, offset, data } of references) {
    const command = submitImage(peer, state.image, block, offset, data.length, data);
    while (command.code === Code.UNFINISHED) yield Infinity;
    if (command.code === Code.OUTCOME_UNKNOWN) return undefined;
    if (command.code) return command.code === Code.INVALID_ADDRESS ? UmasError.Address : UmasError.Value;
  }
  return [];
}

function* answer(peer: Peer, state: ServerState, request: wire.Request): Routine<Answer | undefined> {
  switch (request.$type) {
    case 'Open':
      return [bytesOf(wire.serializeOpened, wire.sizeOfOpened, { frameBytes: state.frameBytes, version: 0, name: '' })];
    case 'Identify': {
      const versions = { firmwareVersion: 0, patch: 0, internalVersion: 0, hardwareVersion: 0 };
      const identity = { range: 0, id: 0, model: 0, ...versions, crashCode: 0, name: NAME, memories: [] };
      return [bytesOf(wire.serializeIdentity, wire.sizeOfIdentity, identity)];
    }
    case 'AskStatus': {
      const status = { state: 0, flags: 0, checksums: [0, 0, 0, state.hash, 0, 0] };
      return [bytesOf(wire.serializeStatus, wire.sizeOfStatus, status)];
    }
    case 'AskProjectInfo':
      return UmasError.Service;
    case 'ReadBlock':
      return readProject(state, request);
    case 'ReadDictionary':
      return readDictionary(state, request);
    case 'ReadVariables':
      return request.checksum === state.hash ? readVariables(state, request.references) : UmasError.Checksum;
    default:
      return request.checksum === state.hash
        ? yield* writeVariables(peer, state, request.references)
        : UmasError.Checksum;
  }
}

export function* serve(peer: Peer, state: ServerState, pdu: Uint8Array): Routine<Uint8Array> {
  const buffer = new ReadBuffer(pdu);
  const request = wire.parseRequest(buffer);
  const isBarred = request?.$type === 'WriteVariables' && !state.server.isWritable;
  if (pdu[0] !== frame.UMAS_FUNCTION || isBarred) return Uint8Array.of(pdu[0] | 0x80, frame.ILLEGAL_FUNCTION);
  const isWhole = request && !buffer.bitsLeft() && pdu.length <= state.frameBytes;
  const parts = isWhole ? yield* answer(peer, state, request) : UmasError.Service;
  if (!parts) return Uint8Array.of(pdu[0] | 0x80, TARGET_FAILED_TO_RESPOND);
  if (!Array.isArray(parts)) return Uint8Array.of(frame.UMAS_FUNCTION, pdu[1], frame.REFUSED, parts, parts);
  const reply = [frame.UMAS_FUNCTION, pdu[1], frame.ACCEPTED];
  for (const part of parts) reply.push(...part);
  return Uint8Array.from(reply);
}
