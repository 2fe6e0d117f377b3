// From sources to servers, and commands back.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { gatewayCreate, gatewayMessage, gatewayStart } from 'plcloop/gateway';
import { createPlantLive, eventually, signIn, startGateway, until, writeFiles } from '../support/gateway.js';
import { createDevice, FRAMINGS } from '../support/modbus-device.js';
import { closedPort, scratchFolder } from '../support/processes.js';
import { assertCode } from '../support/rig.js';

const DEVICE = { '40001:INT': 215, '40002:INT': 3, '40003:UINT': 0x1234, '40020:INT[3]': [1, 2, 3], 'coil:1': true };
const [BAD_NOT_WRITABLE, BAD_TYPE, BAD_RANGE, BAD_NO_COMMUNICATION, BAD_DEVICE, BAD_TIMEOUT] = [
  0x803b0000, 0x80740000, 0x803c0000, 0x80310000, 0x808b0000, 0x800a0000,
];

async function setUp(context, points, source = {}, roles = ['operator']) {
  const live = createPlantLive(context);
  const written = [];
  const device = await live.serve('modbus-tcp://:0?writable=true', DEVICE, {
    onWrite: (...pair) => written.push(pair),
  });
  const url = `modbus-tcp://127.0.0.1:${device.port}`;
  const config = {
    sources: { plc: { url, interval: 20, commandsEnabled: true, ...source }, locked: { url, interval: 20 } },
    servers: {
      scada: 'iec-60870-5-104://:0?writable=true',
      ua: { url: 'opc.tcp://:0?writable=true', publishAll: true },
      bus: 'modbus-tcp://:0?writable=true',
    },
    points: points.map((point) => (point.address || point.command ? { source: 'plc', ...point } : point)),
    http: { port: 0 },
  };
  const gateway = await startGateway(context, live, { 'plant.json': config }, roles);
  await until(() => gateway.info().isHealthy && gateway.info().changes);
  return { ...gateway, live, device, written, user: roles[0] && (await signIn(gateway.url, roles[0])) };
}

test('values are scaled and inverted, and a topic gives a point for each element', async (context) => {
  const topics = [
    'LE|holding-register:3:UINT|LITTLE_ENDIAN',
    'REV | 40003:UINT | rev_endian',
    'BE|40003:UINT|',
    'N|holding-register:20:INT[3]',
  ];
  const { user, device, info } = await setUp(
    context,
    [
      { name: 'warm', address: '40002:INT', kconv1: 0.1 },
      { name: 'shifted', address: '40001:INT', kconv1: 2, kconv2: -30, deadband: 10 },
      { name: 'open', address: 'coil:1', kconv1: -1 },
      { name: 'senseless', address: 'coil:1', kconv1: 2 },
      { name: 'missing', address: '40100' },
      { name: 'N[1]', kconv1: 10 },
    ],
    { topics },
  );
  const names = ['warm', 'shifted', 'open', 'senseless', 'missing', 'LE', 'REV', 'BE', 'N[0]', 'N[1]', 'N[2]'];
  const expected = [0.3, 400, false, 'bad', 'bad', 0x3412, 0x3412, 0x1234, 1, 20, 3];
  await eventually(async () => assert.deepEqual(await user.values(...names), expected));
  const before = info().changes;
  plc.tableSet(device.table, '40001:INT', 219);
  plc.tableSet(device.table, '40020:INT[3]', [1, 2, 4]);
  await eventually(async () => assert.deepEqual(await user.values('N[2]', 'shifted'), [4, 400]));
  assert.equal(info().changes, before + 1);
  plc.tableSet(device.table, '40001:INT', 221);
  await eventually(async () => assert.deepEqual(await user.values('shifted'), [412]));
});

test('a command is unscaled, goes out once, and only where it is enabled', async (context) => {
  const { live, user, written, device, logged } = await setUp(context, [
    { name: 'warm', address: '40001:INT', kconv1: 0.1, kconv2: -5, command: true },
    { name: 'open', address: 'coil:1', kconv1: -1, command: true },
    { name: 'blind', command: 'coil:1', kconv1: -1 },
    { name: 'elsewhere', address: '40001:INT', command: '40100:INT' },
    { name: 'plain', address: '40002:INT' },
    { name: 'locked', source: 'locked', address: '40002:INT', command: true },
  ]);
  await eventually(async () => assert.deepEqual(await user.values('open'), [false]));
  for (const [name, value, status] of [
    ['warm', 16.3, 0],
    ['warm', 16.35, 0],
    ['warm', 5000, BAD_RANGE],
    ['warm', '1', BAD_TYPE],
    ['warm', null, BAD_TYPE],
    ['open', 1, 0],
    ['open', false, 0],
    ['blind', 2, BAD_RANGE],
    ['blind', true, 0],
    ['elsewhere', 1, BAD_DEVICE],
    ['plain', 1, BAD_NOT_WRITABLE],
    ['locked', 1, BAD_NOT_WRITABLE],
  ])
    assert.equal(await user.command(name, value), status, `${name} ${value}`);
  assert.deepEqual(written, [
    ['40001:INT', 213],
    ['40001:INT', 214],
    ['coil:1', false],
    ['coil:1', true],
    ['coil:1', false],
  ]);
  assert.ok(logged.includes('command from user operator at 127.0.0.1: "warm" = 16.3: OK'));

  plc.serverStop(device.server);
  await eventually(async () => assert.deepEqual(await user.values('warm'), ['bad']));
  assert.equal(await user.command('warm', 1), BAD_NO_COMMUNICATION);
  await live.serve(`modbus-tcp://:${device.port}?writable=true`, DEVICE, { onWrite: (...pair) => written.push(pair) });
  await eventually(async () => assert.deepEqual(await user.values('warm'), [16.5]));
  assert.equal(written.length, 5);
});

test("each server carries value, quality and time, and hands a client's write on without showing it", async (context) => {
  const publish = { scada: ['1/1:M_ME_TF_1', '1/9:C_SE_NC_1'], bus: '40001:REAL' };
  const { live, portOf, written, device } = await setUp(
    context,
    [
      { name: 'warm', address: '40001:INT', kconv1: 0.1, command: '40002:INT', publish },
      { name: 'plain', address: '40003:UINT', publish: { scada: '1/8:C_SE_NC_1', bus: '40003:UINT' } },
    ],
    {},
    [],
  );
  const [scada, ua, bus] = await Promise.all(
    [
      ['iec-60870-5-104', 'scada'],
      ['opc.tcp', 'ua'],
      ['modbus-tcp', 'bus'],
    ].map(([scheme, name]) => live.connect(`${scheme}://127.0.0.1:${portOf(name)}`)),
  );
  const events = [
    [scada, '1/1'],
    [ua, 'ns=1;s=warm;sampling-interval=0;queue-size=10'],
  ].map(([connection, address]) => {
    const [subscription, seen] = [plc.subscriptionCreate(connection, { intervalMs: 10 }), []];
    plc.subscriptionAddTag(subscription, 'warm', address);
    plc.subscriptionStart(subscription, () => {
      for (let event; (event = plc.subscriptionNext(subscription));) seen.push(event);
    });
    return seen;
  });
  await until(() => events.every((seen) => seen.at(-1)?.value === 21.5));
  events.forEach((seen) => seen.splice(0));

  await live.write(scada, { '1/9:C_SE_NC_1': 21.3 });
  await live.write(ua, { 'ns=1;s=warm': 1.5 });
  await live.write(bus, { '40001:REAL': 2.5 });
  assert.deepEqual(await live.values(bus, '40001:REAL'), [21.5]);
  await live.write(scada, { '1/9:C_SE_NC_1': 1e6 }, 'DEVICE_ERROR');
  await live.write(scada, { '1/8:C_SE_NC_1': 1 }, 'DEVICE_ERROR');
  await live.write(ua, { 'ns=1;s=plain': 1 }, 'ACCESS_DENIED');
  await live.write(bus, { '40003:UINT': 1 }, 'DEVICE_ERROR');
  await eventually(() =>
    assert.deepEqual(
      written.map(([, value]) => value),
      [213, 15, 25],
    ),
  );

  plc.tableSet(device.table, '40001:INT', 220);
  await until(() => events.every((seen) => seen.length));
  plc.serverStop(device.server);
  await until(() => events.every((seen) => seen.at(-1).quality === 'bad'));
  for (const seen of events)
    assert.deepEqual(
      seen.map((event) => (event.quality === 'bad' ? 'bad' : event.value)),
      [22, 'bad'],
    );
  assert.equal(events[0][0].time, events[1][0].time);
  assertCode(plc.readStatus(await live.read(bus, '40001:REAL')), 'DEVICE_ERROR');
});

test("a source's own time and quality reach the clients, from the second of two endpoints", async (context) => {
  const live = createPlantLive(context);
  const station = await live.serve('iec-60870-5-104://:0', { '1/5:M_ME_TF_1': 1 });
  const endpointURLs = [await closedPort(), station.port].map((port) => `iec-60870-5-104://127.0.0.1:${port}?k=10`);
  const config = {
    sources: {
      rtu: { endpointURLs, topics: ['x|1/5'] },
      spare: { url: endpointURLs[0], enabled: false, topics: ['y|1/5'] },
    },
    servers: { ua: { url: 'opc.tcp://:0', publishAll: true } },
  };
  const { portOf, info } = await startGateway(context, live, { 'plant.json': config });
  const ua = await live.connect(`opc.tcp://127.0.0.1:${portOf('ua')}`);
  await eventually(async () => assert.deepEqual(await live.values(ua, 'ns=1;s=x'), [1]));
  plc.tableSet(station.table, '1/5:M_ME_TF_1', 2.5, 'uncertain', 1700000000123);
  await eventually(async () => {
    const read = await live.read(ua, 'ns=1;s=x', 'ns=1;s=y');
    const seen = [plc.readValue, plc.readQuality, plc.readTime].map((get) => get(read, 'ns=1;s=x'));
    assert.deepEqual([...seen, plc.readQuality(read, 'ns=1;s=y')], [2.5, 'uncertain', 1700000000123, 'bad']);
  });
  assert.deepEqual(
    info().sources.map(({ name }) => name),
    ['rtu'],
  );
});

test('a port that is taken fails the start with its line, and no source is dialled', async (context) => {
  const live = createPlantLive(context);
  const device = await live.serve('modbus-tcp://:0', DEVICE);
  const text = `sources:\n  a: {url: "modbus-tcp://127.0.0.1:${device.port}", topics: x|40001}\nhttp:\n  port: ${device.port}`;
  const gateway = gatewayCreate(live.system, writeFiles(scratchFolder(context), { 'a.yaml': text }), {
    log: () => undefined,
  });
  assertCode(await gatewayStart(gateway), 'INVALID_ARGUMENT');
  assert.match(gatewayMessage(gateway), /a\.yaml:4: .*EADDRINUSE/);
  assert.equal(plc.serverInfo(device.server).bytesReceived, 0);
});

test("a client's write to one element does not send the rest of an array back to the device", async (context) => {
  const { live, portOf, written, user, logged } = await setUp(context, [
    { name: 'row', address: '40020:INT[3]', command: true, publish: { bus: '40001:INT[3]' } },
  ]);
  const bus = await live.connect(`modbus-tcp://127.0.0.1:${portOf('bus')}`);
  await eventually(async () => assert.deepEqual(await live.values(bus, '40002:INT'), [2]));
  await live.write(bus, { '40002:INT': 9 }, 'DEVICE_ERROR');
  assert.match(logged.join('\n'), /^command from server bus: "row" = \[1,9,3\]: UNSUPPORTED: .*array/m);
  assert.equal(await user.command('row', [4, 5, 6]), 0);
  assert.deepEqual(written, [['40020:INT[3]', [4, 5, 6]]]);
});

test('off and on reach the device in the form that its address takes', async (context) => {
  const live = createPlantLive(context);
  const written = [];
  const hooks = { onWrite: (_name, value) => written.push(value) };
  const station = await live.serve('iec-60870-5-104://:0?writable=true', { '1/5:C_DC_NA_1': 'off' }, hooks);
  const device = await live.serve('modbus-tcp://:0?writable=true', DEVICE, hooks);
  const config = {
    sources: {
      rtu: { url: `iec-60870-5-104://127.0.0.1:${station.port}`, commandsEnabled: true },
      plc: { url: `modbus-tcp://127.0.0.1:${device.port}`, commandsEnabled: true },
    },
    servers: { scada: 'iec-60870-5-104://:0?writable=true' },
    points: [
      { name: 'breaker', source: 'rtu', command: '1/5:C_DC_NA_1' },
      { name: 'inverted', source: 'rtu', command: '1/5:C_DC_NA_1', kconv1: -1 },
      { name: 'valve', source: 'plc', command: 'coil:1', publish: { scada: '1/9:C_DC_NA_1' } },
      { name: 'word', source: 'plc', address: 'coil:1', command: '40001:INT' },
      { name: 'negated', source: 'plc', address: 'coil:1', command: '40001:INT', kconv1: -1 },
      { name: 'unknown', source: 'plc', command: '40001:INT', kconv1: -1 },
    ],
    http: { port: 0 },
  };
  const { url, info, portOf } = await startGateway(context, live, { 'plant.json': config }, ['operator']);
  await until(() => info().isHealthy && info().changes >= 2);
  const user = await signIn(url, 'operator');
  for (const [name, value, status] of [
    ['breaker', 1, 0],
    ['breaker', 0, 0],
    ['breaker', 2, BAD_TYPE],
    ['inverted', 0, 0],
    ['word', 1, 0],
    ['negated', 1, 0],
    ['unknown', 1, BAD_TYPE],
  ])
    assert.equal(await user.command(name, value), status, `${name} ${value}`);
  await live.write(await live.connect(`iec-60870-5-104://127.0.0.1:${portOf('scada')}`), { '1/9:C_DC_NA_1': 'off' });
  await eventually(() => assert.deepEqual(written, ['on', 'off', 'on', 1, 0, false]));
});

test('a command that has waited too long behind a stalled poll is never sent', async (context) => {
  const live = createPlantLive(context);
  const device = createDevice();
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const server = createServer((socket) =>
    socket
      .on('error', () => undefined)
      .on('data', (bytes) =>
        released.then(() => FRAMINGS.tcp(device, bytes).forEach((reply) => socket.write(Uint8Array.from(reply)))),
      ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  const url = `modbus-tcp://127.0.0.1:${server.address().port}?request-timeout=60000`;
  const config = {
    sources: { plc: { url, interval: 20, commandsEnabled: true, commandTimeout: 50 } },
    points: [{ name: 'speed', source: 'plc', address: '40001:INT', command: true }],
    http: { port: 0 },
  };
  const gateway = await startGateway(context, live, { 'plant.json': config }, ['operator']);
  await until(() => gateway.info().sources[0].requests > 0);
  const status = await (await signIn(gateway.url, 'operator')).command('speed', 7).finally(release);
  assert.equal(status, BAD_TIMEOUT);
  await until(() => device.requests.length > 2);
  assert.deepEqual([...new Set(device.requests.map(({ service }) => service))], [3]);
});
