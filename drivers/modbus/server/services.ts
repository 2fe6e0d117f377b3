// A server's answer to each function. The checks go in the order of clause 4.5: function, counts, addresses.
import {
  Code,
  type Command,
  copyBytes,
  getWord,
  type Image,
  type Peer,
  readImage,
  submitImage,
} from '../../../spi/index.js';
import { Area, AREAS, type Item, spaceOf } from '../address.js';
import {
  COIL_ON,
  Exception,
  EXCEPTION_FLAG,
  FILE_REFERENCE_TYPE,
  FunctionCode,
  IDENTIFICATION_HEADER_BYTES,
  IDENTIFICATION_MEI_TYPE,
  MAX_PDU_BYTES,
  MAX_READ_WRITE_REGISTERS,
  packBits,
  RECORDS_IN_FILE,
  unpackBits,
} from '../wire/pdu.js';

const SUBREQUEST_BYTES = 7;
/** Basic identification, by stream and by single object. */
const CONFORMITY_LEVEL = 0x81;

/** By `ImageFault`. */
const EXCEPTIONS = [0, Exception.IllegalDataAddress, Exception.DeviceFailure];
/** In place of an exception, while a write has not ended. */
const PENDING = 256;

export interface Device extends Image<Item> {
  /** Vendor, product and revision. */
  readonly identity: string[];
}

export interface Client {
  readonly peer: Peer;
  readonly device: Device;
  /** The write that its reply waits for. */
  command: Command | undefined;
}

/** Exceptions 2, 3, 6 and 10 tell a master that nothing was written. */
function exceptionOf(code: Code): number {
  if (code <= Code.UNFINISHED) return code && PENDING;
  if (code === Code.INVALID_ADDRESS || code === Code.NOT_FOUND) return Exception.IllegalDataAddress;
  if (code === Code.OUTCOME_UNKNOWN) return Exception.GatewayTargetFailedToRespond;
  if (code === Code.LIMIT_EXCEEDED) return Exception.DeviceBusy;
  if (code >= Code.NOT_CONNECTED && code <= Code.CANCELLED) return Exception.GatewayPathUnavailable;
  return code === Code.INVALID_STATE || code > Code.DEVICE_ERROR ? Exception.DeviceFailure : Exception.IllegalDataValue;
}

/** Returns an exception, or 0. A request that is served again is not written again. */
function write(
  client: Client,
  space: number,
  start: number,
  count: number,
  data: Uint8Array,
  mask?: Uint8Array,
): number {
  client.command = client.command || submitImage(client.peer, client.device, space, start, count, data, mask);
  return exceptionOf(client.command.code);
}

/** Each service writes its reply from `reply[1]` on and returns the PDU's length, or an exception's number negated. */
function readUnits(device: Device, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const area = AREAS.findIndex((facts) => facts.readFunction === request[0]);
  const isBits = AREAS[area].isBits;
  const start = getWord(request, 1);
  const count = getWord(request, 3);
  if (request.length !== 5 || !count || count > AREAS[area].maxPerRead) return -Exception.IllegalDataValue;
  if (start + count > 65536) return -Exception.IllegalDataAddress;
  const data = isBits ? new Uint8Array(count) : reply.subarray(2, 2 + count * 2);
  const exception = EXCEPTIONS[readImage(device, spaceOf(unit, area), start, count, data)];
  const end = isBits ? packBits(reply, 2, data, 0, count) : 2 + count * 2;
  reply[1] = end - 2;
  return -exception || end;
}

function confirm(exception: number, request: Uint8Array, reply: Uint8Array, length: number): number {
  return -exception || copyBytes(reply, 0, request, 0, length);
}

function writeOne(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const isCoil = request[0] === FunctionCode.WriteCoil;
  const word = getWord(request, 3);
  if (request.length !== 5 || (isCoil && word && word !== COIL_ON)) return -Exception.IllegalDataValue;
  const data = isCoil ? new Uint8Array([word ? 1 : 0]) : request.subarray(3);
  return confirm(
    write(client, spaceOf(unit, isCoil ? Area.Coil : Area.HoldingRegister), getWord(request, 1), 1, data),
    request,
    reply,
    5,
  );
}

function writeMany(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const isCoils = request[0] === FunctionCode.WriteCoils;
  const count = getWord(request, 3);
  const area = isCoils ? Area.Coil : Area.HoldingRegister;
  const byteCount = isCoils ? (count + 7) >> 3 : count * 2;
  if (!count || count > AREAS[area].maxPerWrite || request[5] !== byteCount || request.length !== 6 + byteCount)
    return -Exception.IllegalDataValue;
  const data = isCoils ? new Uint8Array(count) : request.subarray(6);
  if (isCoils) unpackBits(data, 0, request, 6, count);
  return confirm(write(client, spaceOf(unit, area), getWord(request, 1), count, data), request, reply, 5);
}

function writeMasked(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  if (request.length !== 7) return -Exception.IllegalDataValue;
  const mask = new Uint8Array([~request[3], ~request[4]]);
  return confirm(
    write(client, spaceOf(unit, Area.HoldingRegister), getWord(request, 1), 1, request.subarray(5), mask),
    request,
    reply,
    7,
  );
}

/** The extended register at which a sub-request starts, or -1 if it names none. */
function startOfRecords(request: Uint8Array, offset: number): number {
  const file = getWord(request, offset + 1);
  const record = getWord(request, offset + 3);
  const isValid =
    request[offset] === FILE_REFERENCE_TYPE && file && record + getWord(request, offset + 5) <= RECORDS_IN_FILE;
  return isValid ? (file - 1) * RECORDS_IN_FILE + record : -1;
}

function readRecords(device: Device, unit: number, request: Uint8Array, reply: Uint8Array): number {
  if (!request[1] || request[1] % SUBREQUEST_BYTES || request[1] !== request.length - 2)
    return -Exception.IllegalDataValue;
  let end = 2;
  for (let offset = 2; offset < request.length; offset += SUBREQUEST_BYTES) {
    const start = startOfRecords(request, offset);
    const count = getWord(request, offset + 5);
    if (!count || end + 2 + count * 2 > MAX_PDU_BYTES) return -Exception.IllegalDataValue;
    const exception =
      start < 0
        ? Exception.IllegalDataAddress
        : EXCEPTIONS[
            readImage(
              device,
              spaceOf(unit, Area.ExtendedRegister),
              start,
              count,
              reply.subarray(end + 2, end + 2 + count * 2),
            )
          ];
    if (exception) return -exception;
    reply[end] = count * 2 + 1;
    reply[end + 1] = FILE_REFERENCE_TYPE;
    end += 2 + count * 2;
  }
  reply[1] = end - 2;
  return end;
}

/** Takes only sub-requests that continue each other, so that the write is applied whole or not at all. */
function writeRecords(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const data = new Uint8Array(request.length);
  const start = startOfRecords(request, 2);
  let total = 0;
  if (!request[1] || request[1] !== request.length - 2) return -Exception.IllegalDataValue;
  for (let offset = 2; offset < request.length;) {
    const count = getWord(request, offset + 5);
    const next = offset + SUBREQUEST_BYTES + count * 2;
    if (!count || next > request.length) return -Exception.IllegalDataValue;
    if (start < 0 || startOfRecords(request, offset) !== start + total) return -Exception.IllegalDataAddress;
    copyBytes(data, total * 2, request, offset + SUBREQUEST_BYTES, count * 2);
    total += count;
    offset = next;
  }
  return confirm(
    write(client, spaceOf(unit, Area.ExtendedRegister), start, total, data),
    request,
    reply,
    request.length,
  );
}

function identify(device: Device, request: Uint8Array, reply: Uint8Array): number {
  if (request[1] !== IDENTIFICATION_MEI_TYPE) return -Exception.IllegalFunction;
  if (request.length !== 4 || request[2] < 1 || request[2] > 4) return -Exception.IllegalDataValue;
  const isSingle = request[2] === 4;
  const isKnown = request[3] < device.identity.length;
  if (isSingle && !isKnown) return -Exception.IllegalDataAddress;
  const first = isKnown ? request[3] : 0;
  const count = isSingle ? 1 : device.identity.length - first;
  reply.set([IDENTIFICATION_MEI_TYPE, request[2], CONFORMITY_LEVEL, 0, 0, count], 1);
  let end = IDENTIFICATION_HEADER_BYTES;
  for (let id = first; id < first + count; id++) {
    const text = device.identity[id];
    reply[end++] = id;
    reply[end++] = text.length;
    for (let index = 0; index < text.length; index++) reply[end++] = text.charCodeAt(index);
  }
  return end;
}

/** Only the loopback, which is sub-function 0. */
function diagnose(request: Uint8Array, reply: Uint8Array): number {
  if (request.length < 3) return -Exception.IllegalDataValue;
  return getWord(request, 1) ? -Exception.IllegalFunction : copyBytes(reply, 0, request, 0, request.length);
}

/** The layout is each maker's own. This is libmodbus's: an id, 255 for a running device, and a text. */
function reportId(device: Device, unit: number, reply: Uint8Array): number {
  const text = device.identity.join(' ');
  reply.set([2 + text.length, unit, 0xff].concat(text.split('').map((character) => character.charCodeAt(0))), 1);
  return 2 + reply[1];
}

/** The write comes first (6.17), but only once it is known that the registers to read exist. */
function writeAndRead(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const count = getWord(request, 7);
  if (!count || count > MAX_READ_WRITE_REGISTERS.write || request[9] !== count * 2 || request.length !== 10 + count * 2)
    return -Exception.IllegalDataValue;
  const read = new Uint8Array([FunctionCode.ReadHoldingRegisters, request[1], request[2], request[3], request[4]]);
  const trial = client.command ? 0 : readUnits(client.device, unit, read, reply);
  if (trial < 0 && trial !== -Exception.DeviceFailure) return trial;
  const exception = write(
    client,
    spaceOf(unit, Area.HoldingRegister),
    getWord(request, 5),
    count,
    request.subarray(10),
  );
  return -exception || readUnits(client.device, unit, read, reply);
}

function dispatch(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  const device = client.device;
  const functionCode = request[0];
  if (functionCode >= FunctionCode.ReadCoils && functionCode <= FunctionCode.ReadInputRegisters)
    return readUnits(device, unit, request, reply);
  if (functionCode === FunctionCode.ReadFileRecord) return readRecords(device, unit, request, reply);
  if (functionCode === FunctionCode.ReadIdentification) return identify(device, request, reply);
  if (functionCode === FunctionCode.Diagnostics) return diagnose(request, reply);
  if (functionCode === FunctionCode.ReportServerId) return reportId(device, unit, reply);
  if (!device.server.isWritable) return -Exception.IllegalFunction;
  if (functionCode === FunctionCode.ReadWriteRegisters) return writeAndRead(client, unit, request, reply);
  if (functionCode === FunctionCode.WriteCoil || functionCode === FunctionCode.WriteRegister)
    return writeOne(client, unit, request, reply);
  if (functionCode === FunctionCode.WriteCoils || functionCode === FunctionCode.WriteRegisters)
    return writeMany(client, unit, request, reply);
  if (functionCode === FunctionCode.MaskWriteRegister) return writeMasked(client, unit, request, reply);
  return functionCode === FunctionCode.WriteFileRecord
    ? writeRecords(client, unit, request, reply)
    : -Exception.IllegalFunction;
}

/**
 * Writes the reply's PDU and returns its length. A `unit` of -1 is one that the server does not have. It returns 0
 * while a write has not ended: call it with the same request until it has.
 */
export function serve(client: Client, unit: number, request: Uint8Array, reply: Uint8Array): number {
  if (!client.command) client.device.server.info.requests++;
  const result = unit < 0 ? -Exception.GatewayPathUnavailable : dispatch(client, unit, request, reply);
  if (result === -PENDING) return 0;
  client.command = undefined;
  reply[0] = request[0] | (result < 0 ? EXCEPTION_FLAG : 0);
  if (result < 0) reply[1] = -result;
  return result < 0 ? 2 : result;
}
