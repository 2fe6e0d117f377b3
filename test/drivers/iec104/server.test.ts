import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { createControlled, iFrame, squeeze, unit, withCause } from '../../support/iec104.js';
import { COMMANDS, MONITORED, SHORT_TIMED, TIME } from '../../support/iec104-samples.js';
import { assertCode, hex } from '../../support/rig.js';

const STAMP = 'd5dd220c9d0218';
const POINT = '1/1:M_ME_NB_1';
const GENERAL = unit(100, 6, 0, '14');
const scaled = (value, flags = 0, cause = 3) => unit(11, cause, 1, hex([value, 0, flags]));
const causesOf = (units) => units.map((text) => parseInt(text.slice(4, 6), 16));
/** The low bytes of the values in units of M_ME_NB_1. */
const valuesOf = (units) =>
  units.flatMap((text) =>
    text
      .slice(12)
      .match(/.{12}/g)
      .map((object) => parseInt(object.slice(6, 8), 16)),
  );
const cut = (master) => master.link.sink.closed(plc.Code.CONNECTION_LOST, 'reset');

test('every monitored type is sent with its flags and its time', () => {
  for (const { id, detail, bytes } of MONITORED) {
    const { join, set } = createControlled('', { [`1/5:${id}`]: undefined });
    set(`1/5:${id}`, detail, 'good', TIME);
    assert.deepEqual(join().drain(), [
      unit(id, 3, 5, bytes + (id >= 30 ? STAMP : SHORT_TIMED.includes(id) ? STAMP.slice(0, 6) : '')),
    ]);
  }
});

test('an unknown type, cause, station or object gets the negative answer of the standard', () => {
  const { join, written } = createControlled('writable=true', { [POINT]: 0, '1/9:C_SC_NA_1': false });
  const master = join();
  for (const [request, cause] of [
    [unit(200, 6, 9, '01'), 44],
    [unit(1, 3, 9, '01'), 44],
    [unit(45, 3, 9, '01'), 45],
    [unit(45, 0x46, 9, '01'), 45],
    [unit(102, 6, 1), 45],
    ['2d010600020009000001', 46],
    ['2d010600ffff09000001', 46],
    [unit(45, 6, 8, '01'), 47],
    [unit(46, 6, 9, '01'), 47],
    [unit(102, 5, 2), 47],
    [unit(100, 6, 1, '14'), 47],
    [unit(100, 6, 0, '25'), 7],
    [unit(101, 6, 0, 'c5'), 7],
    [unit(105, 6, 0, '01'), 7],
    [unit(45, 0x86, 9, '01'), 0x87],
    ['2d02060001000900000109000001', 7],
  ])
    assert.deepEqual(master.ask(request), [withCause(request, 0x40 | cause)]);
  assert.deepEqual(written, []);
});

test('an interrogation packs sequences, sends no times or counters, and marks what was never set', () => {
  const points = {
    '1/200:M_ME_TE_1{group: 2}': 7,
    '1/202:M_ME_NB_1': undefined,
    '1/203:M_IT_NA_1': 1,
    '1/204:M_ME_ND_1': undefined,
  };
  for (let object = 1; object <= 129; object++) points[`1/${object}:M_SP_NA_1`] = true;
  const master = createControlled('', points).join();
  assert.deepEqual(
    master.ask(GENERAL),
    [
      withCause(GENERAL, 7),
      '0b02 1400 0100 c80000070000 ca0000000080',
      '01ff 1400 0100 010000' + '01'.repeat(127),
      '0102 1400 0100 80000001 81000001',
      withCause(GENERAL, 10),
    ].map(squeeze),
  );
  assert.deepEqual(master.ask(unit(100, 6, 0, '16')).slice(1, -1), [unit(11, 22, 200, '070000')]);
});

test('a broadcast interrogation is answered by each station under its own address', () => {
  const master = createControlled('', { [POINT]: 1, '2/1:M_ME_NB_1': 2 }).join();
  const heads = master.ask('6401 0609 ffff 000000 14').map((text) => text.slice(4, 12));
  assert.deepEqual(
    heads.filter((head) => head.endsWith('0100')),
    ['07090100', '14090100', '0a090100'],
  );
  assert.deepEqual(
    heads.filter((head) => head.endsWith('0200')),
    ['07090200', '14090200', '0a090200'],
  );
});

test('an interrogation can be deactivated', () => {
  const points = Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [`1/${index + 1}:M_ME_NC_1`, 0]));
  const master = createControlled('', points).join();
  master.send(GENERAL);
  const causes = causesOf(master.ask(withCause(GENERAL, 8)));
  assert.deepEqual([causes.includes(9), causes.includes(10), causes.length < 40], [true, false, true]);
});

test('counters are read by group, and a frozen one is sent as it was', () => {
  const { join, set } = createControlled('', { '1/1:M_IT_NA_1{group: 2, deadband: 100}': 5, '1/2:M_IT_NA_1': 6 });
  const master = join();
  const counted = () => master.ask(unit(101, 6, 0, '02')).slice(1, -1);
  assert.deepEqual(causesOf(master.ask(unit(101, 6, 0, '45'))), [7, 10]);
  set('1/1:M_IT_NA_1{group: 2, deadband: 100}', 9);
  assert.deepEqual([counted(), counted()], [[unit(15, 39, 1, '0500000001')], [unit(15, 39, 1, '0900000000')]]);
});

test('no queued event follows a newer value from an interrogation or a read', () => {
  const { join, set } = createControlled('k=1', { [POINT]: 0 });
  for (let n = 1; n <= 100; n++) set(POINT, n);
  const master = join();
  master.send(GENERAL, unit(102, 5, 1));
  set(POINT, 101);
  const values = valuesOf(master.drain().filter((text) => text.startsWith('0b')));
  assert.deepEqual(values, [...Array.from({ length: 100 }, (_, index) => index + 1), 100, 100, 101]);
});

test('events wait for the buffering interval, unless they fill a frame', () => {
  const { rig, join, set } = createControlled('buffer-interval=500', { [POINT]: 0 });
  const master = join();
  for (let n = 1; n <= 42; n++) set(POINT, n);
  assert.deepEqual(
    master.drain().map((text) => text.length / 2),
    [246],
  );
  rig.advance(499);
  assert.deepEqual(master.drain(), []);
  rig.advance(1);
  assert.deepEqual(valuesOf(master.drain()), [41, 42]);
});

test('a change wakes a sleeping host, and an equal value does not', () => {
  const { rig, join, set } = createControlled('', { [POINT]: 0 });
  join();
  const before = rig.wakes;
  set(POINT, 0);
  assert.equal(rig.wakes, before);
  set(POINT, 1);
  assert.equal(rig.wakes, before + 1);
});

test('the deadband counts from the last event, limits set OV, and quality sets NT and IV', () => {
  const address = POINT + '{deadband: 2, min: 0, max: 50}';
  const { join, set, table } = createControlled('', { [address]: 10 });
  const master = join();
  for (const [change, expected] of [
    [() => set(address, 12), []],
    [() => set(address, 13), [scaled(13)]],
    [() => set(address, 1e9), [scaled(50, 1)]],
    [() => set(address, 50), [scaled(50)]],
    [() => set(address, -1), [scaled(0, 1)]],
    [() => set(address, 1, 'uncertain'), [scaled(1, 0x40)]],
    [() => plc.tableSetQuality(table, address, 'bad'), [scaled(1, 0x80)]],
    [() => set(address, 1), [scaled(1)]],
    [() => assertCode(plc.tableSet(table, address, { value: 2, blokked: true }), 'INVALID_VALUE'), [scaled(1, 0x80)]],
    [() => set(address, 1), [scaled(1)]],
    [() => plc.tableDestroy(table), [scaled(1, 0x80)]],
  ]) {
    change();
    assert.deepEqual(master.drain(), expected);
  }
});

test('a point that is not set within its validity turns IV and NT, and a counter IV', () => {
  const [measured, counter] = [POINT + '{validity: 1000}', '1/2:M_IT_NA_1{validity: 3000}'];
  const { rig, join, set } = createControlled('', { [measured]: 1, [counter]: 2 });
  const master = join();
  rig.nowMs += 900;
  set(measured, 1);
  for (const [ms, expected] of [
    [999, []],
    [1, [scaled(1, 0xc0)]],
    [1100, [unit(15, 3, 2, '0200000080')]],
  ]) {
    rig.advance(ms);
    assert.deepEqual(master.drain(), expected);
  }
  set(measured, 1);
  assert.deepEqual(master.drain(), [scaled(1)]);
});

test('a protection event is sent each time that it is set, and not for a change of quality', () => {
  const { join, set, table } = createControlled('', { '1/1:M_EP_TD_1': undefined, '1/0:M_EI_NA_1': 2 });
  for (const _ of [1, 2]) set('1/1:M_EP_TD_1', { state: 'on', elapsedMs: 5 }, 'good', TIME);
  plc.tableSetQuality(table, '1/1:M_EP_TD_1', 'good');
  assert.deepEqual(join().drain(), [unit(70, 4, 0, '02'), '260203000100' + ('010000020500' + STAMP).repeat(2)]);
});

test('events stay queued until they are acknowledged, across reconnects, and overflow is counted', () => {
  const { rig, join, set, server } = createControlled('event-queue=3', { [POINT]: 0 });
  const counts = () => [plc.serverInfo(server).queued, plc.serverInfo(server).dropped];
  const first = join();
  set(POINT, 1);
  first.drain();
  set(POINT, 2);
  rig.settle();
  assert.deepEqual([valuesOf(first.units()), counts()], [[2], [1, 0]]);
  cut(first);
  set(POINT, 3);
  const second = join();
  assert.deepEqual(valuesOf(second.units()), [2, 3]);
  cut(second);
  for (const n of [4, 5, 6]) set(POINT, n);
  assert.deepEqual(
    [counts(), valuesOf(join().drain()), counts()],
    [
      [3, 2],
      [4, 5, 6],
      [0, 2],
    ],
  );
});

test('each host gets every event at its own pace, and what it has missed is counted', () => {
  const { join, set, server } = createControlled('event-queue=2', { [POINT]: 0 });
  const [steady, flaky] = [join('10.0.0.1'), join('10.0.0.2')];
  cut(flaky);
  for (const n of [1, 2, 3]) {
    set(POINT, n);
    assert.deepEqual(valuesOf(steady.drain()), [n]);
  }
  assert.deepEqual(
    [valuesOf(join('10.0.0.2').drain()), plc.serverInfo(server).dropped, join('10.0.0.3').drain()],
    [[2, 3], 1, []],
  );
});

test('in a redundancy group one connection has data transfer, and the next goes on where it stopped', () => {
  const { rig, join, set } = createControlled('redundancy-groups=10.0.0.1,10.0.0.2;10.0.0.3', { [POINT]: 0 });
  const [main, standby] = [join('10.0.0.1'), join('::ffff:10.0.0.2', false)];
  set(POINT, 1);
  main.drain();
  set(POINT, 2);
  rig.settle();
  assert.deepEqual(standby.frames(), []);
  standby.raw('680407000000');
  assert.deepEqual(
    [main.link.isClosed, valuesOf(standby.drain()), valuesOf(join('10.0.0.3').drain()), join('10.0.0.4')],
    [true, [2], [1, 2], undefined],
  );
});

test('a client that is not allowed is turned away, and displaces nobody', () => {
  const { rig, join, server } = createControlled('allowed-clients=10.0.0.1&max-clients=1&idle-timeout=1', {
    [POINT]: 0,
  });
  const master = join();
  rig.advance(10);
  assert.deepEqual([join('10.0.0.11'), master.link.isClosed, plc.serverInfo(server).turnedAway], [undefined, false, 1]);
});

test('every command reaches the application once, and is confirmed and terminated', () => {
  for (const { id, value, bytes } of COMMANDS) {
    const { join, written } = createControlled('writable=true', { [`1/9:${id > 51 ? id - 13 : id}`]: undefined });
    const request = unit(id, 6, 9, bytes + (id > 51 ? STAMP : ''));
    assert.deepEqual([join().ask(request), written], [[withCause(request, 7), withCause(request, 10)], [value]]);
  }
});

test("a switch's new position comes between the confirmation and the termination", () => {
  const { join, server } = createControlled('writable=true', { '1/1:M_DP_NA_1': 'off' });
  plc.serverAddPoint(server, '1/1:M_DP_NA_1', '1/9:C_DC_NA_1');
  assert.deepEqual(join().ask(unit(46, 6, 9, '02')), [
    unit(46, 7, 9, '02'),
    unit(3, 11, 1, '02'),
    unit(46, 10, 9, '02'),
  ]);
});

test('a command that is forbidden, out of its limits or turned down by the application is refused', () => {
  const points = { '1/9:45': false, '1/9:46': false, '1/9:49{max: 10}': 0, '1/9:50': 0 };
  const { join, written } = createControlled('writable=true', points, {
    acceptWrite: (_name, value) => value !== false,
  });
  const master = join();
  for (const request of [
    unit(45, 6, 9, '00'),
    unit(46, 6, 9, '00'),
    unit(46, 6, 9, '03'),
    unit(49, 6, 9, '0b0000'),
    unit(50, 6, 9, '0000c07f00'),
  ])
    assert.deepEqual(master.ask(request), [withCause(request, 0x47)]);
  assert.deepEqual(written, []);
});

test('with a limit on its age, a command that is too old or has no time is refused', () => {
  const { join, written } = createControlled('writable=true&max-command-age=5000', { '1/9:45': false });
  const master = join();
  for (const request of [unit(58, 6, 9, '01' + STAMP), unit(45, 6, 9, '01')])
    assert.deepEqual(master.ask(request), [withCause(request, 0x47)]);
  assert.deepEqual(written, []);
});

test("an execute needs its own master's select of the same value, once and in time", () => {
  const { rig, join, written } = createControlled('writable=true', { '1/9:C_SC_NA_1{select}': false });
  const [own, other] = [join('10.0.0.1'), join('10.0.0.2')];
  const say = (master, element, cause = 6) => causesOf(master.ask(unit(45, cause, 9, element)))[0];
  assert.deepEqual([say(own, '01'), say(own, '81'), say(own, '00'), say(own, '01')], [0x47, 7, 0x47, 0x47]);
  assert.deepEqual([say(own, '81'), say(own, '81', 8), say(own, '01'), say(own, '81')], [7, 9, 0x47, 7]);
  rig.advance(10000);
  assert.deepEqual([say(own, '01'), written], [0x47, []]);
  assert.deepEqual([say(own, '81'), say(other, '81'), say(other, '01'), say(other, '81', 8)], [7, 0x47, 0x47, 0x49]);
  assert.deepEqual([say(own, '01'), say(own, '01'), written], [7, 0x47, [true]]);
});

test('a forwarded command is answered with its outcome, once, and delays no other object', () => {
  const held = [];
  const hooks = { acceptWrite: (_name, value) => value, forwardWrite: (_names, _values, done) => void held.push(done) };
  const points = { '1/8:C_SC_NA_1': false, '1/9:C_SC_NA_1': false };
  const { rig, join } = createControlled('writable=true', points, hooks);
  const master = join();
  const say = (ioa, element) => causesOf(master.ask(unit(45, 6, ioa, element)));
  const end = (index, code) => {
    held[index](code);
    rig.settle();
    return causesOf(master.drain());
  };
  assert.deepEqual([say(9, '80'), say(9, '81'), held.length], [[0x47], [7], 0]);
  assert.deepEqual([say(9, '01'), say(9, '01'), say(8, '01'), held.length], [[], [], [], 2]);
  assert.deepEqual([end(1, plc.Code.DEVICE_ERROR), end(0, plc.Code.OK)], [[0x47], [7, 10]]);
  assert.deepEqual([say(9, '01'), end(2, plc.Code.OUTCOME_UNKNOWN)], [[], [0x4a]]);
});

test("a removed point's queued events are sent, unless another kind of point has its address", () => {
  const { table, server, join, set } = createControlled('', { [POINT]: 0, '1/2:M_ME_NB_1': 0 });
  set('1/2:M_ME_NB_1', 4);
  set(POINT, 5);
  set('1/2:M_ME_NB_1', 6);
  for (const name of [POINT, '1/2:M_ME_NB_1']) assertCode(plc.tableRemove(table, name), 'OK');
  assertCode(plc.serverAddPoint(server, 'door', '1/2:M_SP_NA_1'), 'OK');
  assert.deepEqual(join().drain(), [scaled(5)]);
});

test('clock and reset commands go to the points that are published for them', () => {
  const { join, written } = createControlled('writable=true', {
    '1/0:C_CS_NA_1': undefined,
    '1/0:C_RP_NA_1': undefined,
  });
  const master = join();
  const requests = [
    unit(103, 6, 0, STAMP),
    unit(105, 6, 0, '02'),
    unit(107, 6, 0, '0100' + STAMP),
    unit(103, 6, 0, 'd5dda20c9d0218'),
  ];
  assert.deepEqual(
    [causesOf(requests.flatMap(master.ask)), written],
    [
      [7, 7, 7, 0x47],
      [TIME, 2],
    ],
  );
});

test('a master that asks and never acknowledges is slowed down, and then dropped', () => {
  const master = createControlled('', { [POINT]: 0 }).join();
  while (!master.link.isClosed && master.sent < 9000) master.raw(iFrame(master.sent++, 0, unit(102, 5, 1)));
  assert.ok(master.sent > 4096 && master.sent < 4200);
  assert.ok(master.frames().length < 30);
});

test('a point that cannot be published is refused with its cause', () => {
  const { server } = createControlled('', { [POINT]: 0 });
  for (const [address, cause] of [
    ['1/2', /needs a type/],
    ['1/0.0.1:M_SP_NA_1', /already published as 1\/1:M_ME_NB_1/],
    ['1/0:M_SP_NA_1', /start at 1/],
    ['1/2:M_SP_NA_1{deadband: 1}', /one of group, validity/],
    ['1/2:M_ME_NC_1{min: 2, max: 1}', /min is above max/],
    ['1/0:C_IC_NA_1', /by itself/],
  ]) {
    assertCode(plc.serverAddPoint(server, 'a', address), 'INVALID_ADDRESS');
    assert.match(plc.serverMessage(server), cause);
  }
});
