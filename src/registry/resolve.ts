// Finds a user's module from the user's folder, and not from where this package is installed.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const IMPORT_CONDITIONS = ['node', 'import', 'default'];

function targetOf(entry: unknown): string | undefined {
  if (typeof entry === 'string') return entry;
  const matching = Object.entries(entry ?? {}).filter(
    ([key]) => Array.isArray(entry) || IMPORT_CONDITIONS.includes(key),
  );
  return matching.map(([, inner]) => targetOf(inner)).find(Boolean);
}

/** For a package that only `import` can load. Node cannot resolve that from another folder. */
function findImportOnly(specifier: string, searchFolders: string[]): string | undefined {
  const [, name, rest] = /^((?:@[^/]+\/)?[^/]+)(.*)$/.exec(specifier) ?? [];
  const home = searchFolders.map((folder) => join(folder, name)).find((path) => existsSync(join(path, 'package.json')));
  if (!home) return undefined;
  const { exports } = JSON.parse(readFileSync(join(home, 'package.json'), 'utf8')) as {
    exports?: Record<string, unknown>;
  };
  const target = targetOf(exports?.['.' + rest] ?? (rest ? undefined : exports));
  return target && join(home, target);
}

/** The file that a path or a package's name means. A bare name is a file if there is one. Throws if there is neither. */
export function resolveModule(specifier: string, folder: string): string {
  const require = createRequire(resolve(folder, 'index.js'));
  const written = specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier.replaceAll('\\', '/');
  const path = resolve(folder, written);
  const isPath = written.startsWith('.') || isAbsolute(written);
  for (const candidate of isPath ? [path] : [path, written]) {
    try {
      const found = require.resolve(candidate);
      if (isAbsolute(found)) return found;
    } catch (error) {
      const isHidden = (error as NodeJS.ErrnoException).code === 'ERR_PACKAGE_PATH_NOT_EXPORTED';
      const found = isHidden && findImportOnly(candidate, require.resolve.paths(candidate) ?? []);
      if (found) return found;
    }
  }
  // A package's folder, whose `exports` only count when it is asked for by name.
  const ofFolder = findImportOnly('.', [path]);
  if (ofFolder) return ofFolder;
  throw new Error(`there is no file ${path}${isPath ? '' : ', and no package of that name is installed there'}`);
}
