// Tag lists: our own columns, TIA Portal's tables and Kepware's CSV.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { s7Driver } from 'plcloop/drivers/s7';
import { gatewayCreate, gatewayMessage } from 'plcloop/gateway';
import { readConfig } from '../../src/gateway/config/read.js';
import { createPlantLive, writeFiles } from '../support/gateway.js';
import { COMMAND, run, scratchFolder } from '../support/processes.js';
import { seeded } from '../support/rig.js';
import { workbook, workbookParts, zip } from '../support/workbook.js';

const KEPWARE =
  'Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,Raw High,Scaled Low,Scaled High,' +
  'Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value\n';
const TIA = [
  ['Name', 'Path', 'Data Type', 'Logical Address', 'Comment', 'Hmi Visible', 'Hmi Writeable'],
  ['start', 'Default tag table', 'Bool', '%I0.1', 'a < b & ü', 'True', 'True'],
  ['level', '', 'Int', '%IW64:P'],
  ['target', '', 'Real', '%MD10', '', 'True', 'True'],
  ['total', '', 'LReal', '%M20.0', '', 'True', 'False'],
  ['noon', '', 'Time_Of_Day', '%MD30'],
  ['delay', '', 'Timer', '%T5'],
  ['drive', '', '"Telegram"', '%I256.0'],
];
const SAVINGS = [
  (text) => text,
  (text) => '\ufeff' + text.replaceAll('\n', '\r\n'),
  (text) => Buffer.from('\ufeff' + text, 'utf16le'),
  (text) => text.replace(/.*/, (header) => header.toUpperCase()),
];

/** `read` has the drivers check the list too, and gives its points. */
function setUp(context) {
  const [{ system }, folder] = [createPlantLive(context), scratchFolder(context)];
  plc.systemAddDriver(system, s7Driver);
  const warnings = [];
  const read = (url, list, entry = {}, more = {}) => {
    const path = writeFiles(folder, {
      'a.json': { sources: { a: url }, pointFiles: { file: 'list', ...entry }, ...more },
      list,
    });
    warnings.length = 0;
    const message = gatewayMessage(gatewayCreate(system, path, { log: (line) => warnings.push(line) }));
    if (message) throw new Error(message);
    return [...readConfig(path, () => undefined).points.values()];
  };
  return { read, warnings };
}

test("TIA Portal's table reads alike as a workbook, as CSV and in German", (context) => {
  const { read, warnings } = setUp(context);
  const expected = [
    ['start', '%I0.1:BOOL', false, 'a < b & ü'],
    ['level', '%IW64:P:INT', false, ''],
    ['target', '%MD10:REAL', true, ''],
    ['total', '%M20:LREAL', false, ''],
    ['noon', '%MD30:TIME_OF_DAY', true, ''],
    ['delay', '%T5', false, ''],
  ];
  const pointsOf = (list) =>
    read('s7://a', list, { commands: true }).map((point) => [
      point.name,
      point.address.replace('%E', '%I'),
      !!point.commandAddress,
      point.description,
    ]);
  const constants = [
    ['Name', 'Path', 'Data Type', 'Value', 'Comment'],
    ['pi', '', 'Real', '3.14'],
  ];
  const german = [
    ['Name', 'Pfad', 'Datentyp', 'Logische Adresse', 'Kommentar', 'Hmi Visible', 'Hmi Writeable'],
    ...TIA.slice(1).map((row) => row.map((cell) => cell.replace('%I', '%E'))),
  ];
  const csv = TIA.map((row) => row.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(';')).join('\n');
  const lists = [
    workbook({ Constants: constants, Tags: TIA }),
    workbook({ Tags: german }, true),
    ...SAVINGS.map((save) => save(csv)),
  ];
  for (const list of lists) {
    assert.deepEqual(pointsOf(list), expected);
    assert.match(warnings.join(), /list(\[Tags\])?:8: "drive" is left out/);
  }
  assert.ok(read('s7://a', lists[0]).every((point) => !point.commandAddress));
  assert.throws(() => read('modbus-tcp://a', lists[0]), /need an s7:/);
});

test("our own columns count in a list that passes for TIA Portal's, and others are named", (context) => {
  const { read, warnings } = setUp(context);
  const list =
    'Name;Adresse;Datentyp;kconv1;Unit;Command\nflow;MW0;Int;0,1;°C;FALSCH\ntarget;MW2;Int;;;WAHR\nrest;MW4;Int';
  const pointsOf = (entry) =>
    read('s7://a', list, entry).map(({ factor, unit, commandAddress }) => [factor, unit, !!commandAddress]);
  assert.deepEqual(pointsOf({ commands: true }), [
    [0.1, '°C', false],
    [1, '', true],
    [1, '', false],
  ]);
  assert.deepEqual(warnings, []);
  assert.ok(pointsOf({}).every(([, , takesCommands]) => !takesCommands));
  assert.match(warnings.join(), /list:1: .*commands: true/);
  read('s7://a', 'Name;Adresse;Datentyp;Faktor;#Notiz;Kommentar;Hmi Visible\nflow;MW0;Int;0,1');
  assert.match(warnings.join(), /list:1: .*are ignored: "Faktor"; known: kconv1/);
});

test("Kepware's addresses and types become those of our drivers", (context) => {
  const { read } = setUp(context);
  const forms = {
    'modbus-tcp://a': [
      ['000012', 'Boolean', 'coil:12:BOOL'],
      ['10003', 'Default', 'discrete-input:3:BOOL'],
      ['300001', 'Default', 'input-register:1:UINT'],
      ['400101', 'Short', 'holding-register:101:INT'],
      ['H4000A', 'Float', 'holding-register:10:REAL'],
      ['400001.15', 'Boolean', 'holding-register:1.15:BOOL'],
      ['400001 [2][3]', 'Long Array', 'holding-register:1:DINT[6]'],
      ['400001.20L', 'String', "holding-register:1:STRING(20){byte-order: 'BIG_ENDIAN_BYTE_SWAP'}"],
    ],
    's7://a': [
      ['DB3.DBD4', 'Float', '%DB3:4:REAL'],
      ['DB3,REAL4', 'Default', '%DB3:4:REAL'],
      ['db3,di8', 'long', '%DB3:8:DINT'],
      ['DB3,X1.7', 'Boolean', '%DB3:1.7:BOOL'],
      ['DB3,W2.3', 'Boolean', '%DB3:3.3:BOOL'],
      ['DB3,D4.31', 'Boolean', '%DB3:4.7:BOOL'],
      ['DB3,STRING10.20', 'String', '%DB3:10:STRING(20)'],
      ['DB3,DT0', 'Date', '%DB3:0:DT'],
      ['MB0[32]', 'Byte Array', '%M0:USINT[32]'],
      ['FINT2', 'Short', '%M2:INT'],
      ['E0.1', 'Boolean', '%E0.1:BOOL'],
      ['PIW256', 'Word', '%PI256:UINT'],
      ['C5', 'Word', 'C5'],
    ],
    'opc.tcp://a': [['ns=2;s=Line.Speed', 'Float', 'ns=2;s=Line.Speed']],
  };
  for (const [url, rows] of Object.entries(forms)) {
    const text =
      KEPWARE +
      rows.map(([address, type], index) => `"t${index}","${address}",${type},1,RO,100,,,,,,,,,,"",`).join('\n');
    for (const save of SAVINGS)
      assert.deepEqual(
        read(url, save(text)).map(({ address }) => address),
        rows.map((row) => row[2]),
      );
  }
  for (const [url, row, pattern] of [
    ['modbus-tcp://a', 'x,12,Boolean', /list:2: .*leading zeros/],
    ['modbus-tcp://a', 'x,400001,Wort', /list:2: unknown data type "Wort"/],
    ['s7://a', 'x,MW2,Float', /list:2: .*another width/],
  ])
    assert.throws(() => read(url, KEPWARE + row), pattern);
});

test("Kepware's scaling and access count, and an entry adds to its tags", (context) => {
  const { read, warnings } = setUp(context);
  const rows = [
    '; a comment',
    'volts,400001,Word,1,R/W,100,Linear,0,32767,0,3276.7,Float,0,0,V,Mains,0',
    'flow,400002,Word,1,RO,100,Linear,4000,20000,0,100,Float,0,0,,,1',
    'input,300001,Float,1,R/W,100,,,,,,,,,,,',
    'root,400003,Word,1,RO,100,Square Root,0,1,0,1,Float,0,0,,,0',
  ];
  const points = read(
    'modbus-tcp://a',
    KEPWARE + rows.join('\n'),
    { prefix: 'a.' },
    { points: [{ name: 'a.volts', deadband: 2 }] },
  );
  assert.deepEqual(
    points.map(({ name, factor, offset, unit, settings, commandAddress }) => [
      name,
      factor,
      offset,
      unit,
      settings.deadband ?? 0,
      !!commandAddress,
    ]),
    [
      ['a.volts', 0.1, 0, 'V', 2, true],
      ['a.flow', -0.00625, 25, '', 0, false],
      ['a.input', 1, 0, '', 0, false],
    ],
  );
  assert.match(warnings.join('\n'), /:5: .*First Word Low.*\n.*:6: "root" is left out/);
  assert.throws(
    () => read('s7://a', KEPWARE, {}, { sources: { a: 's7://a', b: 's7://b' } }),
    /a\.json:\d+: source is missing/,
  );
});

test("a server's column may be added to an exported list", (context) => {
  const list = 'Tag Name,Address,Data Type,Scan Rate,Bus\nx,400001,Short,100,40007';
  const [point] = setUp(context).read('modbus-tcp://a', list, {}, { servers: { bus: 'modbus-tcp://:0' } });
  assert.deepEqual(point.publications, [{ server: 'bus', address: '40007' }]);
});

test('a list of our own takes a type column and a default source, also as a workbook', (context) => {
  const { read } = setUp(context);
  const rows = [
    ['Name', 'Address', 'Data Type', 'kconv1'],
    ['x', '40001[2]{unit-id: 2}', 'float32', 1.125],
    ['y', 'holding-register:5:INT', 'Int', 0.1],
    ['pushed'],
  ];
  const [entry, more] = [{ source: 'b' }, { sources: { a: 's7://a', b: 'modbus-tcp://b' } }];
  for (const list of [workbook({ One: rows }), rows.join('\n')])
    assert.deepEqual(
      read('', list, entry, more).map(({ source, address, factor }) => [source?.name, address, factor]),
      [
        ['b', '40001:REAL[2]{unit-id: 2}', 1.125],
        ['b', 'holding-register:5:INT', 0.1],
        [undefined, undefined, 1],
      ],
    );
  assert.equal(read('opc.tcp://a', 'name,address,type\nx,ns=1;s=x,Int16')[0].address, 'ns=1;s=x;INT');
  assert.throws(
    () => read('modbus-tcp://a', 'name,address,type\nx,40001:INT,REAL'),
    /list:2: the address has the type "INT"/,
  );
});

test('a damaged workbook gives a message or the same points, and never other ones', (context) => {
  const { read } = setUp(context);
  const [clean, random] = [workbook({ Tags: TIA }), seeded(1)];
  const expected = read('s7://a', clean);
  for (let round = 0; round < 200; round++) {
    const bytes = Buffer.from(round % 4 ? clean : clean.subarray(0, 5 + random(clean.length - 5)));
    bytes[4 + random(bytes.length - 4)] ^= 1 + random(255);
    let points;
    try {
      points = read('s7://a', bytes);
    } catch (error) {
      assert.match(error.message, /list(:\d+)?: .*(workbook|archive)/);
    }
    if (points) assert.deepEqual(points, expected);
  }
  assert.throws(() => read('s7://a', Buffer.from('d0cf11e0a1b11ae1', 'hex')), /\.xls workbook/);
  assert.throws(
    () => read('s7://a', zip({ ...workbookParts({ Tags: TIA }), 'xl/s0.xml': '<!DOCTYPE a []><a/>' })),
    /document type/,
  );
});

test('a workbook or an anchor that expands past its limit is refused in 48 MB of heap', async (context) => {
  const parts = { ...workbookParts({ Tags: TIA }), 'xl/s0.xml': Buffer.alloc(65 * 2 ** 20, ' ') };
  const levels = Array.from(
    { length: 12 },
    (_, level) => `x-${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`)}]`,
  );
  const wide = `x-0: &a {${Array.from({ length: 1000 }, (_, index) => `k${index}: 1`)}}\npoints:\n${'- <<: *a\n'.repeat(50000)}`;
  const folder = scratchFolder(context);
  for (const [files, pattern] of [
    [{ 'a.yaml': 'pointFiles: a.xlsx', 'a.xlsx': zip(parts) }, /a\.xlsx: the workbook expands to over 64 MB/],
    [
      { 'a.yaml': 'pointFiles: a.xlsx', 'a.xlsx': zip(parts, { 'xl/s0.xml': 100 }) },
      /a\.xlsx: the workbook is damaged/,
    ],
    [{ 'a.yaml': ['x-0: &a0 x', ...levels].join('\n') }, /a\.yaml:8: the aliases expand to over a million/],
    [{ 'a.yaml': wide }, /a\.yaml:1002: the aliases expand/],
  ]) {
    const { stderr } = await run(process.execPath, [
      '--max-old-space-size=48',
      COMMAND,
      'run',
      writeFiles(folder, files),
      '--check',
    ]);
    assert.match(stderr, pattern);
  }
});
