// `plcloop mspec`: check, generate and decode.
import { closeSync, mkdirSync, openSync, readSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import {
  checkProtocol,
  type DecodedField,
  decodeFrame,
  generateProtocol,
  type Problem,
  type SourceFile,
} from 'plcloop/mspec';
import { Code, codeName } from 'plcloop';
import type { Arguments } from './arguments.js';
import { Exit, formatTable, printError, printLine, toJson, usageError } from './output.js';

/** The compiler refuses more, so the rest of a larger file is not read. */
const MAX_BYTES = 16 * 1024 * 1024;

interface Action {
  readonly required: readonly string[];
  readonly optional: readonly string[];
  readonly run: (files: SourceFile[], input: Arguments) => Exit | Promise<Exit>;
}

function readFile(name: string): SourceFile {
  const chunks: Uint8Array[] = [];
  try {
    const descriptor = openSync(name, 'r');
    for (let length = 0, count = 1; count > 0 && length <= MAX_BYTES; length += count) {
      const chunk = Buffer.allocUnsafe(65536);
      count = readSync(descriptor, chunk);
      chunks.push(chunk.subarray(0, count));
    }
    closeSync(descriptor);
  } catch (error) {
    throw new Error(`cannot read ${name}: ${(error as Error).message}`, { cause: error });
  }
  return { name, content: Buffer.concat(chunks) };
}

function reportProblems(problems: Problem[]): Exit {
  for (const { file, line, column, cause, isWarning } of problems)
    printError(`${file}:${line}:${column}: ${isWarning ? 'warning: ' : ''}${cause}`);
  return problems.some((problem) => !problem.isWarning) ? Exit.Failed : Exit.Ok;
}

function generate(files: SourceFile[], { flags }: Arguments): Exit {
  const name = parse(files[0].name).name;
  const functions = flags.get('functions') ?? `./${name}-functions.js`;
  const { text: code, problems } = generateProtocol(files, { spi: flags.get('spi'), functions });
  reportProblems(problems);
  if (code === undefined) return Exit.Failed;
  const folder = flags.get('out') as string;
  const path = join(folder, `${name}.generated.ts`);
  mkdirSync(folder, { recursive: true });
  writeFileSync(path, code);
  printLine(path);
  return Exit.Ok;
}

/** Bytes become hexadecimal text, at any depth. */
function plain(value: unknown): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex');
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== 'object' || !value) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, plain(member)]));
}

function rowOf({ path, bitOffset, bitLength, type, value, member }: DecodedField): string[] {
  const offset = Math.floor(bitOffset / 8) + (bitOffset % 8 ? `.${bitOffset % 8}` : '');
  const shown = typeof value === 'string' ? toJson(value) : String(plain(value ?? type));
  return [offset, type ? String(bitLength) : '', path, member ? `${member} (${shown})` : shown];
}

async function decode(files: SourceFile[], { flags, assignments }: Arguments): Promise<Exit> {
  const hex = (flags.get('hex') as string).replace(/\b0x|[\s:,-]/gi, '');
  if (/[^\da-f]/i.test(hex) || hex.length % 2) return usageError('--hex needs pairs of hexadecimal digits');
  if (assignments.some((text) => !text.includes('='))) return usageError('--arg needs NAME=VALUE');
  const module = flags.get('functions');
  const result = decodeFrame(files, {
    type: flags.get('type') as string,
    bytes: Buffer.from(hex, 'hex'),
    arguments: Object.fromEntries(assignments.map((text) => text.split(/=(.*)/s))),
    byteOrder: flags.get('byte-order'),
    functions: module === undefined ? undefined : await import(pathToFileURL(module).href),
  });
  const { code, cause, value, unread } = result;
  if (reportProblems(result.problems)) return Exit.Failed;
  if (code === Code.INVALID_ARGUMENT) return usageError(cause);
  if (flags.has('json')) {
    const fields = result.fields.map((field) => ({ offset: Math.floor(field.bitOffset / 8), ...field }));
    printLine(toJson(plain({ code: codeName(code), cause: cause || undefined, value, fields, unread })));
  } else {
    printLine(formatTable([['OFFSET', 'BITS', 'FIELD', 'VALUE'], ...result.fields.map(rowOf)]).join('\n'));
  }
  if (code) printError(`${code === Code.UNFINISHED ? 'the frame is cut short' : codeName(code)}: ${cause}`);
  else if (unread) printError(`${unread} of the bytes are left after the value`);
  return code || unread ? Exit.Failed : Exit.Ok;
}

const ACTIONS = new Map<string, Action>([
  ['check', { required: [], optional: [], run: (files) => reportProblems(checkProtocol(files)) }],
  ['generate', { required: ['out'], optional: ['spi', 'functions'], run: generate }],
  ['decode', { required: ['type', 'hex'], optional: ['arg', 'byte-order', 'json', 'functions'], run: decode }],
]);

export async function runMspec(input: Arguments): Promise<Exit> {
  const [name, ...paths] = input.operands;
  const action = ACTIONS.get(name);
  if (!action || !paths.length) return usageError('mspec needs check, generate or decode, and then a file');
  const stray = [...input.flags.keys()].find((flag) => ![...action.required, ...action.optional].includes(flag));
  if (stray) return usageError(`mspec ${name} has no option --${stray}`);
  // A run is over before optimized code could repay its making, which would double the time.
  setFlagsFromString('--no-opt');
  const missing = action.required.find((flag) => !input.flags.has(flag));
  return missing ? usageError(`mspec ${name} needs --${missing}`) : action.run(paths.map(readFile), input);
}
