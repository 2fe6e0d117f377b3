// What a user may have meant by the name of a type that does not exist.
import { HAS_DIAGNOSTICS } from './features.js';

/** Each row has a type of IEC 61131-3, and then its names in other tools. */
const OTHER_NAMES = [
  'BOOL BOOLEAN BIT',
  'INT INT16 I16 S16 SHORT INTEGER',
  'UINT UINT16 U16 USHORT UNSIGNED',
  'DINT INT32 I32 S32 LONG',
  'UDINT UINT32 U32 ULONG',
  'REAL FLOAT FLOAT32 F32 SINGLE REAL32',
  'LREAL DOUBLE FLOAT64 F64 REAL64',
  'SINT INT8 I8 S8 SBYTE',
  'USINT UINT8 U8 UBYTE',
  'LINT INT64 I64 S64',
  'ULINT UINT64 U64',
  'STRING STR TEXT ASCII',
  'DATE_AND_TIME DATETIME TIMESTAMP',
  'TIME_OF_DAY TIMEOFDAY',
  'TIME DURATION',
  'WORD',
  'DWORD',
  'LWORD QWORD',
  'BYTE',
  'CHAR',
  'DATE',
  'WSTRING',
];

/** One letter is wrong, missing or too many, or two neighbours are swapped. */
function isNear(one: string, other: string): boolean {
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  const isAlikeAfter = (skipped: number, otherSkipped: number): boolean =>
    one.slice(at + skipped) === other.slice(at + otherSkipped);
  const isSwapped = one[at] === other[at + 1] && one[at + 1] === other[at] && isAlikeAfter(2, 2);
  return isSwapped || isAlikeAfter(1, 1) || isAlikeAfter(1, 0) || isAlikeAfter(0, 1);
}

/**
 * The end of a message, such as `; did you mean REAL?`, or `''`. `written` begins with the unknown name. A driver
 * with types of its own gives `rows`, each with a type and its other names.
 */
export function adviseType(written: string, rows?: readonly string[]): string {
  if (!HAS_DIAGNOSTICS) return '';
  let length = 0;
  while (/\w/.test(written.charAt(length))) length++;
  const name = written.slice(0, length).toUpperCase();
  const lists = (rows || OTHER_NAMES).map((row) => row.split(' '));
  const list =
    lists.find((names) => names.includes(name)) ||
    lists.find((names) => length > 2 && isNear(name, names[0])) ||
    lists.find((names) => length > 3 && names.some((other) => isNear(name, other)));
  return list && list[0] !== name ? '; did you mean ' + list[0] + '?' : '';
}
