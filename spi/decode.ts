import { Code } from '../api/codes.js';
import type { Value } from '../api/value.js';
import { getUnsigned, placeOf } from './byte-order.js';
import { decodeMoment } from './calendar.js';
import { byteLengthOf, Kind, type Layout } from './layout.js';
import { fail, type Outcome } from './outcome.js';
import { FAST_PATHS } from './task.js';

export const MAX_EXACT_INTEGER = 9007199254740991;
export const TWO_TO_32 = 4294967296;
export const HAS_BIGINT: boolean = typeof BigInt === 'function';
// Asked in a way that a minifier cannot answer on the engine's behalf.
const HAS_WIDE_TEXT: boolean = [256].some((unit) => String.fromCharCode(unit).charCodeAt(0) === unit);

/** One number's bytes, most significant first: where byte order ends and encoding begins. */
export const ordered: DataView = new DataView(new ArrayBuffer(8));

function decodeElement(layout: Layout, bytes: Uint8Array, offset: number): Value {
  const kind = layout.kind;
  const size = layout.size;
  if (kind >= Kind.CHAR) return decodeText(layout, bytes, offset);
  if (kind >= Kind.DATE) return decodeMoment(layout, bytes, offset);
  if (size < 8 && kind !== Kind.REAL) {
    const value = getUnsigned(bytes, offset, size, layout.order);
    const spareBits = 32 - size * 8;
    return kind === Kind.SIGNED ? (value << spareBits) >> spareBits : kind === Kind.BOOL ? value > 0 : value;
  }
  for (let index = 0; index < size; index++) {
    ordered.setUint8(index, bytes[placeOf(layout.order, offset, size, index)]);
  }
  if (kind === Kind.REAL) return size < 8 ? ordered.getFloat32(0) : ordered.getFloat64(0);
  const high = kind === Kind.SIGNED ? ordered.getInt32(0) : ordered.getUint32(0);
  const low = ordered.getUint32(4);
  return HAS_BIGINT ? BigInt(high) * BigInt(TWO_TO_32) + BigInt(low) : high * TWO_TO_32 + low;
}

/** Latin-1 or UTF-16. A string ends at its first zero. */
function decodeText(layout: Layout, bytes: Uint8Array, offset: number): string {
  let text = '';
  for (let index = 0; index < layout.capacity; index++) {
    const unit = getUnsigned(bytes, offset + index * layout.size, layout.size, layout.order);
    if (!unit && layout.kind === Kind.STRING) break;
    text += String.fromCharCode(unit);
  }
  return text;
}

/** The commonest long value, in a loop that asks nothing about its type. */
function decodeWords(layout: Layout, bytes: Uint8Array, offset: number): number[] {
  const first = offset + (layout.order & 1);
  const second = offset + (~layout.order & 1);
  const swap = layout.order >> 1;
  const signBit = layout.kind === Kind.SIGNED ? 0x8000 : 0;
  // oxlint-disable-next-line unicorn/no-new-array -- a length
  const values = new Array<number>(layout.count);
  for (let index = 0; index < values.length; index++) {
    const word = (bytes[(first + index * 2) ^ swap] << 8) | bytes[(second + index * 2) ^ swap];
    values[index] = (word ^ signBit) - signBit;
  }
  return values;
}

/** The value at `offset`, which `checkValue` has accepted. */
export function decodeValue(layout: Layout, bytes: Uint8Array, offset: number): Value {
  if (!layout.isList) return decodeElement(layout, bytes, offset);
  if (FAST_PATHS && layout.size === 2 && (layout.kind === Kind.SIGNED || layout.kind === Kind.UNSIGNED))
    return decodeWords(layout, bytes, offset);
  const stride = layout.size * layout.capacity;
  const values: Value[] = [];
  for (let index = 0; index < layout.count; index++) {
    values.push(decodeElement(layout, bytes, offset + index * stride));
  }
  return values;
}

export type Getter = `get${'Int16' | 'Uint16' | 'Int32' | 'Uint32' | 'Float32' | 'Float64'}`;

/** The method of a `DataView` that reads this type's numbers, if there is one for its size and its byte order. */
export function getterOf(layout: Layout): Getter | undefined {
  const name = ['', 'Uint', 'Int', 'Float'][layout.kind];
  const isWhole = layout.size === 2 || (layout.order < 2 && (layout.size === 4 || layout.kind === Kind.REAL));
  return name && isWhole ? (`get${name}${layout.size * 8}` as Getter) : undefined;
}

function isTooLong(layout: Layout): boolean {
  return !HAS_BIGINT && layout.size === 8 && layout.kind < Kind.REAL;
}

function isTooWide(layout: Layout): boolean {
  return !HAS_WIDE_TEXT && layout.size === 2 && layout.kind >= Kind.CHAR;
}

/** Whether `checkValue` can ever fail for this type. */
export function needsCheck(layout: Layout): boolean {
  return layout.kind === Kind.TIME_OF_DAY || isTooLong(layout) || isTooWide(layout);
}

/** Fails the tag if these bytes have no faithful value on this engine. Allocates nothing. */
export function checkValue(layout: Layout, bytes: Uint8Array, offset: number, tag: Outcome): Code {
  const size = layout.size;
  const isTimeOfDay = layout.kind === Kind.TIME_OF_DAY;
  const isLong = isTooLong(layout);
  const isWide = isTooWide(layout);
  if (!isTimeOfDay && !isLong && !isWide) return Code.OK;

  const limit = isWide ? 255 : isLong ? MAX_EXACT_INTEGER : (size > 4 ? 864e11 : 864e5) - 1;
  for (const end = offset + byteLengthOf(layout); offset < end; offset += size) {
    const value = isLong ? decodeElement(layout, bytes, offset) : getUnsigned(bytes, offset, size, layout.order);
    if (Math.abs(value as number) > limit) {
      return fail(
        tag,
        Code.OUT_OF_RANGE,
        isTimeOfDay ? 'the time is past midnight' : 'this engine cannot hold the value',
      );
    }
  }
  return Code.OK;
}
