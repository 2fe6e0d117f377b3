// Text to area, offset and type, as PLC4X spells it and as STEP 7 and TIA Portal do, in English and in German.
import {
  failType,
  HAS_DIAGNOSTICS,
  type Cell,
  createScanner,
  failAddress,
  failExpecting,
  HAS_FULL_PATTERNS,
  Kind,
  type Layout,
  layoutOf,
  scanLayout,
  type Scanner,
  scanNumber,
  scanText,
  scanWord,
  sparse,
  type Tag,
} from '../../spi/index.js';
import { adviseOnAddress } from './address-advice.js';
import { Controller } from './controller.js';
import { OWN_TYPES, type OwnType } from './time-types.js';
import {
  Area,
  areaOf,
  isAnalog,
  isCounted,
  isIecCounted,
  ITEM_HEADER_BYTES,
  MIN_PDU_BYTES,
  REPLY_HEADER_BYTES,
  spaceOf,
} from './wire/pdu.js';

/** An item's address has 24 bits, three of which are the bit's. */
const AREA_BYTES = 2097152;
const MAX_TAG_BYTES = 65536;
const DEFAULT_CAPACITY = 254;
const MAX_WIDE_CAPACITY = 16382;
/** Room for an S7-200's timer, which comes in five bytes. */
const IEC_RECORD_BYTES = 8;

/** The names of each area, in English and in German. Longer names come before those that begin them. */
const AREAS: readonly [Area, string][] = [
  // `D` is PLC4X's for the periphery.
  [Area.Peripheral, 'PI PE PQ PA P D'],
  [Area.AnalogInput, 'AI AE'],
  [Area.AnalogOutput, 'AQ AA'],
  [Area.SystemFlag, 'SM'],
  [Area.SystemInfo, 'SI'],
  [Area.Input, 'I E'],
  [Area.Output, 'Q A'],
  [Area.Flag, 'M'],
  // The V memory of an S7-200 or a LOGO! is its DB 1.
  [Area.DataBlock, 'V'],
  [Area.Timer, 'T'],
  [Area.Counter, 'C Z'],
];
/** By the width that a letter gives: X, B, W and D. */
const DEFAULT_TYPES = ['BOOL', 'BYTE', 'WORD', 'DWORD'];

/** For memory, the periphery, timers and counters, and those of an S7-200. The handshake sets their lengths. */
export type AreaLimits = { maxLength: number; readonly maxGap: number; readonly unitBytes: number }[];

/** What the meaning of an address depends on. */
export interface Addressing {
  readonly controller: Controller;
  readonly limits: AreaLimits;
}

/** Its units are bytes, timers or counters. */
export interface Item extends Cell {
  readonly layout: Layout;
  readonly ownType: OwnType | undefined;
  /** The first bit of BOOLs. */
  readonly bit: number;
  /** The bytes from one element to the next. */
  stride: number;
  /** What comes before a string's characters: its capacity and its length, or in an S7-200 only its length. */
  readonly headerBytes: number;
  /** A string whose address gives no length. */
  readonly isUnsized: boolean;
  /** A string in the V memory of a controller that was not named. Its header must prove to be of two bytes. */
  readonly mayBeS7200: boolean;
  /** The execution in which a read of an unsized string last fell back on its header. */
  shortenedInRun?: number;
  /** For a value to write, which is in `bytes`: the bits to send, as pairs of from and to. */
  runs?: number[];
}

/** What one item of a read's reply can hold. */
export function maxItemBytes(pduBytes: number): number {
  return pduBytes - REPLY_HEADER_BYTES - 2 - ITEM_HEADER_BYTES;
}

/** Reading the periphery reaches the modules, so no gap is read there. Timers and counters are never merged. */
export function createLimits(maxGap: number): AreaLimits {
  const maxLength = maxItemBytes(MIN_PDU_BYTES);
  return [
    { maxLength, maxGap, unitBytes: 1 },
    { maxLength, maxGap: 0, unitBytes: 1 },
    { maxLength, maxGap: -AREA_BYTES, unitBytes: 2 },
    { maxLength, maxGap: -AREA_BYTES, unitBytes: IEC_RECORD_BYTES },
  ];
}

/** Reads up to the width's letter. Gives the space, or `undefined`. */
function scanSpace(scanner: Scanner, isS7200: boolean, isWrite: boolean): number | undefined {
  // TIA Portal's `IW64:P` is `PIW64`.
  if (/^[IEQA][^:]*:P/.test(scanner.rest)) scanner.rest = 'P' + scanner.rest.replace(/:P/, '');
  const kind =
    /^D[BI]\d+[.:][D\d]/.test(scanner.rest) && (scanText(scanner, 'DB') ? 'DB' : scanText(scanner, 'DI') && 'DI');
  if (kind) {
    const block = scanNumber(scanner);
    if (!(block > 0 && block < 65536)) return failExpecting(scanner, 'a block from 1 to 65535');
    if (!['.' + kind, ':' + kind, ':'].some((separator) => scanText(scanner, separator)))
      return failExpecting(scanner, `.${kind} or :`);
    return spaceOf(kind === 'DB' ? Area.DataBlock : Area.InstanceBlock, block);
  }
  // The periphery has one area: reading it gives the inputs, and writing it sets the outputs.
  if ((isWrite ? /^P[IE]/ : /^P[QA]/).test(scanner.rest))
    return failAddress(scanner, 'peripheral inputs are only read, and outputs only written');
  // `DB1` must not pass for byte 1 of the periphery.
  const entry =
    !/^D[BI]/.test(scanner.rest) && AREAS.find((row) => row[1].split(' ').some((name) => scanText(scanner, name)));
  if (!entry) return failExpecting(scanner, 'an address like DB1.DBW4, %DB1:4:INT, MW10, I0.1, T1 or C1');
  const space = spaceOf(entry[0], entry[0] === Area.DataBlock ? 1 : 0);
  if (!isS7200 || !isCounted(space)) return space;
  if (isWrite) return failAddress(scanner, "an S7-200's timers and counters are only read");
  return spaceOf(entry[0] === Area.Timer ? Area.IecTimer : Area.IecCounter, 0);
}

function scanTypeName(scanner: Scanner, fallback: string): string {
  const name = scanText(scanner, ':') ? scanWord(scanner) : fallback;
  // TIA Portal's `STRING[20]` is one string.
  if (name.endsWith('STRING') && scanner.rest[0] === '[')
    scanner.rest = scanner.rest.replace('[', '(').replace(']', ')');
  return name === 'RAW_BYTE_ARRAY' ? 'BYTE' : name === 'DATE_AND_LTIME' ? 'LDT' : name;
}

function defaultTypeOf(space: number, width: number, bit: number): string {
  if (isIecCounted(space)) return 'INT';
  if (isCounted(space)) return areaOf(space) === Area.Timer ? 'TIMER' : 'COUNTER';
  return bit >= 0 ? 'BOOL' : DEFAULT_TYPES[width] || '';
}

function limitsOf(space: number, limits: AreaLimits): AreaLimits[number] {
  if (isCounted(space)) return limits[isIecCounted(space) ? 3 : 2];
  return limits[areaOf(space) === Area.Peripheral || isAnalog(space) ? 1 : 0];
}

export function maxCapacityOf(layout: Layout): number {
  return layout.size > 1 ? MAX_WIDE_CAPACITY : DEFAULT_CAPACITY;
}

function scanItem(tag: Tag, addressing: Addressing, isWrite: boolean): Item | undefined {
  const scanner = createScanner(tag);
  scanText(scanner, '%');
  const isVMemory = scanner.rest[0] === 'V';
  const isS7200 = addressing.controller === Controller.S7200;
  const space = scanSpace(scanner, isS7200, isWrite);
  if (!space) return undefined;
  const width = ['X', 'B', 'W', 'D'].findIndex((letter) => !isCounted(space) && scanText(scanner, letter));
  // STEP 7 shows `MW 10`.
  while (scanText(scanner, ' '));
  const start = scanNumber(scanner);
  if (isNaN(start)) return failExpecting(scanner, 'an offset');
  const bit = scanText(scanner, '.') ? scanNumber(scanner) : -1;
  if (!(bit < 8)) return failExpecting(scanner, 'a bit from 0 to 7');

  const typeName = scanTypeName(scanner, defaultTypeOf(space, width, bit));
  const ownType = OWN_TYPES.find((type) => type.names.includes(typeName));
  if (scanner.rest[0] === ':' || !(ownType || layoutOf(typeName)))
    return (HAS_DIAGNOSTICS ? failType : failExpecting)(scanner, 'one type, such as :INT');
  const layout = scanLayout(scanner, ownType ? 'BYTE' : typeName);
  if (!layout) return undefined;
  if (scanner.rest) return failExpecting(scanner, 'the end');

  const isBool = layout.kind === Kind.BOOL;
  const isString = layout.kind === Kind.STRING;
  const isUnsized = !layout.capacity;
  if (isUnsized) layout.capacity = DEFAULT_CAPACITY;
  if (layout.capacity > maxCapacityOf(layout)) return failAddress(scanner, 'no string is that long');
  // An S7-200 has no wide strings, and its timers and counters are plain integers.
  if (isS7200 && (typeName === 'WSTRING' || (ownType && isCounted(space))))
    return failAddress(scanner, 'an S7-200 has no ' + typeName);
  layout.typeName = typeName;
  const headerBytes = !isString ? 0 : isS7200 ? 1 : layout.size * 2;
  const size = ownType ? ownType.size : headerBytes + layout.size * layout.capacity;
  if (isBool ? bit < 0 : bit > 0) return failAddress(scanner, 'a BOOL, and only a BOOL, has a bit, as in M0.1');
  const isWide = isString || size > 4;
  const fitsWidth =
    isCounted(space) || isAnalog(space)
      ? size === 2 && !isString
      : width < 1 || (!isBool && (isWide ? width === 1 : size === 1 << (width - 1)));
  if (!fitsWidth) return failAddress(scanner, `${typeName} does not have the address's width`);
  if (isAnalog(space) && start % 2) return failAddress(scanner, 'analog words are at even offsets');

  // The strings of an array begin at even offsets, except in an S7-200.
  const stride = headerBytes > 1 && layout.count > 1 ? size + (size & 1) : size;
  const byteLength = isBool ? Math.ceil((bit + layout.count) / 8) : stride * (layout.count - 1) + size;
  if (byteLength > MAX_TAG_BYTES || start + byteLength > AREA_BYTES)
    return failAddress(scanner, 'it is over 64 KB long, or ends past 2 MB');
  return sparse({
    tag,
    space,
    start,
    units: isCounted(space) ? layout.count : byteLength,
    limits: limitsOf(space, addressing.limits),
    next: undefined,
    span: undefined,
    grain: isString || isCounted(space) || typeName.endsWith('WORD') ? 1 : size,
    layout,
    ownType,
    bit,
    stride,
    headerBytes,
    isUnsized,
    mayBeS7200: isString && isVMemory && addressing.controller === Controller.Any,
  });
}

export function parseAddress(tag: Tag, addressing: Addressing, isWrite: boolean): Item | undefined {
  const item = scanItem(tag, addressing, isWrite);
  if (HAS_FULL_PATTERNS && !item) tag.cause += adviseOnAddress(tag.address);
  return item;
}

/** The bytes of a piece of the item that is at most `room` long, and cuts no element if it need not. */
export function pieceOf(item: Item, room: number): number {
  const stride = item.stride > room ? item.layout.size : item.stride;
  return room - (room % stride);
}
