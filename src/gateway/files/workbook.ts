// The sheets of an .xlsx workbook, as tables of text. A row's number stands for its line.
import { posix } from 'node:path';
import { type IsHeader, MAX_TITLE_LINES, type Row, type Sheet } from './csv.js';
import { ConfigError, reject } from './tree.js';
import { attributeOf, readXml, type Token } from './xml.js';
import { type Archive, openArchive } from './zip.js';

const MAX_COLUMNS = 1024;
const MAX_SHEETS = 256;

interface Relationship {
  readonly id: string | undefined;
  readonly type: string;
  readonly path: string;
}

export function isWorkbook(file: string, bytes: Buffer): boolean {
  if (bytes.toString('hex', 0, 4) === 'd0cf11e0')
    throw new ConfigError(`${file}: this is an .xls workbook, or one with a password; save it as .xlsx or CSV`);
  return bytes.toString('latin1', 0, 4) === 'PK\x03\x04';
}

function elementsOf(file: string, part: Buffer | undefined, name: string): Token[] {
  const elements: Token[] = [];
  for (const token of part ? readXml(file, part) : []) {
    if (token.kind === 'open' && token.name === name && elements.push(token) > 4 * MAX_SHEETS)
      throw new ConfigError(`${file}: the workbook has too many sheets`);
  }
  return elements;
}

function relationshipsOf(file: string, archive: Archive, owner: string): Relationship[] {
  const folder = posix.dirname(owner);
  const part = archive(posix.join(folder, '_rels', posix.basename(owner) + '.rels'));
  return elementsOf(file, part, 'Relationship').map((element) => ({
    id: attributeOf(element, 'Id'),
    type: posix.basename(attributeOf(element, 'Type') ?? ''),
    path: posix.resolve('/', folder, attributeOf(element, 'Target') ?? '').slice(1),
  }));
}

/** The text of a cell or a shared string, without its formula and its phonetic hints. It takes the closing tag. */
function readContent(tokens: Iterator<Token>, container: string): string {
  let [content, isInside, isHint] = ['', false, false];
  for (let next = tokens.next(); !next.done && next.value.name !== container; next = tokens.next()) {
    const { kind, name, text } = next.value;
    if (name === 'rPh') isHint = kind === 'open';
    else if (name === 't' || name === 'v') isInside = kind === 'open';
    else if (kind === 'text' && isInside && !isHint) content += text;
  }
  return content.replace(/_x([\da-fA-F]{4})_/g, (_all, code: string) => String.fromCharCode(parseInt(code, 16))).trim();
}

function readStrings(file: string, part: Buffer | undefined): string[] {
  const strings: string[] = [];
  const tokens = readXml(file, part ?? Buffer.alloc(0));
  for (const { kind, name } of tokens) if (kind === 'open' && name === 'si') strings.push(readContent(tokens, 'si'));
  return strings;
}

function textOfCell(row: Row, type: string, content: string, strings: string[]): string {
  if (!content) return '';
  if (type === 's') return strings[Number(content)] ?? reject(row, 'a cell names a text that the workbook lacks');
  if (type === 'b') return content === '0' ? 'false' : 'true';
  // A fourth decimal shows that the point of 1.125 parts no thousands.
  return type === 'n' ? String(Number(content)).replace(/\.\d{3}$/, '$&0') : content;
}

function* readRows(file: string, part: Buffer, strings: string[]): Generator<Row> {
  const tokens = readXml(file, part);
  let row: Row = { file, line: 0, cells: [] };
  let column = 0;
  for (const token of tokens) {
    if (token.name === 'row' && token.kind === 'open') {
      row = { file, line: Number(attributeOf(token, 'r')) || row.line + 1, cells: [] };
      column = 0;
    } else if (token.name === 'row' && row.cells.length) {
      yield row;
    } else if (token.name === 'c' && token.kind === 'open') {
      const letters = /^[A-Z]{1,3}/.exec(attributeOf(token, 'r')?.toUpperCase() ?? '')?.[0] ?? '';
      column = [...letters].reduce((sum, letter) => sum * 26 + parseInt(letter, 36) - 9, 0) || column + 1;
      const text = textOfCell(row, attributeOf(token, 't') ?? 'n', readContent(tokens, 'c'), strings);
      if (!text) continue;
      if (column > MAX_COLUMNS) reject(row, `the sheet has over ${MAX_COLUMNS} columns`);
      while (row.cells.length < column) row.cells.push('');
      row.cells[column - 1] = text;
    }
  }
}

function findHeader(rows: Generator<Row>, isHeader: IsHeader): Sheet[] {
  for (let count = 0; count < MAX_TITLE_LINES; count++) {
    const next = rows.next();
    if (next.done) break;
    if (isHeader(next.value.cells)) return [{ separator: '\t', header: next.value, rows }];
  }
  return [];
}

/** The sheets that have a header. Where the workbook has several, a place names its sheet too. */
export function parseWorkbook(file: string, bytes: Buffer, isHeader: IsHeader): Sheet[] {
  const archive = openArchive(file, bytes);
  const main = relationshipsOf(file, archive, '').find(({ type }) => type === 'officeDocument')?.path;
  const related = relationshipsOf(file, archive, main ?? 'xl/workbook.xml');
  const elements = elementsOf(file, archive(main ?? 'xl/workbook.xml'), 'sheet');
  if (!elements.length)
    throw new ConfigError(`${file}: this zip archive is no .xlsx workbook; save it as one, or as CSV`);
  const strings = readStrings(file, archive(related.find(({ type }) => type === 'sharedStrings')?.path ?? ''));
  const sheets = elements.flatMap((element) => {
    const part = archive(related.find(({ id }) => id === attributeOf(element, 'id'))?.path ?? '');
    const name = elements.length > 1 ? `${file}[${attributeOf(element, 'name')}]` : file;
    if (!part) throw new ConfigError(`${name}: the workbook is damaged: it lacks a sheet`);
    return findHeader(readRows(name, part, strings), isHeader);
  });
  return sheets.length
    ? sheets
    : reject({ file, line: 1 }, 'no sheet of the workbook has a header such as Name, Data Type, Logical Address');
}
