// What a read does about a request that has failed: ask for less, or give the failure to the tags.
import { Code } from '../api/codes.js';
import { HAS_DIAGNOSTICS, HAS_MULTI_ITEM, HAS_RESTS_AFTER_LOSS } from './features.js';
import { logAt } from './log.js';
import { fail } from './outcome.js';
import { refuseSpan, type Span } from './planner.js';
import { type Part, Verdict } from './span.js';
import {
  addCut,
  allowRests,
  countFailure,
  noteLesson,
  notePeerFailure,
  noteSpanAnswer,
  recordSpan,
  restMsOf,
  type SpanRecord,
} from './span-memory.js';
import { concludeSpan, type Reading } from './span-reading.js';
import type { Exchange } from './window.js';

/** A span that has failed this often, and fails again right after its peer has answered, is to blame. */
export const SUSPECT_FAILURES = 2;
/** A tag is not read in smaller pieces than this. Every value fits one. */
const MIN_PIECE_BYTES = 16;

function learn(reading: Reading): void {
  noteLesson(reading.reader.memory, reading.reader.requester.link.loop.nowMs);
}

function tell(reading: Reading, lesson: string): void {
  const link = reading.reader.requester.link;
  logAt(link.loop, 'info', `${link.label}: ${lesson}`);
}

/** Ends the span with the part's failure, or has it asked for again once nothing else is on its way. */
function endSpan(reading: Reading, part: Part, isAskedAgain: boolean): void {
  const span = part.span;
  fail(span, part.code, part.cause);
  if (reading.span === span) {
    reading.span = undefined;
    reading.offset = 0;
  }
  if (isAskedAgain) reading.troubled.push(span);
  else concludeSpan(reading, span);
}

/** Tries one long tag in pieces half as long. A limit on the length would have shown in the first piece. */
function shorten(reading: Reading, part: Part): boolean {
  const span = part.span;
  const unitBytes = span.first.limits.unitBytes;
  if (span.units * unitBytes <= MIN_PIECE_BYTES) return false;
  const record = recordSpan(reading.reader.memory, span);
  if (record.isUnhelped) return false;
  record.isUnhelped = part.offset > 0 || part.units * unitBytes <= MIN_PIECE_BYTES;
  record.pieceUnits = record.isUnhelped ? 0 : Math.max(part.units >> 1, MIN_PIECE_BYTES / unitBytes);
  learn(reading);
  if (HAS_DIAGNOSTICS && !record.isUnhelped)
    tell(reading, `a tag of ${span.units * unitBytes} bytes is tried in shorter pieces`);
  return !record.isUnhelped;
}

/** Each silence is dear, so a span is cut into four at once. Its pieces are as suspect as it was. */
function cut(reading: Reading, span: Span, rounds: number): void {
  const memory = reading.reader.memory;
  if (rounds && span.count > 1 && refuseSpan(reading.plan, span)) {
    const second = span.next as Span;
    addCut(memory, second);
    cut(reading, span, rounds - 1);
    cut(reading, second, rounds - 1);
  } else {
    const record = recordSpan(memory, span);
    record.failuresInRow = Math.max(record.failuresInRow, SUSPECT_FAILURES);
    reading.troubled.push(span);
  }
}

/** The device has said that it does not have the part. */
export function takeRefusal(reading: Reading, part: Part): void {
  const span = part.span;
  const isRefused = part.verdict === Verdict.REFUSED;
  noteSpanAnswer(reading.reader.memory, span);
  if (isRefused && refuseSpan(reading.plan, span)) reading.halves.push(span.next as Span, span);
  else endSpan(reading, part, isRefused && shorten(reading, part));
}

function blameSpan(reading: Reading, part: Part, record: SpanRecord, costMs: number): void {
  const span = part.span;
  if (span.count > 1) {
    learn(reading);
    if (HAS_DIAGNOSTICS) tell(reading, `${span.count} tags that fail together are read apart`);
    cut(reading, span, 2);
  } else if (shorten(reading, part)) {
    endSpan(reading, part, true);
  } else {
    const restMs = costMs < 0 ? 0 : 2 * restMsOf(record, reading.reader.memory.spans, costMs);
    record.restUntilMs = reading.reader.requester.link.loop.nowMs + restMs;
    endSpan(reading, part, false);
  }
}

/** A lost link is quickly known, but if it is lost again and again, each time costs the longest pause before a retry. */
function chargeLoss(reading: Reading, exchange: Exchange, costMs: number): number {
  if (exchange.code !== Code.CONNECTION_LOST) return costMs;
  const link = reading.reader.requester.link;
  const lossMs = Math.max(costMs, link.redial.maxPauseMs);
  allowRests(reading.reader.memory, lossMs, link.loop.nowMs);
  return lossMs;
}

export function unitsOf(parts: readonly Part[], count: number): number {
  return parts.slice(0, count).reduce((sum, part) => sum + part.units, 0);
}

/** A second failure of so many parts, each right after an answer, shows that the device takes fewer. */
function blameCount(reading: Reading, count: number, units: number): boolean {
  const memory = reading.reader.memory;
  const isProven = memory.failedParts > 0;
  if (isProven) {
    memory.maxParts = Math.max(1, count >> 2);
    learn(reading);
    if (HAS_DIAGNOSTICS) tell(reading, `a request of ${count} items fails, so requests now have ${memory.maxParts}`);
  }
  memory.failedParts = Math.min(count, memory.maxParts);
  memory.failedUnits = isProven ? 0 : units;
  return isProven;
}

/** The request has failed as a whole, and nothing says which of its parts is at fault, or whether any is. */
export function takeFailure(reading: Reading, exchange: Exchange, parts: readonly Part[], count: number): void {
  const memory = reading.reader.memory;
  const nowMs = reading.reader.requester.link.loop.nowMs;
  reading.reader.requester.mishaps++;
  const isSilent = parts[0].verdict === Verdict.SILENT;
  const costMs = isSilent ? Math.max(0, exchange.timeoutMs - Math.max(0, exchange.dueMs - nowMs)) : -1;
  const peer = notePeerFailure(memory, exchange.peer, exchange, costMs, nowMs);
  peer.failedIn = reading.startedAt;
  const hadJustAnswered = peer.failuresInRow === 1;
  const isTooMany = HAS_MULTI_ITEM && count > 1 && hadJustAnswered && blameCount(reading, count, unitsOf(parts, count));
  if (isSilent) reading.silences++;
  for (let index = 0; index < count; index++) {
    const part = parts[index];
    if (part.span.code) continue;
    const record = (peer.lastSpan = recordSpan(memory, part.span));
    const isSuspect = record.failuresInRow >= SUSPECT_FAILURES;
    countFailure(record, exchange, isSilent);
    if (HAS_MULTI_ITEM && count > 1) endSpan(reading, part, isTooMany || !isSilent);
    else if (isSuspect && hadJustAnswered && !part.isProbe)
      blameSpan(reading, part, record, HAS_RESTS_AFTER_LOSS ? chargeLoss(reading, exchange, costMs) : costMs);
    // An error costs little, so merged tags need not wait for the next execution to get to the bottom of it.
    else endSpan(reading, part, !isSilent && !isSuspect && part.span.count > 1);
  }
}
