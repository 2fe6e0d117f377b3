// The built-in types as they stand in messages (OPC 10000-6 section 5.2.2). A variant is only checked
// here and stays encoded, so that a value costs nothing until somebody wants it.
import { NO_BYTES, type Reader, type Writer } from './binary.js';
import { NULL_ID, readGuid, readNodeId, writeGuid, writeNodeId } from './node-id.js';
import { BuiltIn, FIXED_SIZES } from './standard.js';
import { asFailure, Failure } from './status.js';
import { putTime, readTime, writeTime } from './time.js';

const MAX_DIMENSIONS = 16;

export const enum VariantFlag {
  Type = 0x3f,
  HasDimensions = 0x40,
  IsArray = 0x80,
}

export const enum Has {
  Value = 1,
  Status = 2,
  SourceTime = 4,
  ServerTime = 8,
  SourcePicoseconds = 16,
  ServerPicoseconds = 32,
}

/** A time of 0 and an empty variant are absent. */
export interface DataValue {
  variant: Uint8Array;
  status: number;
  /** Sends the status even if it is good. */
  hasStatus?: boolean;
  sourceTimeMs: number;
  serverTimeMs: number;
}

/** A structure, with the node of its encoding. */
export interface Extension {
  readonly encodingId: string;
  readonly body: Uint8Array;
}

export interface Codec {
  read(reader: Reader): unknown;
  /** `undefined` stands for zero or null. */
  write(writer: Writer, value: never): void;
}

export function statusOnly(status: number): DataValue {
  return { variant: NO_BYTES, status, sourceTimeMs: 0, serverTimeMs: 0 };
}

export function readExtension(reader: Reader): Extension {
  const encodingId = readNodeId(reader);
  return { encodingId, body: reader.byte() ? reader.byteString() : NO_BYTES };
}

export function writeExtension(writer: Writer, extension: Extension | undefined): void {
  writeNodeId(writer, extension?.encodingId ?? NULL_ID);
  writer.byte(extension ? 1 : 0);
  if (extension) writer.byteString(extension.body);
}

/** Gives its additional text, if it has one. */
function readDiagnostics(reader: Reader): string {
  const mask = reader.byte();
  for (let bit = 1; bit < 16; bit *= 2) if (mask & bit) reader.take(4);
  const text = mask & 16 ? reader.text() : '';
  if (mask & 32) reader.take(4);
  reader.descend();
  if (mask & 64) readDiagnostics(reader);
  reader.depth--;
  return text;
}

/** Reads what follows the variant of a data value with this mask into `into`. */
export function readDataValueTail(reader: Reader, mask: number, into: DataValue): void {
  into.status = mask & Has.Status ? reader.unsigned() : 0;
  into.sourceTimeMs = mask & Has.SourceTime ? readTime(reader) : 0;
  if (mask & Has.SourcePicoseconds) reader.take(2);
  into.serverTimeMs = mask & Has.ServerTime ? readTime(reader) : 0;
  if (mask & Has.ServerPicoseconds) reader.take(2);
}

function readVariant(reader: Reader): Uint8Array {
  const start = reader.offset;
  skipVariant(reader);
  return reader.bytes.subarray(start, reader.offset);
}

function readDataValue(reader: Reader): DataValue {
  const mask = reader.byte();
  const value = statusOnly(0);
  if (mask & Has.Value) value.variant = readVariant(reader);
  readDataValueTail(reader, mask, value);
  return value;
}

/** A matrix that does not fit its dimensions becomes a bad value, and what follows it can still be read. */
export function readSeparateValue(reader: Reader): DataValue {
  const { bytes, offset } = reader;
  const matrix = VariantFlag.IsArray | VariantFlag.HasDimensions;
  if (!(bytes[offset] & Has.Value) || (bytes[offset + 1] & matrix) !== matrix) return readDataValue(reader);
  try {
    return readDataValue(reader);
  } catch (error) {
    const [value, type] = [statusOnly(0), bytes[offset + 1] & VariantFlag.Type];
    if (type > BuiltIn.DiagnosticInfo) throw error;
    reader.offset = offset + 2;
    skipElements(reader, type, reader.count());
    reader.take(4 * reader.count());
    readDataValueTail(reader, bytes[offset], value);
    return statusOnly(asFailure(error).status);
  }
}

/** Writes all of a data value but its variant, and gives the offset of that. `times` has the flags of those to send. */
export function writeDataValueFrame(writer: Writer, value: DataValue, variantBytes: number, times: number): number {
  const { status, sourceTimeMs, serverTimeMs } = value;
  const statusBytes = status || value.hasStatus ? 4 : 0;
  const sourceBytes = times & Has.SourceTime && sourceTimeMs ? 8 : 0;
  const serverBytes = times & Has.ServerTime && serverTimeMs ? 8 : 0;
  const start = writer.grow(1 + variantBytes + statusBytes + sourceBytes + serverBytes);
  const view = writer.view;
  const tail = start + 1 + variantBytes;
  const timeMask = (sourceBytes && Has.SourceTime) | (serverBytes && Has.ServerTime);
  view.setUint8(start, (variantBytes && Has.Value) | (statusBytes && Has.Status) | timeMask);
  if (statusBytes) view.setUint32(tail, status, true);
  if (sourceBytes) putTime(view, tail + statusBytes, sourceTimeMs);
  if (serverBytes) putTime(view, tail + statusBytes + sourceBytes, serverTimeMs);
  return start + 1;
}

export function writeDataValue(
  writer: Writer,
  value: DataValue,
  times: number = Has.SourceTime | Has.ServerTime,
): void {
  const offset = writeDataValueFrame(writer, value, value.variant.length, times);
  writer.bytes.set(value.variant, offset);
}

/** As `2:Name`, or `Name` in namespace 0. */
function readQualifiedName(reader: Reader): string {
  const namespace = reader.word();
  const name = reader.text();
  return namespace || (name && /^\d+:/.test(name)) ? `${namespace}:${name}` : name;
}

function writeQualifiedName(writer: Writer, text: string | undefined): void {
  const prefix = text ? /^(\d+):/.exec(text) : null;
  writer.word(prefix ? Number(prefix[1]) : 0);
  writer.text(text?.slice(prefix ? prefix[0].length : 0));
}

/** Without its locale. */
function readLocalizedText(reader: Reader): string {
  const mask = reader.byte();
  if (mask & 1) reader.text();
  return mask & 2 ? reader.text() : '';
}

function writeLocalizedText(writer: Writer, text: string | undefined): void {
  writer.byte(text === undefined ? 0 : 2);
  if (text !== undefined) writer.text(text);
}

function fixed<Kind>(
  size: number,
  get: (view: DataView, offset: number) => Kind,
  set: (view: DataView, offset: number, value: Kind) => void,
): Codec {
  return {
    read: (reader) => get(reader.view, reader.take(size)),
    write: (writer, value: Kind | undefined) => {
      const offset = writer.grow(size);
      if (value !== undefined) set(writer.view, offset, value);
    },
  };
}

function createCodecs(): Codec[] {
  const unsigned: Codec = {
    read: (reader) => reader.unsigned(),
    write: (writer, value?: number) => writer.unsigned(value ?? 0),
  };
  const text: Codec = { read: (reader) => reader.text(), write: (writer, value?: string) => writer.text(value) };
  const nodeId: Codec = { read: readNodeId, write: (writer, id?: string) => writeNodeId(writer, id ?? NULL_ID) };
  return [
    { read: () => undefined, write: () => undefined },
    { read: (reader) => reader.byte() > 0, write: (writer, value?: boolean) => writer.byte(value ? 1 : 0) },
    fixed(
      1,
      (view, at) => view.getInt8(at),
      (view, at, value) => view.setInt8(at, value),
    ),
    fixed(
      1,
      (view, at) => view.getUint8(at),
      (view, at, value) => view.setUint8(at, value),
    ),
    fixed(
      2,
      (view, at) => view.getInt16(at, true),
      (view, at, value) => view.setInt16(at, value, true),
    ),
    fixed(
      2,
      (view, at) => view.getUint16(at, true),
      (view, at, value) => view.setUint16(at, value, true),
    ),
    { read: (reader) => reader.unsigned() | 0, write: unsigned.write },
    unsigned,
    fixed(
      8,
      (view, at) => view.getBigInt64(at, true),
      (view, at, value) => view.setBigInt64(at, value, true),
    ),
    fixed(
      8,
      (view, at) => view.getBigUint64(at, true),
      (view, at, value) => view.setBigUint64(at, value, true),
    ),
    fixed(
      4,
      (view, at) => view.getFloat32(at, true),
      (view, at, value) => view.setFloat32(at, value, true),
    ),
    fixed(
      8,
      (view, at) => view.getFloat64(at, true),
      (view, at, value) => view.setFloat64(at, value, true),
    ),
    text,
    { read: readTime, write: writeTime },
    { read: readGuid, write: writeGuid },
    { read: (reader) => reader.byteString(), write: (writer, value?: Uint8Array) => writer.byteString(value) },
    text,
    nodeId,
    nodeId,
    unsigned,
    { read: readQualifiedName, write: writeQualifiedName },
    { read: readLocalizedText, write: writeLocalizedText },
    { read: readExtension, write: writeExtension },
    { read: readDataValue, write: writeDataValue },
    {
      read: readVariant,
      write: (writer, variant?: Uint8Array) => (variant?.length ? writer.raw(variant) : writer.byte(0)),
    },
    { read: readDiagnostics, write: (writer) => writer.byte(0) },
  ];
}

/** By the built-in type's number. */
export const WIRE: readonly Codec[] = /* @__PURE__ */ createCodecs();

export function skipElements(reader: Reader, type: BuiltIn, count: number): void {
  if (FIXED_SIZES[type] || type === BuiltIn.Null) {
    reader.take(FIXED_SIZES[type] * count);
    return;
  }
  reader.descend();
  const isString = type === BuiltIn.String || type === BuiltIn.ByteString;
  for (let index = 0; index < count; index++) {
    if (isString) reader.take(reader.count());
    else WIRE[type].read(reader);
  }
  reader.depth--;
}

/** They follow the elements, and must account for all of them. node-opcua gives an empty matrix those of its node. */
export function readDimensions(reader: Reader, count: number): number[] {
  const rank = reader.count();
  if (rank > MAX_DIMENSIONS)
    throw new Failure('EncodingLimitsExceeded', `an array has over ${MAX_DIMENSIONS} dimensions`);
  const dimensions = Array.from({ length: rank }, () => reader.unsigned());
  const isFitting = !rank || dimensions.reduce((a, b) => a * b) === count;
  if (!isFitting && (count || reader.isStrict))
    throw new Failure('DecodingError', "an array's dimensions do not match its length");
  return rank && isFitting ? dimensions : [count];
}

/** Checks a variant and passes over it. Returns its first byte. */
export function skipVariant(reader: Reader): number {
  const mask = reader.byte();
  const type = mask & VariantFlag.Type;
  if (type > BuiltIn.DiagnosticInfo) throw new Failure('DecodingError', 'a value has an unknown type');
  const count = mask & VariantFlag.IsArray ? reader.count() : 1;
  skipElements(reader, type, count);
  if (mask & VariantFlag.HasDimensions) readDimensions(reader, count);
  return mask;
}
