// A type that a list gives apart from its address.
import { describe } from 'plcloop/spi';
import { familyOf, partsOf } from '../config/urls.js';
import { type Place, reject } from '../files/tree.js';

/** The names of other tools and of programming languages, where IEC 61131-3 does not use them otherwise. */
const SYNONYMS: Record<string, string | undefined> = {
  BOOLEAN: 'BOOL',
  BIT: 'BOOL',
  INT8: 'SINT',
  UINT8: 'USINT',
  SHORT: 'INT',
  INT16: 'INT',
  USHORT: 'UINT',
  UINT16: 'UINT',
  LONG: 'DINT',
  INT32: 'DINT',
  ULONG: 'UDINT',
  UINT32: 'UDINT',
  LLONG: 'LINT',
  INT64: 'LINT',
  QWORD: 'ULINT',
  UINT64: 'ULINT',
  FLOAT: 'REAL',
  FLOAT32: 'REAL',
  DOUBLE: 'LREAL',
  FLOAT64: 'LREAL',
};

/** In upper case, by IEC 61131-3's name, and with TIA Portal's `Array[1..4] of Int` as `INT[4]`. */
export function plainType(given: string): string {
  const text = given.replace(/\s/g, '').toUpperCase();
  const [, low, high, element] = /^ARRAY\[(-?\d+)\.\.(-?\d+)\]OF(.+)$/.exec(text) ?? [];
  const type = (element ?? text)
    .replace(/^\w+/, (name) => SYNONYMS[name] ?? name)
    .replace(/(?<=STRING)\[(\d+)\]/, '($1)');
  return element ? `${type}[${Number(high) - Number(low) + 1}]` : type;
}

/** A symbol gets its type from the device, and stays as it is. */
export function withType(url: string, address: string, given: string, place: Place): string {
  const [family, { driver }, type] = [familyOf(url), partsOf(url), plainType(given)];
  if (family === 'opcua') return /;[A-Z_]+(\[\d*\])?(;|$)/i.test(address) ? address : `${address};${type}`;
  if (driver === 'umas' || (driver === 'ads' && !/^\w+\/\w/.test(address))) return address;
  const [, start, own, count = '', settings = ''] =
    /^(.*?)(?::(?!P\b|DB[XBWD]\d)([A-Z]\w*(?:\(\d+\))?))?(\[\d+\])?\s*(\{.*\})?$/is.exec(address) as string[];
  if (own && plainType(own).split(/[([]/)[0] !== type.split(/[([]/)[0])
    reject(place, `the address has the type ${describe(own)}, unlike the type ${describe(given)}`);
  if (own) return address;
  // TIA Portal gives whatever is wider than 32 bits by its first bit.
  const byte = family === 's7' && !type.startsWith('BOOL') ? start.replace(/(?:(?<=DB)X)?(\d+)\.0$/i, '$1') : start;
  return `${byte.replace(/\.DB(?=\d+$)/i, ':')}:${type}${count}${settings}`;
}
