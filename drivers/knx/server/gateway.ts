// The gateway's side of one client's tunnel. It always answers to where a datagram came from.
import { Code, type Peer, type ReadBuffer, serveFrames, type Stream, timeUntil, Uptake } from '../../../spi/index.js';
import {
  admitRequest,
  createTunnel,
  isAwaitingAck,
  markReceived,
  sendDisconnect,
  sendPacket,
  sendTelegram,
  watchAck,
} from '../tunnel.js';
import { type ConnectRequest, type Packet, parseTelegram, Primitive, type Telegram } from '../wire/knx.generated.js';
import { FRAMING, LINK_LAYER, routeBackOf, Status, takePacket, TUNNEL_CONNECTION } from '../wire/packet.js';
import { confirmWrites, MAX_QUEUED, type ServerState, transmit, type TunnelConnection } from './state.js';

const MAX_CHANNEL = 255;
const ALIVE_MS = 120000;
/** A tunnel's individual address is 15.15.CHANNEL. */
const TUNNEL_LINE = 0xff00;

export interface ClientState {
  readonly peer: Peer;
  readonly state: ServerState;
  readonly readFrames: (stream: Stream) => number;
  connection: TunnelConnection | undefined;
}

export function createClient(peer: Peer, state: ServerState): ClientState {
  const readFrames = serveFrames(state.server, peer, FRAMING, (frame, stream) => {
    if (takePacket(frame, (packet, payload) => onPacket(client, stream, packet, payload)))
      peer.activeAtMs = state.server.loop.nowMs;
    else state.server.info.discarded++;
    return Uptake.DONE;
  });
  const client: ClientState = { peer, state, readFrames, connection: undefined };
  return client;
}

export function closeConnection(client: ClientState): void {
  if (client.connection) client.state.connections.delete(client.connection.tunnel.channel);
  client.connection = undefined;
}

function refusalOf(request: ConnectRequest, state: ServerState): Status {
  if (request.connectionType !== TUNNEL_CONNECTION) return Status.ConnectionType;
  if (request.options[0] !== LINK_LAYER) return Status.Layer;
  return state.connections.size < MAX_CHANNEL ? Status.Ok : Status.NoMoreConnections;
}

function openConnection(client: ClientState, stream: Stream, request: ConnectRequest): void {
  const state = client.state;
  closeConnection(client);
  const status = refusalOf(request, state);
  if (status) return sendPacket(stream, { $type: 'ConnectResponse', channel: 0, status, grant: undefined });
  do state.lastChannel = (state.lastChannel % MAX_CHANNEL) + 1;
  while (state.connections.has(state.lastChannel));
  const channel = state.lastChannel;
  const individualAddress = TUNNEL_LINE | channel;
  client.connection = {
    tunnel: createTunnel(stream, channel, state.ackTimeoutMs),
    individualAddress,
    queue: [],
    writes: [],
  };
  state.connections.set(channel, client.connection);
  sendPacket(stream, {
    $type: 'ConnectResponse',
    channel,
    status,
    grant: { data: routeBackOf(stream), individualAddress },
  });
}

/** Returns whether the packet was of use. */
function onPacket(client: ClientState, stream: Stream, packet: Packet, payload: ReadBuffer): boolean {
  if (packet.$type === 'ConnectRequest') {
    openConnection(client, stream, packet);
    return true;
  }
  if (!('channel' in packet)) return false;
  const channel = packet.channel;
  const connection = client.connection?.tunnel.channel === channel ? client.connection : undefined;
  const status = connection ? Status.Ok : Status.NoSuchChannel;
  if (packet.$type === 'StateRequest') {
    sendPacket(stream, { $type: 'StateResponse', channel, status });
  } else if (packet.$type === 'DisconnectRequest') {
    sendPacket(stream, { $type: 'DisconnectResponse', channel, status });
    if (connection) closeConnection(client);
  } else if (
    packet.$type === 'TunnelAck' &&
    connection &&
    !packet.status &&
    isAwaitingAck(connection.tunnel, packet.sequence)
  ) {
    markReceived(connection.tunnel);
  } else if (packet.$type === 'TunnelRequest' && connection && admitRequest(connection.tunnel, packet.sequence) === 0) {
    const telegram = parseTelegram(payload);
    if (telegram?.primitive !== Primitive.REQUEST) return false;
    client.state.server.info.requests++;
    client.peer.activeAtMs = client.state.server.loop.nowMs;
    transmit(client.state, client.peer, connection, telegram);
  } else {
    return false;
  }
  return true;
}

export function receive(client: ClientState, stream: Stream): number {
  const { peer, state } = client;
  const readMs = client.readFrames(stream);
  const connection = client.connection;
  if (!stream.channel) return Infinity;
  if (!connection) {
    if (stream.isDatagram && stream.inputEnd) peer.lose(Code.CONNECTION_LOST, 'it has no tunnel');
    return readMs;
  }
  confirmWrites(state, connection);
  const { tunnel, queue } = connection;
  const isBehind = queue.length > MAX_QUEUED;
  const canSend = (): boolean => !isBehind && !tunnel.unacknowledged && !stream.isCongested && queue.length > 0;
  if (canSend()) sendTelegram(tunnel, queue.shift() as Telegram);
  const leftMs = isBehind
    ? 0
    : Math.min(timeUntil(state.server.loop, peer.activeAtMs + ALIVE_MS), watchAck(tunnel, true));
  if (leftMs) return canSend() ? 0 : Math.min(readMs, leftMs);
  sendDisconnect(tunnel);
  peer.lose(Code.CONNECTION_LOST, 'it is silent, or too slow');
  return Infinity;
}
