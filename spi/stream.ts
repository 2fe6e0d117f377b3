// The buffers between a transport's channel and a driver, and the task that empties them.
import { Code } from '../api/codes.js';
import { HAS_DIAGNOSTICS, sparse } from './features.js';
import { logAt } from './log.js';
import { fail, type Outcome } from './outcome.js';
import type { SteadyRequest } from './steady.js';
import { alert, createTask, FAST_PATHS, type Loop, resume, type Task } from './task.js';
import type { Channel, Sink } from './transport.js';

const PAUSE_BYTES = 16384;
const MAX_INPUT_BYTES = 131072;
const MAX_TRACED_BYTES = 4096;

/** Whom a stream works for. */
export interface StreamOwner {
  readonly loop: Loop;
  readonly traffic: { bytesSent: number; bytesReceived: number };
  /**
   * Handles a little input and any deadline that has come. It runs when bytes were received or sent.
   * Returns whole milliseconds until it must run again: 0 if there is more to do, `Infinity` if never.
   */
  readonly receive: (stream: Stream) => number;
  /** The transport has ended and all its input is handled. This must close the stream. */
  readonly lose: (code: Code, cause: string) => void;
  readonly crash: (error: unknown) => void;
  /** @internal Who is at the other end, for the log. */
  label: string;
}

/** Its outcome is `OK` until the transport ends. */
export interface Stream extends Outcome {
  readonly owner: StreamOwner;
  task: Task;
  channel: Channel | undefined;
  /** The input is exactly one message, and what `receive` leaves of it is dropped. */
  readonly isDatagram: boolean;
  isOpen: boolean;
  /** The peer is not taking what is sent. */
  isCongested: boolean;
  isPaused: boolean;
  /** Unread bytes stand from `inputStart` to `inputEnd`. Advance `inputStart` to consume them. */
  inputBytes: Uint8Array;
  inputStart: number;
  inputEnd: number;
  /** @internal How far `inputEnd` may go. */
  inputRoom: number;
  /** Look this up after `reserve`, which may replace it. */
  outputBytes: Uint8Array;
  outputEnd: number;
  /** Set it while a password or a key may travel. The log then has only the sizes of the frames. */
  isConfidential?: boolean;
  /** @internal */
  isEndedByPeer: boolean;
  /** @internal That of a repeated read, while it is on its way. */
  steadyRequest: SteadyRequest | undefined;
}

function trace(stream: Stream, verb: string, bytes: Uint8Array, length: number): void {
  let line = `${stream.owner.label}: ${verb} ${length} bytes:`;
  if (stream.isConfidential) line += ' withheld';
  for (let index = 0; !stream.isConfidential && index < Math.min(length, MAX_TRACED_BYTES); index++)
    line += ' ' + bytes[index].toString(16).padStart(2, '0');
  logAt(stream.owner.loop, 'trace', line);
}

/** A buffer for `length` bytes that begins with `kept`: the same one if it is large enough. */
function regrow(buffer: Uint8Array, kept: Uint8Array, length: number): Uint8Array {
  const result = length > buffer.length ? new Uint8Array(length + (length >> 1)) : buffer;
  result.set(kept, 0);
  return result;
}

/** Sends what is queued now, rather than when the step ends. */
export function flush(stream: Stream): void {
  const length = stream.outputEnd;
  stream.outputEnd = 0;
  if (!length || !stream.channel || stream.code) return;
  stream.owner.traffic.bytesSent += length;
  if (HAS_DIAGNOSTICS && stream.owner.loop.logLevel === 'trace') trace(stream, 'sent', stream.outputBytes, length);
  if (stream.channel && !stream.channel.send(stream.outputBytes, length)) stream.isCongested = true;
}

/** Sends what a step has queued, before the application can cancel it or the host can stand still. */
export function flushUnsent(loop: Loop): void {
  const stream = loop.unsent;
  if (!stream) return;
  loop.unsent = undefined;
  try {
    flush(stream);
  } catch (error) {
    stream.owner.crash(error);
  }
}

/**
 * Makes room for one frame and returns its offset in `outputBytes`. Fill it within the same step. All
 * frames of a step leave in one `send` when it ends. It may replace `outputBytes`, so take that only afterwards.
 */
export function reserve(stream: Stream, length: number): number {
  if (stream.isDatagram) flush(stream);
  const offset = stream.outputEnd;
  const output = stream.outputBytes;
  stream.outputEnd += length;
  if (stream.outputEnd > output.length) stream.outputBytes = regrow(output, output, stream.outputEnd);
  const loop = stream.owner.loop;
  if (!loop.unsent || !loop.unsent.outputEnd || loop.unsent.code) loop.unsent = stream;
  resume(stream.task);
  return offset;
}

/** What was queued and not flushed is never sent. */
export function closeStream(stream: Stream | undefined): void {
  if (!stream) return;
  const channel = stream.channel;
  stream.channel = undefined;
  stream.code = Code.CANCELLED;
  resume(stream.task);
  if (channel) channel.close();
}

export function stepStream(stream: Stream): number {
  flush(stream);
  const waitMs = stream.channel && stream.isOpen ? stream.owner.receive(stream) : Infinity;
  const channel = stream.channel;
  if (!channel) return Infinity;
  if (waitMs <= 0) return 0;
  if (stream.isDatagram) stream.inputStart = stream.inputEnd;
  if (stream.code) {
    stream.owner.lose(stream.code, stream.cause);
  } else if (stream.isPaused && !stream.isCongested) {
    stream.isPaused = false;
    if (channel.resume) channel.resume();
  }
  // V8 would put a computed Infinity into a new box.
  if (FAST_PATHS && waitMs === Infinity) return Infinity;
  return waitMs;
}

function end(stream: Stream, code: Code, cause: string, isByPeer?: boolean): void {
  if (!stream.code) {
    fail(stream, code || Code.CONNECTION_LOST, cause);
    stream.isEndedByPeer = isByPeer === true;
  }
  alert(stream.task);
}

/** Gives whether `length` more bytes can stand behind the unread ones. */
function makeRoom(stream: Stream, length: number): boolean {
  const input = stream.inputBytes;
  const unread = stream.inputEnd - stream.inputStart;
  if (unread + length > MAX_INPUT_BYTES) end(stream, Code.LIMIT_EXCEEDED, 'over 128 KB of unread input');
  if (stream.code) return false;
  // On Espruino, an empty `subarray` has all the rest.
  const kept = unread ? input.subarray(stream.inputStart, stream.inputEnd) : new Uint8Array(0);
  stream.inputBytes = regrow(input, kept, unread + length);
  stream.inputStart = 0;
  stream.inputEnd = unread;
  stream.inputRoom = Math.min(stream.inputBytes.length, MAX_INPUT_BYTES);
  return true;
}

function store(stream: Stream, bytes: Uint8Array): boolean {
  const length = bytes.length;
  if (stream.inputStart === stream.inputEnd) stream.inputStart = stream.inputEnd = 0;
  if ((stream.code || stream.inputEnd + length > stream.inputRoom) && !makeRoom(stream, length)) return false;
  stream.inputBytes.set(bytes, stream.inputEnd);
  stream.owner.traffic.bytesReceived += length;
  stream.isPaused = (stream.inputEnd += length) - stream.inputStart > PAUSE_BYTES || stream.isDatagram;
  if (HAS_DIAGNOSTICS && stream.owner.loop.logLevel === 'trace') trace(stream, 'received', bytes, length);
  resume(stream.task);
  stream.task.loop.wakeHost();
  // The host may have run the loop just now, and so have lifted the pause.
  return !stream.isPaused;
}

/** `open` gets the stream's sink and returns the channel that feeds it. */
export function createStream(owner: StreamOwner, isDatagram: boolean, open: (sink: Sink) => Channel): Stream {
  const empty = new Uint8Array(0);
  const stream: Stream = sparse({
    owner,
    task: undefined as never,
    channel: undefined,
    code: Code.OK,
    cause: '',
    isDatagram,
    isOpen: false,
    isCongested: false,
    isPaused: false,
    inputBytes: empty,
    inputStart: 0,
    inputEnd: 0,
    inputRoom: 0,
    outputBytes: empty,
    outputEnd: 0,
    isConfidential: false,
    isEndedByPeer: false,
    steadyRequest: undefined,
  });
  const drained = (): void => {
    stream.isOpen = true;
    stream.isCongested = false;
    alert(stream.task);
  };
  stream.task = createTask(owner.loop, stream, stepStream, owner.crash);
  stream.channel = open({
    opened: drained,
    drained,
    received: (bytes) => store(stream, bytes),
    closed: (code, cause, isByPeer) => end(stream, code, cause, isByPeer),
  });
  return stream;
}
