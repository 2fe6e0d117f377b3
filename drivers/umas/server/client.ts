// One client of the server.
import {
  type Framing,
  getWord,
  keepFrame,
  MBAP_BYTES,
  measureMbap,
  type Peer,
  type Routine,
  sendMbap,
  serveFrames,
  type Stream,
  Uptake,
} from '../../../spi/index.js';
import { MAX_FRAME_BYTES } from '../wire/frame.js';
import { serve } from './services.js';
import type { ServerState } from './state.js';

/** One request a step, since it may hold 255 variables. */
const MODBUS_TCP: Framing = {
  framesPerStep: 1,
  measure: (bytes, offset, end) => measureMbap(bytes, offset, end, MAX_FRAME_BYTES) || 'not Modbus TCP',
};

/** A client's `receive`. */
export type ClientState = (stream: Stream) => number;

/** Every unit identifier is served. */
function* respond(peer: Peer, state: ServerState, stream: Stream, frame: Uint8Array): Routine {
  peer.activeAtMs = state.server.loop.nowMs;
  state.server.info.requests++;
  const reply = yield* serve(peer, state, frame.subarray(MBAP_BYTES));
  sendMbap(stream, getWord(frame, 0), frame[MBAP_BYTES - 1], reply, reply.length);
}

export function createClient(peer: Peer, state: ServerState): ClientState {
  /** A write that has not ended. Later requests wait behind it. */
  let pending: Routine | undefined;
  const readRequests = serveFrames(state.server, peer, MODBUS_TCP, (frame, stream) => {
    if (pending) return Uptake.HELD;
    const work = respond(peer, state, stream, keepFrame(frame));
    if (!work.next().done) pending = work;
    return Uptake.DONE;
  });
  return (stream) => {
    if (pending?.next().done) pending = undefined;
    return readRequests(stream);
  };
}
