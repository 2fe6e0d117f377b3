// A controlled station's points, by common address and IOA.
import {
  type Binding,
  Code,
  durationOption,
  fail,
  integerOption,
  type Options,
  type Server,
  type Value,
} from '../../../spi/index.js';
import { type Address, parseAddress, type Range, type Ranges, SWITCH } from '../address.js';
import { readTiming, type Timing } from '../apci.js';
import { createHeader, createPacker, type Format, type Header, type Packer, readFormat } from '../wire/asdu.js';
import { Cause, type Element, Flag, type ObjectType, Role, TypeId } from '../wire/types.js';
import type { EventLog } from './events.js';
import { type Groups, readGroups } from './groups.js';
import type { Master } from './master.js';

/** A counter as it was frozen. */
export interface Reading extends Element {
  readonly timeMs: number;
}

/** A command that a master has selected. */
export interface Selection extends Element {
  readonly master: Master;
  readonly untilMs: number;
}

export interface Point extends Address, Element {
  readonly type: ObjectType;
  readonly state: ServerState;
  readonly binding: Binding;
  timeMs: number;
  /** Of a protection event. The table hands over the very same object when only the quality has changed. */
  occurrence: Value | undefined;
  /** The bits of its latest event, from which the deadband counts. */
  sentBits: number;
  /** When its validity ends. */
  staleAtMs: number;
  frozen: Reading | undefined;
  freezes: number;
  selection: Selection | undefined;
}

export interface Station {
  readonly commonAddress: number;
  readonly monitored: Map<number, Point>;
  /** By `commandKey`. */
  readonly commands: Map<number, Point>;
  /** What interrogations go through, by the id of the type in which they send it. */
  readonly states: Map<number, Point[]>;
  readonly counters: Map<number, Point[]>;
}

export interface ServerState {
  readonly server: Server;
  readonly timing: Timing;
  readonly format: Format;
  readonly bufferMs: number;
  readonly selectTimeoutMs: number;
  readonly maxCommandAgeMs: number;
  readonly stations: Map<number, Station>;
  readonly log: EventLog;
  readonly groups: Groups;
  /** Those that have data transfer. */
  masters: Master[];
  readonly packer: Packer;
  readonly header: Header;
  /** It has listened. Values from before that are the initial state, and no events. */
  isRunning: boolean;
  /** Of the changes of switches and steps that are made now. */
  changeCause: Cause;
  /** The points with a validity, how far they have been looked through, and when the next ends. */
  readonly perishable: Point[];
  sweepIndex: number;
  sweepAtMs: number;
  /** The latest monitored point that was removed from each address, by `objectKey`. */
  readonly removed: Map<number, Point>;
  /** Removed points whose queued events are not sent. */
  superseded: WeakSet<Point> | undefined;
}

export function createState(server: Server, options: Options): ServerState {
  const format = readFormat(options, server.loop);
  if (server.medium.isDatagram) options.refuse('IEC 60870-5-104 needs a stream, such as tcp or tls');
  return {
    server,
    timing: readTiming(options),
    format,
    bufferMs: integerOption(options, 'buffer-interval', 0, 0, 3600000),
    selectTimeoutMs: durationOption(options, 'select-timeout', 10000),
    maxCommandAgeMs: durationOption(options, 'max-command-age', Infinity),
    stations: new Map(),
    log: { capacity: integerOption(options, 'event-queue', 10000, 1, 10000000), chunks: [], end: 0, countedUpTo: 0 },
    groups: readGroups(options),
    masters: [],
    packer: createPacker(format),
    header: createHeader(),
    isRunning: false,
    changeCause: Cause.Spontaneous,
    perishable: [],
    sweepIndex: 0,
    sweepAtMs: Infinity,
    removed: new Map(),
    superseded: undefined,
  };
}

/** A command point takes its type with a time and without. */
export function commandKey(type: ObjectType, ioa: number): number {
  return ioa * 128 + type.plainId;
}

const VALIDITY: Range = [1, 2 ** 31 - 1];
const LIMITS: Readonly<Record<string, Range | undefined>> = {
  normalised: [-1, 1, true],
  scaled: [-32768, 32767],
  float: [-3.4e38, 3.4e38, true],
};

function rangesOf(type: ObjectType | undefined): Ranges | string {
  if (!type) return 'a point needs a type, as in 1/100:M_ME_NC_1';
  const limit = LIMITS[type.kind];
  const limits: Ranges = limit ? { min: limit, max: limit } : {};
  const deadband: Ranges = limit || type.role === Role.Counter ? { deadband: [0, 3.4e38, true] } : {};
  switch (type.role) {
    case Role.State:
      return { group: [1, 16], validity: VALIDITY, ...deadband, ...limits };
    case Role.Counter:
      return { group: [1, 4], validity: VALIDITY, ...deadband };
    case Role.Command:
      return type.flagsMask ? { select: SWITCH, ...limits } : {};
    case Role.System:
      return type.id === TypeId.ClockSync || type.id === TypeId.Reset
        ? {}
        : `the server answers ${type.name} by itself`;
    default:
      return {};
  }
}

function ensure<Entry>(map: Map<number, Entry>, key: number, create: () => Entry): Entry {
  if (!map.has(key)) map.set(key, create());
  return map.get(key) as Entry;
}

function faultOf(state: ServerState, { commonAddress, ioa, settings }: Address, type: ObjectType): string {
  const station = state.stations.get(commonAddress);
  const isOfStation = type.role === Role.System || type.id === TypeId.EndOfInitialisation;
  if (isOfStation && ioa) return `${type.name} has the object address 0`;
  if (!isOfStation && ioa < state.format.leastAddress) return 'object addresses start at 1, unless zero-addresses=true';
  if ((settings.min ?? -Infinity) > (settings.max ?? Infinity)) return 'min is above max';
  const other = type.role >= Role.Command ? station?.commands.get(commandKey(type, ioa)) : station?.monitored.get(ioa);
  return other ? `that object is already published as ${other.binding.address}` : '';
}

function objectKey({ commonAddress, ioa }: Address): number {
  return commonAddress * 2 ** 24 + ioa;
}

/** Where another point of another type takes an address, a master would take the old point's events for the new one's. */
function supersede(state: ServerState, point: Point): void {
  const old = state.removed.get(objectKey(point));
  state.removed.delete(objectKey(point));
  if (old && old.type.plainId !== point.type.plainId && old.binding.point.name !== point.binding.point.name)
    (state.superseded ??= new WeakSet()).add(old);
}

export function bind(binding: Binding, state: ServerState): Point | undefined {
  const address = parseAddress(binding, state.format, rangesOf);
  if (!address) return undefined;
  const { commonAddress, ioa, settings } = address;
  const type = address.type as ObjectType;
  const fault = faultOf(state, address, type);
  if (fault) {
    fail(binding, Code.INVALID_ADDRESS, fault);
    return undefined;
  }
  const point: Point = {
    commonAddress,
    ioa,
    type,
    settings,
    state,
    binding,
    bits: 0,
    flags: Flag.Invalid,
    timeMs: NaN,
    occurrence: undefined,
    sentBits: 0,
    staleAtMs: Infinity,
    frozen: undefined,
    freezes: 0,
    selection: undefined,
  };
  const station = ensure(state.stations, commonAddress, () => ({
    commonAddress,
    monitored: new Map(),
    commands: new Map(),
    states: new Map(),
    counters: new Map(),
  }));
  if (type.role >= Role.Command) station.commands.set(commandKey(type, ioa), point);
  else station.monitored.set(ioa, point);
  if (type.role < Role.Command && state.removed.size) supersede(state, point);
  // A general interrogation carries no times.
  if (type.role === Role.State) ensure(station.states, type.plainId, () => []).push(point);
  if (type.role === Role.Counter) ensure(station.counters, type.id, () => []).push(point);
  if (settings.validity) state.perishable.push(point);
  return point;
}

/** Interrogations that are under way keep their place. */
export function unbind(binding: Binding, state: ServerState): void {
  const point = binding.item as Point;
  const { type, ioa } = point;
  const station = state.stations.get(point.commonAddress) as Station;
  if (type.role >= Role.Command) station.commands.delete(commandKey(type, ioa));
  else if (station.monitored.delete(ioa)) state.removed.set(objectKey(point), point);
  if (point.settings.validity) {
    const index = state.perishable.indexOf(point);
    state.perishable.splice(index, 1);
    if (index < state.sweepIndex && !--state.sweepIndex) state.sweepAtMs = -Infinity;
  }
  const list = type.role === Role.Counter ? station.counters.get(type.id) : station.states.get(type.plainId);
  const index = list ? list.indexOf(point) : -1;
  if (index < 0) return;
  list?.splice(index, 1);
  for (const interrogation of state.masters.flatMap((master) => master.interrogations))
    if (interrogation.lists?.[0]?.[1] === list && index < interrogation.index) interrogation.index--;
}
