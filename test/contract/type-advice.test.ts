// An unknown type is refused with the one that was probably meant.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { SUBJECTS } from '../subjects/index.js';
import { createStage } from '../support/stage.js';

function messageOf(scheme, address) {
  const subject = SUBJECTS.find(({ url }) => url.startsWith(scheme));
  const read = plc.readCreate(createStage(subject, 1).create());
  assert.equal(plc.readAddTag(read, 'a', address), plc.Code.INVALID_ADDRESS);
  return plc.readTagMessage(read, 'a');
}

for (const [scheme, place, meant = 'REAL'] of [
  ['modbus', '40001:'],
  ['s7', '%DB1:0:'],
  ['ads', '0x4020/0:'],
  ['opc', 'ns=2;i=7;'],
  ['card', 'analog-input:0:'],
  ['simulated', 'STATE/a:'],
  ['knx', '1/2/3:', 'DPT14'],
  ['iec', '1/100:', 'M_ME_NC_1'],
]) {
  test(`${scheme} suggests ${meant} for FLOAT32`, () =>
    assert.match(messageOf(scheme, place + 'FLOAT32'), new RegExp(`did you mean ${meant}\\?$`)));
}

test('other names and near misses get a suggestion, and a strange name gets none', () => {
  const meanings = {
    float: 'REAL',
    DOUBLE: 'LREAL',
    INT16: 'INT',
    'UINT32[2]': 'UDINT',
    BOOLEAN: 'BOOL',
    RAEL: 'REAL',
    STRNG: 'STRING',
    FLAOT: 'REAL',
    BANANA: undefined,
  };
  for (const [written, meant] of Object.entries(meanings))
    assert.equal(/did you mean (\w+)/.exec(messageOf('modbus', '40001:' + written))?.[1], meant, written);
});
