// A repeated read on an RTU line that does not echo, while its unit owes no reply.
import { Reply, type Span, type SteadyRequest, type Stream } from '../../../spi/index.js';
import { Echo } from '../serial-line.js';
import { crcOf } from '../wire/serial.js';
import { type OutstandingReplies, rememberRead } from './outstanding-replies.js';
import { expectReply, type Line, outstandingOf, wireMsOf } from './serial-state.js';
import { messageFor, planPdu, REPLY_HEAD_BYTES, type SteadyPdu, takeSteadyData } from './steady.js';

/** The two bytes of the CRC. */
const CHECK_BYTES = 2;

interface SteadyRtu extends SteadyPdu {
  readonly line: Line;
  readonly outstanding: OutstandingReplies;
  readonly info: { readonly bytesReceived: number };
}

function prepareRtu(request: SteadyRtu): number {
  const line = request.line;
  const hasHeardMore = request.info.bytesReceived !== line.bytesHeard;
  if (hasHeardMore || line.frameSize || line.echo !== Echo.No || request.outstanding.shapes[0]) return -1;
  const waitMs = line.quietAtMs - line.requester.link.loop.nowMs;
  return waitMs > 0 ? Math.ceil(waitMs) : 0;
}

function takeRtu(request: SteadyRtu, stream: Stream): Reply {
  const bytes = stream.inputBytes;
  const line = request.line;
  const missing = REPLY_HEAD_BYTES + (request.head & 0xff) + CHECK_BYTES - stream.inputEnd;
  line.bytesHeard = request.info.bytesReceived;
  line.quietAtMs = stream.task.loop.nowMs + line.settings.silenceMs;
  if (stream.inputStart || missing < 0) return Reply.Other;
  if (stream.inputEnd < REPLY_HEAD_BYTES) return Reply.Partial;
  if (((bytes[0] << 16) | (bytes[1] << 8) | bytes[2]) !== request.head) return Reply.Other;
  if (missing) return Reply.Partial;
  if (crcOf(bytes, 0, stream.inputEnd)) return Reply.Other;
  rememberRead(request.outstanding, request.frame);
  return takeSteadyData(request, bytes, REPLY_HEAD_BYTES);
}

function handOverRtu(request: SteadyRtu): void {
  const line = request.line;
  line.request.set(request.frame, 0);
  line.requestLength = request.frame.length - CHECK_BYTES;
  line.probes = request.outstanding.ownCount = 0;
  line.isRepeatable = true;
  line.isProbe = line.isRepeat = line.wasProbeSilent = false;
  expectReply(line, line.request, line.requestLength);
}

export function planRtu(line: Line, span: Span): SteadyRequest | undefined {
  const message = new Uint8Array(messageFor(span));
  const frame = new Uint8Array(message.length + CHECK_BYTES);
  const outstanding = outstandingOf(line, message[0]);
  if (outstanding.ignoresProbes) return undefined;
  line.settings.codec.wrap(frame, 0, message, message.length);
  return planPdu(span, {
    frame,
    wireMs: wireMsOf(line, message, message.length),
    prepare: prepareRtu,
    take: takeRtu,
    handOver: handOverRtu,
    line,
    outstanding,
    info: line.requester.link.connection.info,
  });
}
