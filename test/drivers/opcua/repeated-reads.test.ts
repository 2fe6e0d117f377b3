// What client and server keep between reads never shows in a result.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { opcuaDriver, opcuaServer } from 'plcloop/drivers/opcua';
import { recallRead } from '../../../drivers/opcua/server/known-reads.js';
import { addSample, dropOldestSample, oldestSample, resizeQueue } from '../../../drivers/opcua/server/sample-queue.js';
import { Reader, Writer } from '../../../drivers/opcua/wire/binary.js';
import { statusOnly } from '../../../drivers/opcua/wire/built-in-types.js';
import { writeStructure } from '../../../drivers/opcua/wire/codec.js';
import { seeded } from '../../support/rig.js';
import { createStage } from '../../support/stage.js';

const KINDS = {
  BOOL: (random) => random(2) > 0,
  SINT: (random) => random(256) - 128,
  UINT: (random) => random(65536),
  DINT: (random) => -random(2 ** 30),
  REAL: (random) => random(1000) / 4,
  LREAL: (random) => random(1e6) / 7 - 5e4,
  STRING: (random) => 'x'.repeat(random(20)),
};
const TYPES = Object.keys(KINDS);
const NAMES = Array.from({ length: 42 }, (_, index) => 'p' + (100 + index));

function createSite() {
  const url = 'opcua://plant?allow-clear-password=true';
  const stage = createStage({ driver: opcuaDriver, transport: 'tcp', url, points: [] }, 1);
  plc.systemAddServerDriver(stage.system, opcuaServer);
  const options = '&security-policy=None&users=alice:a:read,bob:b:read';
  const server = plc.serverCreate(stage.system, url + options, stage.table);
  plc.serverStart(server);
  return { stage, server };
}

test('repeated reads of two users follow every change of a value, its quality and its time, and new nodes', () => {
  const random = seeded(7);
  const { stage, server } = createSite();
  const served = new Set();
  const isSecret = (name) => NAMES.indexOf(name) % 5 === 0;
  const change = (index) => {
    const [name, type] = [NAMES[index], TYPES[index % TYPES.length]];
    const quality = ['uncertain', 'bad'][random(12)] ?? 'good';
    plc.tableSet(stage.table, name, KINDS[type](random), quality, 1e12 + random(3));
    if (!served.has(name))
      plc.serverAddPoint(server, name, `ns=1;s=${name};${type}${isSecret(name) ? ';readers=alice' : ''}`);
    served.add(name);
  };
  const reads = ['alice', 'bob'].flatMap((user) => {
    const connection = stage.create(`username=${user}&password=${user[0]}`);
    plc.connectionConnect(connection);
    stage.await(plc.connectionStatus, connection);
    return [NAMES, NAMES.slice(0, 20), NAMES.slice(1, 21), NAMES.slice(0, 1)].map((names) => {
      const read = plc.readCreate(connection);
      for (const name of names) plc.readAddTag(read, name, 'ns=1;s=' + name);
      return { user, names, read, connection };
    });
  });
  let values = 0;
  for (let round = 0; round < 600; round++) {
    for (let count = random(3); count > 0; count--) change(random(NAMES.length));
    const { user, names, read, connection } = reads[random(reads.length)];
    const requests = plc.connectionInfo(connection).requests;
    plc.readExecute(read);
    stage.await(plc.readStatus, read);
    // The client would get over a damaged response by asking again.
    assert.equal(plc.connectionInfo(connection).requests, requests + 1);
    for (const name of names) {
      const point = plc.tableGet(stage.table, name);
      const isShown = point && point.quality !== 'bad' && (user === 'alice' || !isSecret(name));
      const seen = {
        value: plc.readValue(read, name),
        quality: plc.readQuality(read, name),
        time: plc.readTime(read, name),
      };
      assert.deepEqual(
        seen,
        isShown ? point : { value: undefined, quality: 'bad', time: undefined },
        `${round}: ${name}`,
      );
      if (isShown) values++;
    }
  }
  assert.ok(values > 5000);
});

function recall(known, nodeIds) {
  const writer = new Writer(64);
  writeStructure(writer, 'ReadRequest', { nodesToRead: nodeIds.map((nodeId) => ({ nodeId, attributeId: 13 })) });
  for (const routine = recallRead(known, new Reader(writer.result())); ;) {
    const step = routine.next();
    if (step.done) return step.value;
  }
}

test('a Read is recalled only if every byte is the same', () => {
  const known = { byHash: new Map(), totalBytes: 0 };
  const ids = Array.from({ length: 150 }, (_, index) => `ns=1;s=n${100 + index}`);
  assert.equal(recall(known, ids), recall(known, ids));
  ids.forEach((id, index) => {
    recall(known, ids);
    const others = ids.map((other) => (other === id ? id.replace('=n', '=m') : other));
    assert.equal(recall(known, others).nodesToRead[index].nodeId, others[index]);
  });
});

test('a server remembers at most 1 MB of Reads', () => {
  const known = { byHash: new Map(), totalBytes: 0 };
  for (let index = 0; index < 30; index++) recall(known, ['ns=1;s=' + 'x'.repeat(100000 + index)]);
  assert.equal(known.byHash.size, 10);
});

test("an item's queue holds what a plain list would, through overflows and changes of size", () => {
  const random = seeded(3);
  const queue = { queueSize: 1, discardsOldest: true, samples: [], firstSample: 0, sampleCount: 0 };
  let list = [];
  for (let turn = 1; turn < 3000; turn++) {
    const action = random(10);
    if (action === 0) {
      const size = 1 + random(5);
      resizeQueue(queue, size, size);
      queue.discardsOldest = random(2) > 0;
      list = list.slice(-size);
    } else if (action < 4 && list.length) {
      assert.deepEqual(oldestSample(queue), list.shift());
      dropOldestSample(queue);
    } else {
      const value = { ...statusOnly(0), sourceTimeMs: turn };
      addSample(queue, value, action === 9);
      if (action === 9) list.pop();
      if (list.push(value) > queue.queueSize) {
        list.splice(queue.discardsOldest ? 0 : -2, 1);
        const index = queue.discardsOldest ? 0 : list.length - 1;
        if (queue.queueSize > 1) list[index] = { ...list[index], status: 0x480 };
      }
    }
    assert.equal(queue.sampleCount, list.length);
  }
});
