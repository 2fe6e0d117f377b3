// Makes a single CommonJS file for Espruino out of the compiled modules.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type * as Esbuild from 'esbuild';
import { dropBlankFields, inlineTables, takeConstants } from './constants.js';
import { buildForeign, type Foreign } from './foreign.js';
import { avoidKeywords } from './keywords.js';
import { finishLoader, layOut } from './layout.js';
import { CORE, type Part, PARTS } from './parts.js';
import { dropUnused, printProgram, readProgram } from './program.js';
import { compact } from './repeats.js';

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

function namesToKeep(dist: string, parts: Part[], exported: readonly string[]): RegExp {
  const declared = parts
    .flatMap((part) => part.contracts ?? [])
    .flatMap((path) =>
      [...readFileSync(join(dist, path), 'utf8').matchAll(/^ +(?:readonly )?(\w+)\??[:(]/gm)].map((match) => match[1]),
    );
  const names = [...builtInNames(), ...declared, ...exported, 'exports'].filter(
    (name) => /^\w+$/.test(name) && !INNER_NAMES.includes(name),
  );
  return new RegExp(`^(${names.join('|')})$`);
}

/** The flags of spi/features.ts for a file with these parts. */
function flagsFor(
  names: ReadonlySet<string>,
  exported: readonly string[],
  isForProgram: boolean,
): Record<string, boolean> {
  const has = (pattern: RegExp): boolean => [...names].some((name) => pattern.test(name));
  return {
    FAST_PATHS: false,
    HAS_LONG_FRAMES: false,
    HAS_FULL_PATTERNS: false,
    HAS_RESTS_AFTER_LOSS: false,
    HAS_CODE_SENTENCES: false,
    HAS_DIAGNOSTICS: names.has('diagnostics'),
    HAS_BROWSE: names.has('browse'),
    HAS_CALL: names.has('call'),
    HAS_SHARING: names.has('sharing'),
    HAS_MULTI_ITEM: names.has('s7'),
    HAS_HANDSHAKES: names.has('s7'),
    HAS_HOOKS: has(/^(s7|modbus-(rtu|ascii)|server)/),
    HAS_WRITES: exported.includes('writeCreate'),
    HAS_LISTENING: names.has('server'),
    HAS_HANG_UPS: names.has('tcp') || names.has('sharing') || !(isForProgram && exported.includes('serialTransport')),
    HAS_STEADY_READS: has(/^modbus-(tcp|rtu)$/),
  };
}

/** What a driver from outside may need, whatever the parts are. */
const FOREIGN_FLAGS = {
  HAS_LONG_FRAMES: true,
  HAS_RESTS_AFTER_LOSS: true,
  HAS_MULTI_ITEM: true,
  HAS_HANDSHAKES: true,
  HAS_HOOKS: true,
  HAS_WRITES: true,
  HAS_HANG_UPS: true,
};
const SPI = 'spi/published.js';

async function exportsOf(esbuild: typeof Esbuild, path: string): Promise<string[]> {
  const settings = { write: false, metafile: true, bundle: true, format: 'esm', packages: 'external' } as const;
  const { metafile } = await esbuild.build({ ...settings, entryPoints: [path], logLevel: 'silent' });
  return Object.values(metafile.outputs)[0].exports;
}

function entryFor(parts: Part[], exported: (readonly string[])[]): string {
  const imports = parts.map((part, index) => `import { ${exported[index].join(', ')} } from './${part.path}';`);
  return `${imports.join('\n')}\nmodule.exports = { ${exported.flat().join(', ')} };`;
}

/**
 * The core with the named entries of `PARTS`, minified. `dist` is the folder of the compiled modules. Given the text
 * of a program, it has only the exports that this names. `modules` are the files of drivers from outside.
 */
export async function bundle(
  esbuild: typeof Esbuild,
  dist: string,
  partNames: string[],
  program?: string,
  modules: readonly string[] = [],
): Promise<string> {
  if (!modules.length) return bundleOwn(esbuild, dist, partNames, program);
  const [api, spi] = await Promise.all([CORE.path, SPI].map((path) => exportsOf(esbuild, join(dist, path))));
  const foreign = await buildForeign(esbuild, modules, { plcloop: api, 'plcloop/spi': spi }, ESPRUINO_SYNTAX);
  const tools = foreign.imported.filter((name) => !api.includes(name));
  const own = await bundleOwn(esbuild, dist, partNames, program, foreign, tools).catch((error: Error) => {
    if (!tools.length || !/Transforming/.test(error.message)) throw error;
    throw new Error('the driver uses a part of plcloop/spi that Espruino cannot run, such as ask or another routine');
  });
  // Each has a scope of its own, so that none of our short names hides a global such as `E`.
  return `(()=>{${own}})();${avoidKeywords(foreign.code)}`;
}

/** `tools` are the names of `plcloop/spi` that the foreign code takes from the file's exports. */
async function bundleOwn(
  esbuild: typeof Esbuild,
  dist: string,
  partNames: string[],
  program: string | undefined,
  foreign?: Foreign,
  tools: string[] = [],
): Promise<string> {
  const names = new Set(partNames.flatMap((name) => [name, ...(PARTS.get(name)?.needs ?? [])]));
  const parts = [CORE, ...[...PARTS].filter(([name]) => names.has(name)).map(([, part]) => part)];
  if (foreign) parts.push({ path: SPI, names: tools });
  const offered = await Promise.all(parts.map((part) => part.names ?? exportsOf(esbuild, join(dist, part.path))));
  const words = new Set([...(program?.match(/\w+/g) ?? []), ...(foreign?.imported ?? [])]);
  const exported = offered.map((all) => all.filter((name) => program === undefined || words.has(name)));
  const plain = { minifyWhitespace: true, format: 'cjs', logLevel: 'silent', legalComments: 'none' } as const;
  const joined = await esbuild.build({
    ...plain,
    stdin: { contents: entryFor(parts, exported), resolveDir: dist },
    bundle: true,
    write: false,
    external: ['net'],
  });

  const whole = readProgram(joined.outputFiles[0].text);
  inlineTables(whole);
  const define = takeConstants(whole, {
    ...flagsFor(names, exported.flat(), program !== undefined),
    ...(foreign && FOREIGN_FLAGS),
  });
  const folded = await esbuild.transform(printProgram(whole), { ...plain, define, minifySyntax: true });

  const settings = { ...plain, minify: true, supported: ESPRUINO_SYNTAX } as const;
  const rest = readProgram(folded.code);
  dropBlankFields(rest);
  const layout = layOut(dropUnused(rest), names.has('resident'));
  const kept = Object.fromEntries((foreign?.words ?? []).map((word) => [word, false as const]));
  const short = await esbuild.transform(printProgram(layout.declarations), {
    ...settings,
    mangleProps: /^[a-z]/,
    mangleCache: kept,
    reserveProps: namesToKeep(dist, parts, exported.flat()),
  });
  // A last pass sees only the code that is left, and gives its commonest properties the shortest names.
  const shortNames = new RegExp(
    `^(${Object.values(short.mangleCache).filter(Boolean).join('|').replaceAll('$', '\\$')})$`,
  );
  const code = compact(short.code, (name) => shortNames.test(name));
  const last = await esbuild.transform(code, { ...settings, mangleProps: shortNames, mangleCache: kept });
  return finishLoader(avoidKeywords(last.code), layout);
}
