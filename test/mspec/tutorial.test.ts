// docs/mspec-tutorial.md, followed step by step.
import assert from 'node:assert/strict';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { tankDriver } from '../../examples/tank/driver.js';
import { COMMAND, ROOT, run, scratchFolder } from '../support/processes.js';
import { assertCode, createRig, createWire, hex } from '../support/rig.js';

const read = (...path) => readFileSync(join(...path), 'utf8').replaceAll('\r\n', '\n');
const blocks = [...read(ROOT, 'docs/mspec-tutorial.md').matchAll(/```(\w+)\n([^]*?)```/g)];

test("the tutorial's code is the example's", () => {
  const unindent = (text) => text.replace(/^ +/gm, '');
  const example = ['tank.mspec', 'tank-functions.ts', 'driver.ts'].map((name) => read(ROOT, 'examples/tank', name));
  const quoted = blocks.filter(([, language]) => language !== 'console');
  assert.equal(quoted.length, 6);
  for (const [, , code] of quoted) assert.ok(unindent(example.join('')).includes(unindent(code)), code);
});

test("the tutorial's commands print what it shows, and make the example's codec", async (context) => {
  const cwd = scratchFolder(context);
  const codec = 'examples/tank/tank.generated.ts';
  cpSync(join(ROOT, 'examples/tank'), join(cwd, 'examples/tank'), { recursive: true });
  rmSync(join(cwd, codec));
  const steps = blocks.flatMap(([, language, text]) =>
    language === 'console' ? text.split('$ plcloop ').slice(1) : [],
  );
  for (const step of steps) {
    const [command, expected] = step.split(/\n(.*)/s);
    const { status, stdout } = await run(process.execPath, [COMMAND, ...command.split(' ')], { cwd });
    assert.deepEqual([status, stdout.replaceAll('\\', '/')], [0, expected]);
  }
  assert.equal(read(cwd, codec), read(ROOT, codec));
});

/** The device is written without the codec. It answers a byte at a time, and tank 7 with a wrong sum. */
function createTanks() {
  const wire = createWire('tcp');
  const levels = new Map([[7, [0, 0, 0, 0]]]);
  wire.peer = ([, , low, high, command, tank, ...rest], link) => {
    if (command === 2 && tank !== 9) levels.set(tank, rest.slice(0, 4));
    const success = command === 2 ? [0x82, tank] : [0x81, tank, ...(levels.get(tank) ?? [])];
    const message = levels.has(tank) ? success : [0xff, tank, tank === 9 ? 2 : 1];
    const frame = [0x7e, message.length, low, high, ...message];
    for (const byte of [...frame, frame.reduce((sum, each) => sum + each, +(tank === 7)) % 256]) link.deliver([byte]);
  };
  const rig = createRig([tankDriver], [wire.transport]);
  return { rig, levels, connection: rig.connect('tank://plant') };
}

test("the tutorial's driver writes and reads, and a refused tag fails alone", () => {
  const { rig, levels, connection } = createTanks();
  const write = rig.write(connection, { 3: 12.5, 9: 1, 4: 'full' });
  assert.deepEqual(
    ['3', '9', '4'].map((tank) => plc.codeName(plc.writeTagCode(write, tank))),
    ['OK', 'ACCESS_DENIED', 'INVALID_VALUE'],
  );
  assert.equal(hex(levels.get(3)), '00004841');
  const reading = rig.read(connection, '5', '3');
  assertCode(plc.readTagCode(reading, '5'), 'INVALID_ADDRESS');
  assert.equal(plc.readValue(reading, '3'), 12.5);
});

test("the tutorial's driver gives no value from a reply whose sum is wrong", () => {
  const { rig, connection } = createTanks();
  const reading = rig.read(connection, '7');
  assert.equal(plc.readValue(reading, '7'), undefined);
  assert.match(plc.readTagMessage(reading, '7'), /checksum sum is wrong/);
});
