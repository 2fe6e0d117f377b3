// YAML's anchors, aliases, merge keys and tags. An alias shares its anchor's tree, and is charged with all of its size.
import { type Cursor, matchAt, placeOf } from './cursor.js';
import { type Mapping, MAX_NESTING, reject, type Tree } from './tree.js';

const MAX_VALUES = 1000000;
const MAX_CHARACTERS = 64 * 1024 * 1024;
const NAME = /[&*][^\s,[\]{}]+/y;
const TAG = /!(?:<[^\s>]*>|[^\s,[\]{}]*)/y;
const BLANKS = /[ \t]*/y;
/** Every value is text until a setting reads it, so these change nothing. `!unsafe` is Ansible's. */
const PLAIN_TAGS =
  /^!(unsafe|(!|<tag:yaml\.org,2002:)(str|int|float|bool|null|timestamp|map|seq|merge|python\/(str|unicode|long|tuple))>?)?$/;

interface Size {
  values: number;
  characters: number;
  levels: number;
}

export interface Document extends Cursor {
  readonly anchors: Map<string, Tree>;
  readonly sizes: Map<Tree, Size>;
  /** What all aliases so far stand for. */
  readonly expansion: Size;
}

export function openDocument(file: string, text: string, isJson: boolean): Document {
  const expansion = { values: 0, characters: 0, levels: 0 };
  return { file, text, isJson, offset: 0, line: 1, anchors: new Map(), sizes: new Map(), expansion };
}

function sizeOf(document: Document, tree: Tree): Size {
  if (tree.kind === 'text') return { values: 1, characters: tree.text.length, levels: 0 };
  const known = document.sizes.get(tree);
  if (known) return known;
  const size = { values: 1, characters: 0, levels: 0 };
  for (const [key, member] of tree.kind === 'list' ? tree.items.entries() : tree.entries) {
    const { values, characters, levels } = sizeOf(document, member);
    size.values += values;
    size.characters += characters + String(key).length;
    size.levels = Math.max(size.levels, levels + 1);
  }
  document.sizes.set(tree, size);
  return size;
}

export function readAlias(document: Document, depth: number): Tree {
  const name = matchAt(document, NAME);
  const tree = document.anchors.get(name.slice(1));
  if (!tree) reject(document, 'no anchor has ended above this alias; put text that begins with * in quotes');
  const [size, expansion] = [sizeOf(document, tree), document.expansion];
  expansion.values += size.values;
  expansion.characters += size.characters;
  if (expansion.values > MAX_VALUES || expansion.characters > MAX_CHARACTERS)
    reject(document, 'the aliases expand to over a million values or 64 MB');
  if (depth + size.levels > MAX_NESTING) reject(document, `nested more than ${MAX_NESTING} deep`);
  document.offset += name.length;
  tree.isAliased = true;
  return tree;
}

export function isAtProperty({ text, offset, isJson }: Cursor): boolean {
  return !isJson && (text[offset] === '&' || text[offset] === '!');
}

/** Takes an anchor and a tag, in any order, and then the value that they belong to. */
export function readWithProperties(document: Document, readValue: () => Tree): Tree {
  const place = placeOf(document);
  let anchor = '';
  for (let count = 0; count < 2 && isAtProperty(document); count++) {
    const isAnchor = document.text[document.offset] === '&';
    const word = matchAt(document, isAnchor ? NAME : TAG);
    if (word === '!vault') reject(place, "Ansible's vault cannot be opened; use ${NAME} or ${file:PATH}");
    if (isAnchor ? anchor || !word : !PLAIN_TAGS.test(word))
      reject(place, 'an unknown tag or anchor; put text that begins with ! or & in quotes');
    if (isAnchor) anchor = word.slice(1);
    document.offset += word.length;
    document.offset += matchAt(document, BLANKS).length;
  }
  if (isAtProperty(document)) reject(place, 'a value takes one anchor and one tag');
  if (anchor) document.anchors.delete(anchor);
  const tree = readValue();
  if (!anchor) return tree;
  if (tree.kind === 'text' && !tree.text)
    reject(place, 'an anchor has no value; put text that begins with & in quotes');
  document.anchors.set(anchor, tree);
  return tree;
}

/** `<<` brings in the entries of other mappings. The mapping's own win, and then the earlier. */
export function applyMerge(mapping: Mapping): Mapping {
  const merged = mapping.entries.get('<<');
  if (!merged) return mapping;
  mapping.entries.delete('<<');
  for (const other of merged.kind === 'list' ? merged.items : [merged]) {
    if (other.kind !== 'mapping') reject(mapping, '<< takes a mapping, or a list of mappings');
    for (const [key, value] of other.entries) if (!mapping.entries.has(key)) mapping.entries.set(key, value);
  }
  return mapping;
}
