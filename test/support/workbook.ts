// Workbooks for the tests, laid out as TIA Portal writes them.
import { deflateRawSync } from 'node:zlib';
import { crc32 } from '../../src/gateway/files/zip.js';

/** `claims` has sizes for the directory to give in place of the true ones. */
export function zip(parts, claims = {}) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [name, content] of Object.entries(parts)) {
    const bytes = Buffer.isBuffer(content) ? content : Buffer.from(content);
    const [packed, fields] = [deflateRawSync(bytes, { level: 1 }), Buffer.alloc(26)];
    fields.writeUInt16LE(8, 4);
    [crc32(bytes), packed.length, claims[name] ?? bytes.length, name.length].forEach((number, index) =>
      fields.writeUInt32LE(number, 10 + 4 * index),
    );
    const tail = Buffer.alloc(14);
    tail.writeUInt32LE(offset, 10);
    directory.push(Buffer.from('PK\x01\x02\0\0'), fields, tail, Buffer.from(name));
    bodies.push(Buffer.from('PK\x03\x04'), fields, Buffer.from(name), packed);
    offset += 30 + name.length + packed.length;
  }
  const end = Buffer.alloc(22);
  end.write('PK\x05\x06');
  end.writeUInt32LE(offset, 16);
  return Buffer.concat([...bodies, ...directory, end]);
}

/** `sheets` has rows of cells by the sheets' names. Empty cells are left out. */
export function workbookParts(sheets, isInline = false) {
  const strings = [];
  const escape = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&#x3C;');
  const cellOf = (cell, place) => {
    if (typeof cell === 'number') return `<x:c r="${place}"><x:f>1+1</x:f><x:v>${cell.toPrecision(17)}</x:v></x:c>`;
    if (!cell) return '';
    const runs = [cell.slice(0, 2), cell.slice(2)].map((run) => `<x:r><x:t>${escape(run)}</x:t></x:r>`).join('');
    if (isInline) return `<x:c t="inlineStr" r="${place}"><x:is>${runs}</x:is></x:c>`;
    return `<x:c r="${place}" s="0" t="s"><x:v>${strings.push(`<x:si>${runs}<x:rPh><x:t>x</x:t></x:rPh></x:si>`) - 1}</x:v></x:c>`;
  };
  const rowOf = (cells, row) =>
    `<x:row r="${row + 1}">${cells.map((cell, column) => cellOf(cell, String.fromCharCode(65 + column) + (row + 1))).join('')}</x:row>`;
  const names = Object.keys(sheets);
  const parts = {
    'xl/workbook.xml': `\ufeff<?xml version="1.0"?><x:workbook>${names.map((name, index) => `<x:sheet name="${name}" r:id="R${index}" />`).join('')}</x:workbook>`,
    'xl/_rels/workbook.xml.rels':
      '<Relationships><Relationship Type="a/sharedStrings" Target="sharedStrings.xml" Id="S"/>' +
      names.map((_, index) => `<Relationship Type="a/worksheet" Target="/xl/s${index}.xml" Id="R${index}"/>`).join('') +
      '</Relationships>',
  };
  names.forEach(
    (name, index) => (parts[`xl/s${index}.xml`] = `<x:sheetData>${sheets[name].map(rowOf).join('\r\n')}</x:sheetData>`),
  );
  return { ...parts, 'xl/sharedStrings.xml': `<x:sst>${strings.join('')}</x:sst>` };
}

export const workbook = (sheets, isInline?) => zip(workbookParts(sheets, isInline));
