import assert from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import * as queue from '../../src/gateway/journal/journal.js';
import * as reading from '../../src/gateway/journal/read.js';
import * as writing from '../../src/gateway/journal/write.js';
import { scratchFolder } from '../support/processes.js';

const journals = { ...queue, ...reading, ...writing };
const MEGABYTE = 2 ** 20;
const logsIn = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.log'))
    .map((name) => join(folder, name));

async function openIn(context, folder, maxBytes = MEGABYTE) {
  const logged = [];
  const journal = await journals.openJournal(folder, maxBytes, (line) => logged.push(line));
  context.after(() => journal.writer?.close());
  const add = (...texts) => {
    for (const text of texts) journals.append(journal, text);
    return journals.flush(journal);
  };
  /** Confirms the first `confirmed` of them. */
  const take = async (confirmed = Infinity) => {
    const texts = [];
    for (let record; (record = await journals.nextRecord(journal));) {
      if (texts.push(String(record.bytes)) <= confirmed) journals.confirm(journal, record);
    }
    return texts;
  };
  return { journal, logged, add, take, close: () => journals.closeJournal(journal) };
}

test('what was not confirmed comes again after a restart, in order, and the rest is removed', async (context) => {
  const folder = scratchFolder(context);
  const first = await openIn(context, folder);
  await first.add('a', 'é', 'c');
  assert.deepEqual(await first.take(1), ['a', 'é', 'c']);
  await first.close();
  const second = await openIn(context, folder);
  await second.add('d');
  assert.deepEqual([await second.take(), journals.backlogBytes(second.journal)], [['é', 'c', 'd'], 0]);
  await second.close();
  const third = await openIn(context, folder);
  await third.add('e');
  assert.deepEqual([await third.take(), logsIn(folder).length], [['e'], 1]);
  assert.match(readFileSync(logsIn(folder)[0], 'utf8'), /^plcloop journal 1\n[\da-f]{8} e\n$/);
});

test('a file that is cut at any byte opens, with every whole record', async (context) => {
  const folder = scratchFolder(context);
  await (await openIn(context, folder)).add('first', 'second');
  const [path] = logsIn(folder);
  const bytes = readFileSync(path);
  for (let length = 0; length <= bytes.length; length++) {
    for (const other of logsIn(folder)) rmSync(other);
    writeFileSync(path, bytes.subarray(0, length));
    const { add, take, logged } = await openIn(context, folder);
    await add('new');
    const whole = ['first', 'second'].filter((text) => bytes.subarray(0, length).includes(text + '\n'));
    assert.deepEqual([await take(), logged], [[...whole, 'new'], []]);
  }
});

test('a damaged record is left out and reported, and a later version is not touched', async (context) => {
  const folder = scratchFolder(context);
  await (await openIn(context, folder)).add('one', 'two', 'three');
  const [path] = logsIn(folder);
  writeFileSync(path, readFileSync(path, 'utf8').replace('two', 'tWo'));
  const { take, logged } = await openIn(context, folder);
  assert.deepEqual(await take(), ['one', 'three']);
  assert.match(logged.join(), /damaged record/);
  writeFileSync(path, 'plcloop journal 2\n');
  await assert.rejects(openIn(context, folder), /later version/);
});

test('a full journal drops its oldest records, and says so', async (context) => {
  const folder = scratchFolder(context);
  const { journal, add, take, logged } = await openIn(context, folder);
  const texts = Array.from({ length: 400 }, (_, index) => String(index).padEnd(10000));
  for (let index = 0; index < texts.length; index += 4) await add(...texts.slice(index, index + 4));
  assert.ok(logsIn(folder).reduce((sum, path) => sum + statSync(path).size, 0) <= MEGABYTE);
  // The first are still in memory, where a reader that kept up would have got them.
  const kept = (await take()).slice(128);
  assert.ok(kept.length > 80 && journal.droppedBytes > MEGABYTE);
  assert.deepEqual(kept, texts.slice(-kept.length));
  assert.deepEqual(logged, ['the journal is full on disk: its oldest values are being dropped']);
});

test('a disk that fails is reported once, and records go on in order through memory', async (context) => {
  const folder = scratchFolder(context);
  const { journal, add, take, logged } = await openIn(context, folder);
  await add('a');
  const handle = await open(folder);
  const failing = context.mock.method(Object.getPrototypeOf(handle), 'writev', async function (parts) {
    await this.write(Buffer.concat(parts).subarray(0, -2));
    throw new Error('ENOSPC: no space left on device');
  });
  await handle.close();
  await add('b', 'c');
  assert.deepEqual(await take(0), ['a', 'b', 'c']);
  await add('d');
  failing.mock.restore();
  await add('e');
  assert.deepEqual([await take(0), journal.fault, logged.length], [['d', 'e'], '', 2]);
  assert.match(logged[0], /cannot be written.*ENOSPC/);
  assert.deepEqual(await (await openIn(context, folder)).take(), ['a', 'd', 'e']);
});

test('a file that cannot be opened for a moment is read later, and not skipped', async (context) => {
  const folder = scratchFolder(context);
  await (await openIn(context, folder)).add('a', 'b');
  const { take, journal, logged } = await openIn(context, folder);
  const handle = await open(folder);
  const failing = context.mock.method(Object.getPrototypeOf(handle), 'read', async () => {
    throw Object.assign(new Error('EBUSY: resource busy or locked'), { code: 'EBUSY' });
  });
  await handle.close();
  assert.deepEqual([await take(), await take()], [[], []]);
  failing.mock.restore();
  assert.deepEqual([await take(), journal.damagedRecords, logged.length], [['a', 'b'], 0, 1]);
});

test('a damaged position costs repeats, and neither the start nor a record', async (context) => {
  const positions = [
    [1, 20],
    [1, 999],
    [9, 0],
    [-1, 0],
    ['x', null],
  ].map(([segment, offset]) => JSON.stringify({ version: 1, segment, offset }));
  for (const text of ['', '\0\0\0', '{"version":1,"segm', '[]', ...positions]) {
    const folder = scratchFolder(context);
    const first = await openIn(context, folder);
    await first.add('a', 'b');
    await first.take(1);
    await first.close();
    writeFileSync(join(folder, 'position.json'), text);
    const second = await openIn(context, folder);
    await second.add('c');
    assert.deepEqual(await second.take(), ['a', 'b', 'c'], text);
    assert.match(second.logged.join(), /position\.json is damaged/);
  }
});
