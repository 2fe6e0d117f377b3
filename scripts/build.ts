// Makes dist/: the modules with their types, the same joined into few files, the command, and the single
// files for Espruino.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import * as esbuild from 'esbuild';
import { bundle } from '../src/bundle/index.js';
import { emitCommonJs, type Export } from './commonjs.js';

const manifest = JSON.parse(readFileSync('package.json', 'utf8')) as {
  version: string;
  exports: Record<string, string | Export>;
};

function emitModules(): void {
  const typescript = dirname(createRequire(import.meta.url).resolve('typescript/package.json'));
  execFileSync(process.execPath, [join(typescript, 'bin', 'tsc'), '--noCheck'], { stdio: 'inherit' });
  for (const name of ['index.html', 'style.css'])
    copyFileSync(`src/gateway/page/${name}`, `dist/src/gateway/page/${name}`);
}

/**
 * Bundlers take an export's `module`, and engines its `default`, which is made here. Node spends half a millisecond
 * and 80 KB on every module that it loads, whatever its size. Code that entry points share stands once.
 */
async function emitJoined(): Promise<void> {
  await esbuild.build({
    entryPoints: Object.values(manifest.exports)
      .filter((target) => typeof target === 'object')
      .filter((target) => target.default !== target.module)
      .map((target) => ({ in: target.module, out: basename(target.default, '.js') })),
    outdir: 'dist/joined',
    bundle: true,
    splitting: true,
    sourcemap: true,
    sourcesContent: false,
    platform: 'neutral',
    conditions: ['module'],
    external: ['node:*'],
    target: 'es2020',
    logLevel: 'warning',
  });
}

function partName(specifier: string): string {
  return specifier.split('/').slice(1).join('-');
}

/**
 * The command is CommonJS, in one file and one more for each driver, each transport and the compiler:
 * Node starts it in a fraction of the time that it takes to load the same code as fifty ES modules.
 */
async function emitCommand(): Promise<void> {
  const parts = Object.keys(manifest.exports)
    .filter((path) => /^\.\/(drivers|transports)\//.test(path) && !path.endsWith('espruino'))
    .map((path) => 'plcloop' + path.slice(1));
  const loadOnDemand: esbuild.Plugin = {
    name: 'load-on-demand',
    setup: (builder) =>
      builder.onResolve({ filter: /^plcloop\/|^\.\/(mspec|gateway)\.js$|\/outside\.js$/ }, ({ kind, path }) =>
        kind === 'dynamic-import'
          ? { path: `./${partName(path).replace(/\.js$/, '')}.cjs`, external: true }
          : undefined,
      ),
  };
  const options: esbuild.BuildOptions = {
    outdir: 'dist/bin',
    outExtension: { '.js': '.cjs' },
    banner: { js: '#!/usr/bin/env node' },
    bundle: true,
    platform: 'node',
    format: 'cjs',
    define: { PACKAGE_VERSION: JSON.stringify(manifest.version) },
    logLevel: 'warning',
  };
  await esbuild.build({
    ...options,
    entryPoints: [
      { in: 'dist/src/cli/main.js', out: 'plcloop' },
      ...parts.map((part) => ({ in: part, out: partName(part) })),
    ],
    supported: { 'dynamic-import': false },
    plugins: [loadOnDemand],
  });
  // These keep a real `import()`, for the user's own functions and drivers.
  await esbuild.build({ ...options, entryPoints: [{ in: 'dist/src/registry/outside.js', out: 'registry-outside' }] });
  await esbuild.build({ ...options, entryPoints: ['dist/src/cli/mspec.js'] });
  // A gateway runs for long and finds its page beside its modules, so it is loaded as those.
  const forward = (name: string): string =>
    `exports.${name} = async (input) => (await import('../src/cli/gateway.js')).${name}(input);\n`;
  writeFileSync('dist/bin/gateway.cjs', forward('runFile') + forward('runUsers'));
  chmodSync('dist/bin/plcloop.cjs', 0o755);
}

/** Node-RED requires a CommonJS file, and takes the editor's half from the page of the same name. */
function emitNodeRed(): void {
  mkdirSync('dist/node-red');
  writeFileSync('dist/node-red/package.json', '{ "type": "commonjs" }\n');
  writeFileSync(
    'dist/node-red/plcloop.js',
    "module.exports = async (RED) => (await import('../src/node-red/index.js')).registerNodes(RED);\n",
  );
  const { outputFiles } = esbuild.buildSync({
    entryPoints: ['dist/src/node-red/editor/index.js'],
    bundle: true,
    write: false,
  });
  const page = readFileSync('src/node-red/editor/nodes.html', 'utf8');
  writeFileSync(
    'dist/node-red/plcloop.html',
    `<script type="text/javascript">\n${outputFiles[0].text}</script>\n${page}`,
  );
}

async function emitSingleFiles(): Promise<void> {
  mkdirSync('dist/espruino');
  writeFileSync('dist/espruino/package.json', '{ "type": "commonjs" }\n');
  for (const [name, part] of [
    ['simulated', 'simulated'],
    ['modbus', 'modbus-tcp'],
    ['s7', 's7'],
  ]) {
    writeFileSync(`dist/espruino/${name}.js`, await bundle(esbuild, resolve('dist'), [part]));
  }
}

rmSync('dist', { recursive: true, force: true });
emitModules();
await emitJoined();
await emitCommonJs(manifest.exports);
await emitCommand();
emitNodeRed();
await emitSingleFiles();
