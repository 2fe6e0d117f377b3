// `plcloop bundle --driver`.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { plcloop, ROOT, scratchFolder } from '../support/processes.js';

const DRIVER = `
  import * as spi from 'plcloop/spi';
  const limits = { lowest: 3, a: 4 };
  export const counterDriver = {
    name: 'counter',
    defaultTransport: 'dummy',
    createSession: (connection, options) => ({ step: spi.integerOption(options, 'step', 1, 1, 9) }),
    parseTag(tag) {
      if (tag.address in limits) return { count: limits[tag.address] };
      spi.fail(tag, spi.Code.INVALID_ADDRESS, 'no such counter');
    },
    decode: (item) => ({ reading: item.count }),
    read(request, session) {
      request.tags.forEach(function (tag) {
        if (tag.code !== spi.Code.UNFINISHED) return;
        tag.item.count += session.step;
        tag.code = spi.Code.OK;
      });
      return spi.Code.OK;
    },
  };`;

async function bundleWith(context, source) {
  const [module, out] = ['driver.mjs', 'out.js'].map((name) => join(scratchFolder(context), name));
  writeFileSync(module, source);
  const { status, stderr } = await plcloop('bundle', 'dummy', '--driver', module, '--out', out);
  return status ? stderr : readFileSync(out, 'latin1');
}

test('an outside driver works in a single file, and keeps its property names', async (context) => {
  const module = {};
  new Function('module', await bundleWith(context, DRIVER))(module);
  const plc = module.exports;
  const system = plc.systemCreate({ now: () => 0 });
  plc.systemAddDriver(system, plc.counterDriver);
  plc.systemAddTransport(system, plc.dummyTransport);
  const connection = plc.connectionCreate(system, 'counter://a?step=2');
  plc.connectionConnect(connection);
  const read = plc.readCreate(connection);
  for (const name of ['lowest', 'a', 'other']) plc.readAddTag(read, name, name);
  plc.readExecute(read);
  plc.systemLoop(system, 100);
  assert.deepEqual([plc.readValue(read, 'lowest'), plc.readValue(read, 'a')], [{ reading: 5 }, { reading: 6 }]);
  assert.match(plc.readTagMessage(read, 'other'), /no such counter/);
});

test('the request layer can be taken along', async (context) => {
  const names = 'createRequester, takeResponse, openLink, createSpanReader, readSpans, scanLayout, decodeValue';
  const module = {};
  new Function(
    'module',
    await bundleWith(context, `import { ${names} } from 'plcloop/spi'; export const all = [${names}];`),
  )(module);
  assert.deepEqual(
    module.exports.all.map((each) => typeof each),
    Array(7).fill('function'),
  );
});

test('what Espruino lacks is refused with its place', async (context) => {
  const example = await plcloop(
    'bundle',
    'tcp',
    '--driver',
    join(ROOT, 'examples/driver/words.ts'),
    '--out',
    join(scratchFolder(context), 'a.js'),
  );
  assert.match(example.stderr, /^plcloop: \S*words.ts:\d+: Espruino lacks .*\n$/);
  assert.match(await bundleWith(context, "export { ask } from 'plcloop/spi';"), /that Espruino cannot run/);
  assert.match(
    await bundleWith(context, "export * from 'plcloop/gateway';export const a = 1;"),
    /cannot import plcloop\/gateway/,
  );
});
