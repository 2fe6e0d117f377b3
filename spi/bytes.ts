// Big-endian words and plain copies, for the paths that are too hot for the buffers.
import { FAST_PATHS } from './task.js';

export function getWord(bytes: Uint8Array, offset: number): number {
  return (bytes[offset] << 8) | bytes[offset + 1];
}

/** Returns the offset after the word. */
export function putWord(bytes: Uint8Array, offset: number, word: number): number {
  bytes[offset] = word >> 8;
  bytes[offset + 1] = word;
  return offset + 2;
}

/** Returns the offset after the copy. */
export function copyBytes(
  to: Uint8Array,
  toOffset: number,
  from: Uint8Array,
  fromOffset: number,
  length: number,
): number {
  if (FAST_PATHS) return copyInLoop(to, toOffset, from, fromOffset, length);
  // An interpreter's own routine is many times faster than a loop. On Espruino, an empty `subarray` has all the rest.
  if (length > 0) to.set(from.subarray(fromOffset, fromOffset + length), toOffset);
  return toOffset + length;
}

/** Makes no garbage, as `set` with `subarray` would. */
function copyInLoop(to: Uint8Array, toOffset: number, from: Uint8Array, fromOffset: number, length: number): number {
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    to[toOffset + index] = from[fromOffset + index];
    to[toOffset + index + 1] = from[fromOffset + index + 1];
    to[toOffset + index + 2] = from[fromOffset + index + 2];
    to[toOffset + index + 3] = from[fromOffset + index + 3];
  }
  for (; index < length; index++) to[toOffset + index] = from[fromOffset + index];
  return toOffset + length;
}
