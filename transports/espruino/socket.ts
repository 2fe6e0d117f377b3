import { type Channel, Code, type Sink } from '../../spi/index.js';
import { type Socket, type SocketError, toBytes, toData } from './host.js';

/** Espruino's numbers for a peer that closed on unsent data, and for one that reset the connection. */
const UNSENT_DATA = -8;
const RESET = -9;

/** Nothing else stops Espruino from sending what is queued, however late the network takes it. */
export function dropSocket(socket: Socket): void {
  socket.dSnd = '';
  try {
    socket.end();
  } catch {
    // The network is down, and has taken the socket with it.
  }
}

/** `codeOf` gives the code with which the link would end now. */
export function attachSocket(socket: Socket, sink: Sink, codeOf: () => Code): Channel {
  socket.on('data', (data: string) => sink.received(toBytes(data)));
  socket.on('error', (error: SocketError) =>
    sink.closed(codeOf(), error.message, error.code === UNSENT_DATA || error.code === RESET),
  );
  socket.on('close', () => sink.closed(codeOf(), 'the connection closed', true));
  return {
    send: (bytes: Uint8Array, length: number): boolean => {
      try {
        socket.write(toData(bytes.subarray(0, length)));
      } catch (error) {
        // The close is still in the queue of events. Or the network is down, for which there is no event.
        sink.closed(Code.CONNECTION_LOST, (error as Error).message, socket.cls);
      }
      return true;
    },
    close: (): void => dropSocket(socket),
  };
}
