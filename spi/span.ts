// The contract between the span reader and a protocol that addresses memory by offset.
import type { Code } from '../api/codes.js';
import type { Frame } from './frames.js';
import type { Outcome } from './outcome.js';
import type { Range, Span } from './planner.js';
import type { SteadyRequest } from './steady.js';
import type { Exchange } from './window.js';

/** What a reply says about a span. */
export const Verdict = {
  ANSWERED: 0,
  /** The device lacks a part of it, or finds it too long. */
  REFUSED: 1,
  /** The device has none of its space, so asking for less is of no use. */
  ABSENT: 2,
  /** Any other error, which may or may not be due to the span. */
  FAILED: 3,
  /** No answer came, here or behind a gateway. */
  SILENT: 4,
} as const;

export type Verdict = (typeof Verdict)[keyof typeof Verdict];

/** An item of a request: so many units of a span, from `offset` on. */
export interface Part extends Outcome {
  span: Span;
  offset: number;
  units: number;
  verdict: Verdict;
  /** @internal It is only asked for to see whether the peer answers at all. */
  isProbe: boolean;
}

export interface SpanProtocol {
  /** What one request and its reply have room for. A handshake may change these. */
  maxParts: number;
  maxReplyBytes: number;
  /** What a part takes in the reply besides its data, which is padded to an even length. */
  readonly partHeaderBytes: number;
  peerOf(span: Span): number;
  /** The most units of the range that are at most `maxUnits` and cut no value. */
  pieceOf(range: Range, maxUnits: number): number;
  /** Queues the request for the first `count` parts. */
  send(exchange: Exchange, parts: readonly Part[], count: number): void;
  /**
   * Copies each part's data into its span's bytes, or fails the part and gives it its verdict. If the reply fails as a
   * whole, it fails the exchange and returns the verdict for all.
   */
  take(exchange: Exchange, frame: Frame, parts: readonly Part[], count: number): Verdict;
  /** Whether the range's bytes in its span are a value of its type. If not, fails the range's tag. */
  check(range: Range): Code;
  /** @internal The request for all of the span, if it and its reply always have one form. */
  planSteady?(span: Span): SteadyRequest | undefined;
}
