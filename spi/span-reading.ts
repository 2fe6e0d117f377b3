// One read of spans: which span comes next. Those that are well go first and together. Those that have failed, or
// whose peer is silent, go last and alone, so that they starve no other.
import { Code } from '../api/codes.js';
import { fail } from './outcome.js';
import type { Plan, Range, Span } from './planner.js';
import type { Requester } from './requester.js';
import type { Part, SpanProtocol } from './span.js';
import { findSpan, type PeerRecord, type SpanMemory, type SpanRecord } from './span-memory.js';
import { STEP_SIZE } from './task.js';

/** What one execution spends on spans and peers that are known to be silent. */
const MAX_SILENCES = 3;
/** So many errors in a row are the peer's and not the spans'. */
const MAX_ERRORS = 8;
/** Its multiples are spread evenly between 0 and 1. */
const GOLDEN_RATIO = 0.618034;

/** What all reads of a connection share. */
export interface SpanReader {
  /** @internal */
  readonly requester: Requester;
  readonly protocol: SpanProtocol;
  /** @internal */
  readonly memory: SpanMemory;
  /** @internal Batches that are not on their way. */
  readonly spareBatches: unknown[];
  /** @internal */
  draws: number;
}

/** The context of a read. */
export interface Reading {
  readonly reader: SpanReader;
  readonly plan: Plan;
  /** The plan's next span. */
  next: Span | undefined;
  /** The span that is being asked for, from `offset` on. */
  span: Span | undefined;
  offset: number;
  origin: Origin;
  /** The halves of refused spans. */
  readonly halves: Span[];
  /** Spans that were put off because their peer was silent, and because they had failed themselves. */
  readonly untried: Span[];
  readonly troubled: Span[];
  /** Parts whose request did not reach the device. */
  readonly repeats: Part[];
  inFlight: number;
  silences: number;
  /** The memory's count of events at the start. */
  startedAt: number;
}

export const enum Origin {
  Plan,
  Untried,
  Troubled,
}

export const enum Next {
  /** `reading.span` may share a request. */
  Together,
  Alone,
  AfterReplies,
  NextStep,
  End,
}

/** Gives the span's outcome to its tags. */
export function concludeSpan(reading: Reading, span: Span): void {
  const protocol = reading.reader.protocol;
  let range = span.first;
  for (let index = 0; index < span.count; index++) {
    if (span.code) fail(range.tag, span.code, span.cause);
    else range.tag.code = range.isAlwaysValid ? Code.OK : protocol.check(range);
    range = range.next as Range;
  }
}

/** A number below `limit`. Successive ones favour none, so that no span is always behind a silent one. */
export function draw(reader: SpanReader, limit: number): number {
  return Math.floor(((++reader.draws * GOLDEN_RATIO) % 1) * limit);
}

export function hasSpansLeft(reading: Reading): boolean {
  return !!(reading.span || reading.next || reading.halves.length || reading.untried.length || reading.troubled.length);
}

function takeSpan(reading: Reading): Span | undefined {
  const span = reading.next;
  reading.origin = Origin.Plan;
  if (reading.halves.length) return reading.halves.pop();
  if (span) {
    reading.next = span.next;
    return span;
  }
  const spans = reading.untried.length ? reading.untried : reading.troubled;
  reading.origin = spans === reading.untried ? Origin.Untried : Origin.Troubled;
  return spans.length ? spans.splice(draw(reading.reader, spans.length), 1)[0] : undefined;
}

/** The earlier failure for which the span is left out of this execution, if there is one. */
function reasonToSkip(
  reading: Reading,
  record: SpanRecord | undefined,
  peer: PeerRecord | undefined,
): SpanRecord | PeerRecord | undefined {
  const memory = reading.reader.memory;
  const clockMs = reading.reader.requester.link.loop.nowMs;
  const nowMs = clockMs < memory.restsEndAtMs ? clockMs : Infinity;
  if (record && record.isSilent && (nowMs < record.restUntilMs || reading.silences >= MAX_SILENCES)) return record;
  if (!peer) return undefined;
  const hasJustFailed = peer.failedIn === reading.startedAt;
  if (!peer.isSilent) return hasJustFailed && peer.failuresInRow >= MAX_ERRORS ? peer : undefined;
  if (nowMs < peer.restUntilMs + (record === peer.lastSpan ? peer.restMs : 0)) return peer;
  if (reading.silences >= MAX_SILENCES) return peer;
  if (hasJustFailed) return peer.answeredAt > reading.startedAt && peer.failuresInRow < 2 ? undefined : peer;
  // While others answer, the silent peers together get one attempt an execution.
  return reading.silences && memory.answeredAt > reading.startedAt ? peer : undefined;
}

/** Finds the span to ask for next, and leaves it in `reading.span`. */
export function advance(reading: Reading): Next {
  const memory = reading.reader.memory;
  for (let work = 0; work < STEP_SIZE; work += 4) {
    // The rest of a long tag is not asked for once a part of it has failed.
    if (reading.offset && !(reading.span as Span).code) return Next.Together;
    if (reading.offset) reading.span = undefined;
    reading.offset = 0;
    const span = (reading.span = reading.span || takeSpan(reading));
    if (!span) return Next.End;
    const record = findSpan(memory, span);
    const peer = memory.peers.length ? memory.peers[reading.reader.protocol.peerOf(span)] : undefined;
    const hasFailed = reading.origin === Origin.Troubled || (!!record && record.failuresInRow > 0);
    if (!hasFailed && !(peer && peer.isSilent)) return Next.Together;
    if (reading.origin === Origin.Plan) {
      (hasFailed ? reading.troubled : reading.untried).push(span);
    } else {
      if (reading.inFlight) return Next.AfterReplies;
      const reason = reasonToSkip(reading, record, peer);
      if (!reason) return Next.Alone;
      const isRefusal = reason.code !== Code.TIMEOUT && !reason.isSilent;
      fail(span, reason.code, isRefusal ? reason.cause : 'not sent, since an earlier request failed: ' + reason.cause);
      concludeSpan(reading, span);
      work += span.count;
    }
    reading.span = undefined;
  }
  return Next.NextStep;
}
