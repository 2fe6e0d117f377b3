// Between a source's values and a point's: value = raw × kconv1 + kconv2, and -1 inverts what is on or off.
import type { Value } from 'plcloop';
import type { PointConfig } from './config/types.js';
import { hasTwoStates, kindOf } from './kinds.js';
import type { Point } from './points.js';

/** What a 64-bit float holds for certain. */
const DIGITS = 15;
/** A factor with more is a fraction that was cut short, such as 100 / 27648. */
const MAX_DECIMALS = 12;
const OPPOSITES = /* @__PURE__ */ new Map<Value, Value>([
  [true, false],
  [false, true],
  ['on', 'off'],
  ['off', 'on'],
]);

export function isScaled(config: PointConfig): boolean {
  return config.factor !== 1 || config.offset !== 0;
}

/** 1 − raw says the same as the usual -1. */
export function canInvert({ factor, offset }: PointConfig): boolean {
  return factor === -1 && (offset === 0 || offset === 1);
}

export function isDigital(value: Value | undefined): boolean {
  return typeof value === 'boolean' || ['on', 'off', 'intermediate', 'indeterminate'].includes(value as string);
}

/** Whether a server has it at an address that knows only on and off. */
export function isShownAsState(point: Point): boolean {
  return point.outlets.some(({ family, addresses }) =>
    addresses.get(point)?.some((address) => hasTwoStates(kindOf(family, address))),
  );
}

/** Gives `undefined` for a value that this scaling makes no sense of. */
function convert(config: PointConfig, value: Value, compute: (number: number) => Value | undefined): Value | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return compute(Number(value));
  if (Array.isArray(value)) {
    const elements = value.map((element) => convert(config, element, compute));
    return elements.includes(undefined) ? undefined : (elements as Value[]);
  }
  return canInvert(config) && isDigital(value) ? (OPPOSITES.get(value) ?? value) : undefined;
}

/** A sum without binary noise. That lies in the last digits of its larger term, however small the sum is. */
function tidySum(one: number, other: number): number {
  const sum = one + other;
  if (Number.isInteger(sum) || !Number.isFinite(sum)) return sum + 0;
  const decimals = DIGITS - 1 - Math.floor(Math.log10(Math.max(Math.abs(one), Math.abs(other))));
  return Number(decimals >= 0 && decimals <= 100 ? sum.toFixed(decimals) : sum.toPrecision(DIGITS)) + 0;
}

/** Where all three are short decimals it counts in whole numbers, and only the last division rounds. */
function multiplyAdd(raw: number, factor: number, offset: number): number {
  for (let decimals = 0, unit = 1; decimals <= MAX_DECIMALS && Number.isInteger(raw); decimals++, unit *= 10) {
    const [wholeFactor, wholeOffset] = [Math.round(factor * unit), Math.round(offset * unit)];
    if (wholeFactor / unit !== factor || wholeOffset / unit !== offset) continue;
    if (!Number.isSafeInteger(Math.abs(raw * wholeFactor) + Math.abs(wholeOffset))) break;
    return (raw * wholeFactor + wholeOffset) / unit + 0;
  }
  return tidySum(raw * factor, offset);
}

function invert(raw: number): boolean | undefined {
  return raw === 0 || raw === 1 ? raw === 0 : undefined;
}

/** A half goes away from zero, also where binary noise has put it just below. */
function round(value: Value, decimals: number): Value {
  if (Array.isArray(value)) return value.map((element) => round(element, decimals));
  if (typeof value !== 'number') return value;
  const units = Math.abs(value) * 10 ** decimals;
  if (!(units < 10 ** DIGITS)) return value;
  return (Math.sign(value) * Math.round(Number(units.toPrecision(DIGITS)))) / 10 ** decimals + 0;
}

/** Scaled, and then rounded to the point's decimals. */
export function scale(point: Point, raw: Value): Value | undefined {
  const value = scaleExactly(point, raw);
  const { decimals } = point.config.settings;
  return decimals === undefined || value === undefined ? value : round(value, decimals);
}

function scaleExactly(point: Point, raw: Value): Value | undefined {
  const { config } = point;
  if (!isScaled(config)) return raw;
  const isInverted = config.factor === -1 && config.offset === 0 && isShownAsState(point);
  return convert(config, raw, isInverted ? invert : (number) => multiplyAdd(number, config.factor, config.offset));
}

export function unscale(config: PointConfig, value: Value): Value | undefined {
  if (!isScaled(config)) return value;
  return convert(config, value, (number) => tidySum(tidySum(number, -config.offset) / config.factor, 0));
}

/** For an address of whole numbers: the nearest, with a half away from zero. On and off are 1 and 0. */
export function toWhole(value: Value): Value {
  if (Array.isArray(value)) return value.map(toWhole);
  if (typeof value === 'number') return Math.sign(value) * Math.round(Math.abs(value)) + 0;
  return OPPOSITES.has(value) ? Number(value === true || value === 'on') : value;
}
