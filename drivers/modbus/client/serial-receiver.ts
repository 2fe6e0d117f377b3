// Finds the reply to the master's frame among echoes, noise and the late replies to earlier frames.
import { Code, type Exchange, noteInterimReply, takeResponse, Uptake } from '../../../spi/index.js';
import { beginsLike, Echo } from '../serial-line.js';
import { BROADCAST_UNIT, Exception, EXCEPTION_FLAG, FunctionCode, isWrite } from '../wire/pdu.js';
import {
  clearOutstanding,
  countRepeatedRead,
  isPlainRead,
  Lateness,
  rememberRead,
  settleOutstanding,
} from './outstanding-replies.js';
import { abandonFrame, type Line, outstandingOf, sendAgain } from './serial-state.js';

/** Whether the message in `scratch` has the size or the address that the frame's reply must have. */
function fitsFrame(line: Line): boolean {
  const reply = line.scratch;
  const functionCode = reply[1];
  if (line.frameShape & 0xff && !(functionCode & EXCEPTION_FLAG)) return reply[2] === (line.frameShape & 0xff);
  const repeatsRequest = isWrite(functionCode) && functionCode !== FunctionCode.WriteFileRecord;
  return !repeatsRequest || [2, 3, 4, 5].every((index) => reply[index] === line.request[index]);
}

/** Whether these two bytes may begin the frame's reply, or a late one, whose data must not be searched for frames. */
function isExpected(line: Line, unit: number, functionCode: number): boolean {
  const outstanding = line.outstanding[unit];
  const isAsked = (shape: number): boolean => functionCode < 0 || shape >> 8 === (functionCode & ~EXCEPTION_FLAG);
  return (unit === line.frameUnit && isAsked(line.frameShape)) || (!!outstanding && outstanding.shapes.some(isAsked));
}

/** Whether the message in `scratch` answers the frame. */
function isReply(line: Line): boolean {
  const reply = line.scratch;
  if (
    reply[0] !== line.frameUnit ||
    reply[0] === BROADCAST_UNIT ||
    (reply[1] & ~EXCEPTION_FLAG) !== line.frameShape >> 8
  )
    return false;
  if (!fitsFrame(line)) line.sawMisfit = true;
  return fitsFrame(line);
}

/** Passes over the echo and noise. A frame whose checksum is right is left in `scratch`. */
export function measure(line: Line, bytes: Uint8Array, offset: number, end: number): number {
  const codec = line.settings.codec;
  const info = line.requester.link.connection.info;
  const available = end - offset;
  // What comes while nothing is asked answers nothing.
  if (!line.requester.count || !line.frameSize) {
    info.discarded++;
    return -available;
  }
  if (line.isEchoDue && beginsLike(bytes, offset, end, line.frame, line.frameSize)) {
    if (available < line.frameSize) return Infinity;
    line.isEchoDue = false;
    line.echo = Echo.Yes;
    return -line.frameSize;
  }
  const mayBegin = !codec.needsSilence || isExpected(line, bytes[offset], available < 2 ? -1 : bytes[offset + 1]);
  const size = mayBegin ? codec.measure(bytes, offset, end, false) : 0;
  if (size > available) return Infinity;
  line.reply.end = size && codec.unwrap(line.scratch, bytes, offset, size);
  if (line.reply.end) return size;
  if (size) {
    info.discarded++;
    line.sawDamage = true;
  }
  line.skipped++;
  return -1;
}

/** An echo comes before the reply, so a reply with little or nothing before it shows that there is none. */
function learnFromReply(line: Line): void {
  const lacksEcho = line.isEchoDue ? line.skipped * 2 < line.frameSize : line.wasProbeSilent && !line.isProbe;
  if (lacksEcho && line.settings.echo === Echo.Unknown && (line.isEchoDue || line.echo === Echo.Unknown))
    line.echo = line.echo === Echo.Yes ? Echo.Unknown : Echo.No;
}

/** The unit has answered something like the read in hand, which is being repeated. */
function takeRepeatedReply(line: Line, exchange: Exchange, lateness: Lateness): void {
  const outstanding = outstandingOf(line, line.frameUnit);
  abandonFrame(line);
  if (lateness === Lateness.Own) {
    countRepeatedRead(outstanding);
    takeResponse(line.requester, exchange.id, line.reply);
  } else {
    outstanding.ownCount++;
    sendAgain(line, exchange, noteInterimReply(line.requester, exchange));
  }
}

export function takeFrame(line: Line): Uptake {
  const exchange = line.requester.exchanges[0];
  const outstanding = outstandingOf(line, line.scratch[0]);
  const isException = !!(line.scratch[1] & EXCEPTION_FLAG);
  const lateness = settleOutstanding(outstanding, line.scratch);
  if (lateness && line.isRepeat && isReply(line)) {
    takeRepeatedReply(line, exchange, lateness);
    return Uptake.DONE;
  }
  if (lateness || !isReply(line)) {
    // It may be the answer to a probe, which was only slow.
    outstanding.ignoresProbes = false;
    line.requester.link.connection.info.discarded++;
    line.skipped++;
    return Uptake.DONE;
  }
  learnFromReply(line);
  clearOutstanding(outstanding);
  if (line.isProbe) {
    sendAgain(line, exchange, noteInterimReply(line.requester, exchange));
    return Uptake.DONE;
  }
  if (!isException && isPlainRead(exchange.service)) rememberRead(outstanding, line.request);
  takeResponse(line.requester, exchange.id, line.reply);
  const isInterim = isException && line.scratch[2] === Exception.Acknowledge;
  if (isInterim || exchange.code === Code.PROTOCOL_ERROR) abandonFrame(line);
  line.frameSize = 0;
  return Uptake.DONE;
}
