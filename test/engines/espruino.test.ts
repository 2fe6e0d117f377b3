// Needs Espruino's Linux build, made without its telnet console: ESPRUINO=/path/to/espruino
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { mbpoll, serialPair, startLibmodbus, startPymodbus, startSnap7 } from '../support/peers.js';
import { layOutSamples } from '../support/s7.js';
import { plcloop, ROOT, scratchFolder, start } from '../support/processes.js';

const withEspruino = { skip: !process.env.ESPRUINO && 'ESPRUINO is not set' };
const example = (name) => readFileSync(join(ROOT, 'examples/espruino', name), 'utf8');

/** Starts a program that can require the shipped files, and `parts` as the module `custom`. */
async function startEspruino(context, program, ...parts) {
  const cwd = scratchFolder(context);
  mkdirSync(join(cwd, 'node_modules'));
  cpSync(join(ROOT, 'dist/espruino'), join(cwd, 'node_modules'), { recursive: true });
  if (parts.length)
    assert.equal((await plcloop('bundle', ...parts, '--out', join(cwd, 'node_modules/custom.js'))).status, 0);
  writeFileSync(join(cwd, 'main.js'), program);
  const espruino = start(context, process.env.ESPRUINO, ['main.js'], { cwd });
  /** The next line that has this beginning, or that reports an error. */
  return async (beginning) =>
    (await espruino.next(new RegExp(`${beginning}|Uncaught|ERROR`))).replace(/^.*\[J/, '').trim();
}

test('Espruino runs the hello world', withEspruino, async (context) => {
  const next = await startEspruino(context, example('hello-world.js'));
  assert.equal(await next('Hello'), 'Hello, world');
});

test('Espruino writes to libmodbus and reads from it', withEspruino, async (context) => {
  const { port } = await startLibmodbus(context);
  const next = await startEspruino(
    context,
    example('modbus.js').replace('5020', port).replace('holding-register:1', '40010'),
  );
  assert.equal(await next('setpoint|127'), 'setpoint: 42');
  assert.deepEqual(await mbpoll('-p', port, '-r', 10, '127.0.0.1'), ['42']);
});

test('a poll of 10 tags takes the same blocks after 10,000 polls', withEspruino, async (context) => {
  const { port } = await startLibmodbus(context, { SEEDED: '1' });
  const next = await startEspruino(
    context,
    `
const plc = require('modbus');
const system = plc.systemCreate({ wake: () => setTimeout(loop, 0) });
function loop() { while (plc.systemLoop(system, 50)); }
plc.systemAddDriver(system, plc.modbusTcpDriver);
plc.systemAddTransport(system, plc.tcpTransport);
const connection = plc.connectionCreate(system, 'modbus-tcp://127.0.0.1:${port}');
const read = plc.readCreate(connection);
for (let index = 0; index < 10; index++) plc.readAddTag(read, 't' + index, '4x' + (index + 1));
let polls = 0;
function done(code) {
  if (code || plc.readValue(read, 't9') !== 9) return print('ERROR ' + plc.readMessage(read));
  if (++polls === 100 || polls === 10100) print('blocks ' + process.memory().usage);
  plc.readExecute(read, done);
}
plc.connectionConnect(connection);
plc.readExecute(read, done);`,
  );
  const [early, late] = [await next('blocks'), await next('blocks')];
  context.diagnostic(`${early}, then ${late}`);
  assert.equal(late, early);
});

test('Espruino subscribes to pymodbus over RTU on a Serial object', withEspruino, async (context) => {
  const [ours, theirs] = await serialPair(context);
  await startPymodbus(context, 'serial', 'rtu', theirs);
  const next = await startEspruino(
    context,
    `
const plc = require('custom');
const system = plc.systemCreate();
plc.systemAddDriver(system, plc.modbusRtuDriver);
plc.systemAddTransport(system, plc.serialTransport);
const connection = plc.connectionCreate(system, 'modbus-rtu://Serial1?path=${ours}');
const write = plc.writeCreate(connection);
plc.writeAddTag(write, 'a', '40001:REAL[2]', [1.5, -2]);
const subscription = plc.subscriptionCreate(connection, { intervalMs: 50 });
plc.subscriptionAddTag(subscription, 'a', '40001:REAL[2]');
plc.connectionConnect(connection);
plc.writeExecute(write);
plc.subscriptionStart(subscription, () => {
  const event = plc.subscriptionNext(subscription);
  print('event ' + event.quality + ' ' + event.value + event.message);
});
setInterval(() => plc.systemLoop(system, 5), 5);`,
    'modbus-rtu',
    'subscription',
  );
  assert.equal(await next('event'), 'event good 1.5,-2');
});

test('a pretokenised file for one program polls and writes pymodbus over RTU', withEspruino, async (context) => {
  const [ours, theirs] = await serialPair(context);
  await startPymodbus(context, 'serial', 'rtu', theirs);
  const program = `
const plc = require('custom');
const system = plc.systemCreate();
plc.systemAddDriver(system, plc.modbusRtuDriver);
plc.systemAddTransport(system, plc.serialTransport);
const connection = plc.connectionCreate(system, 'modbus-rtu://Serial1?path=${ours}');
const tags = ['40001:INT', '40002:UDINT{byte-order: LITTLE_ENDIAN}', '40004:REAL[2]', '40100:DINT', '00003'];
const writer = plc.writeCreate(connection);
const reader = plc.readCreate(connection);
tags.forEach((tag) => plc.writeAddTag(writer, tag, tag, 0) + plc.readAddTag(reader, tag, tag));
let round = 0;
function show(code) {
  print('got ' + plc.readMessage(reader) + tags.map((tag) => plc.readValue(reader, tag)));
  [-++round, 4e9 + round, [round / 2, -2], -70000 * round, round % 2 > 0].forEach((value, index) => plc.writeSetValue(writer, tags[index], value));
  plc.writeExecute(writer);
  plc.readExecute(reader, show);
}
plc.connectionConnect(connection, show);
setInterval(() => plc.systemLoop(system, 20), 5);`;
  const path = join(scratchFolder(context), 'program.js');
  writeFileSync(path, program);
  const next = await startEspruino(context, program, 'modbus-rtu', '--for', path, '--pretokenise');
  await next('got');
  for (let round = 1; round < 7; round++)
    assert.equal(await next('got'), `got ${[-round, 4e9 + round, round / 2, -2, -70000 * round, round % 2 > 0]}`);
});

test('Espruino serves mbpoll over RTU', withEspruino, async (context) => {
  const [ours, theirs] = await serialPair(context);
  const next = await startEspruino(
    context,
    `
const plc = require('custom');
const system = plc.systemCreate();
plc.systemAddServerDriver(system, plc.modbusRtuServer);
plc.systemAddTransport(system, plc.serialTransport);
const table = plc.tableCreate();
plc.tableSet(table, 'a', [1, 2, 3]);
const server = plc.serverCreate(system, 'modbus-rtu://Serial1?writable=true&path=${ours}', table, {
  forwardWrite: function (names, values, done) {
    setTimeout(function () {
      done(values[0][1] > 50 ? plc.Code.OUT_OF_RANGE : plc.tableSet(table, names[0], values[0]));
    }, 20);
  },
});
plc.serverAddPoint(server, 'a', '40001[3]');
plc.serverStart(server, (code) => print('started ' + plc.codeName(code)));
setInterval(() => plc.systemLoop(system, 5), 5);`,
    'modbus-rtu-server',
  );
  assert.equal(await next('started'), 'started OK');
  await mbpoll('-m', 'rtu', '-P', 'none', '-r', 2, theirs, 20);
  await assert.rejects(mbpoll('-m', 'rtu', '-P', 'none', '-r', 2, theirs, 60), /Illegal data value/);
  assert.deepEqual(await mbpoll('-m', 'rtu', '-P', 'none', '-c', 3, theirs), ['1', '20', '3']);
});

test(
  'Espruino writes every type that it can hold to Snap7 and reads it back, and calls a method',
  withEspruino,
  async (context) => {
    const { port } = await startSnap7(context);
    // Espruino prints fewer digits than the LREAL has.
    const fitting = Object.entries(layOutSamples(1).values).filter(
      ([, value]) => typeof value !== 'bigint' && !/€|^-2\.7/.test(value),
    );
    const pairs = [
      ...fitting,
      ['M0.5:BOOL[4]', [true, false, true, true]],
      ['T0', 2500],
      ['%DB3:010:LREAL', -2.5],
      ['%DB2:0:STRING', 'unsized'],
    ];
    const program = (module) => `
const plc = require('${module}');
const system = plc.systemCreate();
plc.systemAddDriver(system, plc.s7Driver);
plc.systemAddTransport(system, plc.tcpTransport);
const connection = plc.connectionCreate(system, 's7://127.0.0.1:${port}?local-tsap=10.00');
plc.connectionConnect(connection);
setInterval(() => plc.systemLoop(system, 20), 1);`;
    const next = await startEspruino(
      context,
      program('s7') +
        `
const pairs = ${JSON.stringify(pairs)};
const write = plc.writeCreate(connection);
const read = plc.readCreate(connection);
pairs.forEach((pair) => plc.writeAddTag(write, pair[0], pair[0], pair[1]) + plc.readAddTag(read, pair[0], pair[0]));
plc.writeExecute(write);
plc.readExecute(read, () => print('got ' + plc.writeMessage(write) + plc.readMessage(read) + JSON.stringify(pairs.map((pair) => plc.readValue(read, pair[0])))));`,
    );
    assert.equal(await next('got'), 'got ' + JSON.stringify(pairs.map(([, value]) => value)));
    const custom = await startEspruino(
      context,
      program('custom') +
        `
const call = plc.callCreate(connection, 'blockInfo', ['DB200']);
plc.callExecute(call, () => print('got ' + (plc.callMessage(call) || plc.callResult(call).size)));`,
      's7',
      'call',
    );
    assert.equal(await custom('got'), 'got 8000');
  },
);

test('Espruino drives its pins, and a card that answers with promises', withEspruino, async (context) => {
  const next = await startEspruino(
    context,
    `
// These hide the built-in functions, so that no real pin is touched.
const seen = [];
function digitalWrite(pin, level) { seen.push(pin + '=' + level); }
function analogWrite(pin, share) { seen.push(pin + '~' + share); }
function digitalRead(pin) { return +(pin == D1); }
function analogRead(pin) { throw new Error('no converter'); }
const plc = require('custom');
const system = plc.systemCreate();
plc.systemAddTransport(system, plc.dummyTransport);
plc.systemAddDriver(system, plc.createIoDriver(plc.pinsCard));
plc.systemAddDriver(system, plc.createIoDriver({ name: 'card', configure: () => ({
  readDigitalInputs: (first) => Promise.resolve(first ? { code: plc.Code.NOT_FOUND, message: 'gone' } : 1 << 31),
}) }));
function show(connection, addresses, then) {
  const read = plc.readCreate(connection);
  addresses.forEach((address) => plc.readAddTag(read, address, address));
  plc.readExecute(read, () => {
    print('read ' + addresses.map((address) => plc.readValue(read, address) ?? plc.codeName(plc.readTagCode(read, address))));
    if (then) then();
  });
}
const pins = plc.connectionCreate(system, 'pins://board?digital-inputs=D0,D1&analog-inputs=D2&analog-outputs=D3' +
  '&digital-outputs=D8,D9,D10,D11,D12,D13,D14,D15,d16');
const card = plc.connectionCreate(system, 'card://a');
for (const list of ['D1,D1', 'Math']) print('refused ' + plc.connectionMessage(plc.connectionCreate(system, 'pins://board?digital-inputs=' + list)));
const write = plc.writeCreate(pins);
plc.writeAddTag(write, 'a', 'DO:0:BYTE', 0x81);
plc.writeAddTag(write, 'b', 'DO:1', true);
plc.writeAddTag(write, 'c', 'DO:8:BYTE', 255);
plc.writeAddTag(write, 'd', 'AO:0', 0.5);
plc.writeAddTag(write, 'e', 'AO:0', 2);
plc.connectionConnect(pins);
plc.connectionConnect(card);
plc.writeExecute(write, () => print('wrote ' + seen.join(' ')));
show(pins, ['DI:0[2]', 'DI:2', 'DO:0:BYTE', 'DO:8', 'AO:0', 'AI:0'], () => show(card, ['DI:0:DWORD', 'DI:1']));
setInterval(() => plc.systemLoop(system, 5), 5);`,
    'pins',
  );
  assert.match(await next('refused'), /D1 is listed twice/);
  assert.match(await next('refused'), /no pin "MATH"/);
  assert.equal(await next('wrote'), 'wrote D8=1 D9=0 D10=0 D11=0 D12=0 D13=0 D14=0 D15=1 D9=1 D3~0.5');
  assert.equal(await next('read'), 'read false,true,INVALID_ADDRESS,131,NOT_FOUND,0.5,DEVICE_ERROR');
  assert.equal(await next('read'), 'read 2147483648,NOT_FOUND');
});
