// The packed package in a CommonJS project. OLDEST_NODE is the program of the oldest Node that `engines` names.
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { installPacked } from '../support/packed.js';
import { needs, output, TOOLS } from '../support/peers.js';
import { ROOT } from '../support/processes.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const entries = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => 'plcloop' + path.slice(1));

const PROGRAM = `${entries.map((name, index) => `export * as entry${index} from '${name}';`).join('\n')}
import * as plc from 'plcloop/async';
import { simulatedDriver } from 'plcloop/drivers/simulated';
import { dummyTransport } from 'plcloop/transports/dummy';

const system = plc.systemCreate();
plc.systemAddDriver(system, simulatedDriver);
plc.systemAddTransport(system, dummyTransport);
// @ts-expect-error
plc.readCreate(system);
plc.connectionConnect(plc.connectionCreate(system, 'simulated://a')).then((code) => console.log(plc.codeName(code)));
`;

/** The gateway's and the key store's types need Node's. */
const NODE_TYPES = ['--types', 'node', '--typeRoots', join(TOOLS, '@types')];

const TRACE = `require('plcloop').systemCreate({ now: () => (console.log(new Error().stack), process.exit()) });
  require('plcloop').systemLoop(require('plcloop').systemCreate(), 1)`;

test('a CommonJS project', needs('typescript5'), async (context) => {
  const cwd = await installPacked(context);
  const node = (program, ...words) => output(program, words, { cwd });
  writeFileSync(join(cwd, 'main.ts'), PROGRAM);

  for (const [module, resolution] of [
    ['node16', 'node16'],
    ['nodenext', 'nodenext'],
    ['commonjs', 'node10'],
  ]) {
    await context.test(`compiles with TypeScript 5 and ${resolution}, and runs`, async () => {
      const flags = ['--strict', '--target', 'es2020', '--module', module, '--moduleResolution', resolution];
      await node(process.execPath, join(TOOLS, 'typescript5/bin/tsc'), ...flags, ...NODE_TYPES, 'main.ts');
      assert.equal(await node(process.execPath, 'main.js'), 'OK\n');
    });
  }

  const oldest = process.env.OLDEST_NODE;
  await context.test(
    'runs on the oldest Node, as the command does',
    { skip: !oldest && 'OLDEST_NODE is not set' },
    async () => {
      assert.equal(await node(oldest, 'main.js'), 'OK\n');
      const command = 'node_modules/plcloop/dist/bin/plcloop.cjs';
      assert.match(await node(oldest, command, 'read', 'simulated://a', 'RANDOM/a:INT'), / OK /);
    },
  );

  await context.test('reads the manifest, and gets stack traces that lead to the source', async () => {
    assert.equal(
      await node(process.execPath, '-p', "require('plcloop/package.json').version"),
      manifest.version + '\n',
    );
    for (const program of [process.execPath, oldest ?? []].flat()) {
      const [, path] = /\(?(\/\S+src\/core\/[\w-]+\.ts):\d+/.exec(
        await node(program, '--enable-source-maps', '-e', TRACE),
      );
      assert.ok(existsSync(path), path);
    }
  });
});
