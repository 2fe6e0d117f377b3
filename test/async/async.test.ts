import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { simulatedDriver } from 'plcloop/drivers/simulated';
import { dummyTransport } from 'plcloop/transports/dummy';
import { createLive } from '../support/live.js';
import { closedPort, run, serve } from '../support/processes.js';
import { assertCode } from '../support/rig.js';

const PRELUDE = `
  import * as plc from 'plcloop/async';
  import { modbusTcpDriver } from 'plcloop/drivers/modbus';
  import { tcpTransport } from 'plcloop/transports/tcp';
  const system = plc.systemCreate();
  plc.systemAddDriver(system, modbusTcpDriver);
  plc.systemAddTransport(system, tcpTransport);
  const connection = plc.connectionCreate(system, process.argv[1]);
  const read = plc.readCreate(connection);
  plc.readAddTag(read, 'a', '40001');
  await plc.connectionConnect(connection);`;

const runProgram = (body, url) => run(process.execPath, ['--input-type=module', '-e', PRELUDE + body, url]);

test('a promise gives a code and never rejects, whatever it is given', async (context) => {
  const starts = [
    plc.connectionConnect,
    plc.connectionDisconnect,
    plc.readExecute,
    plc.writeExecute,
    plc.browseExecute,
    plc.serverStart,
    plc.systemShutdown,
  ];
  for (const begin of starts)
    for (const value of [undefined, null, 7, {}]) assertCode(await begin(value), 'INVALID_HANDLE');
  assert.equal((await plc.subscriptionEvents(null).next()).done, true);
  assertCode(plc.systemStatus(plc.systemCreate('fast')), 'INVALID_ARGUMENT');
  assertCode(plc.systemAddTransport(plc.systemCreate(), null), 'INVALID_ARGUMENT');
  const connection = plc.connectionCreate(createLive(context).system, `modbus-tcp://127.0.0.1:${await closedPort()}`);
  assertCode(await plc.connectionConnect(connection), 'CONNECTION_FAILED');
});

test('a program that awaits nothing exits, with its connection open or retrying', async (context) => {
  const { url } = await serve(context, 'modbus-tcp://:0', '40001', '7');
  const body = `console.log(plc.codeName(await plc.readExecute(read)), plc.readValue(read, 'a'));`;
  assert.deepEqual(await runProgram(body, url), { status: 0, stdout: 'OK 7\n', stderr: '' });
  const retrying = await runProgram(body, `modbus-tcp://127.0.0.1:${await closedPort()}?reconnect=always`);
  assert.deepEqual(retrying, { status: 0, stdout: 'NOT_CONNECTED undefined\n', stderr: '' });
});

test('waiting for a silent device keeps the program alive and does not spin', async (context) => {
  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  context.after(() => silent.close());
  // Every run of the loop reads the clock.
  const body = `
    const uptime = process.uptime;
    let readings = 0;
    process.uptime = () => (readings++, uptime());
    console.log(plc.codeName(await plc.readExecute(read)), readings);`;
  const { stdout } = await runProgram(body, `modbus-tcp://127.0.0.1:${silent.address().port}?request-timeout=300`);
  assert.match(stdout, /^TIMEOUT \d\d?\n$/);
});

test('an endless chain of awaited reads leaves room for timers', async () => {
  const system = plc.systemCreate();
  plc.systemAddDriver(system, simulatedDriver);
  plc.systemAddTransport(system, dummyTransport);
  const connection = plc.connectionCreate(system, 'simulated://plant');
  await plc.connectionConnect(connection);
  const read = plc.readCreate(connection);
  plc.readAddTag(read, 'a', 'RANDOM/a:INT');
  const timer = { hasFired: false };
  setTimeout(() => (timer.hasFired = true), 5);
  for (let reads = 0; reads < 1e6 && !timer.hasFired; reads++) assertCode(await plc.readExecute(read), 'OK');
  assert.ok(timer.hasFired);
});

test('leaving the loop stops a subscription, and stopping it ends the loop', async (context) => {
  const live = createLive(context);
  const { table, port } = await live.serve('modbus-tcp://:0', { 40001: 1 });
  const subscription = plc.subscriptionCreate(await live.connect(`modbus-tcp://127.0.0.1:${port}`), { intervalMs: 5 });
  plc.subscriptionAddTag(subscription, 'a', '40001');
  const values = [];
  for await (const event of plc.subscriptionEvents(subscription)) {
    if (values.push(event.value) === 3) break;
    plc.tableSet(table, '40001', event.value * 2);
  }
  assert.equal(plc.subscriptionInfo(subscription).active, false);
  for await (const event of plc.subscriptionEvents(subscription)) {
    values.push(event.value);
    setImmediate(() => plc.subscriptionStop(subscription));
  }
  assert.deepEqual(values, [1, 2, 4, 4]);
});
