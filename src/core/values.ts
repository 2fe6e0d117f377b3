// Copying and comparing the values that the core keeps.
import type { Value } from '../../api/value.js';

const MAX_DEPTH = 32;
const MAX_ELEMENTS = 16777216;

/** A copy that shares nothing with `value`, or `undefined` if that is no value or is past the limits. */
export function copyValue(value: unknown, depth: number): Value | undefined {
  if (typeof value === 'number') return value;
  if (typeof value !== 'object')
    return ['boolean', 'string', 'bigint'].includes(typeof value) ? (value as Value) : undefined;
  // On Espruino a date has a member of its own, and would pass for a structure.
  if (!value || depth > MAX_DEPTH || value instanceof Date) return undefined;
  const source = value as Record<string | number, unknown>;
  const length = Array.isArray(value) || source.buffer instanceof ArrayBuffer ? (source.length as number) : -1;
  const names = length < 0 ? Object.keys(value) : undefined;
  if (length > MAX_ELEMENTS || (names && (!names.length || names.includes('__proto__')))) return undefined;
  const copy = (names ? {} : []) as Record<string | number, Value>;
  for (let index = 0; index < (names ? names.length : length); index++) {
    const key = names ? names[index] : index;
    const member = copyValue(source[key], depth + 1);
    if (member === undefined) return undefined;
    copy[key] = member;
  }
  return copy;
}

/** Whether any part of `next` differs from `last`; for numbers, by more than the deadband. */
export function hasChanged(last: Value | undefined, next: Value | undefined, deadband: number): boolean {
  if (last === next || typeof last !== typeof next) return last !== next;
  if (typeof last === 'number')
    return isNaN(last) !== isNaN(next as number) || Math.abs(last - (next as number)) > deadband;
  if (typeof last === 'bigint') return last - (next as bigint) > deadband || (next as bigint) - last > deadband;
  if (typeof last !== 'object') return true;
  if (Array.isArray(last)) {
    const elements = next as Value[];
    return (
      last.length !== elements.length || last.some((element, index) => hasChanged(element, elements[index], deadband))
    );
  }
  const members = next as Record<string, Value>;
  const names = Object.keys(last);
  return (
    names.length !== Object.keys(members).length ||
    names.some((name) => hasChanged(last[name], members[name], deadband))
  );
}
