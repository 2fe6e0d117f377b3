import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { assertCode } from '../../support/rig.js';
import { createS7Plant } from '../../support/s7.js';

test('every spelling asks for its area, block, offset and length', () => {
  const plant = createS7Plant({});
  // Element, count, block, area, and the offset in bits.
  const items = {
    '02 0001 0001 84 000000': [
      '%DB1.DBX0.3:BOOL',
      'DB1.DBX0.3',
      '%db1:0.3:bool',
      'V0.3',
      '%DB1.DB0.3:BOOL',
      'DB1.DBB0',
    ],
    '02 0004 0001 84 000020': ['DB1.DBD4', '%DB1:4:REAL', 'DB1.DBD4:REAL', 'VD4', 'DB1.DBX4.0:DINT', ' db1.dbd 4 '],
    '02 0016 0007 84 000000': [
      '%DB7:0:STRING(20)',
      '%DB7.DBB0:STRING(20)',
      '%DB7:0:RAW_BYTE_ARRAY[22]',
      '%DB7:0:String[20]',
    ],
    '02 000c 0007 84 000000': ['%DB7:0:STRING[4][2]', '%DB7:DBB0:WSTRING[4]'],
    '02 0100 0007 84 000000': ['%DB7:0:STRING'],
    '02 0002 0003 85 000010': ['DI3.DIW2', '%DI3:2:INT'],
    '02 0002 0000 83 000050': ['%MW10:INT', 'MW10', 'MW 10', '%M10:S5TIME', 'M10.7:BOOL[2]'],
    '02 0001 0000 81 000000': ['E0.1', 'I0.1', '%IX0.1:BOOL', 'EB0', 'IB0'],
    '02 0001 0000 82 000020': ['A4.0', 'Q4.0', 'AB4'],
    '02 0002 0000 80 000800': ['PIW256', 'PEW256', 'PW256', '%DW256:WORD', '%IW256:P', '%EW256:p:Int'],
    '02 0001 0000 80 000008': ['%I1.2:P', '%IB1:P'],
    '02 0001 0000 05 0000e0': ['SMB28', 'SM28.1'],
    '02 0014 0000 03 000000': ['SIB0:CHAR[20]'],
    '04 0002 0000 06 000020': ['AIW4[2]', 'AEW4:INT[2]'],
    '04 0001 0000 07 000010': ['AQW2', 'AAW2'],
    '1d 0002 0000 1d 000005': ['T5[2]', '%T5:S5TIME[2]'],
    '1c 0001 0000 1c 000009': ['C9', 'Z9', 'C9:WORD'],
    '02 0001 ffff 84 fffff8': ['DB65535.DBB2097151'],
  };
  for (const [item, addresses] of Object.entries(items)) {
    for (const address of addresses) {
      plant.wire.sent.length = 0;
      plant.rig.read(plant.connection, address);
      assert.equal(plant.wire.sent[0]?.slice(-24), '120a10' + item.replace(/ /g, ''), address);
    }
  }
});

test('a bad address names the part that is wrong', () => {
  const plant = createS7Plant({});
  const causes = {
    DB1: /an address like/,
    'DB1.DIW2': /\.DB or :/,
    'DB0.DBW2': /block from 1/,
    'X1.0': /an address like/,
    MW: /an offset/,
    M10: /one type/,
    'M1.8': /bit from 0 to 7/,
    MX1: /has a bit/,
    'M1.2:INT': /only a BOOL/,
    'MW1.2': /width/,
    'MW10:REAL': /REAL does not have the address's width/,
    'DB12.DBW2:REAL': /width.*as in DB12:2:REAL/,
    'T1:DINT': /width/,
    'MW10:FLOAT': /one type.*FLOAT/,
    'MW10:INT:INT': /one type/,
    'MW10:INT[0]': /\[1\] or more/,
    '%DB1:0:STRING[255]': /that long/,
    '%QW64:P': /only written/,
    AIW3: /even offsets/,
    AIB2: /width/,
    'P#DB1.DBX4.0 BYTE 10': /write DB1\.DBX4\.0:BYTE\[10\]$/,
    'DB1,REAL4': /write %DB1:4:REAL$/,
    'DB1,X4.2.3': /write %DB1:4\.2:BOOL\[3\]$/,
    'DB1,S4.20': /write %DB1:4:STRING\(20\)$/,
    '%DB1:4:Array[1..10] of Int': /write %DB1:4:INT\[10\]$/,
    '"Motor".speed': /not asked by name/,
    '%DB1:0:STRING(255)': /that long/,
    '%DB1:0:REAL[20000]': /64 KB/,
    MW2097151: /2 MB/,
    PQW0: /only written/,
  };
  for (const [address, cause] of Object.entries(causes)) {
    const read = plc.readCreate(plant.connection);
    assertCode(plc.readAddTag(read, 'a', address), 'INVALID_ADDRESS', address);
    assert.match(plc.readMessage(read), cause);
  }
  // On the wire it would set the output of that number.
  assertCode(plc.writeStatus(plant.rig.write(plant.connection, { '%IW0:P': 1 })), 'INVALID_ADDRESS');
  assertCode(plc.writeStatus(plant.rig.write(plant.connection, { PIW0: 1 })), 'INVALID_ADDRESS');
});

test('rack, slot and TSAP options reach the connect', () => {
  const tsaps = {
    '': '0100 0311',
    'remote-rack=1&remote-slot=3': '0123 0311',
    'controller-type=s7_300': '0102 0311',
    'remote-device-group=OS&local-device-group=PG_OR_PC&local-rack=0&local-slot=0': '0200 0100',
    'controller-type=LOGO&local-tsap=0x0100&remote-tsap=512': '0200 0100',
    'local-tsap=10.00&remote-tsap=4D.57': '4d57 1000',
  };
  for (const [options, expected] of Object.entries(tsaps))
    assert.equal(
      createS7Plant({}, options).wire.sent[0].slice(22, 38),
      `c202${expected.replace(' ', 'c102')}`,
      options,
    );
  assert.match(
    plc.connectionMessage(plc.connectionCreate(createS7Plant({}).rig.system, 's7://a?local-tsap=1.0')),
    /local-tsap/,
  );
});
