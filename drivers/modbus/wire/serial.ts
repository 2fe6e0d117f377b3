// The two envelopes of a serial line, as Modbus over Serial Line V1.02 has them. Both are found by
// their length and checksum and never by timing, so they also work through a TCP serial server.
import { copyBytes, getWord, HAS_LISTENING } from '../../../spi/index.js';
import { EXCEPTION_FLAG, FunctionCode, IDENTIFICATION_HEADER_BYTES, MAX_PDU_BYTES } from './pdu.js';

/** A unit and a PDU. */
export const MAX_MESSAGE_BYTES = 254;
/** The longest frame of either kind. */
export const MAX_FRAME_BYTES = 513;

export interface LineCodec {
  /** Frames have no start mark, so the line must be silent between them. */
  readonly needsSilence: boolean;
  /** The bytes on the wire for a message of this length. */
  sizeOf(length: number): number;
  /** Writes the frame for the first `length` bytes of `message`. */
  wrap(to: Uint8Array, offset: number, message: Uint8Array, length: number): void;
  /** The size of the frame that may begin at `offset`: `Infinity` if that takes more bytes to tell, 0 if none does. */
  measure(bytes: Uint8Array, offset: number, end: number, isRequest: boolean): number;
  /** Puts the frame's message into `message` and returns its length, or 0 if the checksum is wrong. */
  unwrap(message: Uint8Array, bytes: Uint8Array, offset: number, size: number): number;
}

/** Polynomial 0xA001, reflected. A byte's effect is its parity and two shifts, so no table is needed. */
export function crcOf(bytes: Uint8Array, offset: number, end: number): number {
  let crc = 0xffff;
  for (; offset < end; offset++) {
    const byte = (crc ^ bytes[offset]) & 0xff;
    const isOdd = (0x6996 >> ((byte ^ (byte >> 4)) & 15)) & 1;
    crc = (crc >> 8) ^ (byte << 6) ^ (byte << 7) ^ (isOdd ? 0xc001 : 0);
  }
  return crc;
}

/** Each of these gives a PDU's length from its first `available` bytes, with the results of `measure`. */
function measureRequest(bytes: Uint8Array, offset: number, available: number): number {
  const functionCode = bytes[offset];
  if (functionCode >= FunctionCode.ReadCoils && functionCode <= FunctionCode.WriteRegister) return 5;
  if (functionCode === FunctionCode.MaskWriteRegister) return 7;
  if (functionCode === FunctionCode.ReadIdentification) return 4;
  if (functionCode === FunctionCode.ReportServerId) return 1;
  if (functionCode === FunctionCode.Diagnostics) return 5;
  if (functionCode === FunctionCode.ReadWriteRegisters)
    return available < 10
      ? Infinity
      : bytes[offset + 9] === getWord(bytes, offset + 7) * 2
        ? 10 + bytes[offset + 9]
        : 0;
  if (functionCode === FunctionCode.ReadFileRecord || functionCode === FunctionCode.WriteFileRecord) {
    return available < 3 ? Infinity : bytes[offset + 2] === 6 ? 2 + bytes[offset + 1] : 0;
  }
  if (functionCode !== FunctionCode.WriteCoils && functionCode !== FunctionCode.WriteRegisters) return 0;
  if (available < 6) return Infinity;
  const count = getWord(bytes, offset + 3);
  return bytes[offset + 5] === (functionCode === FunctionCode.WriteCoils ? (count + 7) >> 3 : count * 2)
    ? 6 + bytes[offset + 5]
    : 0;
}

function measureIdentification(bytes: Uint8Array, offset: number, available: number): number {
  let length = IDENTIFICATION_HEADER_BYTES;
  if (available < length) return Infinity;
  for (let objects = bytes[offset + length - 1]; objects > 0 && length <= MAX_PDU_BYTES; objects--) {
    if (available < length + 2) return Infinity;
    length += 2 + bytes[offset + length + 1];
  }
  return length;
}

function measureReply(bytes: Uint8Array, offset: number, available: number): number {
  const functionCode = bytes[offset];
  if (functionCode & EXCEPTION_FLAG) return 2;
  if (functionCode === FunctionCode.MaskWriteRegister) return 7;
  if (functionCode === FunctionCode.ReadIdentification) return measureIdentification(bytes, offset, available);
  if (functionCode > FunctionCode.ReadInputRegisters && functionCode <= FunctionCode.WriteRegisters) return 5;
  return available < 2 ? Infinity : 2 + bytes[offset + 1];
}

/** Unit, PDU, and a CRC with its low byte first (Serial Line 2.5.1). */
export const rtuCodec: LineCodec = {
  needsSilence: true,
  sizeOf: (length) => length + 2,
  wrap: (to, offset, message, length) => {
    const crc = crcOf(message, 0, length);
    const end = copyBytes(to, offset, message, 0, length);
    to[end] = crc;
    to[end + 1] = crc >> 8;
  },
  measure: (bytes, offset, end, isRequest) => {
    const length =
      end - offset < 2
        ? Infinity
        : (HAS_LISTENING && isRequest ? measureRequest : measureReply)(bytes, offset + 1, end - offset - 1);
    return length === Infinity ? length : length && length <= MAX_PDU_BYTES ? length + 3 : 0;
  },
  unwrap: (message, bytes, offset, size) =>
    crcOf(bytes, offset, offset + size) ? 0 : copyBytes(message, 0, bytes, offset, size - 2),
};

const COLON = 0x3a;
const CARRIAGE_RETURN = 0x0d;
const LINE_FEED = 0x0a;

/** A hexadecimal digit's value, in either case, or -1. */
function valueOfDigit(character: number): number {
  const letter = (character | 0x20) - 0x61;
  return character >= 0x30 && character <= 0x39 ? character - 0x30 : letter >= 0 && letter < 6 ? letter + 10 : -1;
}

function wrapAscii(to: Uint8Array, offset: number, message: Uint8Array, length: number): void {
  let sum = 0;
  to[offset++] = COLON;
  for (let index = 0; index <= length; index++) {
    const byte = index < length ? message[index] : -sum & 0xff;
    sum += byte;
    to[offset++] = '0123456789ABCDEF'.charCodeAt(byte >> 4);
    to[offset++] = '0123456789ABCDEF'.charCodeAt(byte & 15);
  }
  to[offset] = CARRIAGE_RETURN;
  to[offset + 1] = LINE_FEED;
}

function measureAscii(bytes: Uint8Array, offset: number, end: number): number {
  if (bytes[offset] !== COLON) return 0;
  let at = offset + 1;
  while (at < end && at - offset < MAX_FRAME_BYTES - 2 && valueOfDigit(bytes[at]) >= 0) at++;
  if (at < end && bytes[at] !== CARRIAGE_RETURN) return 0;
  if (at + 2 > end) return Infinity;
  const size = at + 2 - offset;
  return bytes[at + 1] === LINE_FEED && size >= 9 && size % 2 ? size : 0;
}

function unwrapAscii(message: Uint8Array, bytes: Uint8Array, offset: number, size: number): number {
  const length = (size - 5) / 2;
  let sum = 0;
  for (let index = 0; index <= length; index++) {
    const byte = valueOfDigit(bytes[offset + 1 + index * 2]) * 16 + valueOfDigit(bytes[offset + 2 + index * 2]);
    if (index < length) message[index] = byte;
    sum += byte;
  }
  return sum & 0xff ? 0 : length;
}

/** A colon; unit, PDU and their negated sum in hexadecimal; CR and LF (Serial Line 2.5.2). */
export const asciiCodec: LineCodec = {
  needsSilence: false,
  sizeOf: (length) => length * 2 + 5,
  wrap: wrapAscii,
  measure: measureAscii,
  unwrap: unwrapAscii,
};
