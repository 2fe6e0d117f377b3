// A Node stream socket as a channel.
import { Buffer } from 'node:buffer';
import { type OnReadOpts, Socket, type SocketConstructorOpts } from 'node:net';
import { type Channel, Code, type Sink } from '../../spi/index.js';
import { canWriteDirectly, writeDirectly } from './direct-write.js';
import { describeSystemError } from './system-error.js';

const READ_BYTES = 65536;
/** Idle time before the system starts probing a link that may have died without a word. */
export const KEEP_ALIVE_DELAY_MS = 10000;

/** A sink copies what it is given, so all sockets can read into one buffer. */
let readBuffer: Uint8Array | undefined;

export function sharedReader(sink: Sink): OnReadOpts {
  const buffer = (readBuffer ??= new Uint8Array(READ_BYTES));
  // A poll's replies tend to have one length, so the view of the last one usually serves again.
  let view = buffer;
  const callback = (length: number): boolean => {
    if (view.length !== length) view = buffer.subarray(0, length);
    return sink.received(view);
  };
  return { buffer, callback };
}

/**
 * Node allocates 64 KB for every read of an accepted socket, and offers no `onread` for one. So its handle moves to a
 * new socket that has. Where there is no such handle, the socket serves as it is.
 */
export function withSharedReader(accepted: Socket, sink: Sink): Socket {
  const inner = accepted as { _handle?: object | null };
  const handle = inner['_handle'];
  if (!handle || !isPlainSocket(accepted)) return accepted.isPaused() ? accepted.resume() : accepted;
  inner['_handle'] = null;
  accepted.destroy();
  return new Socket({ handle, onread: sharedReader(sink) } as SocketConstructorOpts);
}

/** A TLS socket's descriptor lies below the encryption, and a terminal's may block. */
function isPlainSocket(socket: Socket): boolean {
  return canWriteDirectly() && Object.getPrototypeOf(socket) === Socket.prototype;
}

/** `readyEvent` is the socket's event for being open; without one it is open already. */
export function attachSocket(
  socket: Socket,
  sink: Sink,
  readyEvent?: string,
  describe: (error: Error) => string = describeSystemError,
): Channel {
  const isPlain = isPlainSocket(socket);
  let isOpen = readyEvent === undefined;
  if (readyEvent !== undefined) {
    socket.once(readyEvent, () => {
      isOpen = true;
      sink.opened();
    });
  }
  // For sockets that have no `onread`, and for hosts that ignore it.
  socket.on('data', (bytes: Uint8Array) => {
    if (!sink.received(bytes)) socket.pause();
  });
  socket.on('drain', () => sink.drained());
  socket.on('error', (error: NodeJS.ErrnoException) => {
    const isByPeer = error.code === 'ECONNRESET' || error.code === 'EPIPE';
    sink.closed(isOpen ? Code.CONNECTION_LOST : Code.CONNECTION_FAILED, describe(error), isByPeer);
  });
  const onEnd = (): void => sink.closed(Code.CONNECTION_LOST, 'the peer closed the connection', true);
  // Before it is open, an error follows that says more.
  socket.on('end', () => isOpen && onEnd());
  socket.on('close', onEnd);
  if (isOpen) sink.opened();
  return {
    send: (bytes: Uint8Array, length: number): boolean => {
      const written = isPlain && isOpen ? writeDirectly(socket, bytes, length) : 0;
      // The socket may keep what it is given, and the caller reuses `bytes`.
      return written === length || socket.write(Buffer.from(bytes.subarray(written, length)));
    },
    resume: (): void => void socket.resume(),
    localHost: (): string | undefined => socket.localAddress,
    unref: (): void => void socket.unref(),
    close: (): void => void socket.destroy(),
  };
}
