// A server's answer to each command, after the result code. A refusal is thrown as its ADS error.
import { asFailure, Code, type Command as PeerCommand, type Routine, STEP_SIZE } from '../../../spi/index.js';
import { elementaryType } from '../types.js';
import { textOf } from '../value.js';
import {
  bytesOfName,
  Command,
  get16,
  get32,
  IndexGroup,
  MAX_SUM_ITEMS,
  MAX_VALUE_BYTES,
  NO_BYTES,
  pack,
  put32,
  STATE_NAMES,
  SYSTEM_PORT,
} from '../wire/ams.js';
import { AdsError, failureOf } from '../wire/errors.js';
import {
  type ClientState,
  errorOf,
  findPart,
  readMemory,
  readPiece,
  runMethod,
  targetOf,
  writeMemory,
} from './memory.js';
import { addNotification } from './notifications.js';
import { RUN, type ServerState } from './state.js';
import { lengthOf, symbolEntry, tablesOf, typeEntry } from './tables.js';

const MAX_HANDLES = 65536;
const MAX_NAME_BYTES = 1025;
const TABLE_GROUPS = [IndexGroup.TableInfo, IndexGroup.ShortTableInfo, IndexGroup.SymbolTable, IndexGroup.TypeTable];

/** For each sum: the bytes of a part's head in the request, and in the reply. */
const SUMS: Record<number, readonly [number, number] | undefined> = {
  [IndexGroup.SumRead]: [12, 4],
  [IndexGroup.SumWrite]: [12, 4],
  [IndexGroup.SumReadWrite]: [16, 8],
  [IndexGroup.SumReadWithLengths]: [12, 8],
};

function write(client: ClientState, group: number, offset: number, data: Uint8Array): PeerCommand {
  if (group !== IndexGroup.ReleaseHandle) return writeMemory(client, group, offset, data);
  if (data.length !== 4 || !client.handles.delete(get32(data, 0))) throw failureOf(AdsError.NoSuchSymbol);
  return { code: Code.OK };
}

function lookUp(client: ClientState, group: number, room: number, data: Uint8Array): Uint8Array {
  const state = client.state;
  const name = textOf(data.subarray(0, MAX_NAME_BYTES));
  if (group === IndexGroup.HandleByName) {
    const target = state.methodsByPath.get(name.toUpperCase()) ?? findPart(state, name);
    if (client.handles.size >= MAX_HANDLES) throw failureOf(AdsError.NoMemory);
    client.handles.set(++client.lastHandle, { version: state.version, target });
    // A client that leaves room for it is also told the size and the type.
    const { size, name: typeName } = 'type' in target ? target.type : { size: 0, name: '' };
    const nameLength = pack([typeName.length]).subarray(0, 2);
    const described = pack([client.lastHandle, size, 0], [nameLength, bytesOfName(typeName)]);
    return described.length <= room ? described : described.subarray(0, 4);
  }
  if (group === IndexGroup.TypeByName) {
    const type = state.types.get(name.toUpperCase()) ?? elementaryType(name);
    if (!type) throw failureOf(AdsError.NoSuchSymbol);
    return typeEntry(state, type);
  }
  if (group !== IndexGroup.SymbolByName && group !== IndexGroup.ValueByName) throw failureOf(AdsError.BadGroup);
  const { cell, offset, type } = findPart(state, name);
  if (group === IndexGroup.ValueByName) return readPiece(state, { cell, start: offset, end: offset + type.size });
  return symbolEntry(state, cell, name, offset, type);
}

function* readWrite(
  client: ClientState,
  group: number,
  offset: number,
  room: number,
  data: Uint8Array,
): Routine<Uint8Array> {
  const target = group === IndexGroup.ValueByHandle ? targetOf(client, offset) : undefined;
  if (group === IndexGroup.HandleByName && room < 4) throw failureOf(AdsError.BadSize);
  const bytes =
    target && 'parameters' in target ? yield* runMethod(client, target, data, room) : lookUp(client, group, room, data);
  if (bytes.length > room) throw failureOf(AdsError.BadSize);
  return bytes;
}

function* sum(
  client: ClientState,
  kind: IndexGroup,
  count: number,
  room: number,
  data: Uint8Array,
): Routine<Uint8Array[]> {
  const [headBytes, resultBytes] = SUMS[kind] ?? [0, 0];
  const isWrite = kind === IndexGroup.SumWrite;
  const roomOf = (index: number): number => (isWrite ? 0 : get32(data, index * headBytes + 8));
  const dataOf = (index: number): number => (isWrite || headBytes > 12 ? get32(data, (index + 1) * headBytes - 4) : 0);
  if (!count || count > MAX_SUM_ITEMS) throw failureOf(AdsError.BadData);
  let [needed, given] = [count * resultBytes, count * headBytes];
  for (let index = 0; index < count; index++) {
    needed += roomOf(index);
    given += dataOf(index);
  }
  // Nothing is carried out unless all of it is well-formed.
  if (given !== data.length || (headBytes === 12 && needed > Math.min(room, 2 * MAX_VALUE_BYTES)))
    throw failureOf(AdsError.BadSize);
  const results = new Uint8Array(count * resultBytes);
  const runs: Uint8Array[] = [results];
  const writes = new Map<number, PeerCommand>();
  for (let index = 0, at = count * headBytes, total = 0; index < count; index++) {
    const [group, offset] = [get32(data, index * headBytes), get32(data, index * headBytes + 4)];
    const part = data.subarray(at, (at += dataOf(index)));
    let bytes = NO_BYTES;
    try {
      if (total > 2 * MAX_VALUE_BYTES) throw failureOf(AdsError.NoMemory);
      if (isWrite) writes.set(index, write(client, group, offset, part));
      else if (headBytes > 12) bytes = yield* readWrite(client, group, offset, roomOf(index), part);
      else bytes = readMemory(client, group, offset, roomOf(index));
    } catch (thrown) {
      put32(results, index * resultBytes, asFailure(thrown).error || AdsError.General);
    }
    total += bytes.length;
    if (resultBytes > 4) put32(results, index * 8 + 4, bytes.length);
    runs.push(bytes);
    if (kind === IndexGroup.SumRead && bytes.length < roomOf(index))
      runs.push(new Uint8Array(roomOf(index) - bytes.length));
    if (index % (STEP_SIZE / 2) === STEP_SIZE / 2 - 1) yield 0;
  }
  for (const [index, command] of writes) put32(results, index * resultBytes, yield* errorOf(command));
  return [pack([], runs)];
}

function* read(client: ClientState, group: number, offset: number, room: number): Routine<Uint8Array[]> {
  if (!TABLE_GROUPS.includes(group)) return [readMemory(client, group, offset, room)];
  const tables = yield* tablesOf(client.state);
  if (group === IndexGroup.TableInfo || group === IndexGroup.ShortTableInfo)
    return [tables.info.subarray(0, Math.min(room, group === IndexGroup.TableInfo ? 24 : 8))];
  const pieces = group === IndexGroup.SymbolTable ? tables.symbols : tables.types;
  if (lengthOf(pieces) > room) throw failureOf(AdsError.BadSize);
  return pieces;
}

/** Resetting the system port is how TwinCAT is restarted. */
function control(state: ServerState, port: number, adsState: number): void {
  if (!state.server.isWritable) throw failureOf(AdsError.NotPermitted);
  const name = STATE_NAMES[adsState];
  if (port === SYSTEM_PORT ? name !== 'Reset' : !['Run', 'Stop', 'Reset'].includes(name))
    throw failureOf(AdsError.BadData);
  if (port === SYSTEM_PORT) state.restarts++;
  state.adsState = port === SYSTEM_PORT ? RUN : name === 'Reset' ? STATE_NAMES.indexOf('Stop') : adsState;
}

/** `route` leads back to the client. */
export function* serve(
  client: ClientState,
  command: number,
  route: Uint8Array,
  data: Uint8Array,
): Routine<Uint8Array[]> {
  const state = client.state;
  const port = get16(route, 14);
  const [group, offset, length] = [0, 4, 8].map((at) => get32(data, at));
  const requireLength = (bytes: number): void => {
    if (data.length < bytes) throw failureOf(AdsError.BadSize);
  };
  const counted = (pieces: Uint8Array[]): Uint8Array[] => [pack([lengthOf(pieces)]), ...pieces];
  if (command === Command.DeviceInfo) return [pack([0x0103], [bytesOfName('plcloop'), new Uint8Array(8)])];
  if (command === Command.State) return [pack([port === SYSTEM_PORT ? RUN : state.adsState])];
  if (port === SYSTEM_PORT && command !== Command.WriteControl) throw failureOf(AdsError.Unsupported);
  switch (command) {
    case Command.WriteControl:
      requireLength(8);
      control(state, port, get16(data, 0));
      return [];
    case Command.Read:
      requireLength(12);
      return counted(yield* read(client, group, offset, length));
    case Command.Write: {
      requireLength(12 + length);
      const error = yield* errorOf(write(client, group, offset, data.subarray(12, 12 + length)));
      if (error) throw failureOf(error);
      return [];
    }
    case Command.ReadWrite: {
      requireLength(16 + get32(data, 12));
      const part = data.subarray(16, 16 + get32(data, 12));
      return counted(
        SUMS[group]
          ? yield* sum(client, group, offset, length, part)
          : [yield* readWrite(client, group, offset, length, part)],
      );
    }
    case Command.AddNotification:
      requireLength(24);
      return [pack([addNotification(client, route, data)])];
    case Command.DeleteNotification:
      requireLength(4);
      if (!client.notifications.delete(group)) throw failureOf(AdsError.NoSuchNotification);
      return [];
    default:
      throw failureOf(AdsError.Unsupported);
  }
}
