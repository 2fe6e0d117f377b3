import { Code } from '../../api/codes.js';
import { describe } from '../../spi/describe.js';
import { FAST_PATHS } from '../../spi/task.js';
import { codeMessage } from './codes.js';

/** What stands behind every opaque type of the API. */
export interface Handle {
  readonly opaque: string;
  /** The handle itself until it is destroyed. This also tells it from a copy. */
  self: unknown;
  status: Code;
  /** The cause of its latest failure. */
  note: string;
}

/** The live handle of this domain that `value` is, if it is one. */
export function asHandle<Kind extends Handle>(value: unknown, domain: Kind['opaque']): Kind | undefined {
  const handle = value as Kind;
  try {
    if (handle.opaque === domain && handle.self === handle) return handle;
  } catch {
    // Not even an object.
  }
  return undefined;
}

/** Under which a tag or a point is kept. Espruino throws on a key that is a long run of digits. */
export function keyOf(name: string): string {
  return FAST_PATHS || name.length <= 60 || !/^\d+$/.test(name) ? name : '\0' + name;
}

export function statusOf(handle: Handle | undefined): Code {
  return handle ? handle.status : Code.INVALID_HANDLE;
}

export function messageOf(handle: Handle | undefined): string {
  return handle ? handle.note : codeMessage(Code.INVALID_HANDLE);
}

/** Turns down one call. The handle's status stays as it is. */
export function refuse(handle: Handle, code: Code, note: string): Code {
  handle.note = note;
  return code;
}

export function setStatus(handle: Handle, code: Code, note: string): Code {
  handle.status = code;
  return refuse(handle, code, note);
}

export function refuseArgument(handle: Handle, expected: string, value: unknown): Code {
  return refuse(handle, Code.INVALID_ARGUMENT, `expected ${expected}, not ${describe(value)}`);
}

/** Refuses an argument that is neither a function nor left out. */
export function checkCallback(handle: Handle, callback: unknown): Code {
  return callback === undefined || typeof callback === 'function'
    ? Code.OK
    : refuseArgument(handle, 'a function', callback);
}
