// What goes to one master, and in which order: confirmations first, and values behind the events before them.
import { type Apci, canSend, sendAsdu } from '../apci.js';
import { addObject, beginAsdu, capacityOf, setNumber } from '../wire/asdu.js';
import { Cause, TypeId } from '../wire/types.js';
import { chunkOf, countLosses, oldestOf, slotOf } from './events.js';
import type { Master } from './master.js';

const OBJECTS_PER_STEP = 256;
const FRAMES_PER_STEP = 32;

export interface Reply {
  readonly asdu: Uint8Array;
  /** It waits for the events before this, so that no older value follows it. */
  readonly behind: number;
}

/** The request again, with another cause. It keeps its test bit. */
export function mirror(master: Master, request: Uint8Array, cause: number, commonAddress?: number): Uint8Array {
  const { causeSize, commonAddressSize } = master.state.format;
  const asdu = request.slice();
  asdu[2] = (asdu[2] & Cause.Test) | cause;
  if (commonAddress !== undefined) setNumber(asdu, 2 + causeSize, commonAddressSize, commonAddress);
  return asdu;
}

export function queueInOrder(master: Master, asdu: Uint8Array): void {
  master.replies.push({ asdu, behind: master.state.log.end });
}

/** Packs the events from the master's place on that can share an ASDU. Returns whether more could join them later. */
function packEvents(master: Master, end: number): boolean {
  const { log, packer, format, superseded } = master.state;
  let event = master.nextEvent;
  const first = chunkOf(log, event).points[slotOf(log, event)];
  const cause = chunkOf(log, event).causes[slotOf(log, event)];
  const capacity = first.type.id === TypeId.EndOfInitialisation ? 1 : capacityOf(format, first.type, false);
  beginAsdu(packer, first.type, cause, 0, first.commonAddress, false);
  for (; event < end && packer.count < capacity; event++) {
    const chunk = chunkOf(log, event);
    const slot = slotOf(log, event);
    const point = chunk.points[slot];
    if (point.type !== first.type || point.commonAddress !== first.commonAddress || chunk.causes[slot] !== cause)
      return false;
    if (superseded?.has(point)) return false;
    addObject(packer, point.ioa, chunk.bits[slot], chunk.flags[slot], chunk.times[slot]);
  }
  return packer.count < capacity;
}

/** Sends as far as the window allows. Returns whole milliseconds until it has more to send. */
export function sendPending(master: Master, apci: Apci): number {
  const { log, packer, server, bufferMs } = master.state;
  const nowMs = server.loop.nowMs;
  if (master.nextEvent < oldestOf(log)) {
    server.info.dropped += countLosses(log, master.nextEvent);
    master.nextEvent = oldestOf(log);
  }
  if (master.nextEvent < log.end) master.sendByMs = Math.min(master.sendByMs, nowMs + bufferMs);
  for (let frames = 0, objects = 0; canSend(apci); frames++) {
    if (frames === FRAMES_PER_STEP || objects >= OBJECTS_PER_STEP) return 0;
    const reply: Reply | undefined = master.replies[0];
    const asdu =
      master.confirmations.shift() ??
      (reply && reply.behind <= master.nextEvent ? master.replies.shift()?.asdu : undefined);
    if (asdu) {
      sendAsdu(apci, asdu, asdu.length, master.nextEvent);
      continue;
    }
    if (master.nextEvent === log.end) break;
    if (master.state.superseded?.has(chunkOf(log, master.nextEvent).points[slotOf(log, master.nextEvent)])) {
      master.nextEvent++;
      continue;
    }
    const hasRoomLeft = packEvents(master, reply ? reply.behind : log.end);
    if (hasRoomLeft && !reply && nowMs < master.sendByMs) return Math.ceil(master.sendByMs - nowMs);
    master.nextEvent += packer.count;
    objects += packer.count;
    sendAsdu(apci, packer.bytes, packer.length, master.nextEvent);
    if (master.nextEvent === log.end) master.sendByMs = Infinity;
  }
  return Infinity;
}
