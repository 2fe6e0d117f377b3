import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { createLive } from '../support/live.js';
import { closedPort } from '../support/processes.js';
import { assertCode } from '../support/rig.js';

for (const transport of ['tcp', 'udp']) {
  test(`${transport}: several clients with many requests in flight each get their own answers`, async (context) => {
    const live = createLive(context);
    const words = Array.from({ length: 20000 }, (_, index) => index);
    const { server, port } = await live.serve(`modbus-tcp:${transport}://:0`, { '40001:UINT[20000]': words });
    await Promise.all(
      [1, 2, 3].map(async (first) => {
        const connection = await live.connect(`modbus-tcp:${transport}://127.0.0.1:${port}?max-in-flight=16`);
        assert.deepEqual(await live.values(connection, `4x${first}:UINT[19000]`), [
          words.slice(first - 1, first + 18999),
        ]);
      }),
    );
    assert.equal(plc.serverInfo(server).clients, 3);
  });

  test(`${transport}: a port that is in use is named, and is free again after a stop`, async (context) => {
    const live = createLive(context);
    const { server, port } = await live.serve(`modbus-tcp:${transport}://:0`, {});
    const second = plc.serverCreate(live.system, `modbus-tcp:${transport}://:${port}`, plc.tableCreate());
    assertCode(await plc.serverStart(second), 'CONNECTION_FAILED');
    assert.match(plc.serverMessage(second), /already in use/);
    plc.serverStop(server);
    assertCode(await plc.serverStart(second), 'OK', plc.serverMessage(second));
  });
}

test('redundant endpoints: a dead one is passed over, and the next takes over when the one in use stops', async (context) => {
  const live = createLive(context);
  const servers = [
    await live.serve('modbus-tcp://:0', { 40001: 1 }),
    await live.serve('modbus-tcp://:0', { 40001: 2 }),
  ];
  const endpoints = [await closedPort(), ...servers.map(({ port }) => port)].map((port) => `127.0.0.1:${port}`);
  const connection = await live.connect(`modbus-tcp://${endpoints.join(',')}`);
  const subscription = plc.subscriptionCreate(connection, { intervalMs: 10 });
  plc.subscriptionAddTag(subscription, 'a', '40001');
  const seen = [];
  for await (const event of plc.subscriptionEvents(subscription)) {
    if (seen.push(event.value ?? event.quality) === 3) break;
    plc.serverStop(servers[0].server);
  }
  assert.deepEqual([seen, plc.connectionInfo(connection).endpoint], [[1, 'bad', 2], endpoints[2]]);
});
