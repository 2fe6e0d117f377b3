// Request matching: which requests are on their way, when another may follow, and when each is given up.
import { Code } from '../api/codes.js';
import { maySend, timeUntil } from './deadline.js';
import type { Link } from './link.js';
import { HAS_DIAGNOSTICS, HAS_HANG_UPS, HAS_SHARING } from './features.js';
import { logAt } from './log.js';
import type { Operation } from './operation.js';
import { fail, type Outcome } from './outcome.js';
import { hangsUpAfterReply, noteAnswer } from './redial.js';
import { FAST_PATHS, resume, type Task } from './task.js';

/** How many ids of unanswered requests are kept out of use, in case their replies still come. */
const MAX_ABANDONED = 256;
/** Unanswered requests to one peer that show the link to be dead, and the same while other operations wait. */
const MAX_SILENCES = 3;
const MAX_SILENCES_IN_QUEUE = 10;
/** How long to wait for the close of a device that has been hanging up after each reply. */
const HANG_UP_WAIT_MS = 250;

/** One request and its reply. Exchanges are reused: one that has left the window is valid until the next opens. */
export interface Exchange<Job = unknown> extends Outcome {
  /** 16 bits, unless the protocol has more. */
  id: number;
  /** The driver may move it, for a request that makes progress. */
  dueMs: number;
  operation: Operation;
  run: number;
  /** Who is asked, where several devices share the link. */
  peer: number;
  /** The rest is the driver's: what was asked, and which part of which job. */
  service: number;
  job: Job;
  offset: number;
  units: number;
  /** Whether the request has reached the stream. A framing that queues requests keeps this up to date. */
  wasSent: boolean;
  /** The request changes nothing. If it did not reach the device, it may end with `UNFINISHED`, to be sent again. */
  isRepeatable?: boolean;
  /** @internal */
  timeoutMs: number;
  /** @internal The link had brought no answer yet when it was made, and had a retry left for that. */
  isEarly: boolean;
}

export interface Window {
  readonly link: Link;
  /** A handshake may change it. */
  size: number;
  /** The first `count` are on their way, oldest first. */
  readonly exchanges: Exchange[];
  count: number;
  /** @internal */
  readonly waiters: Task[];
  /** @internal */
  minId: number;
  /** @internal */
  maxId: number;
  /** @internal */
  lastId: number;
  /** @internal */
  abandonedIds: number[];
  /** @internal The peer of each request that has gone unanswered since the last reply. */
  silentPeers: number[];
  /** @internal Requests that are due before this were on their way with the latest of those, and do not count again. */
  silentUntilMs: number;
  /** @internal Counts the lost links, and the requests that got no answer or a vague error. */
  mishaps: number;
}

export function createWindow(link: Link, size: number): Window {
  link.window = {
    link,
    size,
    exchanges: [],
    count: 0,
    waiters: [],
    minId: 0,
    maxId: 0xffff,
    lastId: 0,
    abandonedIds: [],
    silentPeers: [],
    silentUntilMs: 0,
    mishaps: 0,
  };
  return link.window;
}

export function resumeWaiters(window: Window): void {
  const waiters = window.waiters;
  for (let index = 0; index < waiters.length; index++) resume(waiters[index]);
  while (waiters.length) waiters.pop();
}

/** For a link that is gone. Ids go on counting, because a gateway may pass old replies to the next link. */
export function clearWindow(window: Window): void {
  window.count = 0;
  window.mishaps++;
  if (!window.link.redial.isResting) window.silentPeers = [];
  resumeWaiters(window);
}

/** Looks among the first `count` exchanges. */
function indexOfId(window: Window, id: number, count: number): number {
  while (count-- && window.exchanges[count].id !== id);
  return count;
}

/** The exchange that is due first, or -1 if none ever is. */
export function indexOfFirstDue(window: Window): number {
  const exchanges = window.exchanges;
  let first = -1;
  for (let index = 0; index < window.count; index++) {
    if (exchanges[index].dueMs < (first < 0 ? Infinity : exchanges[first].dueMs)) first = index;
  }
  return first;
}

/** Whether the operation may send a request now. If not, it is resumed when that may have changed. */
export function hasRoom(window: Window, operation: Operation): boolean {
  const link = window.link;
  const stream = link.stream;
  const isOneAtATime = link.requestPauseMs > 0 || (HAS_HANG_UPS && hangsUpAfterReply(link));
  const isFull = window.count >= window.size || (isOneAtATime && indexOfFirstDue(window) >= 0);
  if (
    stream &&
    !stream.code &&
    !isFull &&
    !(HAS_SHARING && link.seat && link.seat.takesTurns && !link.seat.takeTurn(operation))
  ) {
    if (link.loop.nowMs >= link.clearAtMs) return maySend(operation);
    // The stream's task times the pause. It is told only once, since it may itself be the one that asks.
    if (!link.isTimingPause || !window.waiters.length) resume(stream.task);
    link.isTimingPause = true;
  }
  if (!window.waiters.includes(operation.task)) window.waiters.push(operation.task);
  return false;
}

function pause(link: Link, pauseMs: number): void {
  link.clearAtMs = Math.max(link.clearAtMs, link.loop.nowMs + pauseMs);
}

/** The fields are set when it is opened. Only a compiling engine gains by having them all from the start. */
function createExchange(operation: Operation): Exchange {
  if (!FAST_PATHS) return { wasSent: true } as Exchange;
  return {
    code: Code.OK,
    cause: '',
    id: 0,
    dueMs: Infinity,
    operation,
    run: 0,
    peer: 0,
    service: 0,
    job: undefined,
    offset: 0,
    units: 0,
    wasSent: true,
    isRepeatable: false,
    timeoutMs: 0,
    isEarly: false,
  };
}

/**
 * Takes a place in the window, for a request that is sent within this step. If there is none, the operation is
 * resumed when there is. `timeoutMs` stands in for the connection's `request-timeout`, and may be `Infinity`.
 */
export function openExchange<Job>(
  window: Window,
  operation: Operation,
  peer: number,
  job: Job,
  timeoutMs?: number,
): Exchange<Job> | undefined {
  if (!hasRoom(window, operation)) return undefined;
  const link = window.link;
  const index = window.count++;
  const exchange = (window.exchanges[index] = window.exchanges[index] || createExchange(operation));
  do window.lastId = window.lastId < window.maxId ? window.lastId + 1 : window.minId;
  while (window.abandonedIds.includes(window.lastId) || indexOfId(window, window.lastId, index) >= 0);
  exchange.code = Code.OK;
  exchange.id = window.lastId;
  exchange.timeoutMs = timeoutMs || link.connection.requestTimeoutMs;
  exchange.dueMs = link.loop.nowMs + exchange.timeoutMs;
  exchange.operation = operation;
  exchange.run = operation.run;
  exchange.peer = peer;
  exchange.job = job;
  exchange.isRepeatable = false;
  exchange.isEarly = link.pauseMs > 0 && link.bootRetries > 0;
  link.connection.info.requests++;
  // The link has outlived a reply, so the device has no habit of hanging up after all.
  if (HAS_HANG_UPS && link.redial.answers && hangsUpAfterReply(link)) link.redial.hangUps = 0;
  if (link.requestPauseMs) pause(link, link.requestPauseMs);
  return exchange as Exchange<Job>;
}

/** Whether the execution that sent the request still wants the reply. */
export function isAwaited(exchange: Exchange): boolean {
  return exchange.run === exchange.operation.run && exchange.operation.code === Code.UNFINISHED;
}

/** Frees a place, and resumes its operation first. */
export function closeExchange(window: Window, index: number): Exchange {
  const exchanges = window.exchanges;
  const exchange = exchanges[index];
  for (window.count--; index < window.count; index++) exchanges[index] = exchanges[index + 1];
  exchanges[index] = exchange;
  if (window.link.requestPauseMs) pause(window.link, window.link.requestPauseMs);
  resume(exchange.operation.task);
  resumeWaiters(window);
  return exchange;
}

export function noteReply(window: Window, exchange: Exchange): void {
  const link = window.link;
  if (window.silentPeers.length) window.silentPeers = [];
  noteAnswer(link, exchange.operation);
  if (HAS_HANG_UPS && hangsUpAfterReply(link)) pause(link, HANG_UP_WAIT_MS);
}

/** The request that a reply with this id answers. A late or repeated reply is counted and has none. */
export function answerExchange(window: Window, id: number): Exchange | undefined {
  const index = indexOfId(window, id, window.count);
  if (index < 0) {
    window.link.connection.info.discarded++;
    return undefined;
  }
  noteReply(window, window.exchanges[index]);
  return closeExchange(window, index);
}

/** Whole milliseconds until a request is overdue: 0 or less if one is. */
export function timeLeft(window: Window): number {
  const index = indexOfFirstDue(window);
  return index < 0 ? Infinity : timeUntil(window.link.loop, window.exchanges[index].dueMs);
}

/**
 * Gives up the request that was due first and hands it to `settle` with `TIMEOUT`. The link is taken for dead when
 * one peer has failed three times with no reply from anyone between. It gets ten chances while other operations
 * wait, as they may be for a peer that is well.
 */
export function expireExchange<Session>(
  window: Window,
  session: Session,
  settle: (session: Session, exchange: Exchange) => void,
): void {
  const connection = window.link.connection;
  const exchange = closeExchange(window, Math.max(0, indexOfFirstDue(window)));
  if (window.abandonedIds.push(exchange.id) > MAX_ABANDONED) window.abandonedIds.shift();
  connection.info.timeouts++;
  window.mishaps++;
  fail(exchange, Code.TIMEOUT, `no answer within ${exchange.timeoutMs} ms`);
  if (HAS_DIAGNOSTICS) logAt(connection.loop, 'warning', `${connection.info.endpoint}: ${exchange.cause}`);
  settle(session, exchange);
  if (exchange.dueMs < window.silentUntilMs) return;
  window.silentPeers.push(exchange.peer);
  window.silentUntilMs = exchange.dueMs + exchange.timeoutMs;
  const silences = window.silentPeers.filter((peer) => peer === exchange.peer).length;
  if (silences >= (connection.queueLength > 1 ? MAX_SILENCES_IN_QUEUE : MAX_SILENCES))
    window.link.lose(Code.CONNECTION_LOST, 'the device has stopped answering');
}

/** Whether so many requests in a row have gone unanswered that nothing more is likely to reach the device. */
export function hasFallenSilent(window: Window): boolean {
  return window.silentPeers.length >= MAX_SILENCES;
}
