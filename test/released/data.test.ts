// What release 0.1.0 has stored opens whole. The key in plant/pki was made for this test, and guards nothing.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { simulatedDriver } from 'plcloop/drivers/simulated';
import { certificatesList } from 'plcloop/transports/crypto';
import { dummyTransport } from 'plcloop/transports/dummy';
import { createPlantLive, eventually, signIn, startGateway } from '../support/gateway.js';
import { ROOT, scratchFolder } from '../support/processes.js';

function copyPlant(context, name = 'plant') {
  const folder = scratchFolder(context);
  cpSync(join(ROOT, 'test/released', name), folder, { recursive: true });
  return folder;
}

/** A broker that accepts the connection, acknowledges nothing, and keeps all that it is sent. */
async function startBroker(context) {
  const broker = { heard: '', port: 0 };
  const server = createServer((socket) => {
    socket.on('error', () => undefined).once('data', () => socket.write(Uint8Array.of(0x20, 2, 0, 0)));
    socket.on('data', (bytes) => (broker.heard += bytes));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.after(() => server.close());
  return Object.assign(broker, { port: server.address().port });
}

test("a gateway's file, users, pushed points and journal of release 0.1.0 open whole", async (context) => {
  const folder = copyPlant(context);
  const broker = await startBroker(context);
  const live = createPlantLive(context);
  plc.systemAddDriver(live.system, simulatedDriver);
  plc.systemAddTransport(live.system, dummyTransport);
  const file = readFileSync(join(folder, 'plant.yaml'), 'utf8').replace('127.0.0.1:1', `127.0.0.1:${broker.port}`);
  const { url, portOf } = await startGateway(context, live, { 'plant.yaml': file }, [], folder);

  const [admin, viewer] = [await signIn(url, 'admin'), await signIn(url, 'viewer')];
  assert.equal((await viewer.ask('POST', '/values', { name: 'pushed', value: 1 })).status, 403);
  assert.equal((await admin.ask('POST', '/values', { name: 'pushed', value: 7.5 })).status, 200);
  const station = await live.connect(`iec-60870-5-104://127.0.0.1:${portOf('scada')}`);
  assert.deepEqual(await live.values(station, '1/300'), [7.5]);
  await eventually(() => {
    const stored = broker.heard.matchAll(
      /"name":"(\w+)","value":([\d.]+),"quality":"good","time":"2026-01-02T03:04:05/g,
    );
    assert.deepEqual(
      [...stored].map(([, name, value]) => `${name} ${value}`),
      ['manual 1.5', 'pushed 20.25', 'manual 2.5'],
    );
  });
});

test('a key store of release 0.1.0 keeps its identity and whom it trusts', async (context) => {
  const { certificates } = await certificatesList(join(copyPlant(context), 'pki'));
  assert.deepEqual(
    certificates.map(({ shelf, thumbprint }) => `${shelf} ${thumbprint}`),
    ['own 3f08b0e57ee82727ebb9950f91376686145601bc', 'trusted f9d426a8dd9cb3daced1965f0f07d36abdd0a47b'],
  );
});

test('a file of release 0.1.0 keeps its dollar signs, and its journal goes on where that release stopped', async (context) => {
  const folder = copyPlant(context, 'mill');
  const broker = await startBroker(context);
  const live = createPlantLive(context);
  plc.systemAddDriver(live.system, simulatedDriver);
  plc.systemAddTransport(live.system, dummyTransport);
  const file = readFileSync(join(folder, 'mill.yaml'), 'utf8').replace('127.0.0.1:1', `127.0.0.1:${broker.port}`);
  const { url, logged } = await startGateway(context, live, { 'mill.yaml': file }, [], folder);
  await signIn(url, 'admin');
  await eventually(() =>
    assert.deepEqual(broker.heard.match(/(?<="note","value":)\d/g), ['2', '3']),
  );
  for (const text of ['pa$$${word}$HOME${', 'mill/${hall}/$5/points/note']) assert.ok(broker.heard.includes(text), text);
  assert.match(logged.join('\n'), /tags\.csv:3: server type: "force" at "40001": .*fractions/);
  assert.doesNotMatch(logged.join('\n'), /\bword\b|damaged/);
});
