import type { Code, Done } from './codes.js';
import type { Connection } from './connection.js';
import type { Value } from './value.js';

/** Has a device do something that is neither a read nor a write. Each driver's page lists its methods. */
export interface Call {
  readonly opaque: 'call';
}

/** Bulk data, such as a file or a program block, is a `Uint8Array`. */
export type CallValue = Value | Uint8Array;

export interface CallProgress {
  done: number;
  /** 0 while it is not known. */
  total: number;
}

/**
 * Creates a call of a method with a copy of its arguments, and always returns a handle. A fault in the arguments shows
 * in `callStatus` and `callExecute`.
 */
export declare function callCreate(connection: Connection, method: string, parameters?: readonly CallValue[]): Call;

/** Starts the call. Like a write, it runs alone and is sent at most once. */
export declare function callExecute(call: Call, done?: Done): Code;

/** Cancels a running call. If it changes something and was sent already, it ends with `OUTCOME_UNKNOWN`. */
export declare function callCancel(call: Call): Code;

/**
 * Returns `UNFINISHED` while the call runs, and then its code. That is `OUTCOME_UNKNOWN` if the method changes
 * something, and was sent and not confirmed.
 */
export declare function callStatus(call: Call): Code;

/** Returns the cause of the call's latest failure, or `''`. */
export declare function callMessage(call: Call): string;

/**
 * Returns the method's result, which you may keep. It is `undefined` if the status is not `OK` or the method has no
 * result.
 */
export declare function callResult(call: Call): CallValue | undefined;

/** Returns how many bytes of a long transfer are done, or `undefined` if the handle is not valid. */
export declare function callProgress(call: Call): CallProgress | undefined;

/** Cancels the call if it is running. The handle is no longer valid. */
export declare function callDestroy(call: Call): Code;
