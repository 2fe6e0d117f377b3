// The messages that wait or are on their way, and what the broker's refusals have taught. In MQTT 3.1.1 a broker can
// refuse only by closing the connection. So a message that was on its way at two closings goes alone from then on, and
// one that is answered twice by a closing while it is alone is the cause.
import { describe } from 'plcloop/spi';
import type { MqttConfig } from '../config/types.js';
import { type Message, replacementsOf, sizeOf } from './messages.js';

const SUSPICIOUS_CLOSINGS = 2;
const CERTAIN_REFUSALS = 2;
/** Each costs a round trip. A cause further back shows again, in a smaller window. */
const MAX_SUSPECTS = 32;
const LESSON_MS = 600000;
const MAX_LOGGED = 20;

/** They are forgotten after a while, since a broker's settings can change. */
interface Lessons {
  window: number;
  /** Packets of this size or more are refused. */
  refusedBytes: number;
  /** The same for single topics. 0 for one that is refused whatever it has. */
  readonly topics: Map<string, number>;
  /** A longer batch is halved. */
  batchBytes: number;
  untilMs: number;
}

export interface Outbox {
  readonly config: MqttConfig;
  readonly log: (line: string) => void;
  /** Told of a message that needs no more sending. */
  readonly onDone: (message: Message) => void;
  /** The last leaves first. */
  waiting: Message[];
  readonly sent: Set<Message>;
  lessons: Lessons;
  /** A stand-in that gets through shows that its change was refused for this size, and not for its topic. */
  readonly trials: WeakMap<Message, number>;
  largestAcceptedBytes: number;
  /** Changes that went as bad, or not at all. */
  refused: number;
  readonly logged: Set<string>;
}

function noLessons(config: MqttConfig): Lessons {
  return {
    window: config.maxInFlight,
    refusedBytes: config.maxPacketBytes + 1,
    topics: new Map(),
    batchBytes: Infinity,
    untilMs: Infinity,
  };
}

export function createOutbox(config: MqttConfig, log: Outbox['log'], onDone: Outbox['onDone']): Outbox {
  const counts = { largestAcceptedBytes: 0, refused: 0, logged: new Set<string>() };
  return {
    config,
    log,
    onDone,
    waiting: [],
    sent: new Set(),
    lessons: noLessons(config),
    trials: new WeakMap(),
    ...counts,
  };
}

export function forgetOldLessons(outbox: Outbox, nowMs: number): void {
  if (nowMs >= outbox.lessons.untilMs) outbox.lessons = noLessons(outbox.config);
}

export function enqueue(outbox: Outbox, messages: Message[]): void {
  outbox.waiting = messages.toReversed().concat(outbox.waiting);
}

export function isSuspect(message: Message | undefined): boolean {
  return !!message && message.closings >= SUSPICIOUS_CLOSINGS;
}

/** Takes the next message out, and gives those that now stand in its place. */
function replaceNext(outbox: Outbox): Message[] {
  const message = outbox.waiting.pop() as Message;
  const replacements = replacementsOf(message);
  outbox.waiting.push(...replacements.toReversed());
  if (message.flight) message.flight.unacknowledged += replacements.length;
  if (replacements.length === 1) outbox.refused++;
  const key = `${replacements.length} ${message.topic}`;
  if (replacements.length < 2 && outbox.logged.size < MAX_LOGGED && !outbox.logged.has(key)) {
    outbox.logged.add(key);
    const outcome = replacements.length ? 'its point is published as bad' : 'it is left out';
    outbox.log(`a message of ${sizeOf(message)} bytes at ${describe(message.topic)} is not taken, and ${outcome}`);
  }
  outbox.onDone(message);
  return replacements;
}

function isKnownToFail({ lessons }: Outbox, message: Message): boolean {
  if (message.kind === 'batch' && message.payload.length > lessons.batchBytes && replacementsOf(message).length > 1)
    return true;
  const limit = Math.min(
    lessons.refusedBytes,
    lessons.topics.size ? (lessons.topics.get(message.topic) ?? Infinity) : Infinity,
  );
  // A character has at most three bytes, so most messages need no counting.
  const isSmall = 3 * (message.topic.length + message.payload.length + 3) < limit;
  return !isSmall && message.kind !== 'status' && sizeOf(message) >= limit;
}

/** The message that may leave now, if any. */
export function peek(outbox: Outbox): Message | undefined {
  const { waiting, sent } = outbox;
  while (waiting.length && isKnownToFail(outbox, waiting[waiting.length - 1])) replaceNext(outbox);
  const next = waiting.at(-1);
  const isAlone = isSuspect(next) || (sent.size === 1 && isSuspect([...sent][0]));
  return sent.size < (isAlone ? 1 : outbox.lessons.window) ? next : undefined;
}

export function noteSent(outbox: Outbox): void {
  outbox.sent.add(outbox.waiting.pop() as Message);
}

export function noteArrival(outbox: Outbox, message: Message): void {
  outbox.sent.delete(message);
  const refusedBytes = message.kind === 'stand-in' ? (outbox.trials.get(message) ?? 0) : 0;
  if (refusedBytes > outbox.largestAcceptedBytes)
    outbox.lessons.refusedBytes = Math.min(outbox.lessons.refusedBytes, refusedBytes);
  outbox.largestAcceptedBytes = Math.max(outbox.largestAcceptedBytes, message.topic.length + message.payload.length);
  outbox.onDone(message);
}

/** The message that is next has been found to be the cause. */
function convictNext(outbox: Outbox, nowMs: number): void {
  const { lessons, waiting } = outbox;
  const message = waiting[waiting.length - 1];
  const [size, replacements] = [sizeOf(message), replaceNext(outbox)];
  for (const other of waiting) other.closings = 0;
  // The next change of a point is about as long as this one. Halving a batch loses nothing.
  if (replacements.length === 2) lessons.batchBytes = size / 3;
  else if (!replacements.length) lessons.topics.set(message.topic, 0);
  else if (message.kind === 'change' && size * 0.9 > sizeOf(replacements[0]))
    lessons.topics.set(message.topic, size * 0.9);
  if (replacements.length === 1) outbox.trials.set(replacements[0], size);
  for (const replacement of replacements) replacement.closings = SUSPICIOUS_CLOSINGS;
  lessons.window = outbox.config.maxInFlight;
  lessons.untilMs = nowMs + LESSON_MS;
}

/** What was on its way waits again. Returns whether the closing is taken for a refusal of it. */
export function noteEnd(outbox: Outbox, wasClosedByBroker: boolean, nowMs: number): boolean {
  const sent = [...outbox.sent].filter(({ flight }) => flight);
  outbox.sent.clear();
  outbox.waiting = outbox.waiting.filter(({ flight }) => flight).concat(sent.toReversed());
  if (!wasClosedByBroker || !sent.length) return false;
  if (isSuspect(sent[0]) && ++sent[0].refusals >= CERTAIN_REFUSALS) convictNext(outbox, nowMs);
  else for (const message of sent) message.closings++;
  if (sent.length > 1 && isSuspect(sent[0])) {
    // If each of them gets through alone, they were too many at once.
    outbox.lessons.window = Math.max(1, sent.length >> 2);
    outbox.lessons.untilMs = nowMs + LESSON_MS;
    for (const message of sent.slice(MAX_SUSPECTS)) message.closings = SUSPICIOUS_CLOSINGS - 1;
  }
  return isSuspect(sent[0]);
}
