// The suites' assertions, which need no test runner.
import { type Code, codeName } from 'plcloop';

/** Two values have the same text only if they are deeply equal and of the same types. */
export function textOf(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return value + 'n';
  if (typeof value !== 'object' || !value) return Object.is(value, -0) ? '-0' : String(value);
  if (Array.isArray(value)) return `[${value.map(textOf).join(', ')}]`;
  const members = Object.entries(value).map(([name, member]) => `${name}: ${textOf(member)}`);
  return `{${members.sort().join(', ')}}`;
}

export function expect(holds: unknown, breach: string): void {
  if (!holds) throw new Error(breach);
}

export function expectEqual(actual: unknown, expected: unknown, what: string): void {
  expect(textOf(actual) === textOf(expected), `${what}: expected ${textOf(expected)}, not ${textOf(actual)}`);
}

/** `names` has one code's name, or several with ` or ` between them. */
export function expectCode(code: Code, names: string, cause = ''): void {
  if (!names.split(' or ').includes(codeName(code)))
    throw new Error(`expected ${names}, not ${codeName(code)}${cause && ': ' + cause}`);
}
