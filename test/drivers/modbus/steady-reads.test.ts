// A read that is repeated takes a short way. Whatever happens, it must be seen to do what the general way does.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { modbusRtuDriver, modbusTcpDriver } from 'plcloop/drivers/modbus';
import { createDevice, FRAMINGS } from '../../support/modbus-device.js';
import { createRig, createWire, hex, seeded } from '../../support/rig.js';

const CARRIERS = {
  tcp: { driver: modbusTcpDriver, url: 'modbus-tcp://device', transport: 'tcp', medium: {} },
  rtu: { driver: modbusRtuDriver, url: 'modbus-rtu://line', transport: 'serial', medium: { characterMs: 1 } },
};
const READS = [
  ['40001', '40002:REAL', '40004.3'],
  ['40010[3]', '30500:DINT', '00003[11]', '40001{unit-id: 2}'],
];

/** Each gives the pieces that the device sends in place of its reply, with their delays. */
const MISHAPS = [
  () => [],
  (reply) => [[150, reply]],
  (reply) => [
    [2, reply],
    [4, reply],
  ],
  (reply) => [[2, [...reply, ...reply]]],
  (reply, random) => {
    const cut = 1 + random(reply.length - 1);
    return [
      [2, reply.slice(0, cut)],
      [5, reply.slice(cut)],
    ];
  },
  (reply, random) => [[2, reply.slice(0, 1 + random(reply.length - 1))]],
  (reply, random) => {
    const place = random(Math.min(reply.length, 9));
    return [[2, reply.map((byte, index) => (index === place ? byte ^ (1 << random(8)) : byte))]];
  },
  () => [[2, undefined]],
];

/** Gives all that the device and the application have seen, and how often the driver's own `read` was stepped. */
function play(kind, seed, hasSteadyReads) {
  const { driver, url, transport, medium } = CARRIERS[kind];
  const random = seeded(seed);
  // A read that waits behind a steady one counts as begun a little later, which may change who is blamed for a mishap.
  const mayOverlap = seed % 6 === 5;
  const [device, wire, seen] = [createDevice(), createWire(transport, medium), []];
  let [due, generalSteps] = [[], 0];
  const read = (request, session) => (generalSteps++, driver.read(request, session));
  const rig = createRig([{ ...driver, hasSteadyReads, read }], [wire.transport]);
  wire.peer = (bytes, link) => {
    seen.push(`${rig.nowMs} ${hex(bytes)}`);
    const isRefused = !mayOverlap && random(60) === 0;
    device.has = () => !isRefused;
    device.set('holding', random(12), random(0x4000));
    const [reply] = FRAMINGS[kind](device, bytes);
    const pieces = mayOverlap || random(25) ? [[2, reply]] : MISHAPS[random(MISHAPS.length)](reply, random);
    for (const [delayMs, piece] of pieces) due.push({ atMs: rig.nowMs + delayMs, piece, link });
  };
  const connection = rig.connect(url + '?request-timeout=100&reconnect-delay=10');
  const reads = READS.slice(0, 1 + (seed % 2)).map((addresses) => {
    const handle = plc.readCreate(connection);
    for (const address of addresses) plc.readAddTag(handle, address, address);
    const results = () => addresses.map((name) => plc.readValue(handle, name) ?? plc.readTagMessage(handle, name));
    return { handle, done: (code) => seen.push(`${rig.nowMs} ${plc.codeName(code)} ${results()}`) };
  });
  const script = seeded(seed + 1000);
  for (let tick = 0; tick < 2500; tick++) {
    const { handle, done } = reads[script(reads.length)];
    const action = script(600);
    const isBusy = reads.some((other) => plc.readStatus(other.handle) === plc.Code.UNFINISHED);
    if (action < 40 && (mayOverlap || !isBusy)) plc.readExecute(handle, done);
    else if (action === 40) plc.readCancel(handle);
    else if (action === 41) rig.write(connection, { '40001': tick });
    rig.advance(1);
    const arrived = due.filter(({ atMs }) => atMs <= rig.nowMs);
    due = due.filter(({ atMs }) => atMs > rig.nowMs);
    for (const { piece, link } of arrived) {
      if (piece) link.deliver(piece);
      else link.sink.closed(plc.Code.CONNECTION_LOST, 'gone', true);
    }
    rig.settle();
  }
  const info = plc.connectionInfo(connection);
  // The general way also counts a request that is cancelled while it waits for silence.
  if (kind === 'rtu') info.requests = 0;
  return { seen: [...seen, JSON.stringify([info, rig.logged])], generalSteps };
}

for (const kind of Object.keys(CARRIERS)) {
  test(`over ${kind}, a repeated read sends and gives just what it would the general way, at the same times`, () => {
    const steps = [0, 0];
    for (let seed = 0; seed < Number(globalThis.process?.env.RUNS ?? 12); seed++) {
      const runs = [true, false].map((hasSteadyReads) => play(kind, seed, hasSteadyReads));
      const first = runs[0].seen.findIndex((line, index) => line !== runs[1].seen[index]);
      const [short, general] = runs.map((run) => run.seen.slice(Math.max(0, first - 8), first + 3));
      assert.equal(first, -1, `seed ${seed}:\n${short.join('\n')}\nin place of\n${general.join('\n')}`);
      runs.forEach((run, index) => (steps[index] += run.generalSteps));
    }
    assert.ok(steps[0] < steps[1] * 0.7, `the short way was seldom taken: ${steps}`);
  });
}
