// As much of a zip archive as a workbook needs.
import { inflateRawSync } from 'node:zlib';
import { ConfigError } from './tree.js';

const MAX_EXPANDED_BYTES = 64 * 1024 * 1024;
const END_SIGNATURE = 'PK\x05\x06';
const ENTRY_SIGNATURE = 0x02014b50;
/** In a field of 32 bits it says that a Zip64 record has the number. */
const ELSEWHERE = 0xffffffff;
const ZIP64_EXTRA = 1;
const STORED = 0;

interface Entry {
  readonly method: number;
  readonly size: number;
  readonly packedSize: number;
  readonly headerOffset: number;
  readonly checksum: number;
}

/** Gives a part by its path, in any letter case, or `undefined` if there is none. */
export type Archive = (name: string) => Buffer | undefined;

let crcTable: Uint32Array | undefined;

export function crc32(bytes: Uint8Array): number {
  const table = (crcTable ??= Uint32Array.from({ length: 256 }, (_zero, byte) => {
    for (let bit = 0; bit < 8; bit++) byte = byte & 1 ? 0xedb88320 ^ (byte >>> 1) : byte >>> 1;
    return byte;
  }));
  let sum = -1;
  for (let index = 0; index < bytes.length; index++) sum = table[(sum ^ bytes[index]) & 0xff] ^ (sum >>> 8);
  return ~sum >>> 0;
}

function readEntry(header: Buffer, extra: Buffer): Entry {
  while (extra.length >= 4 && extra.readUInt16LE(0) !== ZIP64_EXTRA) extra = extra.subarray(4 + extra.readUInt16LE(2));
  let wideOffset = -4;
  const [size, packedSize, headerOffset] = [24, 20, 42]
    .map((offset) => header.readUInt32LE(offset))
    .map((number) => (number === ELSEWHERE ? Number(extra.readBigUInt64LE((wideOffset += 8))) : number));
  return { method: header.readUInt16LE(10), checksum: header.readUInt32LE(16), size, packedSize, headerOffset };
}

function readDirectory(bytes: Buffer): Map<string, Entry> {
  const end = bytes.lastIndexOf(END_SIGNATURE, undefined, 'latin1');
  if (end < 0) throw new RangeError('no directory');
  let offset = bytes.readUInt32LE(end + 16);
  if (offset === ELSEWHERE) offset = Number(bytes.readBigUInt64LE(Number(bytes.readBigUInt64LE(end - 12)) + 48));
  const entries = new Map<string, Entry>();
  while (bytes.readUInt32LE(offset) === ENTRY_SIGNATURE && entries.size <= 0xffff) {
    const nameEnd = offset + 46 + bytes.readUInt16LE(offset + 28);
    const extraEnd = nameEnd + bytes.readUInt16LE(offset + 30);
    const name = bytes.toString('utf8', offset + 46, nameEnd).replaceAll('\\', '/');
    entries.set(name.toLowerCase(), readEntry(bytes.subarray(offset), bytes.subarray(nameEnd, extraEnd)));
    offset = extraEnd + bytes.readUInt16LE(offset + 32);
  }
  return entries;
}

/** Nothing is unpacked past the size that the directory claims. */
function unpack(bytes: Buffer, { method, size, packedSize, headerOffset, checksum }: Entry): Buffer {
  const start = headerOffset + 30 + bytes.readUInt16LE(headerOffset + 26) + bytes.readUInt16LE(headerOffset + 28);
  const packed = bytes.subarray(start, start + packedSize);
  const part = method === STORED ? packed : inflateRawSync(packed, { maxOutputLength: size + 1 });
  if (part.length !== size || crc32(part) !== checksum) throw new RangeError('wrong checksum');
  return part;
}

export function openArchive(file: string, bytes: Buffer): Archive {
  const guarded = <Result>(read: () => Result): Result => {
    try {
      return read();
    } catch {
      throw new ConfigError(`${file}: the workbook is damaged or cut short; export it again, or save it as CSV`);
    }
  };
  const checkSize = (size: number): void => {
    if (size > MAX_EXPANDED_BYTES) throw new ConfigError(`${file}: the workbook expands to over 64 MB`);
  };
  const entries = guarded(() => readDirectory(bytes));
  checkSize([...entries].reduce((sum, [name, { size }]) => sum + (name.endsWith('.xml') ? size : 0), 0));
  // Several sheets can name one part.
  let expandedBytes = 0;
  return (name) => {
    const entry = entries.get(name.toLowerCase());
    checkSize((expandedBytes += entry?.size ?? 0));
    return entry && guarded(() => unpack(bytes, entry));
  };
}
