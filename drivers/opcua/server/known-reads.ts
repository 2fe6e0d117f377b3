// A client that polls sends the same Read again and again, so a server remembers what those bytes decode to. It keeps
// nothing else: nodes, rights and values are looked up for every request.
import type { Routine } from '../../../spi/index.js';
import type { Reader } from '../wire/binary.js';
import { readInSteps } from '../wire/codec.js';
import type { Message } from '../wire/structures.js';

/** A shorter request is decoded as quickly as it is found, and a longer one is not found within a step. */
const MIN_BYTES = 128;
const MAX_BYTES = 262144;
const MAX_TOTAL_BYTES = 1048576;
const HASHED_BYTES = 512;

interface KnownRead {
  readonly view: DataView;
  readonly request: Message<'ReadRequest'>;
}

export interface KnownReads {
  /** The oldest first. */
  readonly byHash: Map<number, KnownRead>;
  totalBytes: number;
}

/** Of some of its bytes only. Two requests that differ in none of these take each other's place. */
function hashOf(view: DataView): number {
  const length = view.byteLength;
  const stride = 1 + Math.floor(length / HASHED_BYTES);
  let hash = length;
  for (let offset = 0; offset < length; offset += stride) hash = (Math.imul(hash, 31) + view.getUint8(offset)) | 0;
  return hash;
}

function isSame(a: DataView, b: DataView): boolean {
  const length = a.byteLength;
  if (length !== b.byteLength) return false;
  for (let offset = 0; offset + 4 <= length; offset += 4)
    if (a.getInt32(offset, true) !== b.getInt32(offset, true)) return false;
  return a.getInt32(length - 4) === b.getInt32(length - 4);
}

function forget(known: KnownReads, hash: number): void {
  known.totalBytes -= known.byHash.get(hash)?.view.byteLength ?? 0;
  known.byHash.delete(hash);
}

/** Decodes the Read whose body comes next. Other requests may share the result. */
export function* recallRead(known: KnownReads, reader: Reader): Routine<Message<'ReadRequest'>> {
  const body = reader.bytes.subarray(reader.offset);
  if (body.length < MIN_BYTES || body.length > MAX_BYTES) return yield* readInSteps(reader, 'ReadRequest');
  const view = new DataView(body.buffer, body.byteOffset, body.length);
  const hash = hashOf(view);
  const match = known.byHash.get(hash);
  if (match && isSame(match.view, view)) return match.request;
  const request = yield* readInSteps(reader, 'ReadRequest');
  forget(known, hash);
  known.byHash.set(hash, { view: new DataView(body.slice().buffer), request });
  known.totalBytes += body.length;
  while (known.totalBytes > MAX_TOTAL_BYTES) forget(known, known.byHash.keys().next().value as number);
  return request;
}
