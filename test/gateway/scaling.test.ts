// Scaled and inverted values on their way out, and commands on their way back.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { scale, toWhole, unscale } from '../../src/gateway/scaling.js';
import { createPlantLive, eventually, signIn, startGateway, until } from '../support/gateway.js';

test('a decimal factor and offset give the decimal result, and take it back to its count', () => {
  for (const [factor, offset, decimals] of [
    [1, -27315, 2],
    [10, -27315, 2],
    [625, -2500000, 5],
    [-7, 3, 3],
    [1, 0, 9],
  ]) {
    const config = { factor: Number(`${factor}e-${decimals}`), offset: Number(`${offset}e-${decimals}`), settings: {} };
    for (let raw = -5000; raw <= 30000; raw++) {
      const value = scale({ config, outlets: [] }, raw);
      assert.equal(value, Number(`${raw * factor + offset}e-${decimals}`));
      assert.equal(unscale(config, value), raw);
    }
  }
  assert.equal(scale({ config: { factor: 1, offset: -273.15, settings: {} } }, 273.25), 0.1);
  assert.equal(scale({ config: { factor: 100 / 27648, offset: 0, settings: {} } }, 27648), 100);
  assert.equal(scale({ config: { factor: 0.001, offset: 0, settings: {} } }, 1234567890123456n), 1234567890123.456);
  assert.deepEqual(toWhole(unscale({ factor: 0.1, offset: 0 }, [0.15, -0.15, 0.34, -0.04])), [2, -2, 3, 0]);
});

test('a register that is a state is inverted both ways, and a scaled value leaves its block readable', async (context) => {
  const live = createPlantLive(context);
  const written = [];
  const hooks = { onWrite: (_name, value) => written.push(value) };
  const device = await live.serve(
    'modbus-tcp://:0?writable=true',
    { 40001: 0, 40002: 215, 40003: 0, 'coil:1': true },
    hooks,
  );
  const points = [
    {
      name: 'tripped',
      address: '40001',
      kconv1: -1,
      command: true,
      publish: { scada: ['1/1:M_DP_NA_1', '1/2:C_SC_NA_1'], bus: '40001' },
    },
    { name: 'warm', address: '40002', kconv1: 0.1, publish: { bus: ['40002', '40011:REAL'] } },
    { name: 'on', address: 'coil:1', publish: { bus: '40003' } },
    { name: 'negative', address: '40002', kconv1: -1, publish: { bus: '40004' } },
    { name: 'valve', command: '40003', kconv1: 100 / 27648 },
    { name: 'reset', command: 'coil:1' },
  ];
  const config = {
    sources: { plc: { url: `modbus-tcp://127.0.0.1:${device.port}`, interval: 20, commandsEnabled: true } },
    servers: {
      scada: 'iec-60870-5-104://:0?writable=true',
      bus: 'modbus-tcp://:0',
      ua: { url: 'opc.tcp://:0?writable=true', publishAll: true },
    },
    points: points.map((point) => ({ source: 'plc', ...point })),
  };
  const { portOf } = await startGateway(context, live, { 'a.json': config });
  const [scada, bus, ua] = await Promise.all(
    Object.entries({ scada: 'iec-60870-5-104', bus: 'modbus-tcp', ua: 'opc.tcp' }).map(([name, scheme]) =>
      live.connect(`${scheme}://127.0.0.1:${portOf(name)}`),
    ),
  );
  await eventually(async () =>
    assert.deepEqual(await live.values(bus, '40001:INT[4]', '40011:REAL'), [[1, 22, 1, -215], 21.5]),
  );
  assert.deepEqual(await live.values(scada, '1/1'), ['on']);
  await live.write(scada, { '1/2:C_SC_NA_1': false });
  await eventually(async () => assert.deepEqual(await live.values(scada, '1/1'), ['off']));
  await live.write(ua, { 'ns=1;s=valve;LREAL': 33 });
  await live.write(ua, { 'ns=1;s=reset': false });
  await eventually(() => assert.deepEqual(written, [1, 9124, false]));
  plc.tableSet(device.table, '40001', 2);
  await eventually(async () => assert.equal(plc.readStatus(await live.read(bus, '40001')), plc.Code.DEVICE_ERROR));
});

test('a node whose type only its server knows gets the nearest count, or the exact number, once', async (context) => {
  const live = createPlantLive(context);
  const written = [];
  const nodes = { 'ns=1;s=count;INT': 0, 'ns=1;s=real;LREAL': 0 };
  const device = await live.serve('opc.tcp://:0?writable=true', nodes, {
    onWrite: (_name, value) => written.push(value),
  });
  const config = {
    sources: { plc: { url: `opc.tcp://127.0.0.1:${device.port}`, commandsEnabled: true } },
    points: [
      ...['count', 'real'].map((name) => ({
        name,
        source: 'plc',
        address: 'ns=1;s=' + name,
        command: true,
        kconv1: 0.1,
      })),
      { name: 'run', source: 'plc', command: 'ns=1;s=count' },
    ],
    http: { port: 0 },
  };
  const { url, info } = await startGateway(context, live, { 'a.json': config }, ['operator']);
  await until(() => info().isHealthy && info().changes >= 2);
  const user = await signIn(url, 'operator');
  for (const [name, value] of [
    ['count', 1.26],
    ['real', 1.26],
    ['run', true],
  ])
    assert.equal(await user.command(name, value), 0, name);
  assert.notEqual(await user.command('run', 1.5), 0);
  assert.deepEqual(written, [13, 12.6, 1]);
});
