import type { Code, Done } from './codes.js';

/** Owns the loop, the registered drivers and transports, and their connections. */
export interface System {
  readonly opaque: 'system';
}

/** A protocol, such as `modbusTcpDriver`. `plcloop/spi` has the contract behind it. */
export interface Driver {
  readonly name: string;
  readonly createSession: unknown;
}

/** A way to move bytes, such as `tcpTransport`. `plcloop/spi` has the contract behind it. */
export interface Transport {
  readonly name: string;
  readonly configure: unknown;
}

/** The host's ciphers and certificates, such as `nodeCrypto`. `plcloop/spi` has the contract behind it. */
export interface Crypto {
  readonly openKeyStore: unknown;
}

/**
 * Each level adds to those before it. `error`: what your callbacks throw. `warning`: lost links and timeouts.
 * `info`: connects, and what a driver learns about a device. `debug`: the end of each operation. `trace`: every frame.
 */
export type LogLevel = 'error' | 'warning' | 'info' | 'debug' | 'trace';

export interface SystemOptions {
  /** A monotonic clock in milliseconds. The default is `performance.now`, or `Date.now` without it. */
  now?: () => number;
  /**
   * Called when input or a new operation has made the loop due, once until the loop has run, and
   * never from inside `systemLoop`. It may call `systemLoop` at once or schedule the call.
   */
  wake?: () => void;
  /** Takes the lines that a driver prints and the errors that your callbacks throw. Default: `console.log`. */
  log?: (line: string) => void;
  /** How much `log` is told. Default: `'error'`. */
  logLevel?: LogLevel;
  /** Milliseconds since 1970, for the stamps of values and frames. Default: `Date.now`. */
  wallClock?: () => number;
}

/**
 * Creates a system, which holds drivers, transports and connections. Always returns a handle. A fault in the options
 * shows in `systemStatus` and in every action.
 */
export declare function systemCreate(options?: SystemOptions): System;

/** Makes a driver available to connections created from now on. */
export declare function systemAddDriver(system: System, driver: Driver): Code;

/** Makes a transport available to connections created from now on. */
export declare function systemAddTransport(system: System, transport: Transport): Code;

/** Makes ciphers available to connections and servers created from now on, for protocols with security of their own. */
export declare function systemAddCrypto(system: System, crypto: Crypto): Code;

/**
 * Does the work that is due, for about `budgetMs` at most. Returns `OK` when nothing is left to do now, or
 * `UNFINISHED` when the budget is spent. The next call resumes where this one stopped. A budget of 0 makes one step.
 */
export declare function systemLoop(system: System, budgetMs: number): Code;

/** Returns the milliseconds until `systemLoop` must run again: 0 for now, `Infinity` for not before the next `wake`. */
export declare function systemNextDue(system: System): number;

/**
 * Starts a shutdown: operations already started finish, then every connection disconnects. Keep calling `systemLoop`
 * while `systemStatus` is `UNFINISHED`. Nothing can connect afterwards.
 */
export declare function systemShutdown(system: System, done?: Done): Code;

/** Returns `UNFINISHED` during a shutdown, `INVALID_ARGUMENT` if the options were wrong, and otherwise `OK`. */
export declare function systemStatus(system: System): Code;

/** Returns the cause of the latest failure of a `system…` function, or `''`. */
export declare function systemMessage(system: System): string;
