// What a connection has learnt from reads that failed: where not to merge, how much to ask for, and whom to leave alone.
// A failure is only blamed on a span or a peer if others were answered in between, so an outage teaches nothing.
import { Code } from '../api/codes.js';
import { HAS_MULTI_ITEM, sparse } from './features.js';
import { fail, type Outcome } from './outcome.js';
import type { Extent } from './planner.js';

const MAX_RECORDS = 256;
const MAX_REST_MS = 300000;
/** A rest grows to this many times what the attempts cost. */
const MAX_REST_FACTOR = 5;
/** What was learnt is tried again after this long, and then after twice as long each time. */
const FIRST_LIFETIME_MS = 600000;
const MAX_LIFETIME_MS = 86400000;

/** Its outcome is the latest failure. */
interface Failures extends Outcome {
  failuresInRow: number;
  isSilent: boolean;
  /** It is not asked before this. */
  restUntilMs: number;
}

export interface SpanRecord extends Failures, Extent {
  /** The device gives one long tag only in pieces of this size; 0 if it has no such limit. */
  pieceUnits: number;
  /** Smaller pieces were tried, and did not help. */
  isUnhelped: boolean;
}

export interface PeerRecord extends Failures {
  /** Counted among the memory's events. */
  failedAt: number;
  answeredAt: number;
  /** The start of the execution that met the latest failure. */
  failedIn: number;
  /** The span that failed last. It rests twice as long, so that another gets the next attempt. */
  lastSpan: SpanRecord | undefined;
  restMs: number;
}

export interface SpanMemory {
  /** For the planner. A new array makes every read plan anew. */
  refusals: Extent[];
  /** The refusals that were learnt from vague failures. Unlike the others they are too dear to forget with a link. */
  cuts: Extent[];
  spans: SpanRecord[];
  readonly peers: (PeerRecord | undefined)[];
  /** The most parts that the device takes in one request, and the number at which it has just failed. */
  maxParts: number;
  failedParts: number;
  /** The size of that request. Only an answer to one as large shows that the failure was chance. */
  failedUnits?: number;
  events: number;
  answeredAt: number;
  /** No rest holds after this, since the link has not waited for a silent one for so long. */
  restsEndAtMs: number;
  forgetAtMs: number;
  lifetimeMs: number;
}

export function createSpanMemory(): SpanMemory {
  return {
    refusals: [],
    cuts: [],
    spans: [],
    peers: [],
    maxParts: Infinity,
    failedParts: 0,
    events: 0,
    answeredAt: 0,
    restsEndAtMs: 0,
    forgetAtMs: Infinity,
    lifetimeMs: FIRST_LIFETIME_MS,
  };
}

export function noteLesson(memory: SpanMemory, nowMs: number): void {
  memory.forgetAtMs = Math.min(memory.forgetAtMs, nowMs + memory.lifetimeMs);
}

/** The records of the spans that were cut stay, so one more failure cuts them again within the same read. */
export function forgetLessons(memory: SpanMemory): void {
  memory.cuts = [];
  memory.refusals = [];
  if (HAS_MULTI_ITEM && memory.maxParts < Infinity) memory.failedParts = memory.maxParts + 1;
  if (HAS_MULTI_ITEM) memory.maxParts = Infinity;
  memory.forgetAtMs = Infinity;
  memory.lifetimeMs = Math.min(memory.lifetimeMs * 2, MAX_LIFETIME_MS);
  for (const record of memory.spans) record.isUnhelped = false;
}

/** No later plan merges across the beginning of this extent. */
export function addCut(memory: SpanMemory, at: Extent): void {
  const cut = { space: at.space, start: at.start - 1, units: 2 };
  if (memory.cuts.push(cut) > MAX_RECORDS) memory.cuts.shift();
  if (memory.refusals.push(cut) > MAX_RECORDS) memory.refusals.shift();
}

export function findSpan(memory: SpanMemory, span: Extent): SpanRecord | undefined {
  for (let index = 0; index < memory.spans.length; index++) {
    const record = memory.spans[index];
    if (record.start === span.start && record.space === span.space && record.units === span.units) return record;
  }
  return undefined;
}

export function recordSpan(memory: SpanMemory, span: Extent): SpanRecord {
  let record = findSpan(memory, span);
  if (record) return record;
  record = sparse({
    space: span.space,
    start: span.start,
    units: span.units,
    code: Code.OK,
    cause: '',
    failuresInRow: 0,
    isSilent: false,
    restUntilMs: -Infinity,
    pieceUnits: 0,
    isUnhelped: false,
  });
  if (memory.spans.push(record) > MAX_RECORDS) memory.spans.shift();
  return record;
}

function clearFailures(record: Failures): void {
  record.failuresInRow = 0;
  record.isSilent = false;
  record.restUntilMs = -Infinity;
}

export function noteSpanAnswer(memory: SpanMemory, span: Extent): void {
  const record = findSpan(memory, span);
  if (!record) return;
  clearFailures(record);
  if (!record.pieceUnits && !record.isUnhelped) memory.spans.splice(memory.spans.indexOf(record), 1);
}

/** Also for an answer to something other than a read. */
export function notePeerAnswer(memory: SpanMemory, peer: number): void {
  if (!memory.peers.length && !memory.spans.length) return;
  const record = memory.peers[peer];
  memory.answeredAt = ++memory.events;
  if (!record) return;
  record.answeredAt = memory.answeredAt;
  clearFailures(record);
}

export function countFailure(record: Failures, failure: Outcome, isSilent: boolean): void {
  fail(record, failure.code, failure.cause);
  record.failuresInRow++;
  record.isSilent = isSilent;
}

/** So long that all the silent ones together take only a small share of the link's time. */
export function restMsOf(record: Failures, all: readonly (Failures | undefined)[], costMs: number): number {
  const silent = all.filter((other) => other && other.isSilent).length;
  return Math.min(MAX_REST_MS, costMs * Math.min(record.failuresInRow, MAX_REST_FACTOR) * silent);
}

/** For a cost that `notePeerFailure` was not told of. */
export function allowRests(memory: SpanMemory, costMs: number, nowMs: number): void {
  memory.restsEndAtMs = Math.max(memory.restsEndAtMs, nowMs + 2 * MAX_REST_FACTOR * costMs);
}

/** `costMs` is how long the silence took, or -1 if the peer gave an error. A peer rests if others answer and it does not. */
export function notePeerFailure(
  memory: SpanMemory,
  peer: number,
  failure: Outcome,
  costMs: number,
  nowMs: number,
): PeerRecord {
  const record = (memory.peers[peer] =
    memory.peers[peer] ||
    sparse({
      code: Code.OK,
      cause: '',
      failuresInRow: 0,
      isSilent: false,
      restUntilMs: -Infinity,
      failedAt: 0,
      failedIn: 0,
      answeredAt: 0,
      lastSpan: undefined,
      restMs: 0,
    }));
  const haveOthersAnswered = memory.answeredAt > record.failedAt;
  const isAlone = record.isSilent && haveOthersAnswered;
  countFailure(record, failure, costMs >= 0);
  record.failedAt = ++memory.events;
  record.restMs = isAlone && record.isSilent ? restMsOf(record, memory.peers, costMs) : 0;
  record.restUntilMs = nowMs + record.restMs;
  if (haveOthersAnswered) memory.restsEndAtMs = Math.max(memory.restsEndAtMs, nowMs + 2 * MAX_REST_FACTOR * costMs);
  return record;
}
