// The guard for Espruino that needs no Espruino: sizes, syntax, and a run without the built-ins that it lacks.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createContext, runInContext } from 'node:vm';
import * as esbuild from 'esbuild';
import * as plc from 'plcloop';
import { bundle, ESPRUINO_SYNTAX } from '../../src/bundle/index.js';
import { PARTS } from '../../src/bundle/parts.js';
import { createDevice, FRAMINGS, rtu } from '../support/modbus-device.js';
import { ROOT } from '../support/processes.js';
import { createWire, hex } from '../support/rig.js';
import { SAMPLES } from '../support/samples.js';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const MISSING = `Map Set WeakMap Symbol BigInt Object.freeze Object.hasOwn Number.isInteger Number.isFinite Number.isNaN
  Number.MAX_SAFE_INTEGER Math.trunc Math.fround Math.imul Array.from Array.prototype.at Array.prototype.flatMap
  String.prototype.at Array.prototype.copyWithin Date.UTC Typed.at Typed.copyWithin Typed.slice
  DataView.prototype.setBigInt64 DataView.prototype.getBigUint64`.split(/\s+/);

/** Runs a program in a realm without those built-ins, whose `net` leads to `device`. Gives what it printed. */
function runOnBareEngine(module, program, device = createDevice()) {
  const [printed, pending, ticks] = [[], [], new Set<() => void>()];
  const connect = (_endpoint, onConnect) => {
    const listeners = {};
    const write = (data) => {
      for (const reply of FRAMINGS.tcp(device, Buffer.from(data, 'latin1')))
        pending.push(() => listeners.data(String.fromCharCode(...reply)));
    };
    pending.push(onConnect);
    return { on: (event, listener) => (listeners[event] = listener), write, end: () => undefined };
  };
  const realm = createContext({
    module: {},
    parseFloat: (text) => (/^-?0[0-7]+$/.test(text) ? parseInt(text, 8) : parseFloat(text)),
    console: { log: (line) => printed.push(line) },
    require: (name) => (name === 'net' ? { connect } : realm.module.exports),
    setInterval: (tick) => ticks.add(tick) && tick,
    clearInterval: (tick) => ticks.delete(tick),
  });
  runInContext(
    `var Typed = Object.getPrototypeOf(Uint8Array.prototype); ${MISSING.map((name) => `delete ${name};`).join('')}`,
    realm,
  );
  runInContext(`(() => { ${read(`dist/espruino/${module}.js`)} })()`, realm);
  runInContext(program, realm);
  for (let round = 0; round < 10000 && ticks.size; round++) for (const task of [...pending.splice(0), ...ticks]) task();
  return printed;
}

test('the shipped files keep their limits and export what a client needs, and no more', () => {
  const client = Object.keys(plc).filter((name) =>
    /^(code|system(?!AddServer|AddCrypto)|connection(?!StringGet)|read|write)/i.test(name),
  );
  for (const [name, kilobytes, ...parts] of [
    ['simulated', 20, 'simulatedDriver', 'dummyTransport'],
    ['modbus', 44, 'modbusTcpDriver', 'tcpTransport'],
    ['s7', 50, 's7Driver', 'tcpTransport'],
  ]) {
    const size = Buffer.byteLength(read(`dist/espruino/${name}.js`));
    assert.ok(size <= kilobytes * 1024, `${name}: ${size} bytes`);
    const [names] = runOnBareEngine(name, `console.log(Object.keys(require('plc')).sort().join())`);
    assert.equal(names, [...client, ...parts].toSorted().join());
  }
});

test('the examples run without the built-ins that Espruino lacks', () => {
  assert.deepEqual(runOnBareEngine('simulated', read('examples/espruino/hello-world.js')), ['Hello, world']);
  const device = createDevice();
  assert.deepEqual(runOnBareEngine('modbus', read('examples/espruino/modbus.js'), device), ['setpoint: 42']);
  assert.equal(device.get('holding', 0), 42);
  runOnBareEngine('modbus', read('examples/espruino/modbus.js').replace('holding-register:1', '40010'), device);
  assert.equal(device.get('holding', 9), 42, 'a leading zero is not octal');
});

test('every type travels without those built-ins, and a 64-bit integer is an exact number or out of range', () => {
  const example = read('examples/espruino/modbus.js');
  for (const [type, value, bytes] of [...SAMPLES, ['LINT', -(2 ** 53 - 1), 'ffe0000000000001']]) {
    const device = createDevice();
    const program = example
      .replace(':1:INT', ':1:' + type)
      .replace('42', JSON.stringify(typeof value === 'bigint' ? String(value) : value));
    const [line] = runOnBareEngine('modbus', program, device);
    if (typeof value === 'bigint' && !Number.isSafeInteger(Number(value))) assert.match(line, /does not fit/);
    else assert.deepEqual([line, device.words('holding', 0, bytes.length / 4)], ['setpoint: ' + value, bytes]);
  }
});

test('the build refuses syntax that Espruino cannot run', async () => {
  for (const source of [
    'const { a } = b',
    'f = (a = 1) => a',
    'a = [...b]',
    'f = (...a) => a',
    'f(...a)',
    'f = function* () {}',
    'f = async () => 1',
  ])
    await assert.rejects(esbuild.transform(source, { supported: ESPRUINO_SYNTAX, logLevel: 'silent' }), source);
});

test('no part uses a built-in, a statement or a kind of regular expression that Espruino gets wrong', async () => {
  const code = await bundle(esbuild, join(ROOT, 'dist'), [...PARTS.keys()]);
  // The minifier gives the name `at` to a property of ours. The compiler refuses the built-in.
  const names = MISSING.filter((name) => !/BigInt|BigUint|slice|\.at$/.test(name)).map((name) =>
    name.replace(/^(Typed|\w+\.prototype)/, ''),
  );
  assert.deepEqual(
    names.filter((name) => new RegExp(`\\b${name.replace('.', '\\.')}\\b`).test(code)),
    [],
  );
  const lines = (await esbuild.transform(code)).code;
  assert.doesNotMatch(lines, /\.length [-+]?= |^ *(break|continue) [\w$]+;|^ *\[[^\]\n]+\]: /m);
  const patterns = [...lines.matchAll(/[(,=!&|?:] ?\/((?:\\.|[^/\n ])(?:\\.|[^/\n])*)\/g?[.,)]/g)].map(
    (match) => match[1],
  );
  assert.ok(patterns.length > 10);
  assert.deepEqual(
    patterns.filter((pattern) => /[?{(]/.test(pattern.replace(/\\.|\[.*?\]/g, ''))),
    [],
  );
});

test('a serial server in a single file passes over noise, and answers one request after another', async () => {
  const module = { exports: undefined };
  runInContext(await bundle(esbuild, join(ROOT, 'dist'), ['modbus-rtu-server']), createContext({ module }));
  const board = module.exports;
  const wire = createWire('serial');
  const system = board.systemCreate({ now: () => 0 });
  board.systemAddServerDriver(system, board.modbusRtuServer);
  board.systemAddTransport(system, wire.transport);
  const table = board.tableCreate();
  board.tableSet(table, 'a', 7);
  const server = board.serverCreate(system, 'modbus-rtu://line', table);
  board.serverAddPoint(server, 'a', '40001');
  board.serverStart(server);
  board.systemLoop(system, 1);
  const request = rtu([1, 3, 0, 0, 0, 1]);
  wire.link().deliver([0xff, 0xff, ...request, ...request]);
  board.systemLoop(system, 1);
  assert.deepEqual(wire.sent, Array(2).fill(hex(rtu([1, 3, 2, 0, 7]))));
});
