import type { LogLevel } from 'plcloop/async';

const SWITCHES = ['help', 'version', 'json', 'writable', 'check', 'csv', 'verbose', 'pretokenise'];
const FLAGS_WITH_VALUE = [
  'pcap',
  'pki',
  'every',
  'count',
  'deadband',
  'out',
  'type',
  'arg',
  'hex',
  'spi',
  'functions',
  'driver',
  'byte-order',
  'for',
];

export interface Arguments {
  readonly command: string | undefined;
  readonly operands: string[];
  /** The last value of each. */
  readonly flags: Map<string, string>;
  /** Every value of `--arg`, which may be repeated. */
  readonly assignments: string[];
  /** Every value of `--driver`. */
  readonly modules: string[];
  /** What `--verbose` asks for, once or twice. */
  readonly logLevel: LogLevel | undefined;
}

/** Flags may stand anywhere. Returns a sentence if the words make no sense. */
export function parseArguments(words: string[]): Arguments | string {
  const operands: string[] = [];
  const assignments: string[] = [];
  const modules: string[] = [];
  const flags = new Map<string, string>();
  let logLevel: LogLevel | undefined;
  for (let index = 0; index < words.length; index++) {
    const word = words[index] === '-h' ? '--help' : words[index];
    if (word === '--') {
      operands.push(...words.slice(index + 1));
      break;
    }
    // A negative number is a value.
    if (!/^-[^\d.]/.test(word)) {
      operands.push(word);
      continue;
    }
    const [, name, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    if (SWITCHES.includes(name) && attached === undefined) {
      flags.set(name, '');
      if (name === 'verbose') logLevel = logLevel ? 'trace' : 'debug';
    } else if (FLAGS_WITH_VALUE.includes(name)) {
      const value: string | undefined = attached ?? words[++index];
      if (!value || (attached === undefined && value.startsWith('--'))) return `--${name} needs a value`;
      flags.set(name, value);
      if (name === 'arg') assignments.push(value);
      if (name === 'driver') modules.push(value);
    } else {
      return `unknown option ${JSON.stringify(word)}; put -- before a value that begins with a dash`;
    }
  }
  return { command: operands.shift(), operands, flags, assignments, modules, logLevel };
}

/** ADDRESS VALUE pairs, or `undefined` if there is none or a value is missing. */
export function pairsOf(words: string[]): [string, string][] | undefined {
  if (words.length === 0 || words.length % 2 === 1) return undefined;
  return words.flatMap((word, index): [string, string][] => (index % 2 ? [] : [[word, words[index + 1]]]));
}
