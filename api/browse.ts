import type { Code, Done } from './codes.js';
import type { Connection } from './connection.js';
import type { Value } from './value.js';

/** Asks a device what it has. */
export interface Browse {
  readonly opaque: 'browse';
}

export interface BrowseEntry {
  name: string;
  /** What to read or to browse for this entry, or `''` if it is only a fact. */
  address: string;
  type: string;
  /** Present if browsing itself tells the value. */
  value?: Value;
}

/**
 * Creates a request to list what a device has at `address`, or at its top level. Each driver's page says what the
 * address means. Always returns a handle.
 */
export declare function browseCreate(connection: Connection, address?: string): Browse;

/** Starts browsing. It ends with `UNSUPPORTED` if the protocol or the device cannot. */
export declare function browseExecute(browse: Browse, done?: Done): Code;

/** Ends a running browse with `CANCELLED`. */
export declare function browseCancel(browse: Browse): Code;

/** Returns `UNFINISHED` while the browse runs, and then `OK` or the code of its failure. */
export declare function browseStatus(browse: Browse): Code;

/** Returns the cause of the browse's latest failure, or `''`. */
export declare function browseMessage(browse: Browse): string;

/** Returns the entries that were found, which you may keep. The list is empty unless the status is `OK`. */
export declare function browseEntries(browse: Browse): BrowseEntry[];

/** Cancels the browse if it is running. The handle is no longer valid. */
export declare function browseDestroy(browse: Browse): Code;
