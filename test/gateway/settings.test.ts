// Intervals, rounding, republishing, topics and redundant endpoints.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { gatewayCreate, gatewayMessage } from 'plcloop/gateway';
import { createPlantLive, eventually, readRequest, until, writeFiles } from '../support/gateway.js';
import { startDevice, startPlant } from '../support/plant.js';
import { closedPort, scratchFolder } from '../support/processes.js';

const readsAt = (device, start) => device.requests.filter((request) => request.start === start).length;

test('a point has its own interval or that of its group, and is rounded', async (context) => {
  const device = await startDevice(context);
  device.set('holding', 0, 1005);
  const { user, info } = await startPlant(
    context,
    {
      sources: { plc: { url: device.url, giInterval: 3600, topics: ['row|41001:INT[2]'] } },
      groups: { Fast: { interval: 10, decimals: 2 } },
      points: [{ name: 'row[1]', interval: 10 }],
      pointFiles: 'tags.csv',
    },
    {
      'tags.csv': 'name;address;kconv1;group;Interval\nfine;40001;0,001;fast;\nown;40201;;fast;3600000\nslow;40401;;;',
    },
  );
  await until(() => readsAt(device, 0) > 10);
  assert.deepEqual([readsAt(device, 200), readsAt(device, 400), await user.values('fine')], [1, 1, [1.01]]);
  const [changes, reads] = [info().changes, readsAt(device, 0)];
  device.set('holding', 0, 1014);
  device.set('holding', 1000, 5);
  device.set('holding', 1001, 6);
  await until(() => readsAt(device, 0) > reads + 5);
  await eventually(async () => assert.deepEqual(await user.values('row[0]', 'row[1]'), [1000, 6]));
  assert.deepEqual([info().changes, device.connects], [changes + 1, 1]);
});

test('a steady point is republished with the time of its last good read, within its deadband', async (context) => {
  const device = await startDevice(context);
  const { user, info } = await startPlant(context, {
    sources: { plc: { url: device.url, interval: 20 } },
    points: [{ name: 'a', source: 'plc', address: '40008', republish: 100, deadband: 2 }],
  });
  await until(() => info().isHealthy);
  device.set('holding', 7, 9);
  const since = new Date(Date.now() + 100).toISOString();
  await eventually(async () => {
    const [{ Value, SourceTimestamp, ServerTimestamp }] = (await user.invoke(readRequest('a'))).Results;
    assert.deepEqual([Value.Body, SourceTimestamp > since, ServerTimestamp >= SourceTimestamp], [7, true, true]);
  });
  assert.equal(info().changes, 1);
});

test('without autoCreateTags a topic gives only the points that are named', async (context) => {
  const device = await startDevice(context);
  const { user, info } = await startPlant(context, {
    sources: { plc: { url: device.url, autoCreateTags: false, topics: ['a|40001', 'row|40011:INT[3]'] } },
    points: [{ name: 'row[2]' }],
  });
  await eventually(async () => assert.deepEqual([await user.values('row[2]'), info().points], [[12], 1]));
});

test('giInterval has an IEC 104 station interrogated again', async (context) => {
  const station = await createPlantLive(context).serve('iec-60870-5-104://:0', { '1/1:M_ME_NC_1': 1 });
  await startPlant(context, {
    sources: { rtu: { url: `iec-60870-5-104://127.0.0.1:${station.port}`, giInterval: 0.05 } },
    points: [{ name: 'a', source: 'rtu', address: '1/1' }],
  });
  await until(() => plc.serverInfo(station.server).requests > 3);
});

test('a source goes on to an endpoint with other options when its link or all its points fail', async (context) => {
  const device = await startDevice(context);
  device.set('holding', 0, 22, 2);
  device.set('holding', 0, 33, 3);
  const endpointURLs = [
    `modbus-tcp://127.0.0.1:${await closedPort()}`,
    device.url + '?unit-identifier=2',
    device.url + '?unit-identifier=3',
  ];
  const { user } = await startPlant(context, {
    sources: { plc: { endpointURLs, interval: 20, commandsEnabled: true } },
    points: [{ name: 'a', source: 'plc', address: '40001', command: true }],
  });
  await eventually(async () => assert.deepEqual(await user.values('a'), [22]));
  device.fault = (_service, unit) => (unit === 2 ? 11 : 0);
  await eventually(async () => assert.deepEqual(await user.values('a'), [33]));
  assert.deepEqual([await user.command('a', 5), device.get('holding', 0, 3), device.connects], [0, 5, 2]);
});

test('the check knows these settings, and lists each mistake in them', (context) => {
  const text = `sources:
  a: {url: "modbus-tcp://a", giInterval: -1}
  b: {endpointURLs: ["modbus-tcp://a", "modbus-tcp://b?unit=2"]}
groups:
  nobody: {interval: 5}
  a: {decimal: 1}
points:
  - {name: p, source: a, address: "40001", command: true, min: 9, max: 1}
  - {name: q, source: a, address: "40001", max: 1}
  - {name: r, source: a, address: "40001", validity: 500}
  - {name: s, source: a, address: "40001", republish: 60}
  - {name: t, source: a, address: "40001", decimals: 1.5}
`;
  const path = writeFiles(scratchFolder(context), { 'a.yaml': text });
  const lines = gatewayMessage(gatewayCreate(createPlantLive(context).system, path, { strict: true })).split('\n');
  assert.deepEqual(
    lines.map((line) => Number(/:(\d+): /.exec(line)[1])),
    [2, 3, 5, 6, 8, 9, 10, 11, 12],
    lines.join('\n'),
  );
});
