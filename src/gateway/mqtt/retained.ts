// The names of the points that the broker retains, kept so that the next run knows which of them are gone.
import { join } from 'node:path';
import { load, save } from '../stored.js';

const VERSION = 1;

export interface RetainedNames {
  /** Those that no message of this run would replace. */
  readonly gone: string[];
  /** Call it once the journal has the last word on those. */
  store(): Promise<void>;
}

export async function compareRetained(
  dataFolder: string,
  names: string[],
  log: (line: string) => void,
): Promise<RetainedNames> {
  const path = join(dataFolder, 'retained.json');
  const stored = await load(path, VERSION).catch((error: Error) => {
    if (error.message.includes('later version')) throw error;
    log(`${error.message}, so a point that was removed may stay good at the broker`);
    return { names: [] };
  });
  const before = Array.isArray(stored?.names) ? (stored.names as unknown[]) : [];
  const isSame = before.length === names.length && names.every((name, index) => name === before[index]);
  const present = new Set(isSame ? [] : names);
  return {
    gone: isSame ? [] : before.filter((name): name is string => typeof name === 'string' && !present.has(name)),
    store: async () => {
      if (!isSame) await save(path, { version: VERSION, names }).catch((error: Error) => log(error.message));
    },
  };
}
