// Values to and from the bytes of registers and coils. A coil takes a byte here, and is packed for the wire.
import {
  byteLengthOf,
  Code,
  decodeValue,
  encodeValue,
  fail,
  FAST_PATHS,
  getWord,
  type Outcome,
  placeOf,
  type Span,
  type Value,
} from '../../spi/index.js';
import { Area, type Item } from './address.js';

export const WHOLE_REGISTER = 0xffff;

/** The byte that holds a bit, where bit 16 is the next register's bit 0. */
function placeOfBit(item: Item, bit: number): number {
  return placeOf(item.layout.order, (bit >> 4) * 2, 2, bit & 8 ? 0 : 1);
}

export function offsetInSpan(item: Item): number {
  return (item.start - (item.span as Span).start) * item.limits.unitBytes + item.byteOffset;
}

/** The item's value, where `offset` is as `offsetInSpan` gives it. */
export function decodeAt(item: Item, bytes: Uint8Array, offset: number): Value {
  if (item.bit < 0) return decodeValue(item.layout, bytes, offset);
  const bits: boolean[] = [];
  for (let bit = item.bit; bit < item.bit + item.layout.count; bit++) {
    bits.push(((bytes[offset + placeOfBit(item, bit)] >> (bit & 7)) & 1) > 0);
  }
  return item.layout.isList ? bits : bits[0];
}

function decodeAny(item: Item): Value {
  const span = item.span as Span;
  const offset = offsetInSpan(item);
  const getter = FAST_PATHS ? undefined : item.getter;
  if (!getter) return decodeAt(item, span.bytes, offset);
  const values: number[] = [];
  for (let at = offset; at < offset + item.units * 2; at += item.layout.size)
    values.push((span.view as DataView)[getter](at, item.isLittleEndian));
  return values;
}

export function decode(item: Item): Value {
  const span = item.span as Span;
  return FAST_PATHS || item.isList || !item.getter
    ? decodeAny(item)
    : (span.view as DataView)[item.getter]((item.start - span.start) * 2, item.isLittleEndian);
}

/** Which bits of the item's registers are its own. With `bits`, which of those are to be set. */
export function maskOf(item: Item, bits?: Uint8Array): Uint8Array {
  const mask = new Uint8Array(item.units * item.limits.unitBytes);
  for (let index = 0; index < byteLengthOf(item.layout); index++) {
    const bit = item.bit + index;
    const place = placeOf(item.layout.order, item.byteOffset + index, 1, 0);
    if (item.bit < 0) mask[place] = 0xff;
    else if (!bits || bits[place]) mask[placeOfBit(item, bit)] |= 1 << (bit & 7);
  }
  return mask;
}

/** Leaves the value in `item.bytes`. */
export function encodeBytes(item: Item, value: unknown, tag: Outcome): Code {
  const isBits = item.bit >= 0;
  // Bits take a byte each at first, and one more, because a word swap moves the last of an odd count.
  const bytes = new Uint8Array(isBits ? item.layout.count + 1 : item.units * item.limits.unitBytes);
  const code = encodeValue(item.layout, bytes, item.byteOffset, value, tag);
  item.bytes = isBits ? maskOf(item, bytes) : bytes;
  return code;
}

/** Whether the tag owns all the bits of its registers. It must have been given a value. */
export function isWhole(item: Item): boolean {
  return item.firstMask === WHOLE_REGISTER && item.lastMask === WHOLE_REGISTER;
}

export function encode(item: Item, value: unknown, tag: Outcome): Code {
  const isCoils = item.area === Area.Coil;
  const mask = maskOf(item);
  item.firstMask = isCoils ? WHOLE_REGISTER : getWord(mask, 0);
  item.lastMask = isCoils ? WHOLE_REGISTER : getWord(mask, mask.length - 2);
  if (item.area === Area.ExtendedRegister && !isWhole(item)) {
    return fail(tag, Code.UNSUPPORTED, 'extended registers can only be written whole');
  }
  return encodeBytes(item, value, tag);
}
