// A YAML document, and its lists and mappings by indentation. `indent` is the column of the one that holds a value.
import { applyMerge, type Document, isAtProperty, openDocument, readWithProperties } from './anchors.js';
import { type Cursor, findNext, isAt, matchAt, placeOf, rejectUnexpected, scalarAt, skipSpace } from './cursor.js';
import { readFlow } from './flow.js';
import { isAtQuote, readBlockText, readPlain, readQuoted } from './scalars.js';
import { addEntry, type List, type Mapping, MAX_NESTING, reject, type Scalar, type Tree } from './tree.js';

const NOT_BLANK = /[^ \t]/g;
const DIRECTIVE = /%(?:YAML|TAG)[ \t].*/y;

/** Moves to the next content, and gives its column: -1 at the end of the document. */
function nextColumn(cursor: Cursor): number {
  skipSpace(cursor);
  if (cursor.offset >= cursor.text.length) return -1;
  const before = cursor.text.slice(cursor.text.lastIndexOf('\n', cursor.offset) + 1, cursor.offset);
  if (before.includes('\t')) reject(cursor, 'indent with spaces, not tabs');
  if (/\s/.test(cursor.text[cursor.offset])) reject(cursor, 'indent with plain spaces, not non-breaking ones');
  return !before && (isAt(cursor, '---') || isAt(cursor, '...')) ? -1 : before.length;
}

function isAtLineEnd(cursor: Cursor): boolean {
  const offset = findNext(cursor, NOT_BLANK);
  return cursor.text[offset] === '\n' || (cursor.text[offset] === '#' && /[ \t]/.test(cursor.text[offset - 1]));
}

/** If the line goes on with `name:`, takes that. */
function readKey(cursor: Cursor): Scalar | undefined {
  const { offset, line } = cursor;
  if ('[{&!*|>'.includes(cursor.text[offset])) return undefined;
  const key = isAtQuote(cursor) ? readQuoted(cursor, -1) : readPlain(cursor, Infinity, false);
  cursor.offset = findNext(cursor, NOT_BLANK);
  const isKey = cursor.line === line && isAt(cursor, ':');
  cursor.offset = isKey ? cursor.offset + 1 : offset;
  cursor.line = line;
  return isKey ? key : undefined;
}

/** A value that begins here, and is no list or mapping by indentation. */
function readInline(document: Document, indent: number, depth: number): Tree {
  const first = document.text[document.offset];
  if (first === '|' || first === '>') return readBlockText(document, indent);
  let tree: Tree;
  if ('[{*'.includes(first)) tree = readFlow(document, depth);
  else tree = isAtQuote(document) ? readQuoted(document, indent) : readPlain(document, indent, false);
  if (!isAtLineEnd(document))
    rejectUnexpected(document, 'the end of the line (put text that has ": " or a quote in quotes)');
  return tree;
}

/** Whether the next content belongs to the block in this column. */
function goesOn(cursor: Cursor, column: number): boolean {
  const next = nextColumn(cursor);
  if (next > column) reject(cursor, 'this line is indented too far');
  return next === column;
}

/** Whether the next content is a value of the block in this column. A list may stand in the same column as its name. */
function isInside(cursor: Cursor, indent: number, isNamed: boolean): boolean {
  const next = nextColumn(cursor);
  return next > indent || (isNamed && next === indent && isAt(cursor, '-'));
}

/** What follows `-`, or the `?` or `:` of a long name. It may be a block that begins on the same line. */
function readAfterSign(document: Document, indent: number, depth: number): Tree {
  const place = placeOf(document);
  const isNamed = document.text[document.offset++] !== '-';
  return isInside(document, indent, isNamed) ? readBlock(document, indent, depth, isNamed) : scalarAt(place, '');
}

function readList(document: Document, column: number, depth: number): List {
  const list: List = { kind: 'list', ...placeOf(document), items: [] };
  do list.items.push(readAfterSign(document, column, depth + 1));
  while (goesOn(document, column) && isAt(document, '-'));
  return list;
}

/** What follows a name, an anchor or a tag. */
function readValue(document: Document, indent: number, depth: number, isNamed: boolean): Tree {
  if (isAtLineEnd(document)) {
    const place = placeOf(document);
    return isInside(document, indent, isNamed) ? readBlock(document, indent, depth, isNamed) : scalarAt(place, '');
  }
  document.offset = findNext(document, NOT_BLANK);
  return isAtProperty(document)
    ? readWithProperties(document, () => readValue(document, indent, depth + 1, isNamed))
    : readInline(document, indent, depth);
}

/** `? name`, with `: value` below it. Tools write a long name so. */
function readLongEntry(document: Document, mapping: Mapping, column: number, depth: number): void {
  const key = readAfterSign(document, column, depth);
  if (key.kind !== 'text') reject(key, 'a name must be text');
  if (!goesOn(document, column) || !isAt(document, ':')) reject(key, 'expected a colon below the question mark');
  addEntry(mapping, key.text, readAfterSign(document, column, depth), key);
}

function readBlock(document: Document, indent: number, depth: number, isNamed: boolean): Tree {
  if (depth > MAX_NESTING) reject(document, `nested more than ${MAX_NESTING} deep`);
  const column = nextColumn(document);
  if (isAt(document, '-')) return readList(document, column, depth);
  const mapping: Mapping = { kind: 'mapping', ...placeOf(document), entries: new Map() };
  do {
    if (isAt(document, '?')) {
      readLongEntry(document, mapping, column, depth + 1);
      continue;
    }
    const key = readKey(document);
    if (!key)
      return mapping.entries.size
        ? rejectUnexpected(document, 'name: value')
        : readValue(document, indent, depth, isNamed);
    addEntry(mapping, key.text, readValue(document, column, depth + 1, true), key);
  } while (goesOn(document, column));
  return applyMerge(mapping);
}

/** Passes over directives and the markers of documents. Returns whether content follows on a marker's line. */
function skipMarkers(cursor: Cursor): boolean {
  for (;;) {
    const column = nextColumn(cursor);
    const length = column < 0 && cursor.offset < cursor.text.length ? 3 : matchAt(cursor, DIRECTIVE).length;
    if (!length) return false;
    cursor.offset += length;
    if (!isAtLineEnd(cursor)) return true;
  }
}

/** Empty documents may stand around the one that counts. */
export function parseYaml(file: string, text: string): Tree {
  const document = openDocument(file, text, false);
  const isInline = skipMarkers(document);
  if (document.offset >= text.length) return scalarAt({ file, line: 1 }, '');
  const tree = isInline ? readValue(document, -1, 0, false) : readBlock(document, -1, 0, false);
  if (nextColumn(document) >= 0) reject(document, 'this line is indented wrongly');
  skipMarkers(document);
  return document.offset < text.length ? reject(document, 'a file can hold only one document') : tree;
}
