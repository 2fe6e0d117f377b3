// How results and failures are shown to a flow.
import * as plc from 'plcloop/async';
import type { Status } from './host.js';

export interface Outcome {
  /** The name of a `Code`, or `BAD_QUALITY`. */
  readonly code: string;
  readonly cause: string;
}

export interface TagOutcome extends Outcome {
  readonly address: string;
  readonly quality?: plc.Quality;
  readonly time?: number;
}

export const SUCCESS: Outcome = { code: 'OK', cause: '' };

export function outcomeOf(code: plc.Code, cause: string): Outcome {
  return code === plc.Code.OK ? SUCCESS : { code: plc.codeName(code), cause: cause || plc.codeMessage(code) };
}

/** A value that its source marks as bad is a failure here, since a flow would not look at its quality. */
export function sampleOutcomeOf(
  address: string,
  code: plc.Code,
  cause: string,
  quality: plc.Quality,
  time?: number,
): TagOutcome {
  const outcome =
    code === plc.Code.OK && quality === 'bad'
      ? { code: 'BAD_QUALITY', cause: `${JSON.stringify(address)}: the source marks its value as bad` }
      : outcomeOf(code, cause);
  return { ...outcome, address, quality, time };
}

export function errorOf({ code, cause }: Outcome): Error {
  return Object.assign(new Error(`${code}: ${cause}`), { code, cause });
}

export function statusOf({ code, cause }: Outcome): Status {
  if (code === 'OK') return { fill: 'green', shape: 'dot', text: 'connected', code, cause };
  if (code === 'UNFINISHED') return { fill: 'yellow', shape: 'ring', text: 'connecting', code, cause };
  return { fill: 'red', shape: 'ring', text: code, code, cause };
}
