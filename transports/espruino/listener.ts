import {
  type Acceptor,
  type Channel,
  Code,
  describeError,
  type Endpoint,
  type Listener,
  type Sink,
} from '../../spi/index.js';
import type { Net, Socket } from './host.js';
import { attachSocket, dropSocket } from './socket.js';

declare function require(name: 'net'): Net;

/** A socket cannot be paused, so a client that asks and does not read would use up the board's memory. */
const MAX_UNSENT_BYTES = 2048;

function attachClient(socket: Socket, sink: Sink): Channel {
  const giveUp = (): boolean => {
    sink.closed(Code.LIMIT_EXCEEDED, 'the client is too far ahead');
    return true;
  };
  const received = (bytes: Uint8Array): boolean => sink.received(bytes) || giveUp();
  const channel = attachSocket(socket, Object.assign({}, sink, { received }), () => Code.CONNECTION_LOST);
  sink.opened();
  return {
    send: (bytes: Uint8Array, length: number): boolean =>
      socket.dSnd && socket.dSnd.length > MAX_UNSENT_BYTES ? giveUp() : channel.send(bytes, length),
    close: channel.close,
  };
}

function offer(socket: Socket, acceptor: Acceptor): void {
  let channel: Channel | undefined;
  // A client that has already gone will cause no further event.
  if (!socket.cls) acceptor.accept({ host: '', port: 0 }, (sink) => (channel = attachClient(socket, sink)));
  if (!channel) dropSocket(socket);
}

/** Espruino binds every address and does not tell a client's, so it cannot serve loopback alone. */
export function listen(endpoint: Endpoint, acceptor: Acceptor): Listener {
  const host = endpoint.host;
  let cause = 'Espruino cannot choose a port';
  try {
    // A name, or an IPv6 address, may stand for loopback too.
    if (host.startsWith('127.') || /[^\d.]/.test(host)) {
      cause = 'Espruino can only listen to the whole network; to allow that, name the host 0.0.0.0';
    } else if (endpoint.port) {
      const server = require('net').createServer((socket) => offer(socket, acceptor));
      server.listen(endpoint.port);
      acceptor.listening(endpoint.port);
      return { close: (): void => server.close() };
    }
  } catch (error) {
    cause = describeError(error);
  }
  acceptor.closed(Code.CONNECTION_FAILED, cause);
  return { close: (): void => undefined };
}
