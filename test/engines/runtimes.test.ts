import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { mbpoll, needs, output, startLibmodbus, TOOLS } from '../support/peers.js';
import { scratchFolder } from '../support/processes.js';

const RUNTIMES = {
  node: [process.execPath, '--import', 'tsx'],
  deno: [join(TOOLS, '.bin/deno'), 'run', '--no-lock', '--cached-only', '--allow-net=127.0.0.1'],
  bun: [join(TOOLS, '.bin/bun'), '--no-install'],
};

for (const [name, [file, ...flags]] of Object.entries(RUNTIMES)) {
  const runOn = (context, ...words) =>
    output(file, [...flags, ...words], {
      env: {
        ...process.env,
        NO_COLOR: '1',
        DENO_NO_UPDATE_CHECK: '1',
        DO_NOT_TRACK: '1',
        DENO_DIR: scratchFolder(context),
      },
    });

  test(`${name} runs the hello world`, needs(name), async (context) => {
    assert.match(await runOn(context, 'examples/hello-world/main.ts'), /^Hello, world\nspeed: -?\d+\n$/);
  });

  test(`${name} writes to libmodbus and reads from it`, needs(name, 'libmodbus', 'mbpoll'), async (context) => {
    const { port } = await startLibmodbus(context, { SEEDED: '1' });
    const url = `modbus-tcp://127.0.0.1:${port}`;
    assert.equal(await runOn(context, 'examples/deno/main.ts', url, '1234'), 'setpoint: 1234\n');
    assert.deepEqual(await mbpoll('-p', port, '127.0.0.1'), ['1234']);
    assert.match(await runOn(context, 'examples/modbus/main.ts', url), /^counters \[ 2, 3, 4, 5 \]$/m);
  });
}
