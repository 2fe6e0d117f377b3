// The slave side of an RTU or ASCII line. It is silent on damaged frames and on other units' traffic.
import {
  Code,
  copyBytes,
  type Framing,
  type Options,
  type Peer,
  reserve,
  type Server,
  serveFrames,
  type Stream,
  Uptake,
} from '../../../spi/index.js';
import { beginsLike, Echo, isConfirmedByCopy, type LineSettings, readLineSettings } from '../serial-line.js';
import { EXCEPTION_FLAG } from '../wire/pdu.js';
import { type LineCodec, MAX_MESSAGE_BYTES } from '../wire/serial.js';
import { type Client, serve } from './services.js';
import { createState, isServed, type ServerState } from './state.js';

/** A frame that stalls for this long was cut short. It allows for the delays of serial servers and USB adapters. */
const STALL_MS = 1000;
/** How late an echo may be, beyond the reply's own time on the wire. */
const ECHO_DELAY_MS = 50;
/** At 1,200 baud, for a line whose speed is not known. */
const SLOW_CHARACTER_MS = 10;
/** The longest RTU request without a byte count. */
const MAX_FIXED_FRAME_BYTES = 10;

export interface SerialServerState extends ServerState {
  readonly settings: LineSettings;
}

export interface Master extends Client {
  readonly state: SerialServerState;
  readonly readRequests: (stream: Stream) => number;
  readonly request: Uint8Array;
  requestLength: number;
  /** The request of the write that has not ended. */
  pending: Uint8Array | undefined;
  readonly reply: Uint8Array;
  /** The latest reply as framed. It is waiting for the silent interval, or for its echo, or for neither. */
  readonly frame: Uint8Array;
  frameSize: number;
  isUnsent: boolean;
  echoUntilMs: number;
  sawNoise: boolean;
  echo: Echo;
  /** The other unit that was asked last, whose reply may come next; or 0. */
  askedUnit: number;
  /** Since when the frame at the head of the input has been incomplete. */
  begunAtMs: number;
  unread: number;
  heardAtMs: number;
}

export function createSerialState(codec: LineCodec, server: Server, options: Options): SerialServerState {
  return Object.assign({ settings: readLineSettings(codec, server.medium, options) }, createState(server, options));
}

/** A broadcast goes to the default unit and gets no reply. */
function answer(master: Master, request: Uint8Array): Uptake {
  const state = master.state;
  const unit = request[0];
  master.reply[0] = unit;
  const length = serve(master, unit || state.defaults.unit, request.subarray(1), master.reply.subarray(1));
  master.pending = length ? undefined : master.pending || new Uint8Array(request);
  if (!unit || !length) return Uptake.DONE;
  state.settings.codec.wrap(master.frame, 0, master.reply, 1 + length);
  master.frameSize = state.settings.codec.sizeOf(1 + length);
  master.isUnsent = true;
  return Uptake.ENOUGH;
}

/** The repeat of a write that has not ended waits for the same reply. After any other request that reply is not sent. */
function handle(master: Master): Uptake {
  const request = master.request.subarray(0, master.requestLength);
  const pending = master.pending;
  if (!pending || !request[0] || !beginsLike(request, 0, request.length, pending, pending.length))
    master.command = master.pending = undefined;
  master.askedUnit = isServed(master.state, request[0]) ? 0 : request[0];
  if (master.askedUnit || request[1] & EXCEPTION_FLAG) return Uptake.DONE;
  master.peer.activeAtMs = master.state.server.loop.nowMs;
  return answer(master, request);
}

/** The size of another unit's reply, if one comes next; `Infinity` if it is expected and not yet whole. */
function measureOtherReply(master: Master, bytes: Uint8Array, offset: number, end: number): number {
  const codec = master.state.settings.codec;
  const unit = bytes[offset];
  if (!codec.needsSilence || !unit || isServed(master.state, unit)) return 0;
  const size = codec.measure(bytes, offset, end, false);
  if (size > end - offset) return unit === master.askedUnit ? Infinity : 0;
  return size && codec.unwrap(master.request, bytes, offset, size) ? size : 0;
}

/** As `Framing` has it. A request whose checksum is right is left in `request`; all else is passed over. */
function measure(master: Master, bytes: Uint8Array, offset: number, end: number): number {
  const codec = master.state.settings.codec;
  const available = end - offset;
  const isEchoDue = master.state.server.loop.nowMs <= master.echoUntilMs;
  if (isEchoDue && beginsLike(bytes, offset, end, master.frame, master.frameSize)) {
    if (available < master.frameSize) return Infinity;
    if (master.echoUntilMs === Infinity) master.echo = Echo.Yes;
    master.echoUntilMs = -Infinity;
    return -master.frameSize;
  }
  const measured = codec.measure(bytes, offset, end, true);
  // An unknown function has no known length. If the CRC says that this is all of it, it gets its exception.
  const mayBeUnknown =
    codec.needsSilence &&
    available >= 4 &&
    available <= codec.sizeOf(MAX_MESSAGE_BYTES) &&
    isServed(master.state, bytes[offset]);
  const size = measured || (mayBeUnknown ? available : 0);
  const length = size && size <= available ? codec.unwrap(master.request, bytes, offset, size) : 0;
  if (length) {
    if (master.echoUntilMs > -Infinity && !master.sawNoise && master.echo === Echo.Unknown) master.echo = Echo.No;
    master.echoUntilMs = -Infinity;
    master.requestLength = length;
    return size;
  }
  const replySize = measureOtherReply(master, bytes, offset, end);
  if (replySize || size > available) return replySize && replySize <= available ? -replySize : Infinity;
  // What was passed over may have been the echo, damaged.
  master.sawNoise = true;
  if (size) master.state.server.info.discarded++;
  // The data of a damaged write is passed over whole, because it may happen to spell a request.
  return measured > MAX_FIXED_FRAME_BYTES ? -measured : -1;
}

/**
 * An echo of a reply that is a copy of its request would be a new write, and so on for ever. While it is
 * not known whether the line echoes, such a frame is taken for the echo if it comes at once.
 */
function sendReply(master: Master, stream: Stream): void {
  const settings = master.state.settings;
  const offset = reserve(stream, master.frameSize);
  copyBytes(stream.outputBytes, offset, master.frame, 0, master.frameSize);
  master.isUnsent = master.sawNoise = false;
  const isLearning = settings.echo === Echo.Unknown && settings.characterMs > 0;
  if (master.echo === Echo.Yes || (isLearning && !isConfirmedByCopy(master.reply[1]))) {
    master.echoUntilMs = Infinity;
  } else if (isLearning && master.echo === Echo.Unknown) {
    master.echoUntilMs = master.state.server.loop.nowMs + master.frameSize * settings.characterMs + ECHO_DELAY_MS;
  }
}

/** How much longer the incomplete frame may take. Later traffic must not keep an RTU frame alive for ever. */
function patienceMs(master: Master, nowMs: number): number {
  const settings = master.state.settings;
  master.begunAtMs = Math.min(master.begunAtMs, nowMs);
  const wireMs = settings.codec.sizeOf(MAX_MESSAGE_BYTES) * (settings.characterMs || SLOW_CHARACTER_MS);
  const sinceMs = settings.codec.needsSilence
    ? Math.min(master.heardAtMs, master.begunAtMs + wireMs)
    : master.heardAtMs;
  return Math.max(0, Math.ceil(sinceMs + STALL_MS - nowMs));
}

/** Sends the reply once the line has been silent for long enough. Returns how long that takes. */
function awaitSilence(master: Master, stream: Stream): number {
  const waitMs = Math.ceil(master.heardAtMs + master.state.settings.silenceMs - master.state.server.loop.nowMs);
  if (waitMs <= 0) sendReply(master, stream);
  return Math.max(0, waitMs);
}

function takeInput(master: Master, stream: Stream): number {
  const unread = stream.inputEnd - stream.inputStart;
  const waitMs = master.readRequests(stream);
  if (stream.inputEnd - stream.inputStart < unread) master.begunAtMs = Infinity;
  if (!waitMs || stream.inputStart === stream.inputEnd) return waitMs;
  const leftMs = patienceMs(master, master.state.server.loop.nowMs);
  if (!leftMs) {
    stream.inputStart = stream.inputEnd;
    master.begunAtMs = Infinity;
  }
  return leftMs;
}

export function answerLine(master: Master, stream: Stream): number {
  if (stream.inputEnd - stream.inputStart > master.unread) master.heardAtMs = master.state.server.loop.nowMs;
  // What is on the line may say that the master has given up, so that comes first.
  const isDue = (): boolean => stream.inputStart === stream.inputEnd && !!master.pending;
  if (isDue()) answer(master, master.pending as Uint8Array);
  const waitMs = stream.isCongested ? Infinity : (master.isUnsent ? awaitSilence : takeInput)(master, stream);
  if (stream.isDatagram) master.begunAtMs = Infinity;
  master.unread = stream.isDatagram && waitMs ? 0 : stream.inputEnd - stream.inputStart;
  return isDue() && master.command?.code !== Code.UNFINISHED ? 0 : waitMs;
}

export function createMaster(peer: Peer, state: SerialServerState): Master {
  const framing: Framing = { measure: (bytes, offset, end) => measure(master, bytes, offset, end) };
  const master: Master = {
    peer,
    device: state,
    command: undefined,
    pending: undefined,
    state,
    readRequests: serveFrames(state.server, peer, framing, () => handle(master)),
    requestLength: 0,
    request: new Uint8Array(MAX_MESSAGE_BYTES),
    reply: new Uint8Array(MAX_MESSAGE_BYTES),
    frame: new Uint8Array(state.settings.codec.sizeOf(MAX_MESSAGE_BYTES)),
    frameSize: 0,
    isUnsent: false,
    echoUntilMs: -Infinity,
    sawNoise: false,
    askedUnit: 0,
    begunAtMs: Infinity,
    echo: state.settings.echo,
    unread: 0,
    heardAtMs: -Infinity,
  };
  return master;
}
