// The methods: diagnostics (6.8), the server's id (6.13), and a write and a read in one request (6.17).
import {
  type Call,
  type CallValue,
  checkValue,
  Code,
  copyBytes,
  type Exchange,
  fail,
  findMethod,
  type Frame,
  getWord,
  openExchange,
  putWord,
  refuseControl,
  type ResponseHandler,
  type Tag,
  wait,
} from '../../../spi/index.js';
import type { ServerId } from '../results.js';
import { Area, type Item, parseAddress } from '../address.js';
import { decodeAt, encode, isWhole } from '../value.js';
import { FunctionCode, MAX_READ_WRITE_REGISTERS } from '../wire/pdu.js';
import { checkFunction, failMismatch, REFUSALS } from './response.js';
import type { Session } from './session.js';

/** The sub-functions that only read: the loopback, the diagnostic register, and the counters. */
const READING_SUB_FUNCTIONS = [0, 2, 11, 12, 13, 14, 15, 16, 17, 18];

interface Invocation {
  readonly unit: number;
  readonly pdu: Uint8Array;
  readonly changesDevice: boolean;
  /** Sets the call's result from what follows the function code. Gives `false` if that does not fit the request. */
  take(data: Uint8Array): boolean;
}

interface Progress extends ResponseHandler {
  readonly invocation: Invocation;
  isWaiting: boolean;
  isDone: boolean;
}

function isBelow(value: unknown, limit: number): boolean {
  return typeof value === 'number' && value === (value & 0xffff) && value < limit;
}

function beginDiagnostics(call: Call, session: Session): Invocation | undefined {
  const subFunction = call.parameters[0] as number;
  const word = (call.parameters[1] ?? 0) as number;
  const unit = (call.parameters[2] ?? session.unit) as number;
  if (!isBelow(subFunction, 65536) || !isBelow(word, 65536) || !isBelow(unit, 256)) return undefined;
  const changesDevice = !READING_SUB_FUNCTIONS.includes(subFunction);
  if (changesDevice && !session.allowsControl) refuseControl(call);
  const pdu = new Uint8Array([FunctionCode.Diagnostics, subFunction >> 8, subFunction, word >> 8, word]);
  const take = (data: Uint8Array): boolean => {
    call.result = getWord(data, 2);
    return data.length === 4 && getWord(data, 0) === subFunction && (subFunction > 0 || call.result === word);
  };
  return { unit, pdu, changesDevice, take };
}

/** Each maker lays the reply out in a way of its own. */
function beginServerId(call: Call, session: Session): Invocation | undefined {
  const unit = (call.parameters[0] ?? session.unit) as number;
  if (!isBelow(unit, 256)) return undefined;
  const take = (data: Uint8Array): boolean => {
    const bytes: number[] = [];
    for (let index = 1; index < data.length; index++) bytes.push(data[index]);
    const text = bytes.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : '.')).join('');
    call.result = { bytes, text } satisfies ServerId;
    return data[0] === bytes.length;
  };
  return { unit, pdu: new Uint8Array([FunctionCode.ReportServerId]), changesDevice: false, take };
}

function parseRegisters(call: Call, session: Session, address: CallValue, maxUnits: number): Item | undefined {
  const tag: Tag = { address: String(address), item: undefined, code: Code.UNFINISHED, cause: '' };
  const item = parseAddress(tag, session, false);
  if (!item) fail(call, tag.code, `${tag.address}: ${tag.cause}`);
  else if (item.area === Area.HoldingRegister && item.units <= maxUnits) return item;
  else fail(call, Code.INVALID_ADDRESS, `${tag.address}: expected at most ${maxUnits} holding registers`);
  return undefined;
}

function beginReadWrite(call: Call, session: Session): Invocation | undefined {
  if (call.parameters.length < 3) return undefined;
  const source = parseRegisters(call, session, call.parameters[0], MAX_READ_WRITE_REGISTERS.read);
  const target = source && parseRegisters(call, session, call.parameters[1], MAX_READ_WRITE_REGISTERS.write);
  if (!source || !target || encode(target, call.parameters[2], call)) return undefined;
  if (!isWhole(target) || source.unit !== target.unit) {
    fail(call, Code.INVALID_ADDRESS, 'readWrite writes whole registers, of the unit that it reads');
    return undefined;
  }
  const byteCount = target.units * 2;
  const pdu = new Uint8Array(10 + byteCount);
  pdu[0] = FunctionCode.ReadWriteRegisters;
  [source.start, source.units, target.start, target.units].forEach((word, index) => putWord(pdu, 1 + index * 2, word));
  pdu[9] = byteCount;
  copyBytes(pdu, 10, target.bytes as Uint8Array, 0, byteCount);
  const take = (data: Uint8Array): boolean => {
    if (data[0] !== source.units * 2 || data.length !== 1 + data[0]) return false;
    // Its own buffer, since a swap of bytes counts from an even offset.
    const registers = new Uint8Array(data[0]);
    copyBytes(registers, 0, data, 1, data[0]);
    if (checkValue(source.layout, registers, source.byteOffset, call))
      call.cause = 'the write was done, but of the value read: ' + call.cause;
    else call.result = decodeAt(source, registers, source.byteOffset);
    return true;
  };
  return { unit: target.unit, pdu, changesDevice: true, take };
}

/** A method's `begin` gives `undefined` for wrong arguments, or fails the call itself. */
const METHODS = [
  { name: 'diagnostics', usage: '(subFunction, data?, unit?)', maxArguments: 3, begin: beginDiagnostics },
  { name: 'serverId', usage: '(unit?)', maxArguments: 1, begin: beginServerId },
  { name: 'readWrite', usage: '(readAddress, writeAddress, value)', maxArguments: 3, begin: beginReadWrite },
];

function onResponse(exchange: Exchange<Progress>, pdu: Frame): void {
  const call = exchange.operation as Call;
  const progress = exchange.job;
  progress.isWaiting = false;
  const exception = checkFunction(exchange, pdu, -1);
  if (!exchange.code && !progress.invocation.take(pdu.bytes.subarray(pdu.start + 1, pdu.end))) failMismatch(exchange);
  if (!exchange.code || !exchange.wasSent || REFUSALS.includes(exception)) call.isUnconfirmed = false;
  if (exchange.code > Code.UNFINISHED) fail(call, exchange.code, exchange.cause);
  progress.isDone = !exchange.code;
}

export function stepCall(call: Call<Progress>, session: Session): Code {
  if (!call.context) {
    const names = METHODS.map((method) => method.name);
    const method = METHODS[findMethod(call, names)];
    const invocation = method && call.parameters.length <= method.maxArguments && method.begin(call, session);
    if (call.code !== Code.UNFINISHED) return call.code;
    if (!invocation) return fail(call, Code.INVALID_ARGUMENT, 'expected ' + method.name + method.usage);
    call.context = { onResponse, invocation, isWaiting: false, isDone: false };
  }
  const progress = call.context;
  const invocation = progress.invocation;
  if (progress.isDone) return Code.OK;
  const exchange = !progress.isWaiting && openExchange(session.requester, call, invocation.unit, progress);
  if (exchange) {
    progress.isWaiting = true;
    call.isUnconfirmed = invocation.changesDevice;
    exchange.isRepeatable = !invocation.changesDevice;
    exchange.service = invocation.pdu[0];
    session.pdu.set(invocation.pdu, 0);
    session.send(exchange, invocation.pdu.length);
  }
  return wait(call, Infinity);
}
