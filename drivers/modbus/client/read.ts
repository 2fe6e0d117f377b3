// Reading, as the span reader needs it: one span a request (6.1 to 6.4, and 6.14).
import {
  checkValue,
  Code,
  copyBytes,
  type Exchange,
  type Frame,
  type Part,
  putWord,
  type Range,
  type Span,
  type SpanProtocol,
  Verdict,
} from '../../../spi/index.js';
import { Area, AREAS, type Item } from '../address.js';
import { offsetInSpan } from '../value.js';
import { Exception, FILE_REFERENCE_TYPE, putFileRecords, recordsInFile, unpackBits } from '../wire/pdu.js';
import { checkFunction, failMismatch } from './response.js';
import type { Carrier } from './session.js';

function sendRead(carrier: Carrier, exchange: Exchange, part: Part): void {
  const pdu = carrier.pdu;
  const area = (part.span.first as Item).area;
  const start = part.span.start + part.offset;
  pdu[0] = exchange.service = AREAS[area].readFunction;
  const isFile = area === Area.ExtendedRegister;
  carrier.send(
    exchange,
    isFile ? putFileRecords(pdu, start, part.units) : putWord(pdu, putWord(pdu, 1, start), part.units),
  );
}

/** This and the next return where the response should end, given what it holds. */
function takeFileRecords(part: Part, bytes: Uint8Array, offset: number): number {
  const end = part.offset + part.units;
  for (let done = part.offset; done < end;) {
    const records = recordsInFile(part.span.start + done, end - done);
    if (bytes[offset] !== records * 2 + 1 || bytes[offset + 1] !== FILE_REFERENCE_TYPE) return -1;
    copyBytes(part.span.bytes, done * 2, bytes, offset + 2, records * 2);
    offset += 2 + records * 2;
    done += records;
  }
  return offset;
}

function takeData(part: Part, pdu: Frame): number {
  const area = (part.span.first as Item).area;
  const offset = pdu.start + 2;
  if (pdu.bytes[pdu.start + 1] !== pdu.end - offset) return -1;
  if (area === Area.ExtendedRegister) return takeFileRecords(part, pdu.bytes, offset);
  if (AREAS[area].isBits) {
    unpackBits(part.span.bytes, part.offset, pdu.bytes, offset, part.units);
    return offset + ((part.units + 7) >> 3);
  }
  copyBytes(part.span.bytes, part.offset * 2, pdu.bytes, offset, part.units * 2);
  return offset + part.units * 2;
}

function takeRead(exchange: Exchange, pdu: Frame, parts: readonly Part[]): Verdict {
  const part = parts[0];
  const exception = checkFunction(exchange, pdu, part.span.start + part.offset);
  if (!exchange.code && takeData(part, pdu) !== pdu.end) failMismatch(exchange);
  if (!exchange.code) return Verdict.ANSWERED;
  // Devices differ in which of the two they answer to a range that has a hole or is too long.
  if (exception === Exception.IllegalDataAddress || exception === Exception.IllegalDataValue) return Verdict.REFUSED;
  return exception === Exception.GatewayTargetFailedToRespond ? Verdict.SILENT : Verdict.FAILED;
}

function checkItem(range: Range): Code {
  const item = range as Item;
  return checkValue(item.layout, (item.span as Span).bytes, offsetInSpan(item), item.tag);
}

export function createSpanProtocol(carrier: Carrier): SpanProtocol {
  return {
    maxParts: 1,
    maxReplyBytes: 0,
    partHeaderBytes: 0,
    peerOf: (span) => (span.first as Item).unit,
    pieceOf: (range, maxUnits) => maxUnits - (maxUnits % (range as Item).grain),
    send: (exchange, parts) => sendRead(carrier, exchange, parts[0]),
    take: takeRead,
    check: checkItem,
    planSteady: (span) =>
      carrier.planSteady && (span.first as Item).area < Area.ExtendedRegister ? carrier.planSteady(span) : undefined,
  };
}
