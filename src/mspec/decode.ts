// Decodes one frame by running the very parser that would be generated, with a trace of its fields.
import { ByteOrder, Code, ReadBuffer, WriteBuffer } from 'plcloop/spi';
import { compile } from './compile.js';
import type { Module } from './emit-module.js';
import { fits } from './literals.js';
import { type Model, resolve, type Shape } from './model.js';
import type { Problem, SourceFile } from './source.js';
import type { Parameter } from './syntax.js';
import { type DecodedField, Trace } from './trace.js';
import { typeOf } from './values.js';

export interface DecodeOptions {
  readonly type: string;
  readonly bytes: Uint8Array;
  /** By parameter: a number, `true` or `false`, an enum member's name, or text. */
  readonly arguments?: Readonly<Record<string, string>>;
  /** Where the description sets none: `BIG_ENDIAN`, the default, or `LITTLE_ENDIAN`, each also with `_BYTE_SWAP`. */
  readonly byteOrder?: string;
  /** For `STATIC_CALL`. */
  readonly functions?: Readonly<Record<string, unknown>>;
}

export interface Decoded {
  /** `UNFINISHED` if the frame is cut short; `INVALID_ARGUMENT` if the files or the options are at fault. */
  readonly code: Code;
  readonly cause: string;
  readonly problems: Problem[];
  /** In the order of the wire, up to the failure if there is one. */
  readonly fields: DecodedField[];
  readonly value?: unknown;
  /** How many bytes were left after the value. */
  readonly unread: number;
}

function failure(cause: string, problems: Problem[] = []): Decoded {
  return { code: Code.INVALID_ARGUMENT, cause, problems, fields: [], unread: 0 };
}

/** `undefined` if the text is no value of the parameter's type. */
function readArgument(model: Model, { type }: Parameter, text: string): unknown {
  const target = resolve(model, type);
  if (target?.kind === 'enum')
    return (
      target.values.get(text) ?? [...target.values.values()].find((value) => text.trim() && value === Number(text))
    );
  const kind = typeOf(model, type).kind;
  if (kind === 'text') return text;
  if (kind === 'boolean') return text === 'true' ? true : text === 'false' ? false : undefined;
  if (kind === 'float') return text.trim() && isFinite(Number(text)) ? Number(text) : undefined;
  if (target || !/^(?:-?\d+|0x[\da-f]+)$/i.test(text)) return undefined;
  if (kind !== 'bigint') return fits(Number(text), type) ? Number(text) : undefined;
  const value = BigInt(text);
  return value === (type.base === 'int' ? BigInt.asIntN : BigInt.asUintN)(type.bits, value) ? value : undefined;
}

function orderNamed(name: unknown = 'BIG_ENDIAN'): ByteOrder | undefined {
  const plain = typeof name === 'string' ? name.toUpperCase().replace(/-/g, '_') : '';
  return Object.entries(ByteOrder).find(([known]) => known === plain || known === plain + '_ENDIAN')?.[1];
}

function run({ output, body }: Module, root: Shape, values: unknown[], options: DecodeOptions): Decoded {
  const buffer = new ReadBuffer(options.bytes);
  buffer.order = orderNamed(options.byteOrder) as ByteOrder;
  const trace = new Trace(output.model, buffer);
  const functions: Record<string, unknown> = {};
  for (const signature of output.signatures) {
    const name = signature.slice(0, signature.indexOf('('));
    const refuse = (): void => buffer.refuse(Code.UNSUPPORTED, `the function ${name} was not given`);
    functions[name] = options.functions?.[name] ?? refuse;
  }
  const imports = { ByteOrder, Code, ReadBuffer, WriteBuffer, functions, trace };
  let value: unknown;
  try {
    const load = new Function(...Object.keys(imports), `'use strict';\n${body}\nreturn ${root.functions.parse};`);
    value = load(...Object.values(imports))(buffer, ...values);
  } catch (error) {
    buffer.refuse(Code.INTERNAL_ERROR, `a function threw ${error}`);
  }
  const unread = buffer.code ? 0 : Math.floor(buffer.bitsLeft() / 8);
  return { code: buffer.code, cause: buffer.cause, problems: [], fields: trace.fields, value, unread };
}

/** Decodes one frame by a protocol's description, and gives each field's offset, size and value. */
export function decodeFrame(files: readonly SourceFile[], options: DecodeOptions): Decoded {
  if (typeof options?.type !== 'string' || !(options.bytes instanceof Uint8Array))
    return failure('expected the name of a type, and bytes');
  if (orderNamed(options.byteOrder) === undefined)
    return failure(`the byte order must be one of ${Object.keys(ByteOrder).join(', ')}`);
  const { module, problems } = compile(files, false);
  if (!module) return failure('the protocol has problems', problems);
  const model = module.output.model;
  const root = model.byName.get(options.type);
  if (root?.kind !== 'shape') return failure(`there is no type ${JSON.stringify(options.type)}`);
  if (root.parent) return failure(`${options.type} is a case; decode it as ${root.root.block.name}`);
  const given = new Map(Object.entries(options.arguments ?? {}));
  const stranger = [...given.keys()].find((name) => !root.parameter(name));
  if (stranger !== undefined) return failure(`${options.type} has no parameter ${JSON.stringify(stranger)}`);
  const values: unknown[] = [];
  for (const parameter of root.block.parameters) {
    const text = given.get(parameter.name);
    const isNull = text === 'null' && resolve(model, parameter.type)?.kind === 'shape';
    const value = text === undefined ? undefined : readArgument(model, parameter, String(text));
    const type = parameter.type.name + (/int|float/.test(parameter.type.base) ? ' ' + parameter.type.bits : '');
    if (value === undefined && !isNull)
      return failure(`${options.type} needs the argument ${parameter.name}, a ${type}`);
    values.push(value);
  }
  return { ...run(module, root, values, options), problems };
}
