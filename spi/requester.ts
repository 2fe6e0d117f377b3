// The request layer of a client: a link, its window, and the loop that hands each reply to the request it answers.
import { Code } from '../api/codes.js';
import type { Connection } from './driver.js';
import { HAS_HANDSHAKES, HAS_HOOKS } from './features.js';
import { createFrameReader, type Frame, type FrameReader, type Framing, readFrames, Uptake } from './frames.js';
import { createLinkWith } from './link.js';
import type { Options } from './options.js';
import { fail } from './outcome.js';
import type { Stream } from './stream.js';
import { FAST_PATHS } from './task.js';
import {
  answerExchange,
  closeExchange,
  createWindow,
  type Exchange,
  expireExchange,
  indexOfFirstDue,
  isAwaited,
  timeLeft,
  type Window,
} from './window.js';

/** All that the layer needs to know about a protocol. Most need only `defaultPort`, `measure` and `idOf`. */
export interface Protocol extends Framing {
  readonly defaultPort: number;
  /** Stands in for the connection's `place`. */
  readonly place?: string;
  /** The default of the option `connect-timeout`. */
  readonly connectTimeoutMs?: number;
  /** Requests that may be on their way. Default: 1. */
  readonly windowSize?: number;
  /** The range of ids. Default: 0 to 65,535. */
  readonly minId?: number;
  readonly maxId?: number;
  /**
   * The id of the request that the frame answers, or -1. Without this and `onFrame`, replies carry no id: one request
   * is on its way at a time, and after a timeout the next goes over a new link.
   */
  idOf?(frame: Frame): number;
  /** Holds a reply's envelope against its request, which it may fail, and narrows the frame to the content. */
  unwrap?(frame: Frame, exchange: Exchange): void;
  /** Takes every frame in place of `idOf`, where not each is a whole reply. It passes replies on to `takeResponse`. */
  onFrame?(frame: Frame, stream: Stream): Uptake;
  /** A new stream is open, and nothing has been taken from it. */
  onOpen?(stream: Stream): void;
  /** The driver's own work and timers, after the frames of each step. Returns as a stream's `receive` does. */
  step?(stream: Stream, uptake: Uptake): number;
  /** Gives `true` if it has dealt with an overdue request: moved its deadline, ended it, or given up the link. */
  onOverdue?(exchange: Exchange): boolean;
  /** May add advice to the cause with which the link is being given up. */
  explain?(code: Code, cause: string): string;
}

/** The job of each exchange that is opened in a requester's window. */
export interface ResponseHandler {
  /**
   * Called once, unless the execution has ended or the link is lost. The frame is the reply if the exchange's code is
   * `OK`. `UNFINISHED` asks for a repeatable request to be sent again.
   */
  onResponse(exchange: Exchange, frame: Frame): void;
}

export interface Requester extends Window {
  /** @internal */
  readonly protocol: Protocol;
  /** @internal */
  readonly reader: FrameReader;
  /** @internal The stream that `protocol.onOpen` was last told of. */
  knownStream: Stream | undefined;
  /** @internal The latest transaction was the driver's own, from the stream's task. */
  wasBackground?: boolean;
}

function settle(requester: Requester, exchange: Exchange): void {
  if (isAwaited(exchange)) (exchange.job as ResponseHandler).onResponse(exchange, requester.reader.frame);
}

/** Hands the frame to the request with this id. Gives whether there was one; if not, the frame is counted. */
export function takeResponse(requester: Requester, id: number, frame: Frame): boolean {
  const exchange = answerExchange(requester, id);
  if (!exchange || !isAwaited(exchange)) return !!exchange;
  if (requester.protocol.unwrap) requester.protocol.unwrap(frame, exchange);
  (exchange.job as ResponseHandler).onResponse(exchange, frame);
  return true;
}

/** Ends a request that is on its way without a reply, and without counting that against the link. */
export function failExchange(requester: Requester, exchange: Exchange, code: Code, cause: string): void {
  const index = requester.exchanges.indexOf(exchange);
  if (index < 0 || index >= requester.count) return;
  fail(closeExchange(requester, index), code, cause);
  settle(requester, exchange);
}

function settleOverdue(requester: Requester, exchange: Exchange): void {
  const link = requester.link;
  // A device that had not answered anything on this link may have been booting.
  if (exchange.isRepeatable && exchange.isEarly) {
    link.bootRetries--;
    exchange.code = Code.UNFINISHED;
  }
  settle(requester, exchange);
}

export function expireRequest(requester: Requester): void {
  expireExchange(requester, requester, settleOverdue);
}

/** Gives up a link on which a reply has stopped halfway. Whatever came next would be taken for its rest. */
export function isCutShort(requester: Requester, stream: Stream): boolean {
  if (stream.inputStart === stream.inputEnd || stream.isDatagram) return false;
  requester.link.lose(Code.PROTOCOL_ERROR, 'the reply was cut short');
  return true;
}

/** Tells the protocol of a new stream. The first of its handshake and its `receive` does so. */
function greetStream(requester: Requester, stream: Stream): void {
  if (requester.knownStream === stream) return;
  requester.knownStream = stream;
  requester.reader.collected = undefined;
  if (requester.protocol.onOpen) requester.protocol.onOpen(stream);
}

function receive(requester: Requester, stream: Stream): number {
  const protocol = requester.protocol;
  if (HAS_HOOKS && requester.knownStream !== stream) greetStream(requester, stream);
  const count = requester.count;
  const uptake = readFrames(requester.reader, stream);
  const stepMs = HAS_HOOKS && protocol.step && stream.channel ? protocol.step(stream, uptake) : Infinity;
  // An operation gets to see its reply before the close that came with it.
  if (uptake === Uptake.AGAIN || !stream.channel || (stream.code && requester.count < count)) return 0;
  // V8 would put a computed Infinity into a new box.
  if (FAST_PATHS && !requester.count && !protocol.step) return Infinity;
  const leftMs = timeLeft(requester);
  if (leftMs > 0) return HAS_HOOKS && stepMs < leftMs ? stepMs : leftMs;
  if (HAS_HOOKS && protocol.onOverdue && protocol.onOverdue(requester.exchanges[indexOfFirstDue(requester)])) return 0;
  if (!(protocol.checksNextHeader && uptake === Uptake.DONE && isCutShort(requester, stream))) expireRequest(requester);
  return 0;
}

function abandonRepeatable(requester: Requester, code: Code, cause: string): void {
  for (const exchange of requester.exchanges.slice(0, requester.count)) {
    if (exchange.isRepeatable) failExchange(requester, exchange, code, cause);
  }
}

function matchFrame(requester: Requester, frame: Frame): Uptake {
  takeResponse(requester, (requester.protocol.idOf as (frame: Frame) => number)(frame), frame);
  return Uptake.DONE;
}

/** `createRequester` for a protocol that has `idOf` or `onFrame`. A board is spared the code for the others. */
export function createRequesterWithIds(connection: Connection, options: Options, protocol: Protocol): Requester {
  const link = createLinkWith(
    connection,
    options,
    protocol.defaultPort,
    (stream) => receive(requester, stream),
    HAS_HOOKS ? protocol.place : undefined,
    {
      connectTimeoutMs: HAS_HOOKS ? protocol.connectTimeoutMs : undefined,
      onOpen: HAS_HANDSHAKES ? (stream) => greetStream(requester, stream) : undefined,
      abandon: (code, cause) => abandonRepeatable(requester, code, cause),
      explain: HAS_HANDSHAKES ? protocol.explain : undefined,
    },
  );
  const onFrame = (HAS_HOOKS && protocol.onFrame) || ((frame: Frame): Uptake => matchFrame(requester, frame));
  const reader = createFrameReader(protocol, connection.info, onFrame, (cause) =>
    link.lose(Code.PROTOCOL_ERROR, cause),
  );
  const requester: Requester = Object.assign(createWindow(link, protocol.windowSize || 1), {
    protocol,
    reader,
    knownStream: undefined,
  });
  if (HAS_HOOKS) {
    requester.minId = protocol.minId || 0;
    requester.maxId = protocol.maxId || requester.maxId;
  }
  link.hasRequester = true;
  return requester;
}
