// Reads, writes and calls on a server's points. A refusal is thrown as its ADS error.
import {
  asFailure,
  type Binding,
  Code,
  type Command,
  type Peer,
  type Routine,
  type Stream,
  type Value,
} from '../../../spi/index.js';
import { parsePath } from '../address.js';
import { type DataType, Direction, partOf } from '../types.js';
import { check, decode, encode } from '../value.js';
import { IndexGroup, MAX_VALUE_BYTES, pack } from '../wire/ams.js';
import { AdsError, failureOf } from '../wire/errors.js';
import { type Cell, countBelow, type Method, type ServerState } from './state.js';

const MAX_SPANNED_POINTS = 1024;

/** A symbol, or a part of one. */
export interface Part {
  readonly cell: Cell;
  readonly offset: number;
  readonly type: DataType;
}

export interface Notification {
  readonly group: number;
  readonly offset: number;
  readonly length: number;
  readonly route: Uint8Array;
  readonly isCyclic: boolean;
  readonly cycleMs: number;
  dueMs: number;
  last: Uint8Array | undefined;
}

export interface ClientState {
  readonly state: ServerState;
  readonly peer: Peer;
  /** Makes the next request, if one has come, the `work`. */
  readonly takeRequest: (stream: Stream) => number;
  /** The request or the round of samples that is under way. */
  work: Routine | undefined;
  /** A request that waits for the application. Later requests wait behind it, and samples go on. */
  waiting: Routine | undefined;
  hasAnswered: boolean;
  /** The server's count when the handles were made. */
  restarts: number;
  lastHandle: number;
  readonly handles: Map<number, { readonly version: number; readonly target: Part | Method }>;
  readonly notifications: Map<number, Notification>;
  samplesDueMs: number;
}

interface Piece {
  readonly cell: Cell;
  readonly start: number;
  readonly end: number;
}

/** Whatever else goes wrong in `work` becomes this ADS error. */
function refusing<Result>(error: AdsError, work: () => Result): Result {
  try {
    return work();
  } catch (thrown) {
    asFailure(thrown);
    throw failureOf(error);
  }
}

export function findPart(state: ServerState, path: string): Part {
  return refusing(AdsError.NoSuchSymbol, () => {
    const steps = parsePath(path);
    for (let count = steps.length; count > 0; count--) {
      const cell = state.symbolsByName.get(steps.slice(0, count).join('').toUpperCase());
      if (!cell) continue;
      let [offset, type] = [0, cell.type];
      for (const step of steps.slice(count)) {
        const part = partOf(type, step);
        offset += part.offset;
        type = part.type;
      }
      return { cell, offset, type };
    }
    throw failureOf(AdsError.NoSuchSymbol);
  });
}

export function targetOf(client: ClientState, handle: number): Part | Method {
  const held = client.handles.get(handle);
  if (!held) throw failureOf(AdsError.NoSuchSymbol);
  if (held.version !== client.state.version) throw failureOf(AdsError.StaleHandle);
  return held.target;
}

/** Points by index that follow each other without a gap can be reached together. */
function piecesAt(client: ClientState, group: number, offset: number, length: number): Piece[] {
  const state = client.state;
  if (!length || length > MAX_VALUE_BYTES) throw failureOf(AdsError.BadSize);
  if (group === IndexGroup.ValueByHandle) {
    const target = targetOf(client, offset);
    if (!('cell' in target) || length > target.type.size) throw failureOf(AdsError.BadSize);
    return [{ cell: target.cell, start: target.offset, end: target.offset + length }];
  }
  if (group === IndexGroup.PlcData) {
    const position = state.symbolBytes - offset;
    const cell: Cell | undefined = state.symbols[countBelow(state.symbols, position)];
    if (!cell || cell.position - position + length > cell.type.size) throw failureOf(AdsError.BadOffset);
    return [{ cell, start: cell.position - position, end: cell.position - position + length }];
  }
  const cells = state.groups.get(group);
  if (!cells) throw failureOf(AdsError.BadGroup);
  const pieces: Piece[] = [];
  for (let index = countBelow(cells, offset + 1) - 1, at = offset; at < offset + length; index++) {
    const cell: Cell | undefined = cells[index];
    if (!cell || cell.position > at || cell.position + cell.type.size <= at) throw failureOf(AdsError.BadOffset);
    const end = Math.min(cell.type.size, offset + length - cell.position);
    if (pieces.push({ cell, start: at - cell.position, end }) > MAX_SPANNED_POINTS) throw failureOf(AdsError.BadSize);
    at = cell.position + end;
  }
  return pieces;
}

function isBad(binding: Binding): boolean {
  return !!binding.code || binding.point.quality === 'bad';
}

export function readPiece(state: ServerState, { cell, start, end }: Piece): Uint8Array {
  if (cell.binding) state.server.refresh(cell.binding);
  if (cell.binding && isBad(cell.binding)) throw failureOf(AdsError.NotReady);
  return cell.bytes.subarray(start, end);
}

/** A cell's bytes are replaced and never changed, so the result may be kept. */
export function readMemory(client: ClientState, group: number, offset: number, length: number): Uint8Array {
  const state = client.state;
  if (group === IndexGroup.SymbolVersion) return Uint8Array.of(state.version & 255).subarray(0, length);
  if (group === IndexGroup.DeviceState) return pack([state.adsState]).subarray(offset, offset + length);
  const runs = piecesAt(client, group, offset, length).map((piece) => readPiece(state, piece));
  return runs.length > 1 ? pack([], runs) : runs[0];
}

function valueIn(type: DataType, bytes: Uint8Array, at: number): Value {
  refusing(AdsError.BadData, () => check(type, bytes, at));
  return decode(type, bytes, at);
}

/** By the outcome of a command. Any other is `NotReady`. */
const ERRORS: ReadonlyMap<Code, AdsError> = /* @__PURE__ */ new Map([
  [Code.INVALID_ADDRESS, AdsError.BadOffset],
  [Code.NOT_FOUND, AdsError.BadOffset],
  [Code.INVALID_ARGUMENT, AdsError.BadParameter],
  [Code.INVALID_VALUE, AdsError.BadData],
  [Code.OUT_OF_RANGE, AdsError.BadData],
  [Code.ACCESS_DENIED, AdsError.NotPermitted],
  [Code.UNSUPPORTED, AdsError.Unsupported],
  [Code.LIMIT_EXCEEDED, AdsError.NoMemory],
  [Code.OUTCOME_UNKNOWN, AdsError.DeviceTimeout],
  [Code.INTERNAL_ERROR, AdsError.General],
] as [Code, AdsError][]);

/** Waits for the command to end. Gives its ADS error, or 0. */
export function* errorOf(command: Command): Routine<number> {
  while (command.code === Code.UNFINISHED) yield Infinity;
  return command.code && (ERRORS.get(command.code) ?? AdsError.NotReady);
}

export function writeMemory(client: ClientState, group: number, offset: number, data: Uint8Array): Command {
  const server = client.state.server;
  const pieces = piecesAt(client, group, offset, data.length);
  let at = 0;
  const images = pieces.map(({ cell, start, end }) => {
    if (!cell.binding || !server.isWritable) throw failureOf(AdsError.NotPermitted);
    // The rest of a point that has no value would be made up.
    if (isBad(cell.binding) && end - start < cell.type.size) throw failureOf(AdsError.NotReady);
    const image = cell.bytes.slice();
    image.set(data.subarray(at, (at += end - start)), start);
    return image;
  });
  const values = pieces.map(({ cell }, index) => valueIn(cell.type, images[index], 0));
  const commit = (): void => pieces.forEach(({ cell }, index) => (cell.bytes = images[index]));
  return client.peer.write(
    pieces.map(({ cell }) => cell.binding as Binding),
    values,
    commit,
  );
}

/** The application gives the return value, if there is one, and then the outputs. */
export function* runMethod(client: ClientState, method: Method, data: Uint8Array, room: number): Routine<Uint8Array> {
  const typesOf = (direction: Direction): DataType[] =>
    method.parameters.filter(({ flags }) => flags & direction).map(({ type }) => type);
  const sizeOf = (types: DataType[]): number => types.reduce((sum, type) => sum + type.size, 0);
  const inputs = typesOf(Direction.In);
  const results = (method.returned ? [method.returned] : []).concat(typesOf(Direction.Out));
  if (!client.state.server.isWritable) throw failureOf(AdsError.NotPermitted);
  if (data.length !== sizeOf(inputs) || room < sizeOf(results)) throw failureOf(AdsError.BadSize);
  let at = 0;
  const command = client.peer.call(
    method.binding,
    inputs.map((type) => valueIn(type, data, (at += type.size) - type.size)),
  );
  const error = yield* errorOf(command);
  const values = command.outputs;
  if (error) throw failureOf(error);
  if (values?.length !== results.length) throw failureOf(AdsError.General);
  return refusing(AdsError.General, () =>
    pack(
      [],
      results.map((type, index) => encode(type, values[index])),
    ),
  );
}
