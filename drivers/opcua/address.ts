// `NODE[;TYPE][;setting[=value]]…`, for both sides. A node's name may hold semicolons itself, so only what is
// known as a type or a setting is taken off its end.
import { adviseType, Code, describe, fail, type Tag, type Value } from '../../spi/index.js';
import { builtInType, type DataType } from './wire/data-types.js';
import { type IdParts, parseNodeId } from './wire/node-id.js';
import { BUILT_IN_NAMES, BuiltIn } from './wire/standard.js';

/** As the companion specification for IEC 61131-3 maps them. */
const IEC_TYPES: Record<string, BuiltIn | undefined> = {
  BOOL: BuiltIn.Boolean,
  SINT: BuiltIn.SByte,
  USINT: BuiltIn.Byte,
  CHAR: BuiltIn.Byte,
  INT: BuiltIn.Int16,
  UINT: BuiltIn.UInt16,
  WORD: BuiltIn.UInt16,
  WCHAR: BuiltIn.UInt16,
  DINT: BuiltIn.Int32,
  UDINT: BuiltIn.UInt32,
  DWORD: BuiltIn.UInt32,
  LINT: BuiltIn.Int64,
  ULINT: BuiltIn.UInt64,
  LWORD: BuiltIn.UInt64,
  REAL: BuiltIn.Float,
  LREAL: BuiltIn.Double,
  WSTRING: BuiltIn.String,
  DATE_AND_TIME: BuiltIn.DateTime,
  DT: BuiltIn.DateTime,
};

export interface Address {
  readonly node: IdParts;
  readonly type: DataType | undefined;
  /** The `n` of `TYPE[n]`. */
  readonly length: number | undefined;
  /** CHAR or WCHAR: one character here, and its number on the wire. */
  readonly isCharacter: boolean;
  /** By lower-case name; `''` for one without a value. */
  readonly settings: ReadonlyMap<string, string>;
}

/** An IEC name or the standard's, in any letter case. */
export function typeNamed(name: string): DataType | undefined {
  const upper = name.trim().toUpperCase();
  const builtIn = IEC_TYPES[upper] ?? BUILT_IN_NAMES.findIndex((other) => other.toUpperCase() === upper);
  return builtIn > BuiltIn.Null ? builtInType(builtIn) : undefined;
}

/** For CHAR and WCHAR. What is no single character becomes text that no number type takes. */
export function toCharacterCodes(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toCharacterCodes);
  return typeof value === 'string' && value.length === 1 ? value.charCodeAt(0) : describe(value);
}

export function toCharacters(value: Value): Value {
  return Array.isArray(value)
    ? value.map(toCharacters)
    : typeof value === 'number'
      ? String.fromCharCode(value)
      : value;
}

export function failAddress(tag: Tag, cause: string): undefined {
  fail(tag, Code.INVALID_ADDRESS, cause);
}

export function parseAddress(tag: Tag, settingNames: readonly string[]): Address | undefined {
  const parts = tag.address.trim().split(';');
  const settings = new Map<string, string>();
  let typeName = '';
  let length: number | undefined;
  while (parts.length > 1) {
    const [name, ...value] = parts[parts.length - 1].trim().split('=');
    const bare = name.replace(/\[\d*\]$/, '');
    if (settingNames.includes(name.toLowerCase()) && !settings.has(name.toLowerCase()))
      settings.set(name.toLowerCase(), value.join('='));
    else if (!typeName && !value.length && typeNamed(bare)) {
      typeName = bare;
      if (/\d\]$/.test(name)) length = Number(name.slice(bare.length + 1, -1));
    } else break;
    parts.pop();
  }
  const node = parseNodeId(parts.join(';'));
  if (!node || node.server || node.identifier.length === 2) {
    const last = parts.length > 1 && parseNodeId(parts.slice(0, -1).join(';')) ? parts[parts.length - 1] : undefined;
    return failAddress(
      tag,
      last === undefined
        ? 'expected a node such as ns=2;s=Name, ns=2;i=7, ns=2;g=GUID, ns=2;b=BASE64 or nsu=URI;s=Name'
        : `expected a type such as LREAL, or one of ${settingNames.join(', ')}, at ${describe(last)}${adviseType(last)}`,
    );
  }
  return {
    node,
    type: typeName ? typeNamed(typeName) : undefined,
    length,
    isCharacter: /^W?CHAR$/i.test(typeName),
    settings,
  };
}
