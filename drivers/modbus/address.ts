// Text to area, offset and type, in PLC4X's spellings.
import {
  byteLengthOf,
  ByteOrder,
  type Cell,
  choiceOption,
  Code,
  createScanner,
  fail,
  failAddress,
  failExpecting,
  FAST_PATHS,
  type Getter,
  getterOf,
  integerOption,
  Kind,
  type Layout,
  type Limits,
  needsCheck,
  type Options,
  scanLayout,
  type Scanner,
  scanNumber,
  scanRun,
  scanText,
  type Tag,
  toInteger,
} from '../../spi/index.js';
import { createItem } from './item.js';
import { FunctionCode, NUMBERING } from './wire/pdu.js';

export const enum Area {
  Coil,
  DiscreteInput,
  HoldingRegister,
  InputRegister,
  ExtendedRegister,
}

export interface AreaFacts {
  readonly name: string;
  /** Begins a number such as 40001. */
  readonly digit: string;
  readonly isBits: boolean;
  readonly readFunction: FunctionCode;
  /** What fits a PDU of 253 bytes; 0 for an area that is read-only. Extended registers may lie in two files. */
  readonly maxPerRead: number;
  readonly maxPerWrite: number;
}

function describeArea(
  name: string,
  digit: string,
  isBits: boolean,
  readFunction: FunctionCode,
  maxPerRead: number,
  maxPerWrite: number,
): AreaFacts {
  return { name, digit, isBits, readFunction, maxPerRead, maxPerWrite };
}

/** By `Area`. The first four are the primary tables of clause 4.3. */
export const AREAS: readonly AreaFacts[] = [
  describeArea('COIL', '0', true, FunctionCode.ReadCoils, 2000, 1968),
  describeArea('DISCRETE-INPUT', '1', true, FunctionCode.ReadDiscreteInputs, 2000, 0),
  describeArea('HOLDING-REGISTER', '4', false, FunctionCode.ReadHoldingRegisters, 125, 123),
  describeArea('INPUT-REGISTER', '3', false, FunctionCode.ReadInputRegisters, 125, 0),
  describeArea('EXTENDED-REGISTER', '6', false, FunctionCode.ReadFileRecord, 120, 118),
];

/** 65,535 files of 10,000 records. */
const EXTENDED_REGISTERS = 655350000;
const MAX_FORMS = 16;

/** What a connection decides for tags that do not say. */
export interface Defaults {
  readonly unit: number;
  readonly order: ByteOrder;
  /** By area. */
  readonly limits: readonly Limits[];
  /** Those of the latest tags. */
  readonly forms: Form[];
}

export interface Item extends Cell {
  readonly unit: number;
  readonly area: Area;
  readonly layout: Layout;
  /** The first bit of BOOLs that lie in registers, or -1. */
  readonly bit: number;
  /** Where in its first register the value begins. */
  readonly byteOffset: number;
  /** For a value to write, which is in `bytes` as on the wire: which bits of its first and last register are the tag's. */
  firstMask?: number;
  lastMask?: number;
  /** For an interpreter: how a `DataView` reads its numbers, if one can. */
  readonly getter?: Getter;
  readonly isLittleEndian?: boolean;
  readonly isList?: boolean;
}

export type Form = Omit<Item, 'tag' | 'start' | 'next' | 'span'> & { readonly key: string };

/** One number for each area of each unit, in the order of the units. */
export function spaceOf(unit: number, area: Area): number {
  return unit * AREAS.length + area;
}

function orderOption(options: Options, name: string, fallback: ByteOrder): ByteOrder {
  return choiceOption(options, name, fallback, Object.keys(ByteOrder)) as ByteOrder;
}

export function readDefaults(options: Options): Defaults {
  const registers = integerOption(options, 'max-registers-per-request', 125, 1, 125);
  const gap = integerOption(options, 'max-register-gap', 32, 0, 123);
  const bits = integerOption(options, 'max-coils-per-request', 2000, 1, 2000);
  const defaultUnit = integerOption(options, 'default-unit-identifier', 1, 0, 255);
  return {
    unit: integerOption(options, 'unit-identifier', defaultUnit, 0, 255),
    order: orderOption(options, 'default-payload-byte-order', ByteOrder.BIG_ENDIAN),
    limits: AREAS.map((facts) => ({
      maxLength: Math.min(facts.maxPerRead, facts.isBits ? bits : registers),
      maxGap: facts.isBits ? gap * 16 : gap,
      unitBytes: facts.isBits ? 1 : 2,
    })),
    forms: [],
  };
}

/** Takes `{name: value, …}` off the end of the address and applies it to `defaults`. */
function scanSettings(scanner: Scanner, defaults: Defaults): Pick<Defaults, 'unit' | 'order'> {
  const brace = scanner.rest.indexOf('{');
  if (brace < 0 || !scanner.rest.endsWith('}')) return defaults;
  let pairs = scanner.rest
    .slice(brace + 1, -1)
    .replace(/['"]/g, '')
    .split(',')
    .map((pair) =>
      pair
        .split(':')
        .map((part) => part.trim())
        .join(':'),
    );
  scanner.rest = scanner.rest.slice(0, brace).replace(/[\s:]$/, '');
  const options: Options = {
    text: (name) => {
      const pair = pairs.find((other) => other.startsWith(name.toUpperCase() + ':'));
      pairs = pairs.filter((other) => other && other !== pair);
      return pair && pair.slice(name.length + 1);
    },
    refuse: (message) => failAddress(scanner, message),
  };
  const unit = integerOption(options, 'unit-id', defaults.unit, 0, 255);
  const order = orderOption(options, 'byte-order', defaults.order);
  if (pairs.length) failAddress(scanner, 'expected unit-id or byte-order, once each, at ' + pairs[0]);
  return { unit, order };
}

/** Reads `name:NUMBER`, `4xNUMBER` or `4NUMBER`. The start counts from 0, as on the wire (4.4). */
function scanPlace(scanner: Scanner): { area: Area; start: number } | undefined {
  let area = AREAS.findIndex((facts) => scanText(scanner, facts.name + ':'));
  let minDigits = 1;
  let maxDigits = Infinity;
  if (area < 0) {
    area = AREAS.findIndex((facts) => scanText(scanner, facts.digit));
    if (!scanText(scanner, 'X')) minDigits = 4;
    maxDigits = 5;
  }
  const digits = scanRun(scanner, /\d/);
  if (area < 0 || digits.length < minDigits || digits.length > maxDigits) {
    const names = AREAS.map((facts) => facts.name.toLowerCase());
    return failAddress(scanner, 'expected 40001, 4x00001 or AREA:1 with ' + names.join(', '));
  }
  const start = toInteger(digits) - (area < Area.ExtendedRegister ? 1 : 0);
  return start < 0 ? failAddress(scanner, 'there is no number 0: ' + NUMBERING) : { area, start };
}

/** The same object for all tags that differ only in their start, as far as there is room. */
function formOf(defaults: Defaults, unit: number, area: Area, layout: Layout, bit: number, units: number): Form {
  const space = spaceOf(unit, area);
  const key = [space, layout.typeName, layout.capacity, layout.isList && layout.count, layout.order, bit].join();
  const known = defaults.forms.find((other) => other.key === key);
  if (known) return known;
  const form: Form = {
    key,
    unit,
    area,
    space,
    units,
    limits: defaults.limits[area],
    layout,
    bit,
    // A lone 8-bit number is its register's low byte.
    byteOffset:
      byteLengthOf(layout) === 1 && layout.kind !== Kind.BOOL && layout.kind < Kind.REAL ? ~layout.order & 1 : 0,
    grain: Math.ceil(layout.size / 2),
    isAlwaysValid: !needsCheck(layout),
    getter: FAST_PATHS ? undefined : getterOf(layout),
    isLittleEndian: layout.order === ByteOrder.LITTLE_ENDIAN || layout.order === ByteOrder.BIG_ENDIAN_BYTE_SWAP,
    isList: layout.isList,
  };
  if (defaults.forms.unshift(form) > MAX_FORMS) defaults.forms.pop();
  return form;
}

export function parseAddress(tag: Tag, defaults: Defaults, isWrite: boolean): Item | undefined {
  const scanner = createScanner(tag);
  const settings = scanSettings(scanner, defaults);
  const place = tag.code === Code.UNFINISHED && scanPlace(scanner);
  if (!place) return undefined;
  const area = place.area;
  const isBitArea = AREAS[area].isBits;
  let bit = -1;
  if (!isBitArea && scanText(scanner, '.')) {
    bit = scanNumber(scanner);
    if (!(bit < 16)) return failExpecting(scanner, 'a bit from 0 to 15');
  }
  const layout = scanLayout(scanner, isBitArea || bit >= 0 ? 'BOOL' : 'INT');
  if (!layout) return undefined;
  if (scanner.rest) return failExpecting(scanner, 'the end');

  const isBool = layout.kind === Kind.BOOL;
  if ((isBitArea || bit >= 0) && !isBool) return failAddress(scanner, 'a bit can only be a BOOL');
  if (!layout.capacity) {
    // PLC4X spells a string of 20 characters STRING[20].
    if (!layout.isList) return failAddress(scanner, 'a string needs its length, as in STRING(20)');
    layout.capacity = layout.count;
    layout.count = 1;
    layout.isList = false;
  }
  if (!isBitArea) layout.order = settings.order;
  if (!isBitArea && isBool) bit = Math.max(bit, 0);

  const limits = defaults.limits[area];
  const byteLength = byteLengthOf(layout);
  const length = isBitArea ? layout.count : Math.ceil(isBool ? (bit + layout.count) / 16 : byteLength / 2);
  const grain = Math.ceil(layout.size / 2);
  const end = area === Area.ExtendedRegister ? Math.min(place.start + 65536, EXTENDED_REGISTERS) : 65536;
  if (place.start + length > end) return failAddress(scanner, 'it ends past number ' + end);
  if (grain > limits.maxLength) return failAddress(scanner, 'max-registers-per-request is too low for it');
  if (isWrite && !AREAS[area].maxPerWrite) {
    fail(tag, Code.ACCESS_DENIED, 'the area is read-only');
    return undefined;
  }
  return createItem(formOf(defaults, settings.unit, area, layout, bit, length), tag, place.start);
}
