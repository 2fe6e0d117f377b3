import { ByteOrder } from './byte-order.js';

/** `'utf-16'` follows the buffer's byte order. */
export type TextEncoding = 'ascii' | 'latin-1' | 'windows-1252' | 'utf-8' | 'utf-16' | 'utf-16le' | 'utf-16be';

/** What Windows-1252 has at 0x80 to 0x9F. */
const WINDOWS_CHARACTERS =
  '\u20ac\x81\u201a\u0192\u201e\u2026\u2020\u2021\u02c6\u2030\u0160\u2039\u0152\x8d\u017d\x8f' +
  '\x90\u2018\u2019\u201c\u201d\u2022\u2013\u2014\u02dc\u2122\u0161\u203a\u0153\x9d\u017e\u0178';

export function unitBitsOf(encoding: TextEncoding): number {
  return encoding.startsWith('utf-16') ? 16 : 8;
}

export function orderForText(order: ByteOrder, encoding: TextEncoding): ByteOrder {
  return encoding === 'utf-16le' ? ByteOrder.LITTLE_ENDIAN : encoding === 'utf-16be' ? ByteOrder.BIG_ENDIAN : order;
}

/** The code units of `text`, or `undefined` if the encoding cannot carry it. */
export function textToUnits(text: string, encoding: TextEncoding): number[] | undefined {
  const units: number[] = [];
  for (let index = 0; index < text.length; index++) {
    let point = text.charCodeAt(index);
    if (encoding !== 'utf-8' || point < 0x80) {
      if (encoding === 'windows-1252' && (point > 0xff || point >> 5 === 4))
        point = WINDOWS_CHARACTERS.indexOf(text[index]) ^ 0x80;
      if (point >> (encoding === 'ascii' ? 7 : unitBitsOf(encoding))) return undefined;
      units.push(point);
      continue;
    }
    if (point >> 11 === 0x1b) {
      const low = text.charCodeAt(++index);
      if (point >= 0xdc00 || low >> 10 !== 0x37) return undefined;
      point = 0x10000 + ((point & 0x3ff) << 10) + (low & 0x3ff);
    }
    let followers = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    units.push(((0xff80 >> followers) & 0xff) | (point >> (6 * followers)));
    while (followers--) units.push(0x80 | ((point >> (6 * followers)) & 0x3f));
  }
  return units;
}

/** The text that these code units spell, or `undefined` if they are not valid in the encoding. */
export function unitsToText(units: number[], encoding: TextEncoding): string | undefined {
  let text = '';
  for (const unit of units) {
    if (encoding === 'ascii' && unit > 0x7f) return undefined;
    if (encoding === 'utf-8') text += (unit < 16 ? '%0' : '%') + unit.toString(16);
    else if (encoding === 'windows-1252' && unit >> 5 === 4) text += WINDOWS_CHARACTERS[unit - 0x80];
    else text += String.fromCharCode(unit);
  }
  try {
    return encoding === 'utf-8' ? decodeURIComponent(text) : text;
  } catch {
    return undefined;
  }
}
