// What the gateway says of commands, sources and values is what their devices say.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { eventually, until } from '../support/gateway.js';
import { startDevice, startPlant } from '../support/plant.js';

const SERVERS = {
  scada: 'iec-60870-5-104://:0?writable=true',
  ua: { url: 'opc.tcp://:0?writable=true&security-policy=None', publishAll: true },
  bus: 'modbus-tcp://:0?writable=true',
};
const connectAll = ({ live, portOf }) =>
  Promise.all([
    live.connect(`iec-60870-5-104://127.0.0.1:${portOf('scada')}`),
    live.connect(`opc.tcp://127.0.0.1:${portOf('ua')}?security-policy=None`),
    live.connect(`modbus-tcp://127.0.0.1:${portOf('bus')}`),
  ]);
const writesOf = (device) => device.requests.filter(({ service }) => service !== 3).length;

test("a command through each outlet has the device's outcome, and keeps to the point's limits", async (context) => {
  const device = await startDevice(context);
  const point = { source: 'plc', command: true, min: 5, max: 80 };
  const plant = await startPlant(context, {
    sources: { plc: { url: device.url, interval: 20, commandsEnabled: true } },
    servers: SERVERS,
    points: [
      { ...point, name: 'a', address: '40001', publish: { scada: '1/1:C_SE_NC_1{select: true}', bus: '40001' } },
      { ...point, name: 'b', address: '40002', publish: { bus: '40002' } },
    ],
  });
  await until(() => plant.info().isHealthy);
  const [scada, ua, bus] = await connectAll(plant);
  const writeAll = async (value, codes) => {
    await plant.live.write(scada, { '1/1:C_SE_NC_1{select: true}': value }, codes[0]);
    await plant.live.write(ua, { 'ns=1;s=a': value }, codes[1]);
    await plant.live.write(bus, { 40001: value }, codes[2]);
  };
  await writeAll(80, ['OK', 'OK', 'OK']);
  await writeAll(81, ['DEVICE_ERROR', 'OUT_OF_RANGE', 'DEVICE_ERROR']);
  for (const value of [4, '81', [90]]) assert.equal(await plant.user.command('a', value), 0x803c0000);
  assert.deepEqual([writesOf(device), device.get('holding', 0)], [3, 80]);
  device.fault = (service) => (service === 3 ? 0 : 2);
  await writeAll(7, ['DEVICE_ERROR', 'INVALID_ADDRESS', 'INVALID_ADDRESS']);

  let count = 0;
  device.fault = (service) => (service !== 3 && count++ ? 3 : 0);
  await plant.live.write(bus, { '40001:INT[2]': [8, 9] }, 'OUTCOME_UNKNOWN');
});

test('a stop lets a command from a server end, and its client hears of it', async (context) => {
  const device = await startDevice(context);
  const plant = await startPlant(context, {
    sources: { plc: { url: device.url, commandsEnabled: true } },
    servers: SERVERS,
    points: [{ name: 'a', source: 'plc', address: '40001', command: true, publish: { bus: '40001' } }],
  });
  await until(() => plant.info().isHealthy);
  const [, , bus] = await connectAll(plant);
  device.fault = () => {
    void plant.stop();
    return new Promise((resolve) => setTimeout(resolve, 50, 0));
  };
  await plant.live.write(bus, { 40001: 5 });
});

test('health, metrics and the log follow the points while the link stays up', async (context) => {
  const device = await startDevice(context);
  const { info, logged, user } = await startPlant(context, {
    sources: { line: { url: device.url, interval: 20 } },
    points: [
      { name: 'one', source: 'line', address: '40001' },
      { name: 'two', source: 'line', address: '40001{unit-id: 2}' },
    ],
  });
  const expect = async (fault, isHealthy, badPoints, line) => {
    logged.length = 0;
    device.fault = fault;
    await until(() => info().isHealthy === isHealthy && info().sources[0].badPoints === badPoints);
    if (line) await until(() => logged.some((text) => line.test(text)));
  };
  await expect(() => 0, true, 0, undefined);
  await expect((_service, unit) => (unit === 2 ? 2 : 0), true, 1, /line: 1 of 2 points are bad; "two"/);
  await expect((_service, unit) => (unit === 2 ? 11 : 0), false, 1, undefined);
  await expect(() => 4, false, 2, /line: no point has a value/);
  assert.match((await user.ask('GET', '/metrics')).text, /connected\{source="line"\} 1[^]*healthy\{source="line"\} 0/);
  await expect(() => 0, true, 0, /line: its values are good again/);
  assert.equal(device.connects, 1);
});

test('a validity ends on every outlet when the polls stall, and a good poll of the same value renews it', async (context) => {
  const device = await startDevice(context);
  const publish = { scada: '1/1:M_ME_NC_1{validity: 300, group: 2}', bus: '40001' };
  const plant = await startPlant(context, {
    sources: { plc: { url: device.url + '?request-timeout=60000', interval: 20 } },
    servers: SERVERS,
    points: [{ name: 'a', source: 'plc', address: '40008', publish }],
  });
  const [scada, ua, bus] = await connectAll(plant);
  const expect = (shown, notTopical) =>
    eventually(async () => {
      const seen = [...(await plant.user.values('a'))];
      for (const [connection, address] of [
        [scada, '1/1'],
        [ua, 'ns=1;s=a'],
        [bus, '40001'],
      ]) {
        const read = await plant.live.read(connection, address);
        seen.push(plc.readQuality(read, address) === 'bad' ? 'bad' : plc.readValue(read, address));
      }
      assert.deepEqual(seen, Array(4).fill(shown));
      const detail = plc.readValue(await plant.live.read(scada, '1/1{detail}'), '1/1{detail}');
      assert.equal(detail.notTopical, notTopical);
    });
  await until(() => device.requests.length > 25);
  await expect(7, false);
  let release;
  device.fault = () => new Promise((resolve) => (release = resolve));
  await expect('bad', true);
  assert.equal(plant.info().isHealthy, false);
  device.fault = () => 0;
  release(0);
  await expect(7, false);
});
