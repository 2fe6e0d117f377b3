// The read of a protocol that addresses memory by offset: plan once, fill each request with as many spans as it has
// room for, and hand each reply to its tags.
import { Code } from '../api/codes.js';
import { HAS_MULTI_ITEM, sparse } from './features.js';
import type { Frame } from './frames.js';
import { type Operation, type Request, wait } from './operation.js';
import { fail } from './outcome.js';
import { createPlan, type Range, type Span, stepPlan } from './planner.js';
import type { Requester, ResponseHandler } from './requester.js';
import { type Part, type SpanProtocol, Verdict } from './span.js';
import { SUSPECT_FAILURES, takeFailure, takeRefusal, unitsOf } from './span-failures.js';
import { createSpanMemory, findSpan, forgetLessons, notePeerAnswer, noteSpanAnswer } from './span-memory.js';
import {
  advance,
  concludeSpan,
  draw,
  hasSpansLeft,
  Next,
  type Reading,
  Origin,
  type SpanReader,
} from './span-reading.js';
import { type Exchange, hasRoom, openExchange } from './window.js';

const PARTS_PER_STEP = 16;
/** The longest elementary value. */
const PROBE_BYTES = 8;

const enum Stage {
  Begin,
  Plan,
  Send,
}

/** The first `count` parts are one request's. */
interface Batch extends ResponseHandler {
  readonly parts: Part[];
  count: number;
}

export function createSpanReader(requester: Requester, protocol: SpanProtocol): SpanReader {
  return { requester, protocol, memory: createSpanMemory(), spareBatches: [], draws: 0 };
}

/** For a driver's `release`. The next link may lead to another device, or to this one with another program. */
export function forgetRefusals(reader: SpanReader): void {
  const memory = reader.memory;
  if (!reader.requester.link.redial.isResting && memory.refusals.length) planAnew(reader);
}

/** For limits that have changed. */
export function planAnew(reader: SpanReader): void {
  reader.memory.refusals = reader.memory.cuts.slice();
}

function takePart(reading: Reading, part: Part): void {
  const span = part.span;
  if (span.code || part.isProbe) return;
  if (part.verdict !== Verdict.ANSWERED) {
    takeRefusal(reading, part);
  } else if (!(span.remaining -= part.units)) {
    if (reading.reader.memory.spans.length) noteSpanAnswer(reading.reader.memory, span);
    concludeSpan(reading, span);
  }
}

function isAsLargeAsFailed(reader: SpanReader, batch: Batch): boolean {
  const memory = reader.memory;
  return batch.count >= memory.failedParts && unitsOf(batch.parts, batch.count) >= (memory.failedUnits as number);
}

function onResponse(exchange: Exchange, frame: Frame): void {
  const reading = exchange.operation.context as Reading;
  const reader = reading.reader;
  const batch = exchange.job as Batch;
  const parts = batch.parts;
  const code = exchange.code;
  let verdict: Verdict = code === Code.TIMEOUT || code === Code.CONNECTION_LOST ? Verdict.SILENT : Verdict.FAILED;
  if (!code) verdict = reader.protocol.take(exchange, frame, parts, batch.count);
  reading.inFlight--;
  for (let index = 0; verdict && index < batch.count; index++) {
    parts[index].verdict = verdict;
    fail(parts[index], exchange.code, exchange.cause);
    if (code === Code.UNFINISHED) reading.repeats.push(Object.assign({}, parts[index]));
  }
  if (verdict < Verdict.FAILED) {
    notePeerAnswer(reader.memory, exchange.peer);
    if (HAS_MULTI_ITEM && reader.memory.failedParts && isAsLargeAsFailed(reader, batch)) reader.memory.failedParts = 0;
    for (let index = 0; index < batch.count; index++) takePart(reading, parts[index]);
  } else if (code !== Code.UNFINISHED) {
    takeFailure(reading, exchange, parts, batch.count);
  }
  reader.spareBatches.push(batch);
}

function addPart(batch: Batch, span: Span, offset: number, units: number, isProbe: boolean): void {
  const part = (batch.parts[batch.count] = batch.parts[batch.count] || {
    code: Code.OK,
    cause: '',
    span,
    offset,
    units,
    verdict: Verdict.ANSWERED,
    isProbe,
  });
  batch.count++;
  part.span = span;
  part.offset = offset;
  part.units = units;
  part.verdict = Verdict.ANSWERED;
  part.isProbe = isProbe;
}

/** Takes turns with the span itself, since some devices answer nothing but their own blocks. */
function addProbe(reading: Reading, batch: Batch, span: Span): boolean {
  const reader = reading.reader;
  const record = findSpan(reader.memory, span);
  const peer = reader.memory.peers[reader.protocol.peerOf(span)];
  if (!record || !peer || !peer.failuresInRow || record.failuresInRow < SUSPECT_FAILURES || record.failuresInRow % 2)
    return false;
  let range = span.first;
  for (let index = draw(reader, span.count); index > 0; index--) range = range.next as Range;
  const maxUnits = Math.min(PROBE_BYTES / range.limits.unitBytes, range.limits.maxLength);
  const units = range.units > maxUnits ? reader.protocol.pieceOf(range, maxUnits) : range.units;
  if (!units || units >= span.units) return false;
  span.code = Code.OK;
  addPart(batch, span, range.start - span.start, units, true);
  return true;
}

/** Adds the next piece of `reading.span`, if the reply has room. Returns the room that is left then, or -1. */
function addPiece(reading: Reading, batch: Batch, room: number): number {
  const protocol = reading.reader.protocol;
  const span = reading.span as Span;
  const limits = span.first.limits;
  const record = findSpan(reading.reader.memory, span);
  const maxUnits = record && record.pieceUnits ? Math.min(record.pieceUnits, limits.maxLength) : limits.maxLength;
  const left = span.units - reading.offset;
  const units = left > maxUnits ? protocol.pieceOf(span.first, maxUnits) : left;
  const bytes = HAS_MULTI_ITEM ? protocol.partHeaderBytes + units * limits.unitBytes : 0;
  // A piece that was shortened for the device would gain nothing in a request with others.
  if (HAS_MULTI_ITEM && maxUnits < limits.maxLength) room = 0;
  if (HAS_MULTI_ITEM && batch.count && (bytes > room || protocol.peerOf(span) !== protocol.peerOf(batch.parts[0].span)))
    return -1;
  if (!reading.offset) {
    span.code = Code.OK;
    span.remaining = span.units;
  }
  addPart(batch, span, reading.offset, units, false);
  reading.offset = units < left ? reading.offset + units : 0;
  if (!reading.offset) reading.span = undefined;
  return HAS_MULTI_ITEM ? room - bytes - (bytes & 1) : 0;
}

function addMorePieces(reading: Reading, batch: Batch, room: number): void {
  const maxParts = Math.min(reading.reader.protocol.maxParts, reading.reader.memory.maxParts);
  while (room > 0 && batch.count < maxParts && advance(reading) === Next.Together)
    room = addPiece(reading, batch, room);
}

function fill(reading: Reading, batch: Batch, next: Next): void {
  if (next === Next.Alone && addProbe(reading, batch, reading.span as Span)) return;
  const room = addPiece(reading, batch, HAS_MULTI_ITEM ? reading.reader.protocol.maxReplyBytes : 0);
  if (HAS_MULTI_ITEM && next === Next.Together && reading.origin !== Origin.Troubled)
    addMorePieces(reading, batch, room);
}

function openBatch(reading: Reading): Batch {
  const batch = (reading.reader.spareBatches.pop() as Batch | undefined) || { onResponse, parts: [], count: 0 };
  batch.count = 0;
  reading.inFlight++;
  return batch;
}

/** The window has room. Returns how many parts were asked for. */
function sendBatch(request: Request, reading: Reading, next: Next): number {
  const reader = reading.reader;
  const batch = openBatch(reading);
  const repeat = reading.repeats.length ? reading.repeats.pop() : undefined;
  if (repeat) addPart(batch, repeat.span, repeat.offset, repeat.units, repeat.isProbe);
  else fill(reading, batch, next);
  const peer = reader.protocol.peerOf(batch.parts[0].span);
  const exchange = openExchange(reader.requester, request, peer, batch) as Exchange;
  exchange.isRepeatable = true;
  reader.protocol.send(exchange, batch.parts, batch.count);
  return batch.count;
}

function empty(list: unknown[]): void {
  while (list.length) list.pop();
}

function begin(request: Request<Range>, reader: SpanReader): Reading {
  const memory = reader.memory;
  let reading = request.context as Reading | undefined;
  if (reader.requester.link.loop.nowMs >= memory.forgetAtMs) forgetLessons(memory);
  if (!reading || reading.plan.refusals !== memory.refusals) {
    reading = sparse({
      reader,
      plan: createPlan(request.tags, memory.refusals),
      next: undefined,
      span: undefined,
      offset: 0,
      origin: Origin.Plan,
      halves: [],
      untried: [],
      troubled: [],
      repeats: [],
      inFlight: 0,
      silences: 0,
      startedAt: 0,
    });
  }
  // The last execution may have been cut off.
  reading.span = undefined;
  empty(reading.halves);
  empty(reading.untried);
  empty(reading.troubled);
  empty(reading.repeats);
  reading.offset = reading.inFlight = reading.silences = 0;
  reading.startedAt = ++memory.events;
  return reading;
}

/**
 * Takes up an execution of which the spans before this one have been answered, each in a request of its own. With
 * `exchange`, this one has been asked for.
 */
export function continueReading(request: Operation, reading: Reading, span: Span, exchange?: Exchange): void {
  for (let done = reading.plan.first as Span; done !== span; done = done.next as Span) concludeSpan(reading, done);
  request.state = Stage.Send;
  reading.silences = 0;
  reading.next = exchange ? span.next : span;
  if (!exchange) return;
  span.remaining = span.units;
  exchange.job = openBatch(reading);
  addPart(exchange.job as Batch, span, 0, span.units, false);
}

/** A driver's `read` step, for items that are ranges. It uses the request's state and context. */
export function readSpans(request: Request<Range>, reader: SpanReader): Code {
  if (request.state === Stage.Begin) {
    request.context = begin(request, reader);
    request.state = Stage.Plan;
  }
  const reading = request.context as Reading;
  if (request.state === Stage.Plan) {
    if (!stepPlan(reading.plan)) return Code.UNFINISHED;
    reading.next = reading.plan.first;
    request.state = Stage.Send;
  }
  for (let parts = 0; reading.repeats.length || hasSpansLeft(reading);) {
    if (parts >= PARTS_PER_STEP) return Code.UNFINISHED;
    if (!hasRoom(reader.requester, request)) return wait(request, Infinity);
    const next = reading.repeats.length ? Next.Alone : advance(reading);
    if (next === Next.NextStep) return Code.UNFINISHED;
    if (next === Next.AfterReplies) return wait(request, Infinity);
    if (next !== Next.End) parts += sendBatch(request, reading, next);
  }
  request.hasSentAll = true;
  return reading.inFlight ? wait(request, Infinity) : Code.OK;
}
