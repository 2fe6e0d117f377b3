// The short way for a poll. A read that has just gone well will send the same frames again and get replies of the
// same form, so it keeps them, and does no work for a tag. Each request still takes its place in the window. At the
// first thing that is not as expected, the read is handed over to the general code, which goes on from there.
import { Code } from '../../api/codes.js';
import { HAS_HOOKS, HAS_SHARING, sparse } from '../../spi/features.js';
import type { Link } from '../../spi/link.js';
import type { Span } from '../../spi/planner.js';
import { findSpan, notePeerAnswer } from '../../spi/span-memory.js';
import { continueReading } from '../../spi/span-reader.js';
import type { Reading } from '../../spi/span-reading.js';
import { Reply, type SteadyRequest } from '../../spi/steady.js';
import { stepStream, type Stream } from '../../spi/stream.js';
import { resume } from '../../spi/task.js';
import type { Channel } from '../../spi/transport.js';
import type { Exchange, Window } from '../../spi/window.js';
import { callHost } from './loop.js';
import { leaveQueue, stepOperation } from './operation.js';
import type { Request } from './request.js';
import { updateTimer } from './timers.js';

/** These keep the planning and a handing over within one step. A larger read gains little. */
const MAX_SPANS = 32;
const MAX_TAGS = 2048;

/** The state of a read that takes the short way. */
export interface SteadyRead {
  readonly request: Request;
  readonly reading: Reading;
  readonly window: Window;
  readonly stream: Stream;
  /** It holds while the window has had no further mishap, and until what was learnt about the device is tried again. */
  readonly mishaps: number;
  readonly untilMs: number;
  readonly hasRecords: boolean;
  readonly first: Turn;
  /** On its way, or the next to leave. */
  turn: Turn;
}

interface Turn extends SteadyRequest {
  steady: SteadyRead;
  next?: Turn;
}

function takesTurns(link: Link): boolean {
  return !!link.seat && link.seat.takesTurns;
}

function noteStart(reading: Reading): void {
  reading.startedAt = ++reading.reader.memory.events;
}

/** Where some span or peer has failed before, the order of starts and answers tells who is to blame for the next. */
function noteAnswer(turn: Turn): void {
  const steady = turn.steady;
  if (turn === steady.first) noteStart(steady.reading);
  notePeerAnswer(steady.reading.reader.memory, steady.window.exchanges[0].peer);
}

/** Leaves request and window as the general code would have left them by now. */
function handOver(steady: SteadyRead): void {
  const stream = steady.stream;
  const turn = steady.turn;
  const exchange = stream.steadyRequest === turn ? steady.window.exchanges[0] : undefined;
  if (!exchange && turn === steady.first) return;
  if (turn === steady.first || !steady.hasRecords) noteStart(steady.reading);
  steady.turn = steady.first;
  continueReading(steady.request, steady.reading, turn.span, exchange);
  if (!exchange) return;
  stream.steadyRequest = undefined;
  if (HAS_HOOKS && turn.handOver) turn.handOver(turn, exchange);
  resume(stream.task);
  resume(steady.request.task);
}

function stepGenerally(request: Request): number {
  handOver(request.steady as SteadyRead);
  return stepOperation(request);
}

/** Sets what stays the same from poll to poll. Another operation may have used the exchange since. */
function adoptExchange(exchange: Exchange, turn: Turn): void {
  const steady = turn.steady;
  exchange.code = Code.OK;
  exchange.timeoutMs = steady.request.connection.requestTimeoutMs;
  exchange.operation = steady.request;
  exchange.peer = steady.reading.reader.protocol.peerOf(turn.span);
  exchange.service = turn.service;
  exchange.job = turn;
  exchange.wasSent = exchange.isRepeatable = true;
  exchange.isEarly = false;
}

/** The read keeps the connection's turn until it ends, since the window has no room for another anyway. */
function stepSteadyRead(request: Request): number {
  const steady = request.steady as SteadyRead;
  const connection = request.connection;
  const window = steady.window;
  const stream = steady.stream;
  const turn = steady.turn;
  const nowMs = connection.loop.nowMs;
  const id = (window.lastId + 1) & 0xffff;
  const waitMs =
    request.code === Code.UNFINISHED &&
    connection.turn === request &&
    request.context === steady.reading &&
    window.mishaps === steady.mishaps &&
    nowMs < request.deadlineMs &&
    nowMs < steady.untilMs &&
    !(request.state || request.before || window.count || stream.code || window.abandonedIds.includes(id)) &&
    !(HAS_SHARING && takesTurns(window.link))
      ? turn.prepare(turn, id)
      : -1;
  if (waitMs < 0) return stepGenerally(request);
  const leftMs = request.deadlineMs - nowMs;
  request.isAdmitted = true;
  if (HAS_HOOKS && waitMs) return Math.min(waitMs, leftMs);
  const exchange = window.exchanges[0];
  const timeoutMs = connection.requestTimeoutMs + (HAS_HOOKS ? turn.wireMs : 0);
  if (exchange.job !== turn) adoptExchange(exchange, turn);
  exchange.id = window.lastId = id;
  exchange.run = request.run;
  exchange.dueMs = nowMs + timeoutMs;
  window.count = 1;
  stream.steadyRequest = turn;
  const length = turn.frame.length;
  connection.info.requests++;
  connection.info.bytesSent += length;
  if (!(stream.channel as Channel).send(turn.frame, length)) stream.isCongested = true;
  return timeoutMs < leftMs ? timeoutMs : leftMs;
}

/** Every tag keeps the result that it had. */
function finishRead(request: Request): void {
  const loop = request.connection.loop;
  request.code = request.status = Code.OK;
  request.note = '';
  request.concluded = MAX_TAGS;
  request.complete = request.self;
  request.endedAtMs = loop.nowMs;
  request.task.dueMs = Infinity;
  updateTimer(loop.timers, request.task);
  leaveQueue(request);
  if (request.done) callHost(loop, request.done, Code.OK);
}

function stepSteadyStream(stream: Stream): number {
  const turn = stream.steadyRequest as Turn | undefined;
  if (!turn) return stepStream(stream);
  const steady = turn.steady;
  const link = steady.window.link;
  const isUpset = stream.code || steady.request.code !== Code.UNFINISHED || (HAS_SHARING && takesTurns(link));
  const reply = isUpset ? Reply.Other : stream.inputStart < stream.inputEnd ? turn.take(turn, stream) : Reply.Partial;
  if (reply === Reply.Other) {
    handOver(steady);
    return 0;
  }
  if (reply === Reply.Partial) return Infinity;
  stream.inputStart = stream.inputEnd;
  stream.steadyRequest = undefined;
  steady.window.count = 0;
  link.redial.heardAtMs = link.loop.nowMs;
  link.redial.answers++;
  if (steady.hasRecords) noteAnswer(turn);
  steady.turn = turn.next || steady.first;
  if (turn.next) resume(steady.request.task);
  else finishRead(steady.request);
  return Infinity;
}

/** Whether the link asks nothing of a request but that it waits for the last one's reply. */
function isPlain(link: Link, window: Window): boolean {
  const stream = link.stream;
  const hasPauses = link.requestPauseMs || link.redial.hangUps || link.clearAtMs > link.loop.nowMs;
  const isWell = !!stream && !stream.isDatagram && !link.opener && !link.pauseMs && !window.silentPeers.length;
  return isWell && !hasPauses && window.size === 1 && link.loop.logLevel === 'error';
}

function planTurns(reading: Reading): Turn[] | undefined {
  const reader = reading.reader;
  const turns: Turn[] = [];
  for (let span: Span | undefined = reading.plan.first; span; span = span.next) {
    const isWhole = !span.isChecked && span.units <= span.first.limits.maxLength && !findSpan(reader.memory, span);
    const turn = isWhole && reader.protocol.planSteady && reader.protocol.planSteady(span);
    if (!turn || turns.push(turn as Turn) > MAX_SPANS) return undefined;
  }
  return turns;
}

function planSteadyRead(request: Request, reading: Reading): SteadyRead | undefined {
  const window = reading.reader.requester;
  const memory = reading.reader.memory;
  const isFit = request.tags.length <= MAX_TAGS && reading.plan.refusals === memory.refusals;
  const turns = isFit && isPlain(window.link, window) && planTurns(reading);
  if (!turns) return undefined;
  const steady: SteadyRead = sparse({
    request,
    reading,
    window,
    stream: window.link.stream as Stream,
    mishaps: window.mishaps,
    untilMs: memory.forgetAtMs,
    hasRecords: memory.peers.length + memory.spans.length > 0,
    first: turns[0],
    turn: turns[0],
  });
  turns.forEach((turn, index) => {
    turn.steady = steady;
    turn.next = turns[index + 1];
  });
  steady.stream.task.step = stepSteadyStream;
  return steady;
}

/** After each execution that went the general way. A read that is executed only once is spared the planning. */
export function chooseWay(request: Request): void {
  const isRepeated = request.complete && request.run > 1 && request.connection.driver.hasSteadyReads;
  request.steady = isRepeated && request.context ? planSteadyRead(request, request.context as Reading) : undefined;
  request.task.step = request.steady ? stepSteadyRead : stepOperation;
}
