// Turns the ranges that tags cover into few transfers. Near ranges merge into one span, and a range that
// is longer than a request gets a span of its own. A value is never cut between two requests.
import { Code } from '../api/codes.js';
import { sparse } from './features.js';
import type { Tag } from './operation.js';
import type { Outcome } from './outcome.js';
import { FAST_PATHS, STEP_SIZE } from './task.js';

/** Keeps the step that hands a reply to its tags short. */
const MAX_RANGES_IN_SPAN = 2048;
const MAX_REFUSALS = 256;

/** A stretch of one address space, in its own units: bits, bytes or registers. */
export interface Extent {
  readonly space: number;
  start: number;
  units: number;
}

export interface Limits {
  /** Units in one request. */
  readonly maxLength: number;
  /** Units that nobody asked for, and that may be read to save a request. */
  readonly maxGap: number;
  /** Bytes that one unit takes in a span's `bytes`. */
  readonly unitBytes: number;
}

/** What a tag covers. A driver's item extends it, with `next` and `span` left to the planner. */
export interface Range extends Extent {
  readonly tag: Outcome;
  readonly limits: Limits;
  next: Range | undefined;
  span: Span | undefined;
  /** @internal Any bytes are a value of its type, so the span reader need not have them checked. */
  readonly isAlwaysValid?: boolean;
}

/** What is fetched for `count` ranges, from `first` on. Its outcome and `remaining` are the driver's. */
export interface Span extends Extent, Outcome {
  readonly first: Range;
  count: number;
  bytes: Uint8Array;
  remaining: number;
  next: Span | undefined;
  /** @internal Some range's bytes may be no value of its type. */
  isChecked?: boolean;
  /** @internal Of its bytes, on an interpreter. */
  view?: DataView;
}

export interface Plan {
  readonly tags: readonly Tag<Range>[];
  /** What the device has refused to give in one piece. Share it among the plans of a connection. */
  readonly refusals: Extent[];
  /** The result, once `stepPlan` says so. */
  first: Span | undefined;
  /** @internal */
  last: Span | undefined;
  /** @internal */
  tagIndex: number;
  /** @internal Sorted lists of ranges. Those from `runIndex` on are still to be merged. */
  runs: Range[];
  /** @internal */
  runIndex: number;
  /** @internal */
  left: Range | undefined;
  /** @internal */
  right: Range | undefined;
  /** @internal */
  tail: Range | undefined;
  /** @internal How long the last span may grow. */
  room: number;
}

export function createPlan(tags: readonly Tag<Range>[], refusals: Extent[]): Plan {
  return sparse({
    tags,
    refusals,
    first: undefined,
    last: undefined,
    tagIndex: 0,
    runs: [],
    runIndex: 0,
    left: undefined,
    right: undefined,
    tail: undefined,
    room: 0,
  });
}

function precedes(a: Extent, b: Extent): boolean {
  return (a.space - b.space || a.start - b.start) < 0;
}

function contains(outer: Extent, inner: Extent): boolean {
  return (
    outer.space === inner.space && outer.start <= inner.start && outer.start + outer.units >= inner.start + inner.units
  );
}

/** Adds a range to the latest run, or begins a new run. Tags that come in order make a single one. */
function collect(plan: Plan, range: Range): void {
  range.next = undefined;
  if (plan.tail && !precedes(range, plan.tail)) plan.tail.next = range;
  else plan.runs.push(range);
  plan.tail = range;
}

/** One comparison of a merge sort. */
function mergeRuns(plan: Plan): void {
  if (!plan.right) {
    plan.left = plan.runs[plan.runIndex++];
    plan.right = plan.runs[plan.runIndex++];
    plan.tail = undefined;
  }
  let lower = plan.left as Range;
  if (precedes(plan.right, lower)) {
    const higher = lower;
    lower = plan.right;
    plan.right = higher;
  }
  if (plan.tail) plan.tail.next = lower;
  else plan.runs.push(lower);
  plan.tail = lower;
  plan.left = lower.next;
  if (!plan.left) {
    lower.next = plan.right;
    plan.right = undefined;
  }
}

function createSpan(first: Range, next: Span | undefined): Span {
  return sparse({
    space: first.space,
    start: first.start,
    units: first.units,
    code: Code.OK,
    cause: '',
    first,
    count: 1,
    bytes: undefined as never,
    remaining: 0,
    next,
    isChecked: false,
  });
}

/** Makes the span cover its ranges and gives it its bytes. */
function seal(span: Span): void {
  let range = span.first;
  span.units = 0;
  for (let index = 0; index < span.count; index++) {
    range.span = span;
    if (!range.isAlwaysValid) span.isChecked = true;
    span.units = Math.max(span.units, range.start + range.units - span.start);
    range = range.next as Range;
  }
  span.bytes = new Uint8Array(span.units * span.first.limits.unitBytes);
  if (!FAST_PATHS) span.view = new DataView(span.bytes.buffer);
}

/** Puts the next range in order into the last span, or into a new one. */
function place(plan: Plan, range: Range): void {
  let span = plan.last;
  const length = span ? Math.max(span.units, range.start + range.units - span.start) : 0;
  const isNear = span && span.space === range.space && range.start - span.start - span.units <= range.limits.maxGap;
  if (span && isNear && length <= plan.room && span.count < MAX_RANGES_IN_SPAN) {
    span.units = length;
    span.count++;
  } else {
    if (span) seal(span);
    span = createSpan(range, undefined);
    if (plan.last) plan.last.next = span;
    else plan.first = span;
    plan.last = span;
    plan.room = range.limits.maxLength;
    for (const refusal of plan.refusals) {
      if (refusal.space === range.space && refusal.start >= range.start) {
        plan.room = Math.min(plan.room, refusal.start + refusal.units - range.start - 1);
      }
    }
  }
  if (!range.next) seal(span);
}

/** Plans for one step. Returns `true` once the plan is complete. */
export function stepPlan(plan: Plan): boolean {
  for (let work = 0; work < STEP_SIZE; work++) {
    const runs = plan.runs;
    if (plan.tagIndex < plan.tags.length) {
      const range = plan.tags[plan.tagIndex++].item;
      if (range) collect(plan, range);
    } else if (plan.right || runs.length > plan.runIndex + 1) {
      mergeRuns(plan);
    } else {
      const range = runs.length ? runs[plan.runIndex] : plan.left;
      if (!range) return true;
      if (runs.length) plan.runs = [];
      place(plan, range);
      plan.left = range.next;
    }
  }
  return false;
}

/**
 * The device does not have some part of the span. Later plans keep clear of it. If it holds several
 * ranges, it is cut in two at its widest gap, or else in the middle: the second half follows it as
 * `span.next`, and the result is `true`.
 */
export function refuseSpan(plan: Plan, span: Span): boolean {
  const refusals = plan.refusals;
  if (!refusals.some((refusal) => contains(span, refusal))) {
    const wider = refusals.findIndex((refusal) => contains(refusal, span));
    const extent = { space: span.space, start: span.start, units: span.units };
    if (wider >= 0) refusals[wider] = extent;
    else if (refusals.push(extent) > MAX_REFUSALS) refusals.shift();
  }
  const count = span.count;
  let second: Span | undefined;
  let bestScore = -Infinity;
  let range = span.first;
  let end = 0;
  for (let index = 1; index < count; index++) {
    end = Math.max(end, range.start + range.units);
    range = range.next as Range;
    const score = Math.max(0, range.start - end) * count - Math.abs(index - count / 2);
    if (score > bestScore) {
      bestScore = score;
      second = createSpan(range, span.next);
      second.count = count - index;
      span.count = index;
    }
  }
  if (!second) return false;
  span.next = second;
  seal(span);
  seal(second);
  return true;
}
