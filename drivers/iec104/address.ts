// `COMMON_ADDRESS/IOA[:TYPE][{SETTING, …}]`, where a subscription may have `*` for the IOA or for both.
import {
  failType,
  createScanner,
  describe,
  failAddress,
  failExpecting,
  type Scanner,
  scanNumber,
  scanRun,
  scanText,
  scanWord,
  type Tag,
} from '../../spi/index.js';
import type { Format } from './wire/asdu.js';
import { type ObjectType, TYPES } from './wire/types.js';

export interface Address {
  readonly commonAddress: number;
  readonly ioa: number;
  readonly type: ObjectType | undefined;
  /** By lower-case name. A switch is 1 or 0. */
  readonly settings: Readonly<Record<string, number | undefined>>;
}

/** The least and the greatest value of a setting, and whether it may have a fraction. */
export type Range = readonly [number, number, boolean?];
export type Ranges = Readonly<Record<string, Range>>;

/** May stand without a value. */
export const SWITCH: Range = [0, 1];
/** Stands for `*`. */
export const ANY = -1;
const NO_SETTINGS = {};

/** Decimal, or three bytes with the high one first. */
function scanIoa(scanner: Scanner, format: Format): number | undefined {
  const mark = scanner.rest;
  const text = scanRun(scanner, /[\d.]/);
  const parts = text.split('.').map(Number);
  const isBytes = /^\d+\.\d+\.\d+$/.test(text) && parts.every((part) => part < 256);
  const ioa = isBytes ? parts[0] * 65536 + parts[1] * 256 + parts[2] : /^\d+$/.test(text) ? parts[0] : NaN;
  const limit = 256 ** format.ioaSize;
  scanner.mark = mark;
  return ioa < limit
    ? ioa
    : failExpecting(scanner, `an object address up to ${limit - 1}, or three bytes such as 0.1.44`);
}

function scanSettings(scanner: Scanner, ranges: Ranges): Address['settings'] | undefined {
  const settings: Record<string, number> = {};
  const names = Object.keys(ranges);
  do {
    scanRun(scanner, /\s/);
    const name = scanWord(scanner).toLowerCase();
    if (!names.includes(name) || name in settings)
      return failExpecting(
        scanner,
        names.length ? `one of ${names.join(', ')}, each once,` : 'no setting for this type',
      );
    const [min, max, hasFraction] = ranges[name];
    let text = ranges[name] === SWITCH ? 'TRUE' : '';
    if (scanText(scanner, ':')) text = scanRun(scanner, /[^,}]/).trim();
    const value = ranges[name] === SWITCH ? ['FALSE', 'TRUE'].indexOf(text) : text ? Number(text) : NaN;
    if (!(value >= min && value <= max && (hasFraction || value % 1 === 0))) {
      const expected =
        ranges[name] === SWITCH ? 'true or false' : `a ${hasFraction ? '' : 'whole '}number from ${min} to ${max}`;
      return failAddress(scanner, `${name} must be ${expected}, not ${describe(text)}`);
    }
    settings[name] = value;
    scanRun(scanner, /\s/);
  } while (scanText(scanner, ','));
  return scanText(scanner, '}') ? settings : failExpecting(scanner, '"}"');
}

/** The types that report what other tools call by these names. */
const OTHER_TYPE_NAMES = [
  'M_SP_NA_1 BOOL BOOLEAN BIT',
  'M_ME_NB_1 INT INT16',
  'M_ME_NC_1 REAL FLOAT FLOAT32',
  'M_IT_NA_1 DINT INT32',
  'M_BO_NA_1 DWORD UINT32',
];

/** `rangesOf` gives the settings that a type may have here, or why it may not stand here at all. */
export function parseAddress(
  tag: Tag,
  format: Format,
  rangesOf: (type: ObjectType | undefined) => Ranges | string,
  takesWildcard?: boolean,
): Address | undefined {
  const scanner = createScanner(tag);
  const isAnyStation = !!takesWildcard && scanText(scanner, '*');
  const commonAddress = isAnyStation ? ANY : scanNumber(scanner);
  if (!isAnyStation && !(commonAddress >= format.leastAddress && commonAddress < format.broadcast)) {
    const advice = commonAddress === 0 ? ', or the option zero-addresses=true,' : '';
    return failExpecting(scanner, `a common address from ${format.leastAddress} to ${format.broadcast - 1}${advice}`);
  }
  const hasSlash = scanText(scanner, '/');
  if (!hasSlash && !isAnyStation) return failExpecting(scanner, '"/" and an object address');
  const isAnyObject = !hasSlash || (takesWildcard && scanText(scanner, '*'));
  if (isAnyStation && !isAnyObject) return failExpecting(scanner, '"*", as in */*');
  const ioa = isAnyObject ? ANY : scanIoa(scanner, format);
  if (ioa === undefined) return undefined;
  let type: ObjectType | undefined;
  if (scanText(scanner, ':')) {
    const word = scanWord(scanner);
    type = /^\d+$/.test(word) ? TYPES[+word] : TYPES.find((known) => known && known.name === word);
    if (!type) return failType(scanner, 'a type such as M_ME_NC_1 or C_SC_NA_1', OTHER_TYPE_NAMES);
  }
  const ranges = rangesOf(type);
  if (typeof ranges === 'string') return failAddress(scanner, ranges);
  const settings = scanText(scanner, '{') ? scanSettings(scanner, ranges) : NO_SETTINGS;
  if (!settings) return undefined;
  scanner.mark = scanner.rest;
  return scanner.rest ? failExpecting(scanner, 'the end') : { commonAddress, ioa, type, settings };
}
