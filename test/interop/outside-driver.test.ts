// A driver in a user's project, with the packed package installed there.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { transformSync } from 'esbuild';
import { installPacked } from '../support/packed.js';
import { ROOT, run, start } from '../support/processes.js';

const sourceOf = (name) => readFileSync(join(ROOT, 'examples/driver', name), 'utf8');
const compile = (source, format = 'esm') => transformSync(source, { loader: 'ts', format }).code;

/** Each word holds ten times its number. Word 9 is refused. */
async function startDevice(context) {
  const server = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .on('data', ([command, word]) => socket.write(Uint8Array.of(command, word, +(word === 9), 0, word * 10))),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  context.after(() => void server.close());
  return `words://127.0.0.1:${server.address().port}`;
}

test('a driver outside the checkout', async (context) => {
  const [cwd, url] = [await installPacked(context), await startDevice(context)];
  const command = join(cwd, 'node_modules/plcloop/dist/bin/plcloop.cjs');
  const plcloop = (...words) => run(process.execPath, [command, ...words], { cwd });
  const put = (path, text) => (
    mkdirSync(dirname(join(cwd, path)), { recursive: true }),
    writeFileSync(join(cwd, path), text)
  );
  const driver = sourceOf('words.ts');
  put('words.mjs', compile(driver));
  put('words.cjs', compile(driver, 'cjs'));
  put('node_modules/@a/words/main.js', compile(driver));
  put('node_modules/@a/words/package.json', '{ "type": "module", "exports": { ".": { "import": "./main.js" } } }');

  await context.test('is read by the command, as an ES module, as CommonJS and as a package', async () => {
    for (const module of ['./words.mjs', 'words.cjs', '@a/words', './node_modules/@a/words']) {
      const { stdout, stderr } = await plcloop('read', url, 'word:2', 'word:9', '--json', '--driver', module);
      assert.match(stdout, /^\{"word:2":\{"code":"OK","value":20\},"word:9":\{"code":"DEVICE_ERROR"/, stderr);
    }
  });

  await context.test("is polled by a gateway, whose file names it from the file's folder", async (inner) => {
    const job = `sources: { a: '${url}' }\njobs: [{ name: j, scrapeRate: 50, sources: [a], fields: { x: 'word:3' } }]\n`;
    put('plant/with.yaml', 'drivers: [../words.mjs]\n' + job);
    put('plant/without.yaml', job);
    put('plant/wrong.yaml', job + 'drivers: ./words.mjs');
    assert.match((await plcloop('run', 'plant/with.yaml', '--check')).stdout, /no mistake/);
    assert.match((await plcloop('run', 'plant/without.yaml', '--check')).stderr, /unknown driver/);
    assert.match((await plcloop('run', 'plant/wrong.yaml', '--check')).stderr, /wrong.yaml:3: cannot load.*no file/);
    for (const words of [['plant/with.yaml'], ['plant/without.yaml', '--driver', 'words.cjs']])
      await start(inner, process.execPath, [command, 'run', ...words], { cwd }).next(/"x":30/);
  });

  await context.test("is accepted in the gateway's file that the guide prints", async () => {
    const guide = readFileSync(join(ROOT, 'docs/writing-a-driver.md'), 'utf8');
    put('guide/package.json', '{ "type": "module" }');
    put('guide/words.js', compile(driver));
    put('guide/plant.yaml', /^```yaml([^]*?)^```/m.exec(guide)[1]);
    const { stdout, stderr } = await plcloop('run', 'guide/plant.yaml', '--check');
    assert.match(stdout, /no mistake/, stderr);
  });

  const runSuites = (source) => {
    put('suite/package.json', '{ "type": "module" }');
    put('suite/words.js', compile(source));
    put('suite/check.js', compile(sourceOf('check.ts')));
    const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
    return run(process.execPath, ['--test-reporter=tap', 'suite/check.js'], { cwd, env });
  };

  await context.test('passes the shipped suites against a scripted device', async () => {
    const { status, stdout } = await runSuites(driver);
    assert.equal(status, 0, stdout);
    assert.ok(Number(/^# pass (\d+)/m.exec(stdout)[1]) > 45);
  });

  for (const [fault, before, after, failure] of [
    ['calls an unconfirmed write failed', 'if (isWrite) tag.code = Code.OUTCOME_UNKNOWN;', '', /and yet applied/],
    ['swaps the bytes of a value', 'set([high, low])', 'set([low, high])', /the value and its quality: expected/],
    ['throws on a damaged reply', 'new Failure(Code.PROTOCOL_ERROR, ', 'new Error(', /not ok.*takes damaged frames/],
  ]) {
    await context.test(`fails them if it ${fault}`, async () => {
      assert.ok(driver.includes(before));
      const { status, stdout } = await runSuites(driver.replace(before, after));
      assert.equal(status, 1);
      assert.match(stdout, failure);
    });
  }
});
