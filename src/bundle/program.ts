// A bundle as the list of its top-level declarations. esbuild has given each a name that nothing else in the bundle
// has, so a variable of that name is that declaration wherever it stands.
import { endOfBrackets, isVariable, splitAt, textOf, type Token, tokenize } from './tokens.js';

export interface Declaration {
  /** `''` for a statement. */
  readonly name: string;
  readonly isFunction: boolean;
  /** A function is an arrow function here. A variable may have none. */
  value: Token[];
}

const trimmed = (tokens: Token[]): Token[] => tokens.filter((token, index) => index > 0 || token.text.trim());

/** An arrow function takes less room, and Espruino hoists no function anyway. */
function readFunction(tokens: Token[]): Declaration {
  const name = tokens[2].text;
  if (tokens[1].text !== ' ') return { name: '', isFunction: false, value: tokens };
  if (tokens.some((token, index) => ['this', 'arguments'].includes(token.text) && isVariable(tokens, index)))
    throw new Error(`${name} uses this or arguments, which an arrow function lacks`);
  const body = endOfBrackets(tokens, 3);
  return { name, isFunction: true, value: [...tokens.slice(3, body), ...tokenize('=>'), ...tokens.slice(body)] };
}

function isArrowFunction(value: readonly Token[]): boolean {
  return value[value[0]?.text === '(' ? endOfBrackets(value, 0) : 1]?.text === '=>';
}

export function readProgram(code: string): Declaration[] {
  const declarations: Declaration[] = [];
  for (let tokens of splitAt(tokenize(code.trim()), ';')) {
    // No semicolon follows a function.
    while (tokens[0]?.text === 'function') {
      const parameters = tokens.findIndex((token) => token.text === '(');
      const end = endOfBrackets(tokens, endOfBrackets(tokens, parameters));
      declarations.push(readFunction(tokens.slice(0, end)));
      tokens = tokens.slice(end);
    }
    if (tokens[0]?.text !== 'var') {
      if (tokens.length && tokens[0].text !== '"use strict"')
        declarations.push({ name: '', isFunction: false, value: tokens });
      continue;
    }
    for (const [name, , ...value] of splitAt(trimmed(tokens.slice(1)), ',')) {
      if (name.kind !== 'word') throw new Error(`cannot read the declaration ${textOf(tokens)}`);
      declarations.push({ name: name.text, isFunction: isArrowFunction(value), value });
    }
  }
  return declarations;
}

export function printProgram(declarations: readonly Declaration[]): string {
  const print = ({ name, value }: Declaration): string =>
    name ? `var ${name}${value.length ? '=' : ''}${textOf(value)};` : textOf(value) + ';';
  return declarations.map(print).join('');
}

export interface Use {
  readonly user: Declaration;
  /** Among the user's tokens. */
  readonly index: number;
}

export function findUses(declarations: readonly Declaration[]): Map<string, Use[]> {
  const uses = new Map(declarations.map(({ name }): [string, Use[]] => [name, []]));
  for (const user of declarations)
    user.value.forEach((token, index) => isVariable(user.value, index) && uses.get(token.text)?.push({ user, index }));
  return uses;
}

/** Leaves what the statements need. No module has a side effect, so neither has the value of a variable. */
export function dropUnused(declarations: readonly Declaration[]): Declaration[] {
  const byName = new Map(declarations.map((declaration) => [declaration.name, declaration]));
  const needed = new Set(declarations.filter(({ name }) => !name));
  for (const { value } of needed) {
    value.forEach((token, index) => {
      if (isVariable(value, index) && byName.has(token.text)) needed.add(byName.get(token.text) as Declaration);
    });
  }
  return declarations.filter((declaration) => needed.has(declaration));
}
