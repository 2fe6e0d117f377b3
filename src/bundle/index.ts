// Makes a single CommonJS file for Espruino out of the compiled modules.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type * as Esbuild from 'esbuild';
import { avoidKeywords } from './keywords.js';
import { CORE, OPTIONAL_HOOKS, type Part, PARTS } from './parts.js';
import { compact } from './repeats.js';
import { findConstants, shrink } from './shrink.js';

/**
 * Syntax that Espruino lacks. esbuild rewrites the first row and refuses the rest, so a build is also a
 * guard. A class field would be shared by all instances there.
 */
const MISSING_SYNTAX = [
  [
    'optional-chain',
    'logical-assignment',
    'exponent-operator',
    'object-rest-spread',
    'class-field',
    'class-static-field',
  ],
  ['destructuring', 'default-argument', 'array-spread', 'rest-argument', 'generator', 'async-await', 'bigint'],
].flat();

export const ESPRUINO_SYNTAX: Record<string, boolean> = Object.fromEntries(
  MISSING_SYNTAX.map((feature) => [feature, false]),
);

/** Names that a contract or a built-in has, but that our code only uses on objects of its own. */
const INNER_NAMES = ['opaque', 'createSession', 'createSite', 'link', 'at', 'byteOffset'];

function builtInNames(): string[] {
  const typedArray = Object.getPrototypeOf(Uint8Array) as { prototype: object };
  const types: { prototype: object }[] = [
    Object,
    Array,
    String,
    Number,
    Date,
    DataView,
    Error,
    Function,
    BigInt,
    typedArray,
  ];
  return [Math, JSON, RegExp.prototype, ...types, ...types.map((type) => type.prototype)].flatMap(
    Object.getOwnPropertyNames,
  );
}

function namesToKeep(dist: string, parts: Part[]): RegExp {
  const declared = parts
    .flatMap((part) => part.contracts ?? [])
    .flatMap((path) =>
      [...readFileSync(join(dist, path), 'utf8').matchAll(/^ +(?:readonly )?(\w+)\??[:(]/gm)].map((match) => match[1]),
    );
  const names = [...builtInNames(), ...declared, 'exports'].filter(
    (name) => /^\w+$/.test(name) && !INNER_NAMES.includes(name),
  );
  return new RegExp(`^(${names.join('|')})$`);
}

function sharedConstants(dist: string): Map<string, string> {
  const constants = new Map<string, string>();
  const clashes = new Set<string>();
  const paths = ['api', 'spi', 'drivers'].flatMap((folder) =>
    readdirSync(join(dist, folder), { recursive: true, encoding: 'utf8' }).map((path) => join(dist, folder, path)),
  );
  for (const path of paths.filter((candidate) => candidate.endsWith('.js'))) {
    for (const [name, value] of findConstants(readFileSync(path, 'utf8'), true)) {
      if ((constants.get(name) ?? value) !== value) clashes.add(name);
      constants.set(name, value);
    }
  }
  for (const name of clashes) constants.delete(name);
  return constants
    .set('FAST_PATHS', 'false')
    .set('HAS_LONG_FRAMES', 'false')
    .set('HAS_FULL_PATTERNS', 'false')
    .set('HAS_RESTS_AFTER_LOSS', 'false');
}

function entryFor(dist: string, parts: Part[]): string {
  const namesOf = (part: Part): readonly string[] =>
    part.names ??
    [
      ...readFileSync(join(dist, part.path), 'utf8').matchAll(/^export (?:\{(.*)\}|(?:const|function) (\w+))/gm),
    ].flatMap((match) => (match[1] ?? match[2]).match(/\w+/g) ?? []);
  const imports = parts.map((part) => `import { ${namesOf(part).join(', ')} } from './${part.path}';`);
  const members = parts.flatMap(namesOf).map((name) => `'${name}': ${name}`);
  return `${imports.join('\n')}\nmodule.exports = { ${members.join(', ')} };`;
}

/** The core with the named entries of `PARTS`, minified. `dist` is the folder of the compiled modules. */
export async function bundle(esbuild: typeof Esbuild, dist: string, partNames: string[]): Promise<string> {
  const names = new Set(partNames.flatMap((name) => [name, ...(PARTS.get(name)?.needs ?? [])]));
  const parts = [CORE, ...[...PARTS].filter(([name]) => names.has(name)).map(([, part]) => part)];
  const constants = sharedConstants(dist)
    .set('HAS_DIAGNOSTICS', String(names.has('diagnostics')))
    .set('HAS_MULTI_ITEM', String(names.has('s7')))
    .set('HAS_LISTENING', String(names.has('server')))
    .set('HAS_SHARING', String(names.has('sharing')))
    .set('HAS_HOOKS', String([...names].some((name) => /^(s7|modbus-(rtu|ascii)|server)/.test(name))))
    .set('HAS_HANDSHAKES', String(names.has('s7')));
  const unusedHooks = OPTIONAL_HOOKS.filter((hook) => !names.has(hook));
  const shrinker: Esbuild.Plugin = {
    name: 'shrink',
    setup: (builder) =>
      builder.onLoad({ filter: /\.js$/ }, ({ path }) => ({
        // The toolbox's generators would be refused even though nothing uses them. Now only a use is.
        contents: ['routine.js', 'ask.js', 'batches.js', 'plain-value.js'].some((name) =>
          path.endsWith(join('spi', name)),
        )
          ? 'export {};'
          : shrink(readFileSync(path, 'utf8'), constants, unusedHooks),
      })),
  };
  const settings = { minify: true, format: 'cjs', supported: ESPRUINO_SYNTAX, logLevel: 'silent' } as const;
  const joined = await esbuild.build({
    ...settings,
    stdin: { contents: entryFor(dist, parts), resolveDir: dist },
    bundle: true,
    write: false,
    external: ['net'],
    mangleProps: /^[a-z]/,
    mangleCache: {},
    reserveProps: namesToKeep(dist, parts),
    plugins: [shrinker],
  });
  // A second pass sees only the code that is left. It can join the declarations, and give the commonest properties the
  // shortest names.
  const shortNames = new RegExp(`^(${Object.values(joined.mangleCache).join('|').replaceAll('$', '\\$')})$`);
  const code = compact(joined.outputFiles[0].text, (name) => shortNames.test(name));
  return avoidKeywords((await esbuild.transform(code, { ...settings, mangleProps: shortNames })).code);
}
