// The ways to write text: in quotes, plain, and as a block. `indent` is the column of the list or mapping that holds
// the text, and its further lines stand to the right of that.
import { type Cursor, findNext, matchAt, placeOf, rejectUnexpected, scalarAt } from './cursor.js';
import { reject, type Scalar } from './tree.js';

type Escapes = Record<string, string | undefined>;

const JSON_ESCAPES: Escapes = { '"': '"', '\\': '\\', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const YAML_ESCAPES: Escapes = {
  0: '\0',
  a: '\x07',
  v: '\v',
  e: '\x1b',
  ' ': ' ',
  '\t': '\t',
  N: '\x85',
  _: '\xa0',
  L: '\u2028',
  P: '\u2029',
};
const HEX_DIGITS: Record<string, number | undefined> = { x: 2, u: 4, U: 8 };
const BLOCK_END = /\n|:[ \t\n]|[ \t]#/g;
/** The braces of `${NAME}` are let through, although YAML would want quotes around them. */
const FLOW_END = /[,[\]\n]|(?<!\$)\{|\}(?<!\$\{[^{}\n]{1,300}\})|:[ \t\n,[\]{}]|[ \t]#/g;
const NOT_PLAIN = /^([@`,\]}#&*!|>“”„‘’]|[-?]([ \t]|$))/;
const BLOCK_HEADER = /[|>](?:[+-][1-9]?|[1-9][+-]?)?(?=[ \t]*\n|[ \t]+#)/y;
const SPACES = / */y;
const BLANKS = /[ \t]*/y;
const MARKER = /(?:---|\.\.\.)[ \t\n]/y;

/** From a line break to the text of the next line. Gives the number of breaks, or 0 and stays if that line is outside. */
function passBreaks(cursor: Cursor, indent: number): number {
  const next = { ...cursor };
  let isInside = false;
  while (next.text[next.offset] === '\n') {
    next.offset++;
    next.line++;
    isInside = matchAt(next, SPACES).length > indent && !matchAt(next, MARKER);
    next.offset += matchAt(next, BLANKS).length;
  }
  if (!isInside || next.offset >= next.text.length) return 0;
  const breaks = next.line - cursor.line;
  Object.assign(cursor, next);
  return breaks;
}

function fold(breaks: number): string {
  return breaks === 1 ? ' ' : '\n'.repeat(breaks - 1);
}

function withoutEndBlanks(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--;
  return text.slice(0, end);
}

function readEscape(cursor: Cursor): string {
  const letter = cursor.text[cursor.offset++];
  const count = cursor.isJson && letter !== 'u' ? 0 : (HEX_DIGITS[letter] ?? 0);
  const digits = cursor.text.slice(cursor.offset, cursor.offset + count);
  if (/^[\da-f]+$/i.test(digits) && parseInt(digits, 16) <= 0x10ffff) {
    cursor.offset += count;
    return String.fromCodePoint(parseInt(digits, 16));
  }
  const character = JSON_ESCAPES[letter] ?? (cursor.isJson ? undefined : YAML_ESCAPES[letter]);
  return character ?? reject(cursor, 'an unknown escape; write a backslash as \\\\');
}

export function isAtQuote(cursor: Cursor): boolean {
  return cursor.text[cursor.offset] === '"' || (!cursor.isJson && cursor.text[cursor.offset] === "'");
}

export function readQuoted(cursor: Cursor, indent: number): Scalar {
  const place = placeOf(cursor);
  const quote = cursor.text[cursor.offset++];
  const goOn = (): number =>
    (!cursor.isJson && passBreaks(cursor, indent)) ||
    reject(place, 'the quote does not end on its line or in its block');
  for (let text = ''; ;) {
    const end = findNext(cursor, quote === '"' ? /["\\\n]/g : /['\n]/g);
    const [piece, mark, next] = [cursor.text.slice(cursor.offset, end), cursor.text[end], cursor.text[end + 1]];
    cursor.offset = mark === '\n' ? end : end + 1;
    if (mark === '\n') text += withoutEndBlanks(piece) + fold(goOn());
    else if (mark === '\\') text += piece + (next === '\n' ? '\n'.repeat(goOn() - 1) : readEscape(cursor));
    else if (quote === "'" && next === quote) text += piece + cursor.text[cursor.offset++];
    else return scalarAt(place, text + piece);
  }
}

function readPlainLine(cursor: Cursor, isInFlow: boolean): string {
  const start = cursor.offset;
  cursor.offset = findNext(cursor, isInFlow ? FLOW_END : BLOCK_END);
  return cursor.text.slice(start, cursor.offset).trim();
}

/** With an `indent` of `Infinity` it has one line. */
export function readPlain(cursor: Cursor, indent: number, isInFlow: boolean): Scalar {
  const { file, line, offset } = cursor;
  let text = readPlainLine(cursor, isInFlow);
  if (!text || NOT_PLAIN.test(text))
    rejectUnexpected({ ...cursor, offset }, 'a name or a value (put text that begins with a sign in quotes)');
  while (indent < Infinity && cursor.text[cursor.offset] === '\n') {
    const next = { ...cursor };
    const breaks = passBreaks(next, indent);
    const more = breaks && next.text[next.offset] !== '#' ? readPlainLine(next, isInFlow) : '';
    if (!more) break;
    if (next.text[next.offset] === ':')
      reject(next, isInFlow ? 'expected a comma before this line' : 'this line is indented too far');
    text += fold(breaks) + more;
    Object.assign(cursor, next);
  }
  return scalarAt({ file, line }, /^(~|null|Null|NULL)$/.test(text) ? '' : text);
}

/** The lines of a block without their indentation. It stops at the break behind the last. */
function readBlockLines(cursor: Cursor, indent: number, givenColumn: number | undefined): string[] {
  const lines: string[] = [];
  for (let column = givenColumn; cursor.offset + 1 < cursor.text.length;) {
    const next = { ...cursor, offset: cursor.offset + 1, line: cursor.line + 1 };
    const [spaces, end] = [matchAt(next, SPACES).length, cursor.text.indexOf('\n', next.offset)];
    if (next.offset + spaces < end) {
      column ??= Math.max(spaces, indent + 1);
      if (spaces < column || matchAt(next, MARKER)) break;
    }
    lines.push(cursor.text.slice(next.offset + (column ?? spaces), end));
    Object.assign(cursor, next, { offset: end });
  }
  return lines;
}

/** `|` keeps the line breaks, and `>` joins lines that are not indented further. */
export function readBlockText(cursor: Cursor, indent: number): Scalar {
  const place = placeOf(cursor);
  const header = matchAt(cursor, BLOCK_HEADER);
  if (!header) rejectUnexpected(cursor, 'block text (put other text that begins with | or > in quotes)');
  const digit = /\d/.exec(header);
  cursor.offset = cursor.text.indexOf('\n', cursor.offset);
  let [text, breaks, wasFoldable] = ['', 0, false];
  for (const line of readBlockLines(cursor, indent, digit ? Math.max(indent, 0) + Number(digit[0]) : undefined)) {
    if (line) {
      const isFoldable = header[0] === '>' && !/^[ \t]/.test(line);
      text += (wasFoldable && isFoldable ? fold(breaks) : '\n'.repeat(breaks)) + line;
      [breaks, wasFoldable] = [0, isFoldable];
    }
    breaks++;
  }
  const kept = header.includes('+') ? breaks : Number(!!text && !header.includes('-'));
  return scalarAt(place, text + '\n'.repeat(kept));
}
