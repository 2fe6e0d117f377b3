import type { Code, Done } from './codes.js';
import type { Connection } from './connection.js';
import type { Quality, Value } from './value.js';

/** A set of named tags, planned once and read as often as you like. */
export interface Read {
  readonly opaque: 'read';
}

/**
 * Creates a read with no tags, and always returns a handle. A fault in the connection shows in `readStatus` and
 * `readExecute`.
 */
export declare function readCreate(connection: Connection): Read;

/** Adds a tag under a name of your choice. A tag with a bad address keeps its code and fails alone. */
export declare function readAddTag(read: Read, name: string, address: string): Code;

/** Starts the read, and discards the values of its previous execution. */
export declare function readExecute(read: Read, done?: Done): Code;

/** Ends a running read with `CANCELLED`, at its next step. */
export declare function readCancel(read: Read): Code;

/**
 * Returns `UNFINISHED` while the read runs. Then it returns `OK` if every tag is `OK`, or else the code of the first
 * tag that failed.
 */
export declare function readStatus(read: Read): Code;

/** Returns the cause of the read's latest failure, or `''`. */
export declare function readMessage(read: Read): string;

/** Returns one tag's code, or `NOT_FOUND` if no tag has that name. */
export declare function readTagCode(read: Read, name: string): Code;

/** Returns the tag's address and the cause of its failure, or `''`. */
export declare function readTagMessage(read: Read, name: string): string;

/** Returns the tag's value, which you may keep. It is `undefined` unless the tag's code is `OK`. */
export declare function readValue(read: Read, name: string): Value | undefined;

/** Returns how far the device trusts the tag's value. It is `'bad'` if the tag's code is not `OK`. */
export declare function readQuality(read: Read, name: string): Quality;

/**
 * Returns the value's time in milliseconds since 1970: the device's time stamp if the protocol carries one, or else
 * when the read ended. It is `undefined` unless the tag's code is `OK`.
 */
export declare function readTime(read: Read, name: string): number | undefined;

/** Cancels the read if it is running. The handle is no longer valid. */
export declare function readDestroy(read: Read): Code;
