// What a row of another tool's list is turned into.
import type { SourceConfig } from '../config/types.js';
import type { Scalar } from '../files/tree.js';

export interface Tag {
  readonly address: string;
  readonly isWritable: boolean;
  readonly factor?: number;
  readonly offset?: number;
  /** What the user should know of it. The same remark is made once for a file. */
  readonly remark?: string;
}

/** Gives a row's cell under the first of these titles, or `undefined` if it is empty. Titles are as `plainKey` has them. */
export type Cells = (...titles: string[]) => Scalar | undefined;

export interface Dialect {
  /** Whether a header with these titles is this tool's. */
  isHeader(titles: string[]): boolean;
  /** Whether the tool itself writes a column with this title. If this is given, any other column gives a warning. */
  hasColumn?(title: string): boolean;
  /** Whether the list's own word on writing counts without `commands: true`. */
  readonly grantsCommands: boolean;
  /** Gives the tag, or why the row is left out. */
  readTag(cells: Cells, source: SourceConfig, place: Scalar): Tag | string;
}

/** The inputs of an S7, in English and German mnemonics. */
export function isS7Input(address: string): boolean {
  return /^%?(P?[IE]|A[IE])/i.test(address);
}
