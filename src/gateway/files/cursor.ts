// A position in a file's text. A message about syntax never quotes that text, which may be a password.
import { type Place, reject, type Scalar } from './tree.js';

/** The text ends with a line break. */
export interface Cursor {
  readonly file: string;
  readonly text: string;
  readonly isJson: boolean;
  offset: number;
  line: number;
}

export function placeOf({ file, line }: Cursor): Place {
  return { file, line };
}

export function scalarAt({ file, line }: Place, text: string): Scalar {
  return { kind: 'text', file, line, text };
}

/** The offset of the pattern's next match. There is one, at the end of the line if not before. */
export function findNext(cursor: Cursor, pattern: RegExp): number {
  pattern.lastIndex = cursor.offset;
  return pattern.exec(cursor.text)?.index ?? cursor.text.length;
}

/** What a sticky pattern matches here, or `''`. */
export function matchAt(cursor: Cursor, pattern: RegExp): string {
  pattern.lastIndex = cursor.offset;
  return pattern.exec(cursor.text)?.[0] ?? '';
}

export function rejectUnexpected(cursor: Cursor, expected: string): never {
  const { text, offset } = cursor;
  if (offset >= text.length) reject({ file: cursor.file, line: cursor.line - 1 }, `expected ${expected}, not the end`);
  const column = offset - (offset ? text.lastIndexOf('\n', offset - 1) : -1);
  const hint = /[“”„‘’]/.test(text[offset]) ? '; use straight quotes' : '';
  return reject(cursor, `expected ${expected} in column ${column}${hint}`);
}

/** Passes over blanks, line breaks and YAML's comments. */
export function skipSpace(cursor: Cursor): void {
  for (const text = cursor.text; ; cursor.offset++) {
    const isComment = !cursor.isJson && text[cursor.offset] === '#' && /\s/.test(text[cursor.offset - 1] ?? ' ');
    if (isComment) cursor.offset = text.indexOf('\n', cursor.offset);
    const character = text[cursor.offset];
    if (character === '\n') cursor.line++;
    else if (character !== ' ' && character !== '\t') return;
  }
}

/** Whether the word stands here, with a blank or a line break behind it. */
export function isAt(cursor: Cursor, word: string): boolean {
  return cursor.text.startsWith(word, cursor.offset) && /[ \t\n]/.test(cursor.text[cursor.offset + word.length]);
}
