// Changing a gateway while it runs.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { eventually, runGateway, until, writeFiles } from '../support/gateway.js';
import { startDevice, startPlant } from '../support/plant.js';
import { scratchFolder } from '../support/processes.js';

const SERVERS = { scada: 'iec-60870-5-104://:0', ua: { url: 'opc.tcp://:0?security-policy=None', publishAll: true } };
const at = (ioa) => ({ scada: `1/${ioa}:M_ME_NC_1` });

test('a reload changes what the file changes, and disturbs no other source, point or client', async (context) => {
  const [steady, first, second] = [await startDevice(context), await startDevice(context), await startDevice(context)];
  second.set('holding', 1, 77);
  const fileOf = (other, points, more = {}) => ({
    sources: { steady: { url: steady.url, interval: 20, ...more }, other: { url: other.url, interval: 20 } },
    servers: SERVERS,
    points: [
      { name: 'kept', source: 'steady', address: '40010', command: true, publish: at(1) },
      { name: 'moved', source: 'other', address: '40002', publish: at(2) },
      ...points.map((point) => ({ source: 'steady', ...point })),
    ],
  });
  const plant = await startPlant(
    context,
    fileOf(first, [
      { name: 'scaled', address: '40004', publish: at(3) },
      { name: 'gone', address: '40005', publish: at(4) },
    ]),
  );
  await until(() => plant.info().changes === 4);
  const scada = await plant.live.connect(`iec-60870-5-104://127.0.0.1:${plant.portOf('scada')}`);
  const ua = await plant.live.connect(`opc.tcp://127.0.0.1:${plant.portOf('ua')}?security-policy=None`);
  await plant.live.read(scada, '1/1');
  const seen = [
    ...['1/1', '1/2', '1/3', '1/4'].map((address) => plant.watch(scada, address)),
    plant.watch(ua, 'ns=1;s=kept'),
  ];
  await until(() => seen.every((values) => values.length));

  const points = [
    { name: 'scaled', address: '40004', kconv1: 10, publish: at(3) },
    { name: 'new', address: '40006', interval: 30, publish: at(5) },
  ];
  assert.equal(await plant.reload(fileOf(second, points)), '');
  await eventually(() => assert.deepEqual(seen, [[9], [1, 'bad', 77], [3, 'bad', 30], [4, 'bad'], [9]]));
  await eventually(async () => assert.deepEqual(await plant.live.values(ua, 'ns=1;s=new'), [5]));
  assert.equal(plc.readStatus(await plant.live.read(ua, 'ns=1;s=gone')), plc.Code.INVALID_ADDRESS);

  // The node is made anew, since it is writable now.
  assert.equal(await plant.reload(fileOf(second, points, { commandsEnabled: true, interval: 25 })), '');
  assert.equal(await plant.user.command('kept', 12), 0);
  await eventually(() => assert.deepEqual([seen[0], seen[4].at(-1)], [[9, 12], 12]));
  const connects = [scada, ua].map((connection) => plc.connectionInfo(connection).connects);
  assert.deepEqual([steady.connects, second.connects, ...connects], [1, 1, 1, 1]);
  assert.deepEqual(
    plant.info().sources.map(({ points: count, badPoints }) => [count, badPoints]),
    [
      [3, 0],
      [1, 0],
    ],
  );
});

test('a file that cannot be put in force changes nothing, and the route and the log say why', async (context) => {
  const device = await startDevice(context);
  const file = {
    sources: { plc: { url: device.url, interval: 20 } },
    servers: SERVERS,
    points: [{ name: 'a', source: 'plc', address: '40008' }],
  };
  const plant = await startPlant(context, file);
  const config = { ca: 1, ioa: 9, type: 13 };
  await plant.user.ask('PUT', '/points/pushed', { outboundConfiguration: [{ connectorId: 'scada', config }] });
  for (const [change, pattern] of [
    [{ points: [{ name: 'a', source: 'plc', address: 'nowhere' }] }, /plant\.json:\d+: "nowhere"/],
    [{ points: [{ ...file.points[0], publish: at(9) }] }, /pushed point "pushed" is left out/],
    [{ http: { port: 1 } }, /http needs a restart/],
    [{ servers: { ...SERVERS, ua: `modbus-tcp://:${device.port}` } }, /in use/i],
  ]) {
    plant.rewrite({ ...file, ...change });
    const { status, json } = await plant.user.ask('POST', '/reload');
    assert.deepEqual(
      [status, pattern.test(json.message), plant.logged.some((line) => pattern.test(line))],
      [400, true, true],
      json.message,
    );
  }
  await until(() => plant.info().isHealthy);
  assert.deepEqual([await plant.user.values('a'), device.connects], [[7], 1]);
  plant.rewrite({
    ...file,
    servers: { ...SERVERS, bus: 'modbus-tcp://:0' },
    points: [{ ...file.points[0], publish: { bus: '40001' } }],
  });
  assert.equal((await plant.user.ask('POST', '/reload')).status, 200);
  const bus = await plant.live.connect(`modbus-tcp://127.0.0.1:${plant.portOf('bus')}`);
  assert.deepEqual([await plant.live.values(bus, '40001'), plant.info().points], [[7], 2]);
});

test('a reload can disable a source, enable it again, and move a server', async (context) => {
  const device = await startDevice(context);
  const fileOf = (enabled, bus, publishAll) => ({
    sources: { plc: { url: device.url, interval: 20, enabled, topics: ['row|40011:INT[2]'] } },
    servers: { bus, ua: { ...SERVERS.ua, publishAll } },
    points: [{ name: 'row[1]', publish: { bus: '40001' } }],
  });
  const { reload, user, live, portOf, info } = await startPlant(context, fileOf(true, 'modbus-tcp://:0', false));
  await until(() => info().isHealthy);
  assert.equal(await reload(fileOf(false, 'modbus-tcp://:0', false)), '');
  assert.deepEqual([await user.values('row[0]', 'row[1]'), info().sources], [['bad', 'bad'], []]);
  assert.equal(await reload(fileOf(true, 'modbus-tcp://:0', false)), '');
  await eventually(async () => assert.deepEqual(await user.values('row[0]', 'row[1]'), [10, 11]));
  assert.equal(await reload(fileOf(true, 'modbus-tcp://:0?max-clients=2', false)), '');
  assert.deepEqual(await live.values(await live.connect(`modbus-tcp://127.0.0.1:${portOf('bus')}`), '40001'), [11]);
  assert.equal(await reload(fileOf(true, 'modbus-tcp://:0?max-clients=2', true)), '');
  const ua = await live.connect(`opc.tcp://127.0.0.1:${portOf('ua')}?security-policy=None`);
  assert.deepEqual([await live.values(ua, 'ns=1;s=row[0]'), device.connects], [[10], 2]);
});

test('events that wait for a master outlast a changed definition and a reload', async (context) => {
  const file = { servers: SERVERS, points: [{ name: 'a', publish: at(1) }] };
  const { user, reload, info } = await startPlant(context, file);
  const define = (ioa) =>
    user.ask('PUT', '/points/b', {
      outboundConfiguration: [{ connectorId: 'scada', config: { ca: 1, ioa, type: 13 } }],
    });
  await define(2);
  await user.ask(
    'POST',
    '/values',
    [1, 2, 3].map((value) => ({ name: 'a', value })),
  );
  await define(3);
  assert.equal(await reload({ ...file, points: [...file.points, { name: 'c' }] }), '');
  assert.equal(info().servers[0].queued, 3);
});

test(
  'SIGHUP reloads, with a driver that was not needed before',
  { skip: process.platform === 'win32' },
  async (context) => {
    const folder = scratchFolder(context);
    const program = await runGateway(context, writeFiles(folder, { 'a.json': { http: { port: 0 } } }));
    const device = await startDevice(context);
    const sources = { plc: { url: device.url, topics: ['a|40001'] } };
    writeFiles(folder, { 'a.json': { http: { port: 0 }, sources } });
    program.child.kill('SIGHUP');
    assert.match(await program.next(/plc: /), /^\d{4}-\d\d-\d\dT[\d:.]+Z INFO +plcloop: source plc: connected$/);
    writeFiles(folder, { 'a.json': '{' });
    program.child.kill('SIGHUP');
    assert.match(await program.next(/a\.json:1/), /Z ERROR /);
    assert.equal(await program.stop('SIGTERM'), 0);
  },
);
