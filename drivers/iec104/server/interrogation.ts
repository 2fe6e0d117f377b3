// General, group and counter interrogations, an ASDU at a time.
import { STEP_SIZE } from '../../../spi/index.js';
import { addObject, beginAsdu, capacityOf } from '../wire/asdu.js';
import { ALL_COUNTERS, Cause, type ObjectType, TypeId, TYPES } from '../wire/types.js';
import { canBeSent } from './changes.js';
import type { Master } from './master.js';
import { mirror, queueInOrder } from './outbox.js';
import type { Point, Station } from './state.js';

/** Consecutive addresses from this many on are sent as a sequence. */
const MIN_SEQUENCE = 8;
const FREEZE = 1;
/** ASDUs that are made ready ahead of the window. */
const MAX_AHEAD = 16;

export interface Interrogation {
  readonly request: Uint8Array;
  readonly typeId: number;
  readonly originator: number;
  /** 0 for all. */
  readonly group: number;
  readonly isFreeze: boolean;
  /** The first is being answered. A broadcast has all. */
  readonly stations: Station[];
  /** The station's lists that are left, and the place in the first. */
  lists: [number, Point[]][] | undefined;
  index: number;
}

/** `undefined` for a qualifier that is not served, such as a reset of counters, which belong to the application. */
export function createInterrogation(
  master: Master,
  request: Uint8Array,
  qualifier: number,
  stations: Station[],
): Interrogation | undefined {
  const { typeId, originator } = master.state.header;
  const isGeneral = typeId === TypeId.Interrogation;
  const counterGroup = qualifier & 0x3f;
  const group = isGeneral ? qualifier - Cause.Interrogated : counterGroup % ALL_COUNTERS;
  const isServed = isGeneral
    ? group >= 0 && group <= 16
    : counterGroup >= 1 && counterGroup <= ALL_COUNTERS && qualifier >> 6 <= FREEZE;
  const isFreeze = !isGeneral && qualifier >> 6 === FREEZE;
  return isServed ? { request, typeId, originator, group, isFreeze, stations, lists: undefined, index: 0 } : undefined;
}

function isWanted(interrogation: Interrogation, point: Point): boolean {
  return (!interrogation.group || point.settings.group === interrogation.group) && canBeSent(point);
}

function isRun(interrogation: Interrogation, points: Point[], start: number): boolean {
  for (let offset = 0; offset < MIN_SEQUENCE; offset++) {
    const point: Point | undefined = points[start + offset];
    if (!point || point.ioa !== points[start].ioa + offset || !isWanted(interrogation, point)) return false;
  }
  return true;
}

function freezeSome(interrogation: Interrogation, points: Point[]): void {
  for (
    const end = Math.min(points.length, interrogation.index + STEP_SIZE);
    interrogation.index < end;
    interrogation.index++
  ) {
    const point = points[interrogation.index];
    if (isWanted(interrogation, point))
      point.frozen = {
        bits: point.bits,
        flags: (point.flags & 0xe0) | (++point.freezes & 0x1f),
        timeMs: point.state.server.loop.wallClockMs(),
      };
  }
}

function packSome(master: Master, interrogation: Interrogation, type: ObjectType, points: Point[]): void {
  const { packer, format } = master.state;
  const cause =
    (interrogation.typeId === TypeId.Interrogation ? Cause.Interrogated : Cause.CounterInterrogated) +
    interrogation.group;
  const isSequence = !type.timeSize && isRun(interrogation, points, interrogation.index);
  const capacity = capacityOf(format, type, isSequence);
  const firstIoa = points[interrogation.index].ioa;
  const end = Math.min(points.length, interrogation.index + 8 * STEP_SIZE);
  beginAsdu(packer, type, cause, interrogation.originator, interrogation.stations[0].commonAddress, isSequence);
  for (; interrogation.index < end && packer.count < capacity; interrogation.index++) {
    const point = points[interrogation.index];
    if (!isWanted(interrogation, point)) continue;
    if (isSequence && point.ioa !== firstIoa + packer.count) break;
    const reading = point.frozen ?? point;
    addObject(packer, point.ioa, reading.bits, reading.flags, reading.timeMs);
    point.frozen = undefined;
  }
  if (packer.count) queueInOrder(master, packer.bytes.slice(0, packer.length));
}

/** Makes the next ASDU ready. Returns whether it did any work. */
export function stepInterrogation(master: Master): boolean {
  const interrogation: Interrogation | undefined = master.interrogations[0];
  if (!interrogation || master.replies.length >= MAX_AHEAD) return false;
  const station = interrogation.stations[0];
  interrogation.lists ??= [...(interrogation.typeId === TypeId.Interrogation ? station.states : station.counters)];
  if (!interrogation.lists.length) {
    queueInOrder(master, mirror(master, interrogation.request, Cause.Termination, station.commonAddress));
    interrogation.lists = undefined;
    interrogation.stations.shift();
    if (interrogation.stations.length)
      master.confirmations.push(
        mirror(master, interrogation.request, Cause.Confirmation, interrogation.stations[0].commonAddress),
      );
    else master.interrogations.shift();
    return true;
  }
  const [typeId, points] = interrogation.lists[0];
  if (interrogation.isFreeze) freezeSome(interrogation, points);
  else if (interrogation.index < points.length) packSome(master, interrogation, TYPES[typeId], points);
  if (interrogation.index === points.length) {
    interrogation.lists.shift();
    interrogation.index = 0;
  }
  return true;
}
