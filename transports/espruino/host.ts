// The part of Espruino that these transports use. Its sockets and ports carry strings, one character a byte.
// A single-file build keeps the names that are declared here.
import { describe, type Options } from '../../spi/index.js';

export interface Socket {
  /** What Espruino has not yet handed to the network. */
  dSnd?: string;
  /** It has been closed. */
  cls?: boolean;
  on(event: string, listener: (argument: never) => void): void;
  write(data: string): void;
  end(): void;
}

export interface SocketError {
  code?: number;
  message: string;
}

export interface SocketServer {
  listen(port: number): void;
  close(): void;
}

export interface Net {
  connect(endpoint: { host: string; port: number }, onConnect: () => void): Socket;
  createServer(onClient: (socket: Socket) => void): SocketServer;
}

/** A board throws on a key that it lacks, whatever the value. */
export interface SerialSettings {
  bytesize: number;
  stopbits: number;
  parity: string;
  rx?: object;
  tx?: object;
  path?: string;
}

export interface SerialPort {
  setup(baudRate: number, settings: SerialSettings): void;
  unsetup(): void;
  isConnected?(): boolean;
  on(event: string, listener: (data: string) => void): void;
  removeListener(event: string, listener: (data: string) => void): void;
  read?(): string;
  write(data: string): void;
  /** Waits for Espruino's own queue, and not for the hardware's. */
  flush(): void;
}

export interface Utilities {
  getConsole(): string;
  toUint8Array?: (data: string) => Uint8Array;
  toString: (bytes: Uint8Array) => string;
}

declare const E: Utilities;
declare const global: Record<string, unknown>;
declare const Pin: new () => object;

const native = typeof E !== 'undefined' && E.toUint8Array;

export const toBytes =
  native || ((data: string): Uint8Array => new Uint8Array(data.split('').map((text) => text.charCodeAt(0))));

/** The result may share its memory with `bytes`, so it is only good for a `write`, which copies it. */
export const toData = native
  ? E.toString
  : (bytes: Uint8Array): string => String.fromCharCode.apply(null, bytes as unknown as number[]);

/** `taken` has the pins of the other options. */
export function findPin(options: Options, name: string, pinName: string, taken: object[]): object {
  const pin = (global[pinName] || global[pinName.trim().toUpperCase()]) as object;
  if (!(pin instanceof Pin)) options.refuse(`${name}: this board has no pin ${describe(pinName)}`);
  else if (taken.includes(pin)) options.refuse(`${name}: the pin ${pinName} is listed twice`);
  taken.push(pin);
  return pin;
}
