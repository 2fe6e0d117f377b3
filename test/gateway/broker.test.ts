// Brokers that refuse in ways that Mosquitto has no setting for.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import { createPlantLive, startGateway, until } from '../support/gateway.js';

/** It closes the connection on a message that `refuses` names. Packets have fewer than 128 bytes. */
async function publishTo(context, refuses) {
  const taken = [];
  const server = createServer((socket) => {
    let input = Buffer.alloc(0);
    socket.on('error', () => undefined);
    socket.on('data', (bytes) => {
      for (input = Buffer.concat([input, bytes]); socket.writable && input.length >= 2 + input[1];) {
        const packet = input.subarray(0, 2 + input[1]);
        input = input.subarray(packet.length);
        if (packet[0] === 0x10) socket.write(Uint8Array.of(0x20, 2, 0, 0));
        if (packet[0] >> 4 !== 3) continue;
        const topicEnd = 4 + packet[3];
        const topic = packet.toString('utf8', 4, topicEnd);
        if (refuses(topic, !!(packet[0] & 1))) return socket.end();
        taken.push(topic.endsWith('status') ? packet.toString('utf8', topicEnd + 2) : topic.at(-1));
        socket.write(Uint8Array.of(0x40, 2, packet[topicEnd], packet[topicEnd + 1]));
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  const config = {
    name: 'n',
    points: ['a', 'b', 'c'].map((name) => ({ name })),
    mqtt: { url: `mqtt://127.0.0.1:${server.address().port}` },
  };
  const { info } = await startGateway(context, createPlantLive(context), { 'a.json': config });
  await until(() => taken.includes('online'));
  return [[...new Set(taken.filter((word) => word.length === 1))], info().mqtt.refused > 0];
}

test('a broker that closes on retain gets all without it, and one that closes on a topic gets the others', async (context) => {
  assert.deepEqual(
    await Promise.all([
      publishTo(context, (_topic, isRetained) => isRetained),
      publishTo(context, (topic) => topic.endsWith('/b')),
    ]),
    [
      [['a', 'b', 'c'], false],
      [['a', 'c'], true],
    ],
  );
});
