// Savings on the tokens of minified code: names for what it repeats, and no fields that nothing reads.
import { isKey, textOf, type Token, tokenize } from './tokens.js';

/** Their functions need no `this`, and every engine has them. */
const NAMESPACES = ['Math', 'Object', 'String'];
const GLOBALS = ['Uint8Array', 'parseFloat', 'isNaN', 'isFinite'];
/** On Espruino, `number[name]` throws where `number.name` is undefined. These, and methods, are never read from a number. */
const SURE_PROPERTIES = ['length', 'isDatagram', 'connected'];
/** What an alias takes once it is minified. */
const NAME_BYTES = 2;
/** An alias also takes two blocks of a board's memory. */
const MIN_SAVED_BYTES = 40;

/** How many tokens a plain value has, by its first, if that is more than one: `!0`, `void 0`. */
const VALUE_TOKENS = new Map([
  ['!', 2],
  ['void', 3],
]);

/** So many tokens that can be replaced by an alias for `value`; a property's name then stands in brackets. */
interface Repeat {
  readonly start: number;
  readonly count: number;
  readonly value: string;
  readonly isProperty: boolean;
}

function repeatAt(tokens: Token[], start: number): Repeat | undefined {
  const [first, second, third, fourth] = [0, 1, 2, 3].map((offset) => tokens[start + offset]?.text);
  const whole = (count: number): Repeat => {
    const texts = tokens.slice(start, start + count).map((token) => token.text);
    return { start, count, value: texts.join(''), isProperty: false };
  };
  if (first === '.' && tokens[start + 1].kind === 'word') {
    const isSafe = third === '(' || SURE_PROPERTIES.includes(second);
    return isSafe ? { start, count: 2, value: `"${second}"`, isProperty: true } : undefined;
  }
  if (isKey(tokens, start) || first === '"use strict"' || tokens[start - 2]?.text === 'require') return undefined;
  if (NAMESPACES.includes(first) && second === '.' && fourth === '(') return whole(3);
  const isInfinity = first === '1' && second === '/' && third === '0' && !/[*/%]/.test(tokens[start - 1].text);
  if (isInfinity || (first === 'void' && third === '0')) return whole(3);
  return GLOBALS.includes(first) || ['string', 'number'].includes(tokens[start].kind) ? whole(1) : undefined;
}

function aliasRepeats(tokens: Token[], isShortened: (name: string) => boolean): string {
  const groups = new Map<string, Repeat[]>();
  for (let index = 0; index < tokens.length; index++) {
    const repeat = repeatAt(tokens, index);
    if (!repeat) continue;
    index += repeat.count - 1;
    if (!(repeat.isProperty && isShortened(tokens[index].text)))
      groups.set(repeat.value, [...(groups.get(repeat.value) ?? []), repeat]);
  }
  const declarations: string[] = [];
  for (const [value, repeats] of groups) {
    const savedBytes = repeats.reduce(
      (sum, repeat) => sum + value.length - NAME_BYTES - (repeat.isProperty ? 3 : 0),
      0,
    );
    if (savedBytes <= value.length + MIN_SAVED_BYTES) continue;
    const alias = `alias_${declarations.length}`;
    declarations.push(`${alias} = ${value}`);
    for (const { start, count, isProperty } of repeats) {
      for (const token of tokens.slice(start, start + count)) token.text = '';
      tokens[start].text = isProperty ? `[${alias}]` : ` ${alias} `;
    }
  }
  return `var ${declarations.join(', ')};`;
}

/** Only shortened names are looked at, since no code outside the file can know those. */
function dropUnreadFields(tokens: Token[], isShortened: (name: string) => boolean): Token[] {
  const used = new Set(tokens.filter((_token, index) => tokens[index - 1]?.text === '.').map((token) => token.text));
  const kept: Token[] = [];
  for (let index = 0; index < tokens.length; index++) {
    const name = tokens[index].text;
    const end = index + (VALUE_TOKENS.get(tokens[index + 2]?.text) ?? 1) + 2;
    const isUnread = isKey(tokens, index) && isShortened(name) && !used.has(name);
    if (isUnread && tokens[end - 1].kind !== 'other' && [',', '}'].includes(tokens[end].text))
      index = tokens[end].text === ',' ? end : end - 1;
    else kept.push(tokens[index]);
  }
  return kept;
}

/** `isShortened` tells the property names that the minifier has made up. */
export function compact(code: string, isShortened: (name: string) => boolean): string {
  const tokens = dropUnreadFields(tokenize(code), isShortened);
  // It is shorter, and the compiler has checked that no constant is changed.
  for (const token of tokens) if (token.text === 'const') token.text = 'let';
  return aliasRepeats(tokens, isShortened) + textOf(tokens);
}
