// What a protocol adds so that the core can repeat a read from the frames that were planned for it.
import type { Span } from './planner.js';
import type { Stream } from './stream.js';
import type { Exchange } from './window.js';

/** What the input is, to a request that has been sent. */
export const enum Reply {
  /** All of it is the good reply, whose data are now in the span. */
  Taken,
  /** It may still become that. */
  Partial,
  /** Anything else. Nothing has been changed. */
  Other,
}

/** The request for one whole span, and all that is known of its reply. Each function gets the object itself. */
export interface SteadyRequest {
  readonly span: Span;
  readonly frame: Uint8Array;
  readonly service: number;
  /** The time on the wire, which is not the device's. */
  readonly wireMs: number;
  /** Gives the frame this id. Returns 0 if it may leave, the milliseconds to wait, or -1 if it must not leave. */
  prepare(request: this, id: number): number;
  take(request: this, stream: Stream): Reply;
  /** It is on its way, and the protocol's usual code is to go on with it. */
  handOver?(request: this, exchange: Exchange): void;
}
