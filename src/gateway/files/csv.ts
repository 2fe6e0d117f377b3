// A table as spreadsheets save it.
import { describe } from 'plcloop/spi';
import { type Cursor, findNext, placeOf } from './cursor.js';
import { type Place, reject } from './tree.js';

const SEPARATORS = [',', ';', '\t', '|'];
export const MAX_TITLE_LINES = 20;

export type IsHeader = (titles: string[]) => boolean;

export interface Row extends Place {
  /** Trimmed. */
  readonly cells: string[];
}

export interface Sheet {
  readonly separator: string;
  readonly header: Row;
  /** Without the empty ones. */
  readonly rows: Iterable<Row>;
}

function readQuotedCell(cursor: Cursor): string {
  const { text, offset } = cursor;
  let end = text.indexOf('"', offset + 1);
  while (end >= 0 && text[end + 1] === '"') end = text.indexOf('"', end + 2);
  if (end < 0) reject(cursor, 'a quote does not end');
  const cell = text.slice(offset + 1, end).replaceAll('""', '"');
  cursor.line += cell.split('\n').length - 1;
  cursor.offset = end + 1;
  return cell;
}

function readRow(cursor: Cursor, cellEnd: RegExp): Row {
  const row: Row = { ...placeOf(cursor), cells: [] };
  do {
    while (cursor.text[cursor.offset] === ' ') cursor.offset++;
    const quoted = cursor.text[cursor.offset] === '"' ? readQuotedCell(cursor) : undefined;
    const end = findNext(cursor, cellEnd);
    const plain = cursor.text.slice(cursor.offset, end).trim();
    if (quoted !== undefined && plain)
      reject(cursor, `text follows a closing quote: ${JSON.stringify(plain.slice(0, 30))}`);
    row.cells.push(quoted?.trim() ?? plain);
    cursor.offset = end + 1;
  } while (cursor.text[cursor.offset - 1] !== '\n');
  cursor.line++;
  return row;
}

function* readRows(cursor: Cursor, cellEnd: RegExp): Generator<Row> {
  while (cursor.offset < cursor.text.length) {
    const row = readRow(cursor, cellEnd);
    if (row.cells.some(Boolean)) yield row;
  }
}

/** Titles may stand above the header. */
export function parseCsv(file: string, text: string, isHeader: IsHeader): Sheet {
  let offset = 0;
  for (const [index, line] of text.split('\n', MAX_TITLE_LINES).entries()) {
    const separator = SEPARATORS.find((candidate) =>
      isHeader(line.split(candidate).map((title) => title.replaceAll('"', '').trim())),
    );
    if (separator) {
      const cursor: Cursor = { file, text, isJson: false, offset, line: index + 1 };
      const cellEnd = new RegExp(`[${separator}\n]`, 'g');
      return { separator, header: readRow(cursor, cellEnd), rows: readRows(cursor, cellEnd) };
    }
    offset += line.length + 1;
  }
  return reject(
    { file, line: 1 },
    `expected a header such as name,source,address, or Kepware's or TIA Portal's; the first line is ${describe(text.slice(0, text.indexOf('\n')))}`,
  );
}
