// The gateway's publisher against Mosquitto's limits and settings.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { changesIn, listen, startBroker, statusesIn } from '../support/broker.js';
import { createPlantLive, eventually, runGateway, startGateway, until, writeFiles } from '../support/gateway.js';
import { needs } from '../support/peers.js';
import { scratchFolder } from '../support/processes.js';

const withBroker = needs('mosquitto');
const latestIn = (messages) =>
  Object.fromEntries(
    changesIn(messages).map(({ name, value, quality }) => [name, quality === 'good' ? value : quality]),
  );

async function setUp(context, settings = []) {
  const broker = await startBroker(context, ['allow_anonymous true', ...settings]);
  const live = createPlantLive(context);
  const device = await live.serve('modbus-tcp://:0?fill-gaps=true', { 40001: 55 });
  const filesWith = (topics, mqtt = {}, points = []) => ({
    'a.json': {
      name: 'north',
      sources: { plc: { url: `modbus-tcp://127.0.0.1:${device.port}`, interval: 50, topics } },
      points,
      http: { port: 0 },
      mqtt: { url: `mqtt://127.0.0.1:${broker.port}`, ...mqtt },
    },
  });
  return { broker, live, device, filesWith };
}

for (const batch of [false, true]) {
  test(
    `a value past max_packet_size goes as bad and blocks no other, ${batch ? 'in batches' : 'a message each'}`,
    withBroker,
    async (context) => {
      const { broker, live, device, filesWith } = await setUp(context, ['max_packet_size 1000']);
      const messages = await listen(context, broker.port);
      const files = filesWith(['count|40001'], { batch }, [
        { name: 'curve', source: 'plc', address: '40101:INT[1200]' },
      ]);
      const gateway = await startGateway(context, live, files);
      await until(() => latestIn(messages).count === 55 && gateway.info().mqtt.refused);
      plc.tableSet(device.table, '40001', 56);
      await eventually(() => assert.deepEqual(latestIn(messages), { count: 56, curve: 'bad' }));
      await eventually(() => assert.equal(statusesIn(messages).at(-1), 'online'));
      assert.match(gateway.logged.join('\n'), /a message of \d+ bytes at .* is not taken/);
    },
  );
}

test('a broker with retain_available false gets every message without retain', withBroker, async (context) => {
  const { broker, live, filesWith } = await setUp(context, ['retain_available false']);
  const messages = await listen(context, broker.port);
  const gateway = await startGateway(context, live, filesWith(['count|40001']));
  await eventually(() => assert.deepEqual([latestIn(messages), statusesIn(messages)], [{ count: 55 }, ['online']]));
  assert.match(gateway.logged.join('\n'), /takes no retained messages/);
});

test('a steady value is retained again after a restart without persistence', withBroker, async (context) => {
  const { broker, live, filesWith } = await setUp(context);
  const gateway = await startGateway(context, live, filesWith(['count|40001']));
  await until(() => gateway.info().mqtt.messages && !gateway.info().mqtt.backlogBytes);
  await broker.stop();
  await startBroker(context, undefined, broker.port);
  const witness = await listen(context, broker.port);
  await until(() => statusesIn(witness).includes('online'));
  const messages = await listen(context, broker.port);
  await eventually(() => assert.deepEqual(latestIn(messages), { count: 55 }));
});

for (const [what, topics, mqtt, expected] of [
  ['is renamed', ['level|40001'], {}, { levl: 'bad', level: 55 }],
  ['now goes in batches', ['levl|40001'], { batch: true }, { levl: 'bad' }],
]) {
  test(`after a crash, a point that ${what} does not stay good at the broker`, withBroker, async (context) => {
    const { broker, live, filesWith } = await setUp(context);
    const [folder, witness] = [scratchFolder(context), await listen(context, broker.port)];
    const first = await runGateway(context, writeFiles(folder, filesWith(['levl|40001'])));
    await until(() => latestIn(witness).levl === 55);
    await first.stop('SIGKILL');
    const second = await startGateway(context, live, filesWith(topics, mqtt), [], folder);
    await until(() => second.info().mqtt.messages >= 2 && second.info().changes && !second.info().mqtt.backlogBytes);
    await eventually(async () => {
      const messages = await listen(context, broker.port);
      assert.deepEqual(latestIn(messages), expected);
    });
  });
}

test('a twin with the same client id is named, and both go on publishing', withBroker, async (context) => {
  const { broker, live, device, filesWith } = await setUp(context);
  const messages = await listen(context, broker.port);
  const twins = await Promise.all(
    ['one', 'two'].map((name) => startGateway(context, live, filesWith([name + '|40001']))),
  );
  await until(() =>
    twins.some(({ logged }) => /another client may have the clientId "plcloop-north"/.test(logged.join())),
  );
  plc.tableSet(device.table, '40001', 56);
  await eventually(() => assert.deepEqual(latestIn(messages), { one: 56, two: 56 }));
  assert.deepEqual(
    twins.map(({ info }) => info().mqtt.refused),
    [0, 0],
  );
});

test('a first burst arrives whole, and no faster than its rate', withBroker, async (context) => {
  const { broker, live, filesWith } = await setUp(context, ['max_inflight_messages 1']);
  const messages = await listen(context, broker.port);
  const startMs = performance.now();
  await startGateway(context, live, filesWith(['row|40001:INT[700]']));
  await until(() => changesIn(messages).length === 700);
  assert.ok(performance.now() - startMs >= 1000);
});
