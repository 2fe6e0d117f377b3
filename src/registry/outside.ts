// Loads the drivers, servers and transports that a user's modules export. Such a module may have another copy of
// `plcloop/spi` than its caller, so they are recognised by their shape.
import { pathToFileURL } from 'node:url';
import type { Driver, ServerDriver, Transport } from 'plcloop/spi';
import { resolveModule } from './resolve.js';

/** Each by its name, and by its alias. */
export interface Outside {
  readonly drivers: Map<string, Driver>;
  readonly servers: Map<string, ServerDriver>;
  readonly transports: Map<string, Transport>;
}

type Members = Record<string, unknown>;

/** The first function tells the kind. */
const KINDS = [
  { list: 'drivers', noun: 'driver', functions: ['createSession', 'parseTag', 'decode', 'read'] },
  { list: 'servers', noun: 'server', functions: ['createSite', 'bind', 'update', 'createPeer'] },
  { list: 'transports', noun: 'transport', functions: ['configure'] },
] as const;

const kindOf = (value: unknown): (typeof KINDS)[number] | undefined =>
  KINDS.find(({ functions }) => typeof (value as Members | undefined)?.[functions[0]] === 'function');

/** The default export, which is all that CommonJS has, may also be an object or a list of them. */
function exportedBy(module: Members): unknown[] {
  const within = (value: unknown): unknown[] =>
    typeof value === 'object' && value && !kindOf(value) ? Object.values(value) : [];
  const all = [...Object.values(module), ...within(module.default), ...within((module.default as Members)?.default)];
  return [...new Set(all.flat())];
}

/** Returns whether the value is of a known kind. */
function take(outside: Outside, value: unknown): boolean {
  const kind = kindOf(value);
  if (!kind) return false;
  const entry = value as Members;
  if (typeof entry.name !== 'string' || !/^[a-z\d_.+-]+$/.test(entry.name))
    throw new Error(`a ${kind.noun} needs a name in lower case that can stand in a URL, not ${String(entry.name)}`);
  const lacking: string[] = kind.functions.filter((name) => typeof entry[name] !== 'function');
  if (kind.list !== 'transports' && typeof entry.defaultTransport !== 'string') lacking.push('defaultTransport');
  if (lacking.length) throw new Error(`the ${kind.noun} ${entry.name} lacks ${lacking.join(' and ')}`);
  const list: Map<string, unknown> = outside[kind.list];
  for (const name of typeof entry.alias === 'string' ? [entry.name, entry.alias] : [entry.name]) {
    if ((list.get(name) ?? entry) !== entry) throw new Error(`another ${kind.noun} is already named ${name}`);
    list.set(name, entry);
  }
  return true;
}

function causeOf(error: unknown): string {
  const [line] = (error instanceof Error ? error.message : String(error)).split('\n');
  if (/Cannot find (package|module) 'plcloop/.test(line)) return `${line}; run npm install plcloop in its folder`;
  if (/file extension "\.[cm]?ts"/.test(line)) return 'this Node cannot run TypeScript; name the compiled file';
  return error instanceof Error && error.name !== 'Error' ? `${error.name}: ${line}` : line;
}

/** Paths and packages are found from `folder`. Gives a sentence if one of them cannot be used. */
export async function loadOutside(specifiers: readonly string[], folder: string): Promise<Outside | string> {
  const outside: Outside = { drivers: new Map(), servers: new Map(), transports: new Map() };
  for (const specifier of specifiers) {
    try {
      const module = (await import(pathToFileURL(resolveModule(specifier, folder)).href)) as Members;
      if (!exportedBy(module).filter((value) => take(outside, value)).length)
        throw new Error('it exports no driver, server or transport; export the object, not a function that makes it');
    } catch (error) {
      return `cannot load ${JSON.stringify(specifier)}: ${causeOf(error)}`;
    }
  }
  return outside;
}
