import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Esbuild from 'esbuild';
import { bundle } from '../bundle/index.js';
import { PARTS } from '../bundle/parts.js';
import { pretokenise } from '../bundle/pretokenise.js';
import { resolveModule } from '../registry/resolve.js';
import type { Arguments } from './arguments.js';
import { Exit, printError, printLine, usageError } from './output.js';

/** The esbuild of the user's project, or of this package's checkout. */
function findEsbuild(dist: string): typeof Esbuild | undefined {
  for (const folder of [process.cwd(), dist]) {
    try {
      return createRequire(join(folder, 'index.js'))('esbuild') as typeof Esbuild;
    } catch {
      // Try the next.
    }
  }
  return undefined;
}

export async function runBundle(input: Arguments): Promise<Exit> {
  const names = input.operands.map((name) => name.toLowerCase());
  const path = input.flags.get('out');
  const known = [...PARTS.keys()].join(', ');
  const stranger = names.find((name) => !PARTS.has(name));
  if (stranger !== undefined) return usageError(`unknown part ${JSON.stringify(stranger)}; known: ${known}`);
  if (names.length === 0 || path === undefined) return usageError(`bundle needs --out FILE and some of: ${known}`);

  const programPath = input.flags.get('for');
  // Every name is ASCII, so a file in UTF-16 differs only by its zeros.
  const program = programPath === undefined ? undefined : readFileSync(programPath, 'latin1').replaceAll('\0', '');
  if (program !== undefined && !program.includes('systemCreate'))
    return usageError(`${programPath} does not call systemCreate; --for takes the program that uses the file`);

  // The command is dist/bin/plcloop.cjs.
  const dist = dirname(dirname(realpathSync(process.argv[1])));
  const esbuild = findEsbuild(dist);
  if (!esbuild) {
    printError('bundle needs esbuild, which comes with tsx: run npm install --save-dev tsx');
    return Exit.Failed;
  }
  const modules = input.modules.map((module) => resolveModule(module, process.cwd()));
  const text = await bundle(esbuild, dist, names, program, modules);
  const code = input.flags.has('pretokenise') ? pretokenise(text) : text;
  writeFileSync(path, code, 'latin1');
  printLine(`${path}: ${code.length} bytes`);
  return Exit.Ok;
}
