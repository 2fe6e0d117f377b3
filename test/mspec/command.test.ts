import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { COMMAND, plcloop, ROOT, scratchFolder } from '../support/processes.js';

const KINDS = join(ROOT, 'test/mspec/kinds.mspec');
const TANK = join(ROOT, 'examples/tank/tank.mspec');

test('a problem is one line with its place, and nothing is generated', async (context) => {
  const folder = scratchFolder(context);
  const file = join(folder, 'bad.mspec');
  writeFileSync(file, '[type A\n    [simple Missing a]\n]');
  for (const words of [['check'], ['generate', '--out', folder]]) {
    const { status, stderr } = await plcloop('mspec', ...words, file);
    assert.deepEqual([status, stderr], [1, `plcloop: ${file}:2:13: unknown type "Missing"\n`]);
  }
  assert.ok(!existsSync(join(folder, 'bad.generated.ts')));
  assert.match((await plcloop('mspec', 'check', join(folder, 'none'))).stderr, /^plcloop: cannot read .*none.*\n$/);
});

test('generate takes the places to import from', async (context) => {
  const folder = join(scratchFolder(context), 'new');
  await plcloop('mspec', 'generate', TANK, '--out', folder, '--spi', '../spi.js', '--functions', './mine.js');
  assert.match(readFileSync(join(folder, 'tank.generated.ts'), 'utf8'), /from '..\/spi.js';[^]*from '.\/mine.js';/);
});

test('decode takes several arguments, and prints JSON', async () => {
  const words = ['--type', 'Datum', '--arg', 'unit=KILO', '--arg=width=0', '--hex', 'ff ff ff FE', '--json'];
  const { status, stdout } = await plcloop('mspec', 'decode', KINDS, ...words);
  const field = { offset: 0, path: 'value', bitOffset: 0, bitLength: 32, type: 'int', value: -2 };
  const value = { $type: 'INT$2', width: 0, value: -2 };
  assert.deepEqual([status, JSON.parse(stdout)], [0, { code: 'OK', value, fields: [field], unread: 0 }]);
});

test('decode shows the fields before a failure, and tells the failures apart', async (context) => {
  const functions = join(scratchFolder(context), 'sum.mjs');
  writeFileSync(functions, 'export const sumOf = (bytes) => bytes.reduce((sum, byte) => sum + byte, 0) % 256;');
  const decode = (bytes, ...words) => plcloop('mspec', 'decode', TANK, '--type', 'Frame', '--hex', bytes, ...words);
  for (const [bytes, expected, message] of [
    ['7e030100ff090187', 1, /checksum sum is wrong/],
    ['7e030100ff09018b', 0, /^$/],
    ['7e030100ff09018b00', 1, /1 of the bytes are left/],
    ['7e030100ff0901', 1, /cut short/],
  ]) {
    const { status, stdout, stderr } = await decode(bytes, '--functions', functions);
    assert.equal(status, expected);
    assert.match(stdout, /^6 +8 +message\.fault +NO_SUCH_TANK \(1\)$/m);
    assert.match(stderr, message);
  }
  assert.match((await decode('7e030100ff09018b')).stderr, /the function sumOf was not given/);
});

test('wrong usage has status 2 and names the fault', async () => {
  const decode = ['decode', KINDS, '--hex', '00', '--type'];
  for (const [words, message] of [
    [['check'], /and then a file/],
    [['generate', KINDS], /needs --out/],
    [['check', KINDS, '--json'], /no option --json/],
    [[...decode, 'Pair', '--hex', '0'], /pairs of hexadecimal/],
    [[...decode, 'Pear'], /no type "Pear"/],
    [[...decode, 'Tagged', '--arg', 'wanted=256'], /needs the argument wanted, a uint 8/],
    [[...decode, 'Pair', '--arg', 'x=1'], /no parameter "x"/],
  ]) {
    const { status, stderr } = await plcloop('mspec', ...words);
    assert.deepEqual([status, message.test(stderr)], [2, true], stderr);
  }
});

test('the other commands do not load the compiler', () => {
  const texts = [COMMAND, join(ROOT, 'dist/bin/mspec.cjs')].map((path) => readFileSync(path, 'utf8'));
  assert.deepEqual(
    texts.map((text) => text.includes('typeSwitch')),
    [false, true],
  );
});
