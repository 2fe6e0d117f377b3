// Local I/O has no network, so its faults are the card's: calls that are late, refuse or throw.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { createIoDriver } from 'plcloop/drivers/io';
import * as sim from 'plcloop/simulation';
import { createStage } from '../support/stage.js';
import { createLedger } from '../../src/simulation/ledger.js';

const points = [0, 1, 2].map((channel) => ({ address: 'AO:' + channel, valueOf: (n) => n }));

function runScenario(seed, tally) {
  const ledger = createLedger({ points });
  const values = [0, 0, 0];
  let isStormy = false;
  const attempt = (action) => {
    const fate = stage.random(10);
    if (fate === 0) return { code: plc.Code.DEVICE_ERROR, message: 'refused' };
    const result = fate === 1 ? undefined : action();
    if (fate === 1 || fate === 2) throw new Error('thrown');
    return result;
  };
  const perform = (action) => {
    if (!isStormy) return action();
    if (stage.random(2)) return attempt(action);
    const then = (resolve, reject) =>
      sim.simulationAfter(stage.simulation, stage.random(stage.pick([5, 5, 300])), () => {
        try {
          resolve(attempt(action));
        } catch (error) {
          reject(error);
        }
      });
    // oxlint-disable-next-line unicorn/no-thenable
    return { then };
  };
  const functions = {
    readAnalogOutput: (channel) => perform(() => values[channel]),
    writeAnalogOutput: (channel, value) =>
      perform(() => {
        ledger.check(value >= values[channel], `${value} has undone a later write`);
        if (value) ledger.applied('AO:' + channel, (values[channel] = value));
      }),
  };
  const driver = createIoDriver({ name: 'card', configure: () => functions });
  const stage = createStage({ driver, transport: 'dummy', url: 'card://a?', points }, seed);
  const connection = stage.connect();
  let pending = 0;
  const start = (execute, handle, onEnd) => {
    if (!execute(handle, (code) => onEnd(code, pending--))) pending++;
  };
  isStormy = true;
  for (let serial = 1; serial <= 40; serial++) {
    const { address } = stage.pick(points);
    const [read, write, since] = [plc.readCreate(connection), plc.writeCreate(connection), ledger.moment];
    const entry = ledger.offered(address, serial);
    plc.readAddTag(read, 'a', address);
    plc.writeAddTag(write, 'a', address, serial);
    start(plc.writeExecute, write, (code) => {
      ledger.ended(entry, code);
      tally.add('write ' + plc.codeName(code));
    });
    start(plc.readExecute, read, (code) => {
      if (!code) ledger.seen(address, plc.readValue(read, 'a'), since);
      tally.add('read ' + plc.codeName(code));
    });
    stage.run(stage.random(80));
    if (!stage.random(8)) plc.writeCancel(write);
    if (!stage.random(8)) plc.readCancel(read);
  }
  isStormy = false;
  stage.run(1000);
  ledger.check(!pending && plc.systemNextDue(stage.system) === Infinity, 'an operation never ended');
  ledger.check(plc.readValue(stage.read(connection, 'AO:0'), 'AO:0') === values[0], 'no recovery');
  ledger.close();
  return [...ledger.breaches, ...stage.logged];
}

test('local I/O keeps every promise in 1000 runs on a faulty card', () => {
  const tally = new Set();
  for (let seed = 1; seed <= 1000; seed++) assert.deepEqual(runScenario(seed, tally), [], `seed ${seed}`);
  const codes = ['CANCELLED', 'DEVICE_ERROR', 'OK', 'TIMEOUT'];
  const expected = [...codes.flatMap((code) => ['read ' + code, 'write ' + code]), 'write OUTCOME_UNKNOWN'];
  assert.deepEqual([...tally].toSorted(), expected.toSorted());
});
