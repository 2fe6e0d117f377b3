// The master of an RTU or ASCII line. One request is under way at a time. It waits for silence, may be
// preceded by a probe, is sent once, and ends with a reply that can only be its own.
import {
  Code,
  type Connection,
  copyBytes,
  createRequesterWithIds,
  type Exchange,
  flagOption,
  HAS_HANG_UPS,
  HAS_SHARING,
  HAS_STEADY_READS,
  integerOption,
  isAwaited,
  maySend,
  noteFollowUp,
  type Options,
  reserve,
  resume,
  shareLink,
  sparse,
  type Stream,
  Uptake,
} from '../../../spi/index.js';
import { Echo, isConfirmedByCopy, readLineSettings } from '../serial-line.js';
import { BROADCAST_UNIT, DEFAULT_PORT, isWrite, MAX_PDU_BYTES } from '../wire/pdu.js';
import { type LineCodec, MAX_MESSAGE_BYTES } from '../wire/serial.js';
import { hasKnownProbe, isPlainRead, putProbe, shapeOfAnswerTo } from './outstanding-replies.js';
import { abandonFrame, expectReply, giveUp, type Line, outstandingOf, sendAgain, wireMsOf } from './serial-state.js';
import { measure, takeFrame } from './serial-receiver.js';
import { planRtu } from './serial-steady.js';
import type { Carrier } from './session.js';

/** For one request. More would only keep the line busy. */
const MAX_PROBES = 3;

function isInDoubt(line: Line): boolean {
  return outstandingOf(line, line.request[0]).shapes.includes(shapeOfAnswerTo(line.request));
}

/** Whether the read is sent in spite of the doubt, as often as it takes. */
function isRepeating(line: Line): boolean {
  const outstanding = outstandingOf(line, line.request[0]);
  return outstanding.ignoresProbes && isPlainRead(line.request[1]) && !hasKnownProbe(outstanding, line.request);
}

function transmit(line: Line, stream: Stream, exchange: Exchange): void {
  const settings = line.settings;
  const connection = line.requester.link.connection;
  const mustLearnEcho = line.echo === Echo.Unknown && !line.wasProbeSilent && isConfirmedByCopy(exchange.service);
  const isBroadcast = exchange.peer === BROADCAST_UNIT;
  if (HAS_HANG_UPS && line.probes) noteFollowUp(line.requester);
  line.isRepeat = isRepeating(line);
  line.isProbe = !isBroadcast && (mustLearnEcho || (isInDoubt(line) && !line.isRepeat));
  if (line.isProbe && ++line.probes > MAX_PROBES) {
    giveUp(line, Code.PROTOCOL_ERROR, 'not sent: too much noise to tell whether the line echoes; set the echo option');
    return;
  }
  const message = line.isProbe ? line.scratch : line.request;
  const length = line.isProbe
    ? putProbe(message, line.request, outstandingOf(line, exchange.peer))
    : line.requestLength;
  expectReply(line, message, length);
  settings.codec.wrap(line.frame, 0, message, length);
  const offset = reserve(stream, line.frameSize);
  copyBytes(stream.outputBytes, offset, line.frame, 0, line.frameSize);
  exchange.wasSent = !line.isProbe;
  // A write that has only got as far as its probe may begin again on another link.
  exchange.isRepeatable = line.isProbe || line.isRepeatable;
  if (line.isProbe || outstandingOf(line, exchange.peer).ownCount) connection.info.requests++;
  exchange.dueMs =
    line.requester.link.loop.nowMs +
    (isBroadcast ? line.turnaroundMs : connection.requestTimeoutMs) +
    wireMsOf(line, message, length);
}

/**
 * A probe may do its work without an answer of its own: by showing that nothing echoes, or by outlasting
 * the late reply. The request gets its chance then. Gives `false` for a plain timeout.
 */
function expireFrame(line: Line, exchange: Exchange): boolean {
  if (!line.frameSize) {
    giveUp(line, Code.TIMEOUT, 'not sent: the line never fell silent');
    return true;
  }
  if (exchange.peer === BROADCAST_UNIT) {
    line.frameSize = 0;
    giveUp(line, Code.OUTCOME_UNKNOWN, '');
    return true;
  }
  const outstanding = outstandingOf(line, exchange.peer);
  // A unit that answers neither kind gets them in turn.
  if (line.isProbe || outstanding.ignoresProbes) outstanding.ignoresProbes = !outstanding.ignoresProbes;
  outstanding.repeatedReads = 0;
  const showsNoEcho = line.echo === Echo.Unknown && !line.skipped && isConfirmedByCopy(exchange.service);
  abandonFrame(line);
  // An exception to the probe may have been taken for a late one. The next probe is of another function.
  const isWorthAnother = outstanding.sawException && line.skipped > 0 && line.probes < MAX_PROBES;
  if (line.isProbe && (((showsNoEcho || line.skipped > 0) && !isInDoubt(line)) || isWorthAnother)) {
    line.wasProbeSilent = showsNoEcho;
    sendAgain(line, exchange, line.requester.link.loop.nowMs + line.requester.link.requestPauseMs);
    return true;
  }
  if (line.sawMisfit) giveUp(line, Code.PROTOCOL_ERROR, 'the reply does not fit function ' + (line.frameShape >> 8));
  return line.sawMisfit;
}

function awaitSilence(line: Line, stream: Stream, exchange: Exchange): number {
  const silentInMs = Math.ceil(line.quietAtMs - line.requester.link.loop.nowMs);
  if (!isAwaited(exchange) || !maySend(exchange.operation)) {
    giveUp(line, Code.TIMEOUT, 'not sent: operation-timeout ran out');
  } else if (exchange.peer === BROADCAST_UNIT && (line.turnaroundMs < 0 || !isWrite(exchange.service))) {
    giveUp(
      line,
      Code.UNSUPPORTED,
      'unit 0 is the broadcast, which no device answers; broadcast=true allows writes to it',
    );
  } else if (silentInMs > 0) {
    return silentInMs;
  } else {
    transmit(line, stream, exchange);
  }
  return Infinity;
}

function stepLine(line: Line, stream: Stream): number {
  const link = line.requester.link;
  if (link.connection.info.bytesReceived !== line.bytesHeard) {
    line.bytesHeard = link.connection.info.bytesReceived;
    line.quietAtMs = Math.max(line.quietAtMs, link.loop.nowMs + line.settings.silenceMs);
  }
  if (!line.requester.count) return Infinity;
  if (!line.frameSize) return stream.code ? Infinity : awaitSilence(line, stream, line.requester.exchanges[0]);
  if (line.sawDamage && stream.inputStart === stream.inputEnd) {
    abandonFrame(line);
    giveUp(line, Code.PROTOCOL_ERROR, 'the reply has a wrong checksum: line noise, or wrong serial settings');
  }
  return Infinity;
}

function queueRequest(line: Line, exchange: Exchange, pdu: Uint8Array, length: number): void {
  // A frame that is still here was on the line when the link was lost.
  abandonFrame(line);
  line.request[0] = exchange.peer;
  line.requestLength = copyBytes(line.request, 1, pdu, 0, length);
  line.probes = outstandingOf(line, exchange.peer).ownCount = 0;
  line.isRepeatable = !!exchange.isRepeatable;
  exchange.isRepeatable = true;
  exchange.wasSent = line.wasProbeSilent = false;
  resume((line.requester.link.stream as Stream).task);
}

function takeNewStream(line: Line): void {
  const info = line.requester.link.connection.info;
  // The wait for the old one to be closed is over.
  line.quietAtMs = Math.min(line.quietAtMs, line.requester.link.loop.nowMs + line.settings.silenceMs);
  // It may lead through another adapter, unless it only replaces one that was closed for being idle.
  if (line.echoEpoch !== info.connects + info.failures) line.echo = line.settings.echo;
  line.echoEpoch = info.connects + info.failures;
}

/** The line was another connection's until now. What the units owe that one, they may send to this. */
function takeOver(line: Line, previous: Line): void {
  abandonFrame(previous);
  previous.outstanding.forEach((outstanding, unit) => (line.outstanding[unit] = outstanding));
  line.quietAtMs = Math.max(line.quietAtMs, line.requester.link.loop.nowMs + line.settings.silenceMs);
}

export function createSerialCarrier(codec: LineCodec, connection: Connection, options: Options): Carrier {
  const settings = readLineSettings(codec, connection.medium, options);
  // Serial Line 2.4.1 gives 100 to 200 ms.
  const turnaroundMs = integerOption(options, 'turnaround-delay', 200, 0, 60000);
  const scratch = new Uint8Array(MAX_MESSAGE_BYTES);
  const pdu = new Uint8Array(MAX_PDU_BYTES);
  const line: Line = sparse({
    requester: createRequesterWithIds(connection, options, {
      defaultPort: DEFAULT_PORT,
      measure: (bytes, offset, end) => measure(line, bytes, offset, end),
      onFrame: () => takeFrame(line),
      onOpen: () => takeNewStream(line),
      onOverdue: (exchange) => expireFrame(line, exchange),
      step: (stream, uptake) => (uptake === Uptake.AGAIN ? 0 : stepLine(line, stream)),
    }),
    settings,
    echo: settings.echo,
    echoEpoch: 0,
    outstanding: [],
    request: new Uint8Array(MAX_MESSAGE_BYTES),
    requestLength: 0,
    isRepeatable: false,
    turnaroundMs: flagOption(options, 'broadcast', false) ? turnaroundMs : -1,
    scratch,
    reply: { bytes: scratch, start: 1, end: 0 },
    frame: new Uint8Array(codec.sizeOf(MAX_MESSAGE_BYTES)),
    frameSize: 0,
    frameUnit: 0,
    frameShape: 0,
    isProbe: false,
    isRepeat: false,
    probes: 0,
    wasProbeSilent: false,
    isEchoDue: false,
    skipped: 0,
    sawDamage: false,
    sawMisfit: false,
    bytesHeard: 0,
    quietAtMs: -Infinity,
  });
  if (HAS_SHARING) shareLink(line.requester, options, { state: line, onTurn: (previous) => takeOver(line, previous) });
  return {
    requester: line.requester,
    pdu,
    send: (exchange, length) => queueRequest(line, exchange, pdu, length),
    planSteady: HAS_STEADY_READS && codec.needsSilence ? (span) => planRtu(line, span) : undefined,
  };
}
