// Answers one ASDU from a master.
import type { Value } from '../../../spi/index.js';
import { decodeBits } from '../value.js';
import { addObject, beginAsdu, elementOffset, readElement, readIoa } from '../wire/asdu.js';
import { readTime } from '../wire/time.js';
import { Cause, type Element, Flag, type ObjectType, Role, TypeId, TYPES } from '../wire/types.js';
import { canBeSent } from './changes.js';
import { handOver, isRepeat } from './commands.js';
import { createInterrogation } from './interrogation.js';
import type { Master } from './master.js';
import { mirror, queueInOrder } from './outbox.js';
import { commandKey, type Point, type Station } from './state.js';

const MAX_INTERROGATIONS = 1024;
const CONFIRMED = Cause.Confirmation;
const REFUSED = Cause.Confirmation | Cause.Negative;
/** The service sees to its own answer. */
const ANSWERED = 0;

/** A request with one object. */
interface Command extends Element {
  readonly master: Master;
  readonly asdu: Uint8Array;
  readonly type: ObjectType;
  readonly isDeactivation: boolean;
  readonly ioa: number;
  /** `NaN` if it has none, or an invalid one. */
  readonly timeMs: number;
  /** One, or all for a broadcast. */
  readonly stations: Station[];
}

/** Returns the cause of the answer. */
type Service = (command: Command, station: Station) => number;

function isAcceptable(command: Command, point: Point, value: Value): boolean {
  const { server, maxCommandAgeMs } = point.state;
  const { min = -Infinity, max = Infinity } = point.settings;
  const isOld =
    maxCommandAgeMs < Infinity &&
    !(command.type.timeSize > 0 && Math.abs(server.loop.wallClockMs() - command.timeMs) <= maxCommandAgeMs);
  const isValid = typeof value === 'number' ? isFinite(value) && value >= min && value <= max : value !== '';
  return server.isWritable && isValid && !isOld;
}

function execute(command: Command, point: Point, value: Value): number {
  handOver(command.master, point, command, value);
  return ANSWERED;
}

function executeCommand(command: Command, station: Station): number {
  const { master, type, bits, flags } = command;
  const point = station.commands.get(commandKey(type, command.ioa));
  if (!point) return Cause.UnknownIoa | Cause.Negative;
  if (!command.isDeactivation && isRepeat(master, point, command)) return ANSWERED;
  const nowMs = master.state.server.loop.nowMs;
  const held = point.selection;
  const selection = held && held.untilMs > nowMs && held.master.apci?.isStarted ? held : undefined;
  const isOthers = !!selection && selection.master !== master;
  if (!isOthers) point.selection = undefined;
  if (command.isDeactivation) return Cause.DeactivationConfirmed | (selection && !isOthers ? 0 : Cause.Negative);
  const value = decodeBits(type, bits);
  if (isOthers || !isAcceptable(command, point, value)) return REFUSED;
  if (flags & Flag.Select) {
    if (master.state.server.checkWrite([point.binding], [value])) return REFUSED;
    point.selection = { master, bits, flags: flags & ~Flag.Select, untilMs: nowMs + master.state.selectTimeoutMs };
    return CONFIRMED;
  }
  const isAsSelected = selection ? selection.bits === bits && selection.flags === flags : !point.settings.select;
  return isAsSelected ? execute(command, point, value) : REFUSED;
}

function interrogate(command: Command, station: Station): number {
  const { master, type } = command;
  const interrogations = master.interrogations;
  if (command.isDeactivation) {
    master.interrogations = interrogations.filter(
      (interrogation) => interrogation.typeId !== type.id || !command.stations.includes(interrogation.stations[0]),
    );
    return Cause.DeactivationConfirmed | (master.interrogations.length < interrogations.length ? 0 : Cause.Negative);
  }
  const interrogation = createInterrogation(master, command.asdu, command.bits, command.stations);
  if (!interrogation || interrogations.length >= MAX_INTERROGATIONS) return REFUSED;
  interrogations.push(interrogation);
  master.confirmations.push(mirror(master, command.asdu, CONFIRMED, station.commonAddress));
  return ANSWERED;
}

function read(command: Command, station: Station): number {
  const { packer, header } = command.master.state;
  const point = station.monitored.get(command.ioa);
  if (!point) return Cause.UnknownIoa | Cause.Negative;
  if (!canBeSent(point) || point.type.role === Role.Occurrence) return Cause.Requested | Cause.Negative;
  beginAsdu(packer, point.type, Cause.Requested, header.originator, station.commonAddress, false);
  addObject(packer, point.ioa, point.bits, point.flags, point.timeMs);
  queueInOrder(command.master, packer.bytes.slice(0, packer.length));
  return ANSWERED;
}

/** The clock is the host's. An application that wants to set it publishes a point for the command. */
function syncClock(command: Command, station: Station): number {
  const point = station.commands.get(commandKey(command.type, 0));
  return isNaN(command.timeMs) ? REFUSED : point ? execute(command, point, command.timeMs) : CONFIRMED;
}

function reset(command: Command, station: Station): number {
  const point = station.commands.get(commandKey(command.type, 0));
  return point && command.bits ? execute(command, point, command.bits) : REFUSED;
}

const SERVICES: Readonly<Record<number, Service | undefined>> = {
  [TypeId.Interrogation]: interrogate,
  [TypeId.CounterInterrogation]: interrogate,
  [TypeId.Read]: read,
  [TypeId.ClockSync]: syncClock,
  [TypeId.Test]: () => CONFIRMED,
  [TypeId.Reset]: reset,
  [TypeId.TimedTest]: () => CONFIRMED,
};

const BROADCASTS: readonly number[] = [
  TypeId.Interrogation,
  TypeId.CounterInterrogation,
  TypeId.ClockSync,
  TypeId.Reset,
];

/** Returns the cause of the answer. */
function dispatch(master: Master, asdu: Uint8Array): number {
  const { format, header, stations: known } = master.state;
  const type = TYPES[header.typeId];
  const service = type?.role === Role.Command ? executeCommand : SERVICES[header.typeId];
  if (!service) return Cause.UnknownType | Cause.Negative;
  const cause = header.cause & ~Cause.Test;
  const isDeactivation =
    cause === Cause.Deactivation && (service === executeCommand || type.id === TypeId.Interrogation);
  if (!isDeactivation && cause !== (service === read ? Cause.Requested : Cause.Activation))
    return Cause.UnknownCause | Cause.Negative;
  const isBroadcast = header.commonAddress === format.broadcast && BROADCASTS.includes(type.id);
  const addressed = known.get(header.commonAddress);
  const stations = isBroadcast ? [...known.values()] : addressed ? [addressed] : [];
  if (!stations.length) return Cause.UnknownCommonAddress | Cause.Negative;
  // A test must not move the process, and a command has exactly one object.
  if (header.cause & Cause.Test || header.count !== 1) return REFUSED;
  const ioa = readIoa(format, header, asdu, 0, 0);
  if (ioa && service !== executeCommand && service !== read) return Cause.UnknownIoa | Cause.Negative;
  const offset = elementOffset(format, header, 0, 0);
  const timeMs = type.timeSize ? readTime(format.zone, asdu, offset + type.size, type.timeSize) : NaN;
  const command: Command = { master, asdu, type, isDeactivation, ioa, timeMs, stations, bits: 0, flags: 0 };
  readElement(type, asdu, offset, command);
  if (!isBroadcast || service === interrogate) return service(command, stations[0]);
  for (const station of stations) {
    const answer = service(command, station);
    if (answer !== ANSWERED) master.confirmations.push(mirror(master, asdu, answer, station.commonAddress));
  }
  return ANSWERED;
}

/** `state.header` is that of `asdu`. */
export function serve(master: Master, asdu: Uint8Array): void {
  const cause = dispatch(master, asdu);
  if (cause !== ANSWERED) master.confirmations.push(mirror(master, asdu, cause));
}
