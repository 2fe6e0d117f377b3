// What the master of an RTU or ASCII line knows of its request, and of the frame that is on the line.
import { Code, type Exchange, failExchange, type Frame, type Requester } from '../../../spi/index.js';
import { Echo, isConfirmedByCopy, type LineSettings } from '../serial-line.js';
import { BROADCAST_UNIT, FunctionCode } from '../wire/pdu.js';
import { MAX_MESSAGE_BYTES } from '../wire/serial.js';
import { addOutstanding, createOutstanding, type OutstandingReplies, shapeOfAnswerTo } from './outstanding-replies.js';

export interface Line {
  readonly requester: Requester;
  readonly settings: LineSettings;
  echo: Echo;
  /** The connection's count of connects and failures when its stream was opened. */
  echoEpoch: number;
  /** By unit. They outlast the link, as the line itself does. */
  readonly outstanding: (OutstandingReplies | undefined)[];
  /** The exchange's unit and PDU. */
  readonly request: Uint8Array;
  requestLength: number;
  isRepeatable: boolean;
  /** How long the units get to carry out a broadcast, or -1 if none may be sent. */
  readonly turnaroundMs: number;
  /** A probe to send, or a reply that was received. */
  readonly scratch: Uint8Array;
  /** The PDU of that reply. */
  readonly reply: Frame;
  /** The frame on the line; its size is 0 if there is none. */
  readonly frame: Uint8Array;
  frameSize: number;
  frameUnit: number;
  frameShape: number;
  isProbe: boolean;
  isRepeat: boolean;
  probes: number;
  /** A probe for this request was not echoed, though nothing answered it either. */
  wasProbeSilent: boolean;
  isEchoDue: boolean;
  /** Bytes passed over since the frame was sent, and whether a broken or an unfitting reply was among them. */
  skipped: number;
  sawDamage: boolean;
  sawMisfit: boolean;
  bytesHeard: number;
  quietAtMs: number;
}

export function outstandingOf(line: Line, unit: number): OutstandingReplies {
  return (line.outstanding[unit] = line.outstanding[unit] || createOutstanding());
}

/** The frame got no reply that is surely its own, so the unit may still send one. */
export function abandonFrame(line: Line): void {
  if (line.frameSize && line.frameUnit !== BROADCAST_UNIT)
    addOutstanding(outstandingOf(line, line.frameUnit), line.frameShape);
  line.frameSize = 0;
}

export function giveUp(line: Line, code: Code, cause: string): void {
  failExchange(line.requester, line.requester.exchanges[0], code, cause);
}

/** The request follows its probe, or its earlier sending, as it would any other: with its own time. */
export function sendAgain(line: Line, exchange: Exchange, atMs: number): void {
  line.frameSize = 0;
  line.quietAtMs = atMs;
  exchange.dueMs = atMs + line.requester.link.connection.requestTimeoutMs;
}

/** The frame for this message goes on the line. */
export function expectReply(line: Line, message: Uint8Array, length: number): void {
  line.frameSize = line.settings.codec.sizeOf(length);
  line.frameUnit = message[0];
  line.frameShape = shapeOfAnswerTo(message);
  line.isEchoDue = line.echo === Echo.Yes || (line.echo === Echo.Unknown && !isConfirmedByCopy(message[1]));
  line.skipped = 0;
  line.sawDamage = line.sawMisfit = false;
}

/** The time that the message and its reply spend on the wire, which is not the device's. */
export function wireMsOf(line: Line, message: Uint8Array, length: number): number {
  const codec = line.settings.codec;
  const replyLength =
    message[1] >= FunctionCode.ReportServerId ? MAX_MESSAGE_BYTES : 6 + (shapeOfAnswerTo(message) & 0xff);
  return (codec.sizeOf(length) + codec.sizeOf(replyLength)) * line.settings.characterMs;
}
