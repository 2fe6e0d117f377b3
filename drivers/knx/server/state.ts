// The stand-in for a bus: one device that has every point, and the tunnels that hear it.
import {
  type Binding,
  Code,
  type Command,
  durationOption,
  fail,
  type Options,
  type Peer,
  resume,
  type Server,
  type Value,
} from '../../../spi/index.js';
import { createProject, type Project } from '../ets-export.js';
import { encode, type Item, parseItem } from '../item.js';
import type { Tunnel } from '../tunnel.js';
import { checkData, decodeData } from '../value.js';
import { Primitive, type Telegram } from '../wire/knx.generated.js';
import { DEFAULT_ACK_TIMEOUT_MS } from '../wire/packet.js';
import { Apci, apciOf, CONTROL, groupTelegram, NOT_CONFIRMED } from '../wire/telegram.js';

/** Telegrams that may wait for one client. Past that its tunnel is closed, so that it knows of the loss. */
export const MAX_QUEUED = 1024;
/** 1.1.1 */
const DEVICE_ADDRESS = 0x1101;

export interface TunnelConnection {
  readonly tunnel: Tunnel;
  readonly individualAddress: number;
  readonly queue: Telegram[];
  /** Its writes whose confirmations wait for the application, the oldest first. */
  readonly writes: [Command, Telegram][];
}

export interface ServerState {
  readonly server: Server;
  readonly ackTimeoutMs: number;
  readonly project: Project;
  readonly bindings: Map<number, Binding<Point>>;
  /** By channel. */
  readonly connections: Map<number, TunnelConnection>;
  lastChannel: number;
}

export interface Point extends Item {
  readonly state: ServerState;
}

export function createState(server: Server, options: Options): ServerState {
  return {
    server,
    ackTimeoutMs: durationOption(options, 'ack-timeout', DEFAULT_ACK_TIMEOUT_MS),
    project: createProject(),
    bindings: new Map(),
    connections: new Map(),
    lastChannel: 0,
  };
}

export function bind(binding: Binding<Point>, state: ServerState): Point | undefined {
  const item = parseItem(binding, state.project, true);
  if (!item) return undefined;
  if (state.bindings.has(item.group)) {
    fail(binding, Code.INVALID_ADDRESS, 'another point has this group address');
    return undefined;
  }
  state.bindings.set(item.group, binding);
  return { ...item, state };
}

function enqueue(state: ServerState, connection: TunnelConnection, telegram: Telegram): void {
  if (connection.queue.length <= MAX_QUEUED) connection.queue.push(telegram);
  else state.server.info.dropped++;
  resume(connection.tunnel.stream.task);
}

function broadcast(state: ServerState, telegram: Telegram, sender?: TunnelConnection): void {
  for (const connection of state.connections.values()) if (connection !== sender) enqueue(state, connection, telegram);
}

function announce(point: Point, apci: Apci): void {
  broadcast(point.state, groupTelegram(Primitive.INDICATION, DEVICE_ADDRESS, point.group, apci, point.data));
}

export function update(binding: Binding<Point>, value: Value): Code {
  const point = binding.item as Point;
  const code = encode(point, value, binding);
  // A telegram cannot say that its value is bad.
  if (!code && binding.point.quality !== 'bad') announce(point, Apci.Write);
  return code;
}

/** As on twisted pair, the confirmation is negative unless a device has taken the telegram. */
function confirm(state: ServerState, sender: TunnelConnection, request: Telegram, isTaken: boolean): void {
  const control = CONTROL | (isTaken ? 0 : NOT_CONFIRMED);
  const telegram = { ...request, control, source: sender.individualAddress };
  enqueue(state, sender, { ...telegram, primitive: Primitive.CONFIRMATION });
  if (isTaken) broadcast(state, { ...telegram, primitive: Primitive.INDICATION }, sender);
}

export function confirmWrites(state: ServerState, sender: TunnelConnection): void {
  while (sender.writes.length && sender.writes[0][0].code !== Code.UNFINISHED) {
    const [command, request] = sender.writes.shift() as [Command, Telegram];
    confirm(state, sender, request, !command.code);
  }
}

export function transmit(state: ServerState, peer: Peer, sender: TunnelConnection, request: Telegram): void {
  const apci = apciOf(request);
  const binding = state.bindings.get(request.destination);
  const point = binding?.item as Point;
  const isBusy = sender.writes.length >= MAX_QUEUED;
  if (binding && apci === Apci.Read) {
    confirm(state, sender, request, true);
    state.server.refresh(binding);
    if (!binding.code && binding.point.quality !== 'bad') announce(point, Apci.Response);
  } else if (
    !binding ||
    apci !== Apci.Write ||
    isBusy ||
    checkData(point.type, request.data, { code: Code.OK, cause: '' })
  ) {
    confirm(state, sender, request, false);
  } else {
    let isConfirmed = false;
    // This runs before the application hears of the write, and so before any telegram that it causes.
    const commit = (): void => {
      point.data = request.data;
      isConfirmed = true;
      confirm(state, sender, request, true);
    };
    const command = peer.write([binding], [decodeData(point.type, request.data) as Value], commit);
    if (!isConfirmed) sender.writes.push([command, request]);
    confirmWrites(state, sender);
  }
}
