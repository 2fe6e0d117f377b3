// How long calls of `systemLoop` take with a budget of 1 ms. Arguments: the load and the server's port.
// A round's count is its length in milliseconds. Connecting, planning and compiling are measured too.
import { setImmediate as yieldToHost, setTimeout as sleep } from 'node:timers/promises';
import * as plc from 'plcloop';
import { modbusTcpDriver } from 'plcloop/drivers/modbus';
import { tcpTransport } from 'plcloop/transports/tcp';
import { abort, connect, createCallLog, createHost, figuresOfCalls, finish } from '../host.js';
import { serveRounds } from '../programs.js';
import { checkScan, createScan } from './tags.js';

const BUDGET_MS = 1;
const START_UP_MS = 3000;
const url = `modbus-tcp://127.0.0.1:${process.argv[3]}`;
const host = createHost([modbusTcpDriver, tcpTransport], BUDGET_MS, true);
const log = createCallLog();

/** Every connection reads 100 tags again as soon as it has them. */
async function busyConnections(endMs: number): Promise<void> {
  const connections = await Promise.all(Array.from({ length: 1000 }, () => connect(host, url)));
  const reads = connections.map((connection) => createScan(connection, 100));
  const poll = (read: plc.Read, resolve: (nothing?: unknown) => void): void => {
    const done = (): void => {
      checkScan(read, 100);
      if (performance.now() < endMs) plc.readExecute(read, done);
      else resolve();
    };
    plc.readExecute(read, done);
  };
  await Promise.all(reads.map((read) => new Promise((resolve) => poll(read, resolve))));
}

/** Tags out of order, so that the plan has to sort them; planned anew for every tenth execution. */
async function largeRequest(endMs: number): Promise<void> {
  const connection = await connect(host, url + '?max-in-flight=16');
  const read = createScan(connection, 100000, true);
  for (let executions = 1; performance.now() < endMs; executions++) {
    await finish(plc.readExecute, read, plc.readMessage);
    checkScan(read, 100000);
    if (executions % 10 === 0) plc.readAddTag(read, 'more' + executions, '40001');
  }
}

/** The first 100 scans of tags that lie five registers apart, in six units, and are added out of order. */
async function scattered(): Promise<void> {
  const read = plc.readCreate(await connect(host, url + '?max-in-flight=16'));
  const places = Array.from({ length: 60000 }, (_, added) => (added * 7919) % 60000);
  const names = places.map((place) => 'tag' + place);
  const registerOf = (place: number): number => (place % 10000) * 5;
  places.forEach((place, index) => {
    const address = `holding-register:${1 + registerOf(place)}:UINT{unit-id: ${1 + Math.floor(place / 10000)}}`;
    plc.readAddTag(read, names[index], address);
  });
  for (let scans = 0; scans < 100; scans++) {
    await finish(plc.readExecute, read, plc.readMessage);
    places.forEach((place, index) => plc.readValue(read, names[index]) === registerOf(place) || abort(names[index]));
  }
}

async function flood(endMs: number): Promise<void> {
  const connection = await connect(host, url);
  await sleep(endMs - performance.now());
  const info = plc.connectionInfo(connection);
  if (!info || info.failures > 0 || info.discarded < 100000) abort('the flood did not arrive');
}

/** What the machine alone does to a millisecond. */
async function busyLoop(endMs: number): Promise<void> {
  while (performance.now() < endMs) {
    const startMs = performance.now();
    while (performance.now() < startMs + BUDGET_MS);
    log.durations[log.count++] = performance.now() - startMs;
    await yieldToHost();
  }
}

const LOADS: Record<string, (endMs: number) => Promise<void>> = {
  busyConnections,
  largeRequest,
  scattered,
  flood,
  busyLoop,
};

await serveRounds(async (durationMs) => {
  host.calls = log;
  setTimeout(() => (log.warmFrom = log.count), START_UP_MS);
  await LOADS[process.argv[2]](performance.now() + durationMs);
  return figuresOfCalls(log, BUDGET_MS * 1.25);
});
