import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { statusOnly } from '../../../drivers/opcua/wire/built-in-types.js';
import { pack, unpack } from '../../../drivers/opcua/wire/codec.js';
import { bad } from '../../../drivers/opcua/wire/status.js';
import { createPlant } from '../../support/opcua-plant.js';

const A = 'ns=1;s=a';
const START_MS = Date.UTC(2024, 1, 29);
const SPAN = [A, START_MS, START_MS + 60000];
const stored = (n, status = 0) => ({ ...statusOnly(status), variant: Uint8Array.of(3, n), sourceTimeMs: START_MS + n });

/** The pages' continuation points are their numbers. */
function createHistorian(...pages) {
  const plant = createPlant({ [A + ';BYTE']: 1 });
  plant.taps.HistoryRead = ({ releaseContinuationPoints, nodesToRead: [{ continuationPoint }] }) => {
    const index = continuationPoint[0] ?? 0;
    const result = {
      continuationPoint: index + 1 < pages.length ? Uint8Array.of(index + 1) : undefined,
      historyData: pack('HistoryData', { dataValues: pages[index] }),
    };
    return { results: [releaseContinuationPoints ? {} : result] };
  };
  const turns = () =>
    plant
      .asked('HistoryRead')
      .map(
        (request) =>
          (request.releaseContinuationPoints ? 'release ' : '') + (request.nodesToRead[0].continuationPoint[0] ?? 0),
      );
  return Object.assign(plant, { turns });
}

test('history comes with quality and time, across pages of which one is empty', () => {
  const plant = createHistorian([stored(1), stored(2, 0x40000000)], [], [stored(3, bad('NoData'))]);
  assert.deepEqual(plant.call('readHistory', '/1:a', '2024-02-29T01:00+01:00', '2024-02-29 00:01:00.5'), {
    samples: [
      { time: START_MS + 1, quality: 'good', value: 1 },
      { time: START_MS + 2, quality: 'uncertain', status: 'Uncertain (0x40000000)', value: 2 },
      { time: START_MS + 3, quality: 'bad', status: 'BadNoData (0x809b0000)' },
    ],
    isComplete: true,
  });
  assert.deepEqual(plant.turns(), ['0', '1', '2']);
  for (const { historyReadDetails } of plant.asked('HistoryRead')) {
    const { startTime, endTime, isReadModified } = unpack(historyReadDetails, 'ReadRawModifiedDetails');
    assert.deepEqual([startTime, endTime, isReadModified], [START_MS, START_MS + 60500, false]);
  }
});

test('past the limit the continuation point is released, and the result says that there is more', () => {
  const plant = createHistorian([stored(1), stored(2)], [stored(3)], [stored(4)]);
  const { samples, isComplete } = plant.call('readHistory', ...SPAN, 2);
  assert.deepEqual([samples.map(({ value }) => value), isComplete], [[1, 2], false]);
  assert.deepEqual(plant.turns(), ['0', '1', 'release 2']);
  assert.equal(plant.call('readHistory', ...SPAN, 4).isComplete, true);
});

test('a cancelled call releases the continuation point that was still on its way', () => {
  const plant = createHistorian([stored(1)], [stored(2)], [stored(3)]);
  const call = plc.callCreate(plant.connection, 'readHistory', SPAN);
  const answer = plant.taps.HistoryRead;
  plant.taps.HistoryRead = (request, response) => (plc.callCancel(call), answer(request, response));
  plc.callExecute(call);
  plant.run(100);
  assert.deepEqual([plc.callStatus(call), plant.turns()], [plc.Code.CANCELLED, ['0', 'release 1']]);
  assert.equal(plant.call('readHistory', ...SPAN).samples.length, 3);
});

test('a continuation point that a lost link has left is released before the next query', () => {
  const plant = createHistorian([stored(1)], [stored(2)]);
  const answer = plant.taps.HistoryRead;
  plant.taps.HistoryRead = (request, response) => ((plant.isCut = true), answer(request, response));
  const call = plc.callCreate(plant.connection, 'readHistory', SPAN);
  plc.callExecute(call);
  plant.run(100);
  plant.connection.session.keepsLogin = true;
  plant.connection.link.lose(plc.Code.CONNECTION_LOST, 'cut');
  Object.assign(plant, { isCut: false, taps: { HistoryRead: answer } });
  plant.run(500);
  assert.equal(plc.callStatus(call), plc.Code.CONNECTION_LOST);
  assert.equal(plant.call('readHistory', ...SPAN).samples.length, 2);
  assert.deepEqual(plant.turns(), ['0', '1', 'release 1', '0', '1']);
});

test('a node without history is refused, however the server says so', () => {
  const plant = createHistorian([]);
  assert.match(plant.call('readHistory', ...SPAN), /^UNSUPPORTED.*no history of this node/);
  assert.match(plant.call('readHistory', 'ns=1;s=none', 1, 2), /^INVALID_ADDRESS.*BadNodeIdUnknown/);
  plant.taps.HistoryRead = () => ({ results: [{ statusCode: 0x80720000 }] });
  assert.match(plant.call('readHistory', ...SPAN), /^UNSUPPORTED.*no history.*BadHistoryOperationUnsupported/);
  plant.taps = {};
  assert.match(plant.call('readHistory', ...SPAN), /^UNSUPPORTED.*no history.*BadServiceUnsupported/);
});

test('a history that never ends, or is of another kind, fails', () => {
  const plant = createHistorian();
  plant.taps.HistoryRead = () => ({ results: [{ continuationPoint: Uint8Array.of(1) }] });
  assert.match(plant.call('readHistory', ...SPAN), /^TIMEOUT/);
  plant.run(100);
  assert.equal(plant.turns().at(-1), 'release 1');
  plant.taps.HistoryRead = () => ({ results: [{ historyData: pack('Range', {}) }] });
  assert.match(plant.call('readHistory', ...SPAN), /^PROTOCOL_ERROR.*other than raw history/);
});

test('bad times and limits are refused before anything is sent', () => {
  const plant = createHistorian([]);
  for (const rest of [
    [1],
    ['noon', 1],
    [1, '2023-02-29'],
    [1, '2024-01-01T25:00'],
    [NaN, 1],
    [1, 2, 0],
    [1, 2, 1000001],
  ])
    assert.match(plant.call('readHistory', A, ...rest), /^INVALID_ARGUMENT/, String(rest));
  assert.deepEqual(plant.turns(), []);
});

test('a range is cut out of each sample, and a sample without it is bad', () => {
  const list = (...bytes) => ({ ...stored(0), variant: Uint8Array.of(0x83, bytes.length, 0, 0, 0, ...bytes) });
  const plant = createHistorian([list(1, 2, 3), list(4, 5), list(6)]);
  const read = (address) =>
    plant.call('readHistory', address, ...SPAN.slice(1)).samples.map(({ value, quality }) => value ?? quality);
  assert.deepEqual(read(A + ';range=1'), [2, 5, 'bad']);
  assert.deepEqual(read('/1:a;Range=1:2'), [[2, 3], [5], 'bad']);
  assert.match(plant.call('readHistory', A + ';range=2:1', ...SPAN.slice(1)), /^INVALID_ADDRESS.*range must be/);
});
