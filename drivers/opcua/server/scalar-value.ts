// The commonest value of a point: one number or Boolean. It holds its bytes in two integers, because an array for
// each change would cost more than all else that a server does with it.
import { encodeNumber } from '../value-encoding.js';
import { isSameBytes, Writer } from '../wire/binary.js';
import { type DataValue, writeDataValue, writeDataValueFrame } from '../wire/built-in-types.js';
import type { DataType } from '../wire/data-types.js';
import { BuiltIn, FIXED_SIZES } from '../wire/standard.js';

let scratch: Writer | undefined;

export function isScalar(type: DataType, value: unknown): value is number | boolean {
  const isNumeric = type.builtIn >= BuiltIn.Boolean && type.builtIn <= BuiltIn.Double;
  return isNumeric && (typeof value === 'number' || typeof value === 'boolean');
}

export class ScalarValue implements DataValue {
  readonly low: number;
  readonly high: number;

  /** Throws if the value does not fit. */
  constructor(
    readonly builtIn: BuiltIn,
    value: number | boolean,
    readonly status: number,
    readonly sourceTimeMs: number,
    readonly serverTimeMs: number,
  ) {
    const view = (scratch ??= new Writer(8)).view;
    const isDouble = builtIn === BuiltIn.Double && Number.isFinite(value);
    view.setFloat64(0, isDouble ? (value as number) : 0, true);
    scratch.end = 0;
    if (!isDouble) encodeNumber(scratch, builtIn, value);
    this.low = view.getInt32(0, true);
    this.high = view.getInt32(4, true);
  }

  get variant(): Uint8Array {
    const variant = new Uint8Array(1 + FIXED_SIZES[this.builtIn]);
    variant[0] = this.builtIn;
    for (let index = 0; index < variant.length - 1; index++)
      variant[index + 1] = (index < 4 ? this.low : this.high) >> (index * 8);
    return variant;
  }
}

export function variantBytesOf(value: DataValue): number {
  return value instanceof ScalarValue ? 1 + FIXED_SIZES[value.builtIn] : value.variant.length;
}

export function hasSameVariant(a: DataValue, b: DataValue): boolean {
  if (!(a instanceof ScalarValue && b instanceof ScalarValue)) return isSameBytes(a.variant, b.variant);
  return a.low === b.low && a.high === b.high && a.builtIn === b.builtIn;
}

/** As `writeDataValue`. */
export function writeValue(writer: Writer, value: DataValue, times: number): void {
  if (!(value instanceof ScalarValue)) return writeDataValue(writer, value, times);
  const size = FIXED_SIZES[value.builtIn];
  const offset = writeDataValueFrame(writer, value, 1 + size, times);
  const view = writer.view;
  view.setUint8(offset, value.builtIn);
  if (size === 1) view.setUint8(offset + 1, value.low);
  else if (size === 2) view.setUint16(offset + 1, value.low, true);
  else view.setInt32(offset + 1, value.low, true);
  if (size === 8) view.setInt32(offset + 5, value.high, true);
}
