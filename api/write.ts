import type { Code, Done } from './codes.js';
import type { Connection } from './connection.js';
import type { WritableValue } from './value.js';

/** A set of named tags with values. Each execution sends each tag at most once, in the order added. */
export interface Write {
  readonly opaque: 'write';
}

/**
 * Creates a write with no tags, and always returns a handle. A fault in the connection shows in `writeStatus` and
 * `writeExecute`.
 */
export declare function writeCreate(connection: Connection): Write;

/**
 * Adds a tag, and checks and copies its value. A tag with a bad address or a value that does not fit
 * keeps its code, is never sent, and fails alone.
 */
export declare function writeAddTag(write: Write, name: string, address: string, value: WritableValue): Code;

/** Replaces a tag's value for the next execution. If the new value does not fit, the tag is not sent at all. */
export declare function writeSetValue(write: Write, name: string, value: WritableValue): Code;

/** Starts the write. It runs alone: after all operations started before it, and before later ones. */
export declare function writeExecute(write: Write, done?: Done): Code;

/** Sends nothing further. Unsent tags end with `CANCELLED`, unconfirmed ones with `OUTCOME_UNKNOWN`. */
export declare function writeCancel(write: Write): Code;

/**
 * Returns `UNFINISHED` while the write runs. Then it returns `OK` if the device confirmed every tag, `OUTCOME_UNKNOWN`
 * if any tag has that code, or else the code of the first tag that failed.
 */
export declare function writeStatus(write: Write): Code;

/** Returns the cause of the write's latest failure, or `''`. */
export declare function writeMessage(write: Write): string;

/**
 * Returns one tag's code, or `NOT_FOUND` if no tag has that name. Any failure but `OUTCOME_UNKNOWN` means that the
 * device refused the tag or never got it.
 */
export declare function writeTagCode(write: Write, name: string): Code;

/** Returns the tag's address and the cause of its failure, or `''`. */
export declare function writeTagMessage(write: Write, name: string): string;

/** Cancels the write if it is running. The handle is no longer valid. */
export declare function writeDestroy(write: Write): Code;
