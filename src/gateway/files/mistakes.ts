// Goes on after a mistake in a file, so that one run lists them all. A step of reading never waits.
import { setImmediate as yieldToHost } from 'node:timers/promises';
import { ConfigError, type Place, reject } from './tree.js';

const MAX_MISTAKES = 1000;
const MAX_LOGGED_DOUBTS = 20;
const MIN_SECRET_LENGTH = 4;

interface Review {
  readonly mistakes: Set<string>;
  readonly doubts: Set<string>;
  readonly secrets: string[];
  readonly isStrict: boolean;
}

let review: Review | undefined;

function add(mistakes: Set<string>, line: string): void {
  mistakes.add(line);
  if (mistakes.size >= MAX_MISTAKES) throw new RangeError('enough');
}

/** A mistake after which its reader can go on. Outside `reviewFile` it is thrown. */
export function noteMistake(place: Place, cause: string): void {
  if (!review) reject(place, cause);
  add(review.mistakes, `${place.file}:${place.line}: ${cause}`);
}

/** Something that cannot work, while the rest of the gateway can. It fails a strict review, and is otherwise logged. */
export function noteDoubt(place: Place, cause: string): void {
  if (review?.isStrict) noteMistake(place, cause);
  else if (review && review.doubts.size <= MAX_LOGGED_DOUBTS)
    review.doubts.add(`${place.file}:${place.line}: ${cause}`);
}

/** Keeps a text out of the review's messages, wherever the file has put it. */
export function noteSecret(text: string): void {
  if (text.length >= MIN_SECRET_LENGTH)
    review?.secrets.push(text, encodeURIComponent(Buffer.from(text).toString()), JSON.stringify(text).slice(1, -1));
}

export function hasMistakes(): boolean {
  return !!review?.mistakes.size;
}

/** Gives `undefined` for a part of the file that has a mistake. */
export function attempt<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (!review || !(error instanceof ConfigError)) throw error;
    add(review.mistakes, error.message);
    return undefined;
  }
}

/** Messages have the file's values in quotes, and cut long ones short. */
function hide(line: string, secrets: string[]): string {
  const isSecret = (quoted: string): boolean =>
    secrets.some((secret) => quoted.toLowerCase().includes(secret.slice(0, 16).toLowerCase()));
  return line.replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => (isSecret(quoted) ? '"***"' : quoted));
}

/** Gives `undefined` if a mistake has ended the reading. */
function within<Result>(current: Review, read: () => Result): Result | undefined {
  const outer = review;
  review = current;
  try {
    return attempt(read);
  } catch (error) {
    if (current.mistakes.size < MAX_MISTAKES) throw error;
    return undefined;
  } finally {
    review = outer;
  }
}

function conclude({ mistakes, doubts, secrets }: Review, warn: (line: string) => void): void {
  [...doubts].forEach((line, index) =>
    warn(index < MAX_LOGGED_DOUBTS ? hide(line, secrets) : 'more cannot work; --check lists it all'),
  );
  if (!mistakes.size) return;
  const lines = [...mistakes].map((line) => hide(line, secrets));
  const byPlace = (line: string): string => line.replace(/:(\d+): .*/s, (_all, digits: string) => digits.padStart(9));
  lines.sort((one, other) => Number(byPlace(one) > byPlace(other)) - Number(byPlace(one) < byPlace(other)));
  if (mistakes.size >= MAX_MISTAKES) lines.push(`the check has stopped at ${MAX_MISTAKES} mistakes`);
  throw new ConfigError(lines.join('\n'));
}

/** Throws a `ConfigError` with a line for each mistake, in the order of files and lines. */
export function reviewFile<Result>(isStrict: boolean, warn: (line: string) => void, read: () => Result): Result {
  const current: Review = { mistakes: new Set(), doubts: new Set(), secrets: [], isStrict };
  const result = within(current, read);
  conclude(current, warn);
  return result as Result;
}

/** The same for a gateway that runs, and goes on with its work between the steps. */
export async function reviewInSteps(warn: (line: string) => void, steps: Iterator<void>): Promise<void> {
  const current: Review = { mistakes: new Set(), doubts: new Set(), secrets: [], isStrict: false };
  while (within(current, () => !steps.next().done)) await yieldToHost();
  conclude(current, warn);
}
