import type { Code, Done } from './codes.js';
import type { System } from './system.js';

/** The link to one device. Its operations take their turns in the order in which they were started. */
export interface Connection {
  readonly opaque: 'connection';
}

/** A snapshot of a connection. The counters run from its creation. */
export interface ConnectionInfo {
  connected: boolean;
  /** The endpoint in use, or the one tried last. */
  endpoint: string;
  /** Times that the link came up. */
  connects: number;
  /** Failed attempts to connect, and lost links. */
  failures: number;
  /** Protocol requests sent. One read or write may take several. */
  requests: number;
  /** Requests that got no answer in time. */
  timeouts: number;
  /** Frames that answered no waiting request: late, repeated or damaged. */
  discarded: number;
  bytesSent: number;
  bytesReceived: number;
  /** For a protocol whose connection goes through stages: where it stands, and the signs of life that it has had. */
  stage?: string;
  keepAlives?: number;
  /** Times that the device closed an idle link in good order. They count as neither failures nor connects. */
  idleCloses?: number;
}

/**
 * Creates a connection from `driver[:transport]://host[:port][,host[:port]…][?option=value&…]`, without connecting.
 * Always returns a handle. A fault in the string shows in `connectionStatus` and `connectionConnect`.
 */
export declare function connectionCreate(system: System, connectionString: string): Connection;

/** Starts connecting. Reads and writes may be started at once; they wait their turn. */
export declare function connectionConnect(connection: Connection, done?: Done): Code;

/** Starts disconnecting, after the operations that were started before. */
export declare function connectionDisconnect(connection: Connection, done?: Done): Code;

/**
 * Returns the state of the latest connect or disconnect: `UNFINISHED`, `OK` or a failure. While a lost link is being
 * restored it returns the cause of the loss, and then `OK` again.
 */
export declare function connectionStatus(connection: Connection): Code;

/** Returns the cause of the connection's latest failure, or `''`. */
export declare function connectionMessage(connection: Connection): string;

/** Returns the connection's state and counters, or `undefined` if the handle is not valid. */
export declare function connectionInfo(connection: Connection): ConnectionInfo | undefined;

/** Returns the connection string, with `***` for each password and key. Returns `''` if the string was refused. */
export declare function connectionStringGet(connection: Connection): string;

/** Closes the link at once and cancels the operations on it. The handle is no longer valid. */
export declare function connectionDestroy(connection: Connection): Code;
