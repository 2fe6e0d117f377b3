// Makes dist/commonjs/, for the versions of Node and TypeScript whose `require` cannot take an ES module.
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import * as esbuild from 'esbuild';

export interface Export {
  readonly module: string;
  readonly require: { readonly types: string; readonly default: string };
  readonly default: string;
}

const FOLDER = 'dist/commonjs';

/** The gateway finds its page from the place of its ES modules. */
const keepPlaces: esbuild.Plugin = {
  name: 'keep-places',
  setup: (builder) =>
    builder.onLoad({ filter: /gateway.*\.js$/ }, ({ path }) => {
      const place = `require('node:path').join(__dirname, ${JSON.stringify(relative(FOLDER, path))})`;
      const url = `require('node:url').pathToFileURL(${place}).href`;
      return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
    }),
};

export async function emitCommonJs(exports: Record<string, string | Export>): Promise<void> {
  const options: esbuild.BuildOptions = {
    outdir: FOLDER,
    format: 'cjs',
    platform: 'node',
    sourcemap: true,
    sourcesContent: false,
    logLevel: 'warning',
  };
  // File by file, so that what the entry points share still stands once.
  const joined = readdirSync('dist/joined').filter((name) => name.endsWith('.js'));
  await esbuild.build({ ...options, entryPoints: joined.map((name) => `dist/joined/${name}`) });
  await esbuild.build({
    ...options,
    entryPoints: [{ in: 'dist/src/gateway/index.js', out: 'gateway' }],
    bundle: true,
    packages: 'external',
    plugins: [keepPlaces],
  });
  const filter = (path: string): boolean => path.endsWith('.d.ts') || statSync(path).isDirectory();
  for (const top of ['api', 'spi', 'src', 'drivers', 'transports'])
    cpSync(`dist/${top}`, `${FOLDER}/${top}`, { recursive: true, filter });
  // With the package's name and exports, the files in here find each other wherever the package lies.
  const inner = Object.entries(exports).flatMap(([name, target]) => {
    if (typeof target === 'string') return [];
    const [types, code] = [target.require.types, target.require.default].map((path) => path.replace(FOLDER + '/', ''));
    return [[name, { types, default: code }] as const];
  });
  const manifest = { name: 'plcloop', type: 'commonjs', exports: Object.fromEntries(inner) };
  writeFileSync(`${FOLDER}/package.json`, JSON.stringify(manifest, null, 2) + '\n');
}
