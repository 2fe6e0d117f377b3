// Takes what a setting must be out of a tree, or says where it is not that.
import { describe } from 'plcloop/spi';
import { attempt, noteMistake } from './mistakes.js';
import { reject, type Scalar, type Tree } from './tree.js';

const MAX_NAME_LENGTH = 255;
const TRUE = /^(true|yes|on|1|x|wahr|vrai|vero|verdadero|waar)$/i;
const FALSE = /^(false|no|off|0|falsch|faux|falso|onwaar)$/i;
/** By what parts the cells. A tab or a bar tells nothing. */
const DECIMAL_SIGNS: Record<string, string | undefined> = { ',': '.', ';': ',' };

export function isAbsent(tree: Tree | undefined): tree is undefined {
  return !tree || (tree.kind === 'text' && !tree.text);
}

/** `commandsEnabled`, `commands-enabled` and `Commands Enabled` are one name. */
export function plainKey(key: string): string {
  return key.toLowerCase().replace(/[\s_-]/g, '');
}

/** The one of `names` that `name` means. Another letter case will do where it leaves no doubt. */
export function findName(names: Iterable<string>, name: string, place: Tree, what: string): string {
  const alike = [...names].filter((other) => other.toLowerCase() === name.toLowerCase());
  if (alike.includes(name)) return name;
  return alike.length === 1 ? alike[0] : reject(place, `no ${what} is named ${describe(name)}`);
}

export function asEntries(tree: Tree | undefined, what: string): [string, Tree][] {
  if (isAbsent(tree)) return [];
  return tree.kind === 'mapping' ? [...tree.entries] : reject(tree, `${what} must be names with values`);
}

/** Leaves out the settings that have no value. */
export function asSettings<Key extends string>(tree: Tree, what: string, keys: readonly Key[]): { [K in Key]?: Tree } {
  const settings: { [K in Key]?: Tree } = {};
  let secretLine = 0;
  for (const [name, value] of asEntries(tree, what)) {
    const key = keys.find((other) => other === name) ?? keys.find((other) => plainKey(other) === plainKey(name));
    // Without its quotes or its colon, a password can end up in a name.
    const mayBeSecret = !key && (value.line === secretLine || /^password\W./i.test(name));
    if (key === 'password' || (value.kind === 'text' && value.text.includes('password='))) secretLine = value.line;
    if (!key) {
      const shown = mayBeSecret ? 'like the one next to the password' : describe(name);
      noteMistake(value, `${what} has no setting ${shown}; known: ${keys.join(', ')}`);
    } else if (settings[key]) noteMistake(value, `${key} is there twice`);
    else if (!isAbsent(value)) settings[key] = value;
  }
  return settings;
}

/** One value stands for a list of one. */
export function asList(tree: Tree | undefined): Tree[] {
  if (isAbsent(tree)) return [];
  return tree.kind === 'list' ? tree.items : [tree];
}

export function required<Given extends Tree>(tree: Given | undefined, owner: Tree, what: string): Given {
  return tree ?? reject(owner, `${what} is missing`);
}

function asScalar(tree: Tree, what: string): Scalar {
  return tree.kind === 'text' ? tree : reject(tree, `${what} must be one value; put text that has brackets in quotes`);
}

export function asText(tree: Tree, what: string): string {
  return asScalar(tree, what).text;
}

export function optionalText(tree: Tree | undefined, what: string): string | undefined {
  return tree && asText(tree, what);
}

/** What is wrong with a name of a point, a source or the like, or `''`. */
export function faultOfName(name: string): string {
  const isGood = name.length > 0 && name.length <= MAX_NAME_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(name);
  return isGood ? '' : `a name has 1 to ${MAX_NAME_LENGTH} characters and no control code, unlike ${describe(name)}`;
}

export function checkName(name: string, place: Tree): string {
  return faultOfName(name) ? reject(place, faultOfName(name)) : name;
}

export function parseFlag(text: string): boolean | undefined {
  return TRUE.test(text) || (FALSE.test(text) ? false : undefined);
}

export function asFlag(tree: Tree | undefined, what: string, fallback: boolean): boolean {
  if (!tree) return fallback;
  const flag = parseFlag(asText(tree, what));
  if (flag === undefined) noteMistake(tree, `${what} must be true or false, not ${describe(asText(tree, what))}`);
  return flag ?? fallback;
}

/** `1.000` and `1,000`. It passes if its sign is known to be the decimal one. */
function checkThousands(tree: Tree, what: string, decimalSign: string | undefined): void {
  const text = asText(tree, what);
  const [, sign] = /^[+\u2212-]?[1-9]\d{0,2}([.,])\d{3}$/.exec(text) ?? [];
  if (sign && sign !== decimalSign)
    reject(tree, `${what} is ambiguous: write ${text.replace(sign, '')} or ${text}0 in place of ${text}`);
}

function parseNumber(tree: Tree, what: string): number {
  const { text, separator = ',' } = asScalar(tree, what);
  checkThousands(tree, what, DECIMAL_SIGNS[separator]);
  const plain = text.replace(',', '.').replace('\u2212', '-');
  const isNumber = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(plain) && Number.isFinite(Number(plain));
  return isNumber ? Number(plain) : reject(tree, `${what} must be a number, not ${describe(text)}`);
}

/** The decimal sign may be a point or a comma. */
export function asNumber(tree: Tree | undefined, what: string, fallback: number): number {
  return (tree && attempt(() => parseNumber(tree, what))) ?? fallback;
}

export function asInteger(tree: Tree | undefined, what: string, fallback: number, min: number, max: number): number {
  const parse = (given: Tree): number => {
    checkThousands(given, what, undefined);
    const value = parseNumber(given, what);
    const isGood = Number.isInteger(value) && value >= min && value <= max;
    return isGood ? value : reject(given, `${what} must be a whole number from ${min} to ${max}`);
  };
  return (tree && attempt(() => parse(tree))) ?? fallback;
}
