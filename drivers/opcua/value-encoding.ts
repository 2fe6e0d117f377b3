// From a plain value to a variant's bytes. A value that does not fit its type throws a `Failure`.
import { ByteOrder, Code, describe, encodeValue, type Layout, layoutOf } from '../../spi/index.js';
import { type Held, TICKS_TO_1970 } from './value.js';
import { Writer } from './wire/binary.js';
import { VariantFlag, WIRE, writeExtension } from './wire/built-in-types.js';
import { builtInType, type DataType, Form, type Member } from './wire/data-types.js';
import { GUID, isLocalId, parseNodeId } from './wire/node-id.js';
import { dimensionsOf } from './wire/ranges.js';
import { BuiltIn, FIXED_SIZES } from './wire/standard.js';
import { failure } from './wire/status.js';

const MAX_DEPTH = 16;
const MAX_ELEMENTS = 16777216;
/** The IEC type that has each numeric built-in type's bytes. */
const IEC_NAMES = ['', 'BOOL', 'SINT', 'USINT', 'INT', 'UINT', 'DINT', 'UDINT', 'LINT', 'ULINT', 'REAL', 'LREAL'];
const layouts: Layout[] = [];

/** What each type that is written as text takes. */
const TEXTS: Partial<Record<BuiltIn, [string, (text: string) => boolean]>> = {
  [BuiltIn.Guid]: ['a GUID', (text) => GUID.test(text)],
  [BuiltIn.NodeId]: ['a node id such as ns=1;i=2', (text) => !!parseNodeId(text) && isLocalId(text.toLowerCase())],
  [BuiltIn.ExpandedNodeId]: ['a node id such as ns=1;i=2', (text) => !!parseNodeId(text)],
  [BuiltIn.QualifiedName]: ['a name such as 2:Speed', (text) => !(Number(/^(\d+):/.exec(text)?.[1]) > 0xffff)],
};

function misfit(value: unknown, type: DataType, hint: string): never {
  throw failure(Code.INVALID_VALUE, `${describe(value)} does not fit ${type.name}: ${hint}`);
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !(value instanceof DataView));
}

function isSame(value: unknown, other: unknown): boolean {
  if (typeof value !== 'object' || typeof other !== 'object' || !value || !other) return Object.is(value, other);
  if (isList(value) !== isList(other)) return false;
  const entries = Object.entries(value);
  return (
    entries.length === Object.keys(other).length &&
    entries.every(([key, part]) => isSame(part, (other as Record<string, unknown>)[key]))
  );
}

/** What has not changed goes back byte for byte. */
function copyIfSame(writer: Writer, value: unknown, held: Held | undefined): boolean {
  if (!held || !isSame(value, held.value)) return false;
  writer.raw(held.bytes);
  return true;
}

function firstOf(value: unknown): unknown {
  for (let depth = 0; isList(value) && depth <= MAX_DEPTH; depth++) value = value[0];
  return value;
}

/** A variant keeps its type, unless it is given another kind of value, such as text in place of a number. */
function typeToKeep(value: unknown, held: Held | undefined): DataType {
  const kinds = [value, held?.value].map((one) => (typeof firstOf(one)).replace('bigint', 'number'));
  const isKept = kinds[0] === kinds[1] || kinds.includes('undefined') || held?.builtIn === BuiltIn.Variant;
  return held?.builtIn && isKept ? (held.parts.get(0)?.structure ?? builtInType(held.builtIn)) : guessType(value);
}

export function encodeNumber(writer: Writer, builtIn: BuiltIn, value: unknown): void {
  const layout = (layouts[builtIn] ??= { ...(layoutOf(IEC_NAMES[builtIn]) as Layout), order: ByteOrder.LITTLE_ENDIAN });
  const outcome = { code: Code.OK, cause: '' };
  const offset = writer.grow(layout.size);
  if (encodeValue(layout, writer.bytes, offset, value, outcome)) throw failure(outcome.code, outcome.cause);
}

function encodeTime(writer: Writer, type: DataType, value: unknown): void {
  const [, whole, fraction] = (typeof value === 'string' && /^(\d{4}-.{14})(?:\.(\d{1,7})0*)?Z?$/.exec(value)) || [];
  const timeMs = Date.parse(whole + '.000Z');
  if (isNaN(timeMs) || new Date(timeMs).toISOString().slice(0, 19) !== whole || whole < '1601')
    misfit(value, type, 'text like 2024-02-29T12:34:56.789, in UTC');
  WIRE[BuiltIn.Int64].write(
    writer,
    (BigInt(timeMs) * 10000n + BigInt((fraction ?? '').padEnd(7, '0')) + TICKS_TO_1970) as never,
  );
}

function encodeBytes(writer: Writer, type: DataType, value: unknown): void {
  if (!isList(value)) misfit(value, type, 'an array of bytes');
  writer.unsigned(value.length);
  for (let index = 0; index < value.length; index++) encodeNumber(writer, BuiltIn.Byte, value[index]);
}

function encodeBuiltIn(writer: Writer, type: DataType, value: unknown, depth: number, held?: Held): void {
  const builtIn = type.builtIn;
  if (builtIn <= BuiltIn.Double) return encodeNumber(writer, builtIn, value);
  if (builtIn === BuiltIn.StatusCode) return encodeNumber(writer, BuiltIn.UInt32, value);
  if (builtIn === BuiltIn.DateTime) return encodeTime(writer, type, value);
  if (builtIn === BuiltIn.ByteString) return encodeBytes(writer, type, value);
  if (builtIn === BuiltIn.DataValue) writer.byte(1);
  if (builtIn === BuiltIn.DataValue || builtIn === BuiltIn.Variant)
    return writeVariant(writer, type.usual && !held?.builtIn ? type : typeToKeep(value, held), value, depth + 1, held);
  if (builtIn === BuiltIn.ExtensionObject && (held?.structure ?? type).members)
    return encodeExtension(writer, type, value, depth, held);
  if (builtIn > BuiltIn.LocalizedText)
    throw failure(Code.UNSUPPORTED, `a value of the abstract type ${type.name} cannot be written`);
  const [hint, fits] = TEXTS[builtIn] ?? ['text', (): boolean => true];
  // Half of a surrogate pair has no UTF-8.
  if (typeof value !== 'string' || /\p{Surrogate}/u.test(value) || !fits(value)) misfit(value, type, hint);
  WIRE[builtIn].write(writer, value as never);
}

/** The elements of nested arrays in order, and their dimensions. A byte string is an array itself. */
function flatten(value: unknown, type: DataType): [ArrayLike<unknown>, number[]] {
  let elements: ArrayLike<unknown> = [value];
  const dimensions: number[] = [];
  const isRow = (element: unknown): element is ArrayLike<unknown> =>
    isList(element) && (type.builtIn !== BuiltIn.ByteString || isList(element[0]));
  while (elements.length && isRow(elements[0]) && !(dimensions.length && type.builtIn === BuiltIn.Variant)) {
    const rows = Array.from(elements);
    const length = elements[0].length;
    if (dimensions.push(length) > MAX_DEPTH || length * rows.length > MAX_ELEMENTS)
      misfit(value, type, 'it is too large, or nested too deep');
    if (rows.some((row) => !isList(row) || row.length !== length || (!length && dimensions.length > 1)))
      misfit(value, type, 'the rows of a matrix need one length, above 0');
    elements = rows.length > 1 ? rows.flatMap((row) => Array.from(row as ArrayLike<unknown>)) : elements[0];
  }
  return [elements, dimensions];
}

function encodeMember(writer: Writer, { name, type, rank }: Member, value: unknown, depth: number, held?: Held): void {
  if (copyIfSame(writer, value, held)) return;
  const isScalarVariant = rank < 1 && (type.builtIn === BuiltIn.Variant || type.builtIn === BuiltIn.DataValue);
  const [elements, dimensions] = isScalarVariant ? [[value], []] : flatten(value, type);
  if (dimensions.length !== Math.max(0, rank))
    throw failure(Code.INVALID_VALUE, `${name} must have ${Math.max(0, rank)} dimensions`);
  if (rank > 1) writer.unsigned(rank);
  for (const dimension of dimensions) writer.unsigned(dimension);
  for (let index = 0; index < elements.length; index++) {
    const part = held?.parts.get(index);
    if (!copyIfSame(writer, elements[index], part))
      (type.members ? encodeStructure : encodeBuiltIn)(writer, type, elements[index], depth + 1, part);
  }
}

/** Every member must be there, so that none is overwritten with a zero by mistake. */
function encodeStructure(writer: Writer, type: DataType, value: unknown, depth: number, held?: Held): void {
  const members = type.members as Member[];
  const names = members.map((member) => member.name);
  const given = typeof value === 'object' && value && !isList(value) ? Object.keys(value) : undefined;
  const isUnion = type.form === Form.Union;
  const lacksOne = !isUnion && members.some((member) => !member.isOptional && !given?.includes(member.name));
  if (
    !given ||
    lacksOne ||
    given.some((name) => !names.includes(name)) ||
    (isUnion && given.length > 1) ||
    depth > MAX_DEPTH
  )
    misfit(value, type, `an object with ${isUnion ? 'one of ' : ''}${names.join(', ')}`);
  const optionals = members.filter((member) => member.isOptional);
  if (isUnion) writer.unsigned(names.indexOf(given[0]) + 1);
  else if (type.form === Form.WithOptionalFields)
    writer.unsigned(optionals.reduce((mask, member, bit) => mask | (+given.includes(member.name) << bit), 0));
  for (const member of members) {
    if (given.includes(member.name))
      encodeMember(
        writer,
        member,
        (value as Record<string, unknown>)[member.name],
        depth,
        held?.parts.get(member.name),
      );
  }
}

function hasMembersOf({ members, form }: DataType, value: unknown): boolean {
  const given = Object.keys(value ?? {});
  return (
    given.every((name) => members?.some((member) => member.name === name)) &&
    (form === Form.Union || !members?.some((member) => !member.isOptional && !given.includes(member.name)))
  );
}

/** A structure keeps the subtype and the encoding that it has. Under a wrong encoding a server may empty the variable. */
function encodeExtension(writer: Writer, declared: DataType, value: unknown, depth: number, held?: Held): void {
  const isKept = !!held?.structure && (!declared.members || hasMembersOf(held.structure, value));
  const type = isKept ? (held.structure as DataType) : declared;
  const encodingId = isKept ? held.encodingId : type.encodingId;
  if (!encodingId || (type.isEncodingUnconfirmed && held?.encodingId && !held.structure))
    throw failure(Code.UNSUPPORTED, `the server names no binary encoding for ${type.name} that can be relied on`);
  const body = new Writer(64);
  encodeStructure(body, type, value, depth + 1, isKept ? held : undefined);
  writeExtension(writer, { encodingId, body: body.result() });
}

function writeVariant(writer: Writer, type: DataType, value: unknown, depth: number, held?: Held): void {
  if (type.usual) type = builtInType(type.usual);
  const [elements, dimensions] = flatten(value, type);
  if (depth > MAX_DEPTH) misfit(value, type, 'it is nested too deep');
  // Only an array can hold variants.
  if (type.builtIn === BuiltIn.Variant && !dimensions.length)
    return writeVariant(writer, guessType(value), value, depth + 1);
  writer.byte(
    type.builtIn |
      (dimensions.length ? VariantFlag.IsArray : 0) |
      (dimensions.length > 1 ? VariantFlag.HasDimensions : 0),
  );
  if (dimensions.length) writer.unsigned(elements.length);
  for (let index = 0; index < elements.length; index++) {
    const part = held?.builtIn === type.builtIn ? held.parts.get(index) : undefined;
    if (!copyIfSame(writer, elements[index], part)) encodeBuiltIn(writer, type, elements[index], depth, part);
  }
  if (dimensions.length > 1) for (const number of [dimensions.length, ...dimensions]) writer.unsigned(number);
}

/** For a place that takes any type. A number is a Double. */
export function guessType(value: unknown): DataType {
  let element = value;
  for (let depth = 0; isList(element) && depth <= MAX_DEPTH; depth++) element = element.length ? element[0] : 0;
  const builtIn = { boolean: BuiltIn.Boolean, number: BuiltIn.Double, bigint: BuiltIn.Int64, string: BuiltIn.String }[
    typeof element as string
  ];
  return builtIn ? builtInType(builtIn) : misfit(element, builtInType(BuiltIn.Variant), 'a boolean, a number or text');
}

/** Whether the variant fits `TYPE[length]`. Of a matrix, that may count the rows or all elements. */
export function hasLength(variant: Uint8Array, length: number | undefined): boolean {
  if (length === undefined) return true;
  const dimensions = dimensionsOf(variant);
  return dimensions.length > 0 && (dimensions[0] === length || dimensions.reduce((a, b) => a * b) === length);
}

export function checkLength(variant: Uint8Array, length: number | undefined): void {
  if (!hasLength(variant, length)) throw failure(Code.INVALID_VALUE, `expected an array of ${length} values`);
}

/** An array makes an array, and nested arrays a matrix. `held` is the value that this one replaces. */
export function variantOf(type: DataType, value: unknown, held?: Held): Uint8Array {
  const fits = held?.builtIn && (held.builtIn === type.builtIn || type.builtIn === BuiltIn.Variant);
  if (fits && isSame(value, held.value)) return held.bytes;
  const writer = new Writer(
    16 + (isList(value) ? Math.min(value.length, MAX_ELEMENTS) * FIXED_SIZES[type.builtIn] : 0),
  );
  writeVariant(writer, type, value, 0, held);
  return writer.result();
}
