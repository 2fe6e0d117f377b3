// One client of a Modbus TCP or UDP server.
import {
  Code,
  type Frame,
  getWord,
  MBAP_BYTES,
  mbapFraming,
  type Peer,
  sendMbap,
  serveFrames,
  type Stream,
  Uptake,
} from '../../../spi/index.js';
import { beginsLike } from '../serial-line.js';
import { MAX_PDU_BYTES } from '../wire/pdu.js';
import { type Client, serve } from './services.js';
import { isServed, type ServerState } from './state.js';

const MIN_RETRY_MS = 100;
const MAX_RETRIES = 16;

/** Clients that talk to the device itself, and not through a gateway, send unit 0 or 255. */
function unitFor(state: ServerState, unit: number): number {
  return isServed(state, unit) ? unit : unit === 0 || unit === 255 ? state.defaults.unit : -1;
}

/** Gives the client's `receive`. */
export function serveTcp(peer: Peer, state: ServerState): (stream: Stream) => number {
  const reply = new Uint8Array(MAX_PDU_BYTES);
  const client: Client = { peer, device: state, command: undefined };
  /** The frame of a write that has not ended. Later requests wait behind it. */
  let pending: Uint8Array | undefined;
  let isHolding = false;
  /** The transaction identifiers of its retries, where they differ from its own. */
  let retryIds: number[] = [];
  /** The same request again is a retry if it has the same identifier, or comes too late to be pipelined. */
  const takeRetry = (first: Uint8Array, frame: Frame): boolean => {
    const bytes = frame.bytes;
    const start = frame.start;
    if (!beginsLike(bytes, start + 2, frame.end, first.subarray(2), first.length - 2)) return false;
    if (getWord(bytes, start) === getWord(first, 0)) return true;
    if (state.server.loop.nowMs - peer.activeAtMs < MIN_RETRY_MS || retryIds.length === MAX_RETRIES) return false;
    return retryIds.push(getWord(bytes, start)) > 0;
  };
  const answer = (stream: Stream, bytes: Uint8Array, start: number, end: number): boolean => {
    const unit = bytes[start + MBAP_BYTES - 1];
    const length = serve(client, unitFor(state, unit), bytes.subarray(start + MBAP_BYTES, end), reply);
    if (!length) return false;
    sendMbap(stream, getWord(bytes, start), unit, reply, length);
    for (const id of retryIds) sendMbap(stream, id, unit, reply, length);
    return true;
  };
  const readRequests = serveFrames(state.server, peer, mbapFraming(MAX_PDU_BYTES), (frame, stream) => {
    // A datagram is one request, or it is damaged.
    if (stream.isDatagram && frame.end !== stream.inputEnd) {
      state.server.info.discarded++;
      peer.lose(Code.PROTOCOL_ERROR, 'not Modbus TCP');
    } else if (pending) {
      isHolding = isHolding || !takeRetry(pending, frame);
      if (!isHolding) return Uptake.DONE;
      // A datagram that is held is dropped.
      isHolding = !stream.isDatagram;
      return Uptake.HELD;
    } else {
      peer.activeAtMs = state.server.loop.nowMs;
      if (!answer(stream, frame.bytes, frame.start, frame.end))
        pending = new Uint8Array(frame.bytes.subarray(frame.start, frame.end));
    }
    return Uptake.DONE;
  });
  return (stream) => {
    if (pending && answer(stream, pending, 0, pending.length)) {
      pending = undefined;
      isHolding = false;
      retryIds = [];
    }
    return readRequests(stream);
  };
}
