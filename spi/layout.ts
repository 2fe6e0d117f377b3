import { ByteOrder } from './byte-order.js';
import { HAS_DIAGNOSTICS } from './features.js';
import { sparse } from './features.js';
import { failExpecting, type Scanner, scanNumber, scanText, scanWord } from './scanner.js';
import { adviseType } from './type-advice.js';

/** How a type's bytes are to be understood. */
export const Kind = {
  BOOL: 0,
  UNSIGNED: 1,
  SIGNED: 2,
  REAL: 3,
  DATE: 4,
  TIME_OF_DAY: 5,
  DATE_AND_TIME: 6,
  CHAR: 7,
  STRING: 8,
} as const;

export type Kind = (typeof Kind)[keyof typeof Kind];

/** The elementary types of IEC 61131-3 by kind; within a kind, by size: 1, 2, 4 and 8 bytes. */
const TYPE_NAMES = [
  'BOOL',
  'USINT BYTE,UINT WORD,UDINT DWORD,ULINT LWORD',
  'SINT,INT,DINT TIME,LINT LTIME',
  ',,REAL,LREAL',
  ',,DATE,LDATE',
  ',,TIME_OF_DAY TOD,LTIME_OF_DAY LTOD',
  ',,DATE_AND_TIME DT,LDATE_AND_TIME LDT',
  'CHAR,WCHAR',
  'STRING,WSTRING',
];

/** A type, and how its values lie in bytes. Elements follow each other without padding. */
export interface Layout {
  typeName: string;
  kind: Kind;
  /** Bytes of one number or one character. A BOOL takes one. */
  size: number;
  /** Characters of one string; 0 if the address did not say, and 1 for every other type. */
  capacity: number;
  count: number;
  isList: boolean;
  order: ByteOrder;
}

/** One big-endian value of the type with this upper-case name. */
export function layoutOf(typeName: string): Layout | undefined {
  for (let kind = 0; typeName && kind < TYPE_NAMES.length; kind++) {
    const sizeIndex = TYPE_NAMES[kind].split(',').findIndex((names) => names.split(' ').includes(typeName));
    if (sizeIndex >= 0) {
      return sparse({
        typeName,
        kind: kind as Kind,
        size: 1 << sizeIndex,
        capacity: kind === Kind.STRING ? 0 : 1,
        count: 1,
        isList: false,
        order: ByteOrder.BIG_ENDIAN,
      });
    }
  }
  return undefined;
}

/** As `failExpecting`, with the type that may have been meant. */
export function failType(scanner: Scanner, what: string, rows?: readonly string[]): undefined {
  failExpecting(scanner, what);
  if (HAS_DIAGNOSTICS) scanner.tag.cause += adviseType(scanner.mark, rows);
  return undefined;
}

/** Reads `[:TYPE[(capacity)]][[count]]`, or fails the scanner's tag. */
export function scanLayout(scanner: Scanner, defaultTypeName: string): Layout | undefined {
  const layout = layoutOf(scanText(scanner, ':') ? scanWord(scanner) : defaultTypeName);
  if (!layout) return (HAS_DIAGNOSTICS ? failType : failExpecting)(scanner, 'a type such as INT');
  if (!layout.capacity && scanText(scanner, '(')) {
    layout.capacity = scanNumber(scanner);
    if (!(layout.capacity && scanText(scanner, ')'))) return failExpecting(scanner, '(1) or more');
  }
  if (scanText(scanner, '[')) {
    layout.isList = true;
    layout.count = scanNumber(scanner);
    if (!(layout.count && scanText(scanner, ']'))) return failExpecting(scanner, '[1] or more');
  }
  return layout;
}

export function byteLengthOf(layout: Layout): number {
  return layout.size * layout.capacity * layout.count;
}
