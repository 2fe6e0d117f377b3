import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { createPlant, kindOf, parse, unanswered } from '../../support/opcua-plant.js';

const [PLAIN, LIST, MUTE] = ['plain', 'list', 'mute'].map((name) => 'ns=1;s=' + name);

/** A Read that names one of its nodes is never answered. */
function createMutePlant() {
  const plant = createPlant({ [PLAIN + ';INT']: 1, [LIST + ';INT']: [2, 3], [MUTE + ';INT']: [4, 5] });
  plant.changeChunk = (chunk) => {
    const nodes = kindOf(chunk) === 'MSGF' ? parse(chunk, 'RequestHeader').message.nodesToRead : [];
    return nodes?.some(({ nodeId }) => nodeId === MUTE) ? unanswered(chunk) : chunk;
  };
  const codes = (...pairs) => {
    const write = plant.write(plant.connection, pairs);
    return pairs.map(([address]) => plc.codeName(plc.writeTagCode(write, address)));
  };
  return Object.assign(plant, { codes });
}

for (const [kind, silent, other] of [
  ['range', [MUTE + ';INT;range=1', 9], [LIST + ';INT;range=1', 8]],
  ['type', [MUTE, [9, 9]], [LIST, [2, 8]]],
]) {
  test(`a silent check of a ${kind} keeps no other tag from being written, and none is written twice`, () => {
    const plant = createMutePlant();
    const rounds = [1, 2, 3].map(() => plant.codes(silent, [PLAIN + ';INT', 7], other));
    assert.deepEqual(
      [rounds[0], rounds[2]],
      [
        ['TIMEOUT', 'OK', 'TIMEOUT'],
        ['TIMEOUT', 'OK', 'OK'],
      ],
    );
    const count = (node) => plant.written.filter(([name]) => name === node).length;
    assert.deepEqual([MUTE, PLAIN, LIST].map(count), [0, 3, rounds.filter((codes) => codes[2] === 'OK').length]);
  });
}

test('after a silent check nothing is written to a server that answers nothing else', () => {
  const plant = createMutePlant();
  plant.changeChunk = unanswered;
  const codes = plant.codes([LIST + ';INT;range=1', 8], [PLAIN + ';INT', 7]);
  assert.deepEqual([codes.includes('OUTCOME_UNKNOWN'), codes.includes('OK'), plant.written], [false, false, []]);
});

test('a silent check of a range keeps no other tag from being monitored', () => {
  const plant = createMutePlant();
  const take = plant.watch([MUTE + ';range=1', PLAIN, LIST + ';range=1']);
  assert.deepEqual(take(60000), ['TIMEOUT', 'TIMEOUT', 1, 3]);
  plant.changeChunk = (chunk) => chunk;
  assert.deepEqual([take(120000), plant.info().connects], [[5], 1]);
});
