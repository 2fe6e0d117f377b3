// JSON, and YAML's generalisation of it: lists and mappings in brackets.
import { applyMerge, type Document, isAtProperty, openDocument, readAlias, readWithProperties } from './anchors.js';
import { type Cursor, isAt, matchAt, placeOf, rejectUnexpected, scalarAt, skipSpace } from './cursor.js';
import { isAtQuote, readPlain, readQuoted } from './scalars.js';
import { addEntry, type List, type Mapping, MAX_NESTING, reject, type Scalar, type Tree } from './tree.js';

const JSON_WORD = /(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)(?![\w.])/y;

function readScalar(cursor: Cursor, isKey: boolean): Scalar {
  if (isAtQuote(cursor)) return readQuoted(cursor, -1);
  if (!cursor.isJson) return readPlain(cursor, isKey ? Infinity : -1, true);
  const word = isKey ? '' : matchAt(cursor, JSON_WORD);
  if (!word) rejectUnexpected(cursor, isKey ? 'a name in double quotes' : 'a value (text needs double quotes)');
  cursor.offset += word.length;
  return scalarAt(cursor, word === 'null' ? '' : word);
}

function take(cursor: Cursor, character: string): boolean {
  skipSpace(cursor);
  if (cursor.text[cursor.offset] !== character) return false;
  cursor.offset++;
  return true;
}

function readMembers(cursor: Cursor, close: string, readMember: () => void): void {
  const hint = cursor.isJson ? '' : ' (put an address that has brackets in quotes)';
  while (!take(cursor, close)) {
    readMember();
    if (take(cursor, close)) return;
    if (!take(cursor, ',')) rejectUnexpected(cursor, `a comma or ${close}${hint}`);
  }
}

function readEntry(document: Document, mapping: Mapping, depth: number): void {
  const isExplicit = !document.isJson && isAt(document, '?') && take(document, '?');
  skipSpace(document);
  const key = isExplicit ? readFlow(document, depth) : readScalar(document, true);
  if (key.kind !== 'text') reject(key, 'a name must be text');
  if (!take(document, ':')) rejectUnexpected(document, 'a colon after the name');
  skipSpace(document);
  const isEmpty = !document.isJson && /[,}]/.test(document.text[document.offset]);
  addEntry(mapping, key.text, isEmpty ? scalarAt(key, '') : readFlow(document, depth), key);
}

/** In YAML, `[a: b]` is a list of one mapping. */
function readItem(document: Document, depth: number): Tree {
  const item = readFlow(document, depth);
  if (document.isJson || item.kind !== 'text' || !take(document, ':')) return item;
  const entries = new Map([[item.text, readFlow(document, depth + 1)]]);
  return { kind: 'mapping', file: item.file, line: item.line, entries };
}

export function readFlow(document: Document, depth: number): Tree {
  if (depth > MAX_NESTING) reject(document, `nested more than ${MAX_NESTING} deep`);
  if (take(document, '[')) {
    const list: List = { kind: 'list', ...placeOf(document), items: [] };
    readMembers(document, ']', () => list.items.push(readItem(document, depth + 1)));
    return list;
  }
  if (take(document, '{')) {
    const mapping: Mapping = { kind: 'mapping', ...placeOf(document), entries: new Map() };
    readMembers(document, '}', () => readEntry(document, mapping, depth + 1));
    return document.isJson ? mapping : applyMerge(mapping);
  }
  if (isAtProperty(document)) return readWithProperties(document, () => readFlow(document, depth + 1));
  const isAlias = !document.isJson && document.text[document.offset] === '*';
  return isAlias ? readAlias(document, depth) : readScalar(document, false);
}

/** A comma after the last member is allowed. */
export function parseJson(file: string, text: string): Tree {
  const document = openDocument(file, text, true);
  const tree = readFlow(document, 0);
  skipSpace(document);
  return document.offset < text.length ? rejectUnexpected(document, 'the end of the file') : tree;
}
