// The frames of a read that is repeated, which are made once: functions 1 to 4, over TCP and RTU.
import { copyBytes, MBAP_BYTES, Reply, type Span, type SteadyRequest, type Stream } from '../../../spi/index.js';
import { AREAS, type Item } from '../address.js';
import { unpackBits } from '../wire/pdu.js';

/** The unit, the function and the byte count, before a reply's data. */
export const REPLY_HEAD_BYTES = 3;

export interface SteadyPdu extends SteadyRequest {
  /** The first three bytes of the reply's message, as one number. */
  readonly head: number;
  readonly isBits: boolean;
}

/** The unit and the PDU that ask for the span. */
export function messageFor(span: Span): number[] {
  const item = span.first as Item;
  return [
    item.unit,
    AREAS[item.area].readFunction,
    span.start >> 8,
    span.start & 0xff,
    span.units >> 8,
    span.units & 0xff,
  ];
}

/** `fields` are the carrier's. */
export function planPdu<Fields extends object>(span: Span, fields: Fields): Fields & SteadyPdu {
  const item = span.first as Item;
  const area = AREAS[item.area];
  const head = (item.unit << 16) | (area.readFunction << 8) | (area.isBits ? (span.units + 7) >> 3 : span.units * 2);
  return Object.assign(fields, { span, head, service: area.readFunction, isBits: area.isBits }) as Fields & SteadyPdu;
}

export function takeSteadyData(request: SteadyPdu, bytes: Uint8Array, offset: number): Reply {
  if (request.isBits) unpackBits(request.span.bytes, 0, bytes, offset, request.span.units);
  else copyBytes(request.span.bytes, 0, bytes, offset, request.head & 0xff);
  return Reply.Taken;
}

function prepareMbap(request: SteadyPdu, id: number): number {
  request.frame[0] = id >> 8;
  request.frame[1] = id;
  return 0;
}

function takeMbap(request: SteadyPdu, stream: Stream): Reply {
  const bytes = stream.inputBytes;
  const length = (request.head & 0xff) + REPLY_HEAD_BYTES;
  const isReply =
    stream.inputEnd === length + MBAP_BYTES - 1 &&
    !(stream.inputStart || bytes[2] || bytes[3] || bytes[4]) &&
    bytes[0] === request.frame[0] &&
    bytes[1] === request.frame[1] &&
    bytes[5] === length &&
    ((bytes[6] << 16) | (bytes[7] << 8) | bytes[8]) === request.head;
  return isReply ? takeSteadyData(request, bytes, MBAP_BYTES + 2) : Reply.Other;
}

export function planMbap(span: Span): SteadyRequest {
  const frame = new Uint8Array([0, 0, 0, 0, 0, 6].concat(messageFor(span)));
  return planPdu(span, { frame, wireMs: 0, prepare: prepareMbap, take: takeMbap });
}
