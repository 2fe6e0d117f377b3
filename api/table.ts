import type { Code } from './codes.js';
import type { Quality, Value, WritableValue } from './value.js';

/** Named points that servers publish. Several servers, of any protocols, may share one table. */
export interface Table {
  readonly opaque: 'table';
}

export interface Point {
  /** `undefined`, with bad quality, until the point is first set. */
  value: Value | undefined;
  quality: Quality;
  /** Milliseconds since 1970. */
  time: number;
}

export declare function tableCreate(): Table;

/**
 * Sets a point to a copy of `value`, creating it if it is new. The quality defaults to `'good'` and the
 * time to now. If the value does not fit an address at which a server publishes the point, the table
 * still holds it, that address answers with an error, and the code says so.
 */
export declare function tableSet(
  table: Table,
  name: string,
  value: WritableValue,
  quality?: Quality,
  time?: number,
): Code;

/** Changes a point's quality and time, and keeps its value. */
export declare function tableSetQuality(table: Table, name: string, quality: Quality, time?: number): Code;

/**
 * Takes a point out of the table, and its addresses out of every server, whose clients stay connected. `UNSUPPORTED`
 * if one of those servers cannot forget an address; nothing has changed then.
 */
export declare function tableRemove(table: Table, name: string): Code;

/** A copy of the point, or `undefined` if there is none of that name. */
export declare function tableGet(table: Table, name: string): Point | undefined;

/** The cause of the latest failure, or `''`. */
export declare function tableMessage(table: Table): string;

/** Turns every point bad. The handle is no longer valid. */
export declare function tableDestroy(table: Table): Code;
