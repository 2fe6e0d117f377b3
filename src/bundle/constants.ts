// What is known when a file is built: named numbers, the flags of spi/features.ts, and the fields that `sparse` marks.
import { type Declaration, findUses, type Use } from './program.js';
import { endOfBrackets, splitAt, textOf, type Token, tokenize } from './tokens.js';

const CHANGE = /^(\+\+|--|delete|(?![=!]==?$|[<>]=$).*=)$/;
/** `undefined` and `false`, as esbuild prints them. */
const BLANKS = ['void 0', '!1'];

/** `length` tokens from the use on name a place. */
function isChanged({ user: { value }, index }: Use, length: number): boolean {
  const before = value[index - 1]?.text === ' ' ? value[index - 2] : value[index - 1];
  const after = value[index + length];
  return ['++', '--', 'delete'].includes(before?.text) || (after?.kind === 'other' && CHANGE.test(after.text));
}

function isLiteral(value: readonly Token[]): boolean {
  return value.length === 1 && (value[0].kind === 'number' || ['true', 'false'].includes(value[0].text));
}

/** The members of an object that only names numbers, as `Code` does. */
function membersOf({ value }: Declaration): Map<string, string> | undefined {
  if (value[0]?.text !== '{' || endOfBrackets(value, 0) < value.length) return undefined;
  const members = splitAt(value.slice(1, -1), ',');
  const isTable = members.every((member) => /^[A-Z]/.test(member[0].text) && isLiteral(member.slice(2)));
  return isTable ? new Map(members.map(([key, , number]) => [key.text, number.text])) : undefined;
}

/** Puts the numbers in place of `Code.OK` and its like. */
export function inlineTables(declarations: readonly Declaration[]): void {
  const uses = findUses(declarations);
  for (const declaration of declarations) {
    const members = membersOf(declaration);
    for (const use of members ? (uses.get(declaration.name) as Use[]) : []) {
      const [table, dot, member] = use.user.value.slice(use.index, use.index + 3);
      const number = dot?.text === '.' ? members?.get(member.text) : undefined;
      if (number === undefined) continue;
      if (isChanged(use, 3)) throw new Error(`${declaration.name}.${member.text} is changed, and must be constant`);
      [table.text, dot.text, member.text] = ['(', number, ')'];
    }
  }
}

/** Takes the variables that always hold one number or flag out of the program, and gives them as esbuild's `define`. */
export function takeConstants(declarations: Declaration[], flags: Record<string, boolean>): Record<string, string> {
  const uses = findUses(declarations);
  const constants: Record<string, string> = {};
  const isKept = ({ name, value }: Declaration): boolean => {
    if (!name || !isLiteral(value) || uses.get(name)?.some((use) => isChanged(use, 1))) return true;
    constants[name] = String(flags[name] ?? JSON.stringify(Number(value[0].text) || JSON.parse(value[0].text)));
    return false;
  };
  declarations.splice(0, Infinity, ...declarations.filter(isKept));
  const stubborn = declarations.find(({ name }) => name in flags);
  if (stubborn) throw new Error(`${stubborn.name} must be true or false`);
  return constants;
}

/** Replaces each `sparse({ … })` by its object, without the fields that are `undefined` or `false`. */
export function dropBlankFields(declarations: readonly Declaration[]): void {
  // From the last on, so that those inside another come first, and no index moves before its turn.
  for (const { user, index } of (findUses(declarations).get('sparse') ?? []).toReversed()) {
    const tokens = user.value;
    const end = tokens[index + 1]?.text === '(' ? endOfBrackets(tokens, index + 1) : 0;
    if (!end || tokens[index + 2].text !== '{' || endOfBrackets(tokens, index + 2) !== end - 1)
      throw new Error(`${user.name}: sparse must be called with an object literal`);
    const fields = splitAt(tokens.slice(index + 3, end - 2), ',');
    const kept = fields.filter((field) => field[1]?.text !== ':' || !BLANKS.includes(textOf(field.slice(2))));
    tokens.splice(index, end - index, ...tokenize(`({${kept.map(textOf).join(',')}})`));
  }
}
