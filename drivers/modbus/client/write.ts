// The write task. Tags go out in the order in which they were added, one request at a time, and nothing
// is ever sent again. That is why tags are not merged unless the user asks: after a refusal, telling the
// good ones from the bad would take a second attempt.
import {
  Code,
  copyBytes,
  type Exchange,
  fail,
  type Frame,
  getWord,
  HAS_DIAGNOSTICS,
  notePeerAnswer,
  openExchange,
  putWord,
  type Request,
  type ResponseHandler,
  wait,
} from '../../../spi/index.js';
import { Area, AREAS, type Item } from '../address.js';
import { isWhole, WHOLE_REGISTER } from '../value.js';
import { COIL_ON, Exception, FunctionCode, packBits, putFileRecords } from '../wire/pdu.js';
import { checkFunction, failMismatch, REFUSALS } from './response.js';
import type { Session } from './session.js';

export interface Writer extends ResponseHandler {
  readonly session: Session;
  /** The tags being written, which are adjacent. */
  items: Item[];
  bytes: Uint8Array;
  /** The units still to be sent. */
  offset: number;
  end: number;
  /** The length of the request that awaits its echo, or 0. */
  sentLength: number;
  /** What a read-modify-write has just read, or -1. */
  register: number;
  hasWritten: boolean;
  readonly silentUnits: number[];
}

function maxLengthOf(item: Item): number {
  return Math.min(item.limits.maxLength, AREAS[item.area].maxPerWrite);
}

function tell(writer: Writer, code: Code, cause: string): void {
  for (const item of writer.items) fail(item.tag, code, cause);
}

/** Takes the next tag, and those that may merge with it. `request.state` is the index of the next tag. */
function gather(request: Request<Item, Writer>, session: Session, writer: Writer): void {
  const items: Item[] = (writer.items = []);
  writer.offset = writer.end = 0;
  writer.hasWritten = false;
  // Espruino would evaluate the condition of a `do` loop once more after `break`, and so skip a tag.
  for (;;) {
    const tag = request.tags[request.state];
    const item = tag.item as Item;
    const first = items[0];
    if (tag.code !== Code.UNFINISHED) {
      if (!first) request.state++;
      break;
    }
    const isAdjacent = first && item.space === first.space && item.start === first.start + writer.end;
    if (first && !(isAdjacent && isWhole(first) && isWhole(item) && writer.end + item.units <= maxLengthOf(item)))
      break;
    items.push(item);
    writer.end += item.units;
    if (++request.state >= request.tags.length || !session.mergesWrites) break;
  }

  if (items.length) writer.bytes = items[0].bytes as Uint8Array;
  if (items.length > 1) {
    const unitBytes = items[0].limits.unitBytes;
    writer.bytes = new Uint8Array(writer.end * unitBytes);
    for (const item of items) writer.bytes.set(item.bytes as Uint8Array, (item.start - items[0].start) * unitBytes);
  }
}

/** Builds the next request, and notes in the exchange which units it is for. Returns the PDU's length. */
function putRequest(session: Session, writer: Writer, exchange: Exchange): number {
  const pdu = session.pdu;
  const item = writer.items[0];
  const isCoils = item.area === Area.Coil;
  // A partly owned last register goes first: a device without function 22 then refuses before anything changed.
  const isPartialLast = writer.end === item.units && item.units > 1 && item.lastMask !== WHOLE_REGISTER;
  const offset = (exchange.offset = isPartialLast ? writer.end - 1 : writer.offset);
  const mask = (isPartialLast ? item.lastMask : offset ? WHOLE_REGISTER : item.firstMask) as number;
  const maxLength = mask === WHOLE_REGISTER ? maxLengthOf(item) : 1;
  const left = writer.end - offset;
  const count = (exchange.units = left <= maxLength ? left : maxLength - (maxLength % item.grain) || 1);
  let word = getWord(writer.bytes, offset * 2);
  putWord(pdu, putWord(pdu, 1, item.start + offset), count);
  if (mask !== WHOLE_REGISTER) {
    pdu[0] = session.modifiesRegisters ? FunctionCode.ReadHoldingRegisters : FunctionCode.MaskWriteRegister;
    if (!session.modifiesRegisters) return putWord(pdu, putWord(pdu, 3, ~mask), word);
    if (writer.register < 0) return 5;
    word = (word & mask) | (writer.register & ~mask);
  }
  if (item.area === Area.ExtendedRegister) {
    pdu[0] = FunctionCode.WriteFileRecord;
    return putFileRecords(pdu, item.start + offset, count, writer.bytes, offset * 2);
  }
  if (count === 1 && session.usesSingleWrites) {
    pdu[0] = isCoils ? FunctionCode.WriteCoil : FunctionCode.WriteRegister;
    return putWord(pdu, 3, isCoils ? writer.bytes[offset] * COIL_ON : word);
  }
  pdu[0] = isCoils ? FunctionCode.WriteCoils : FunctionCode.WriteRegisters;
  const end = isCoils
    ? packBits(pdu, 6, writer.bytes, offset, count)
    : copyBytes(pdu, putWord(pdu, 6, word), writer.bytes, offset * 2 + 2, count * 2 - 2);
  pdu[5] = end - 6;
  return end;
}

/** The confirmation repeats the request, without the data for functions 15 and 16. */
function isEcho(session: Session, sentLength: number, pdu: Frame): boolean {
  const length = pdu.end - pdu.start;
  const functionCode = session.pdu[0];
  let isSame =
    length ===
    (functionCode === FunctionCode.WriteCoils || functionCode === FunctionCode.WriteRegisters ? 5 : sentLength);
  for (let index = 0; isSame && index < length; index++) isSame = pdu.bytes[pdu.start + index] === session.pdu[index];
  return isSame;
}

/** A refused write is not sent again in pieces, so the user is told what would make it fit. */
function adviceFor(exchange: Exchange<Writer>, exception: number): string {
  const mayBeTooLong = exception === Exception.IllegalDataValue || exception === Exception.IllegalFunction;
  if (exchange.units < 2 || !mayBeTooLong) return '';
  const protection = exception === Exception.IllegalFunction ? '; if the device takes writes at all,' : ';';
  return `${protection} try a lower max-${exchange.job.items[0].area === Area.Coil ? 'coils' : 'registers'}-per-request`;
}

/** For a read-modify-write. */
function takeRegister(exchange: Exchange<Writer>, pdu: Frame): void {
  if (pdu.end - pdu.start === 4 && pdu.bytes[pdu.start + 1] === 2)
    exchange.job.register = getWord(pdu.bytes, pdu.start + 2);
  else failMismatch(exchange);
}

function onResponse(exchange: Exchange<Writer>, pdu: Frame): void {
  const writer = exchange.job;
  const session = writer.session;
  const isRead = exchange.service === FunctionCode.ReadHoldingRegisters;
  const isBroadcast = exchange.code === Code.OUTCOME_UNKNOWN;
  const exception = checkFunction(exchange, pdu, writer.items[0].start + exchange.offset);
  writer.register = -1;
  if (!exchange.code && isRead) takeRegister(exchange, pdu);
  else if (!exchange.code && !isEcho(session, writer.sentLength, pdu)) failMismatch(exchange);
  writer.sentLength = 0;
  // The request never left, or was only the read.
  if (exchange.code === Code.UNFINISHED || (isRead && !exchange.code)) return;
  if (!exchange.code || isBroadcast) {
    notePeerAnswer(session.spanReader.memory, exchange.peer);
    writer.hasWritten = true;
    if (exchange.offset > writer.offset) writer.end--;
    else writer.offset += exchange.units;
    if (writer.offset >= writer.end) tell(writer, Code.OK, '');
    return;
  }
  if (exchange.code === Code.TIMEOUT) writer.silentUnits.push(exchange.peer);
  const wasRefused = isRead || !exchange.wasSent || REFUSALS.includes(exception);
  const code = wasRefused && !writer.hasWritten ? exchange.code : Code.OUTCOME_UNKNOWN;
  tell(
    writer,
    code,
    (writer.hasWritten ? 'a part was written, then: ' : '') +
      exchange.cause +
      (HAS_DIAGNOSTICS ? adviceFor(exchange, exception) : ''),
  );
  writer.end = 0;
}

export function stepWrite(request: Request<Item, Writer>, session: Session): Code {
  if (!request.state) {
    request.context = {
      onResponse,
      session,
      items: [],
      bytes: session.pdu,
      offset: 0,
      end: 0,
      sentLength: 0,
      register: -1,
      hasWritten: false,
      silentUnits: [],
    };
  }
  const writer = request.context as Writer;
  if (writer.sentLength) return wait(request, Infinity);
  if (writer.offset >= writer.end) {
    if (request.state >= request.tags.length) return Code.OK;
    gather(request, session, writer);
    if (!writer.end) return Code.UNFINISHED;
  }
  const unit = writer.items[0].unit;
  if (writer.silentUnits.includes(unit)) {
    tell(writer, Code.TIMEOUT, 'not sent: the unit has just timed out');
    writer.end = 0;
    return Code.UNFINISHED;
  }
  const exchange = openExchange(session.requester, request, unit, writer);
  if (exchange) {
    writer.sentLength = putRequest(session, writer, exchange);
    exchange.service = session.pdu[0];
    exchange.isRepeatable = exchange.service === FunctionCode.ReadHoldingRegisters;
    if (!exchange.isRepeatable) tell(writer, Code.OUTCOME_UNKNOWN, '');
    session.send(exchange, writer.sentLength);
  }
  return wait(request, Infinity);
}
