// What to write in place of an address that another program would take.
import { layoutOf } from '../../spi/index.js';

/** PLC4X's examples use Java's names in places. */
const JAVA_TYPES: Record<string, string> = {
  SHORT: 'INT',
  LONG: 'LINT',
  BIGINT: 'LINT',
  FLOAT: 'REAL',
  DOUBLE: 'LREAL',
  BIGDECIMAL: 'LREAL',
  BYTEARRAY: 'BYTE[n]',
  LOCALDATE: 'DATE',
  LOCALTIME: 'TIME_OF_DAY',
  LOCALDATETIME: 'DATE_AND_TIME',
};
/** nodes7's abbreviations. */
const NODES7_TYPES: Record<string, string> = {
  X: 'BOOL',
  B: 'BYTE',
  C: 'CHAR',
  I: 'INT',
  W: 'WORD',
  DI: 'DINT',
  DW: 'DWORD',
  R: 'REAL',
  LR: 'LREAL',
  S: 'STRING',
};
/** By an item's element, and by its area from 0x80 on. */
const ELEMENT_TYPES = ['', 'BOOL', 'BYTE', 'CHAR', 'WORD', 'INT', 'DWORD', 'DINT', 'REAL'];
const AREA_LETTERS = ['P', 'I', 'Q', 'M'];

function countOf(count: number | string | undefined): string {
  return Number(count) > 1 ? `[${count}]` : '';
}

function fromNodes7(block: string, name: string, offset: string, second?: string, third?: string): string {
  const type = NODES7_TYPES[name] ?? name;
  if (type === 'BOOL') return `%DB${block}:${offset}.${second ?? 0}:BOOL${countOf(third)}`;
  if (type === 'STRING' && second) return `%DB${block}:${offset}:STRING(${second})${countOf(third)}`;
  return `%DB${block}:${offset}:${type}${countOf(second)}`;
}

/** From the ten bytes of an ANY pointer. */
function fromPointer(text: string): string {
  const field = (start: number, length: number): number => parseInt(text.split('-').splice(start, length).join(''), 16);
  const type = ELEMENT_TYPES[field(1, 1)] || 'TYPE';
  const area = AREA_LETTERS[field(6, 1) - 0x80] ?? `DB${field(4, 2)}:`;
  const bit = type === 'BOOL' ? `.${field(7, 3) & 7}` : '';
  return `%${area}${field(7, 3) >> 3}${bit}:${type}${countOf(field(2, 2))}`;
}

function adviceFor(text: string): string | undefined {
  let match: string[] | null;
  if ((match = /^P#(\S+) +(\w+) +(\d+)$/.exec(text))) return `write ${match[1]}:${match[2]}${countOf(match[3])}`;
  if ((match = /^DB(\d+),([A-Z]+)(\d+)(?:\.(\d+))?(?:\.(\d+))?$/.exec(text)))
    return 'write ' + fromNodes7(match[1], match[2], match[3], match[4], match[5]);
  if ((match = /^%?DB(\d+)\.DW(\d+):(\w+)$/.exec(text))) {
    const type = JAVA_TYPES[match[3]] ?? match[3];
    return `write %DB${match[1]}:${match[2]}${type === 'BOOL' ? '.0' : ''}:${type}`;
  }
  if ((match = /^(.*):ARRAY *\[(-?\d+)\.\.(-?\d+)\] *OF +(\w+)$/.exec(text)))
    return `write ${match[1]}:${match[4]}[${Number(match[3]) - Number(match[2]) + 1}]`;
  if (/^10(-[\dA-F]{2}){9}$/.test(text)) return 'write ' + fromPointer(text);
  if ((match = /^SZL_ID=16#([\dA-F]+);INDEX=16#([\dA-F]+)$/.exec(text)))
    return `call the method szl(${parseInt(match[1], 16)}, ${parseInt(match[2], 16)})`;
  if (/^(GET_|SET_)?CLK/.test(text)) return 'call the method readClock or setClock';
  if (text === 'MODE') return 'call the method state';
  if ((match = /^CYC\(.*?\):(.+)$/.exec(text))) return `subscribe to ${match[1]}, each with an interval`;
  if (/^(SYS|USR|ALM|ACK:.*|QUERY:.*|CANCEL:.*)$/.test(text))
    return "alarms and events are left out, so subscribe to the program's own bits, as in %DB1:0.0:BOOL";
  if (text[0] === '"') return "an S7 is not asked by name, so use the tag's offset in a block that is not optimised";
  if ((match = /^(%?DB\d+)[.:]DB[BWD](\d+):(\w+)$/.exec(text)) && match[3] !== 'BOOL')
    return `an address without a width takes any type, as in ${match[1]}:${match[2]}:${layoutOf(match[3]) ? match[3] : 'INT'}`;
  return undefined;
}

/** To be added to the cause for which the address was refused. It may be empty. */
export function adviseOnAddress(address: string): string {
  const advice = address.length <= 200 && adviceFor(address.trim().toUpperCase());
  return advice ? '; ' + advice : '';
}
