import type { AddressInfo, Server, Socket } from 'node:net';
import { type Acceptor, Code, type Endpoint, type Listener } from '../../spi/index.js';
import { attachSocket, withSharedReader } from './socket.js';
import { describeSystemError } from './system-error.js';

/** Makes a Node server listen. `peerEvent` is its event for a client that is ready. */
export function listenOn(server: Server, peerEvent: string, endpoint: Endpoint, acceptor: Acceptor): Listener {
  server.on(peerEvent, (socket: Socket) => {
    let isTaken = false;
    acceptor.accept({ host: socket.remoteAddress ?? '', port: socket.remotePort ?? 0 }, (sink) => {
      isTaken = true;
      return attachSocket(withSharedReader(socket, sink), sink);
    });
    if (!isTaken) socket.destroy();
  });
  server.on('error', (error) => {
    // An error while listening concerns one client that could not be accepted.
    if (!server.listening) acceptor.closed(Code.CONNECTION_FAILED, describeSystemError(error));
  });
  let isClosed = false;
  server.listen(endpoint.port, endpoint.host, () => {
    if (isClosed) server.close();
    else acceptor.listening((server.address() as AddressInfo).port);
  });
  return {
    close: (): void => {
      isClosed = true;
      server.close();
    },
  };
}
