import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { gatewayCreate, gatewayMessage, gatewayStart, gatewayStatus } from 'plcloop/gateway';
import { readConfig } from '../../src/gateway/config/read.js';
import { parseCsv } from '../../src/gateway/files/csv.js';
import { parseJson } from '../../src/gateway/files/flow.js';
import { ConfigError } from '../../src/gateway/files/tree.js';
import { parseYaml } from '../../src/gateway/files/yaml.js';
import { createPlantLive, writeFiles } from '../support/gateway.js';
import { scratchFolder } from '../support/processes.js';
import { assertCode, seeded } from '../support/rig.js';

const plain = (tree) =>
  tree.kind === 'text'
    ? tree.text
    : (tree.items?.map(plain) ?? Object.fromEntries([...tree.entries].map(([key, value]) => [key, plain(value)])));
const yaml = (text) => plain(parseYaml('f', text + '\n'));

const YAML = `---
# A comment
sources:
  a: modbus-tcp://a?unit-identifier=2   # and another
servers: {scada: 'iec-60870-5-104://:0'}
pointFiles: [tags.csv]
jobs:
- name: "job é"
  triggerConfig: (SCHEDULED,1000)
  sources:
    - a
  fields:
    x: holding-register:1:INT[2]
`;
const CSV = `name,source,address,kconv1,unit,command,scada,scada
Kühler,a,40001:INT,0.125,€/°C,true,1/1:M_ME_NC_1,1/2:C_SE_NC_1
"b, ""c""",a,"40002{unit-id: 2, byte-order: 'LITTLE_ENDIAN'}",-1.5,,,,
`;
const SPREADSHEET = `Tags of "plant 1";;;;;;;
;;;;;;;

 Name ;SOURCE;Address;KConv1;Unit;Command;Scada;Scada;# Notes;
Kühler;a;40001:INT;0,125;€/°C;WAHR;1/1:M_ME_NC_1;1/2:C_SE_NC_1;"two
lines"
;;;;;;;
"b, ""c""";a;40002{unit-id: 2, byte-order: 'LITTLE_ENDIAN'};-1,5;;FALSCH
`;

/** The configuration without its places. */
function read(folder, files) {
  const { sources, jobs, points, servers } = readConfig(writeFiles(folder, files), () => undefined);
  const hide = (key, value) => (['file', 'line', 'fieldPlaces'].includes(key) ? undefined : value);
  const whole = [...points.values()].map((point) => ({ ...Object.getPrototypeOf(point), ...point }));
  return JSON.parse(JSON.stringify({ sources: [...sources.values()], jobs, points: whole, servers }, hide));
}

test('files as Windows and spreadsheets save them read like clean ones', (context) => {
  const folder = scratchFolder(context);
  const clean = read(folder, { 'a.yaml': YAML, 'tags.csv': CSV });
  assert.deepEqual(
    clean.points.map(({ name, factor, unit, commandAddress, publications }) => [
      name,
      factor,
      unit,
      commandAddress,
      publications.length,
    ]),
    [
      ['Kühler', 0.125, '€/°C', '40001:INT', 2],
      ['b, "c"', -1.5, '', undefined, 0],
    ],
  );
  const json = JSON.stringify(yaml(YAML), undefined, '\t');
  const savings = [
    (text) => text,
    (text) => '\ufeff' + text.replaceAll('\n', '\r\n'),
    (text) => text.replaceAll('\n', '\r').trimEnd(),
    (text) => Buffer.from('\ufeff' + text.replaceAll('\n', '\r\n'), 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
    (text) => Buffer.from(text.replaceAll('€', '\x80'), 'latin1'),
  ];
  const sheets = [CSV, SPREADSHEET, 'sep=;\n' + SPREADSHEET, SPREADSHEET.replaceAll(';', '\t')];
  for (const save of savings) {
    for (const sheet of sheets)
      assert.deepEqual(read(folder, { 'a.yaml': save(YAML), 'tags.csv': save(sheet) }), clean);
    assert.deepEqual(read(folder, { 'a.JSON': save(json) }), clean);
    assert.deepEqual(
      read(folder, { 'a.yml': save(YAML.replace('triggerConfig', 'TRIGGER-CONFIG').replace('fields', 'Tags')) }),
      clean,
    );
  }
});

test('YAML keeps every value as it is written', () => {
  for (const [text, expected] of [
    [
      'a: no\nb: 010\nc: 1e3\nd: a#b\ne: ~\nf:\ng: %M0.3:BOOL',
      { a: 'no', b: '010', c: '1e3', d: 'a#b', e: '', f: '', g: '%M0.3:BOOL' },
    ],
    [`'a b' : 'it''s # \\n'\n"c": "\\u00e9\\t"`, { 'a b': "it's # \\n", c: 'é\t' }],
    [
      '- - a\n  - b\n-\n  c: -1\n-   d: [1, {e: f},\n     x://y:1 # z\n    ]\n-\n...',
      [['a', 'b'], { c: '-1' }, { d: ['1', { e: 'f' }, 'x://y:1'] }, ''],
    ],
    ['a:\n- b: 1\n  c:\n  - 2\nd:\n  e', { a: [{ b: '1', c: ['2'] }], d: 'e' }],
  ])
    assert.deepEqual(yaml(text), expected);
});

test('YAML as tools and people write it reads as the standard says', () => {
  for (const [text, expected] of [
    [String.raw`a: "\xB0C\U0001F600\_\e\0\ \/"`, '°C😀\xa0\x1b\0 /'],
    ['a: one\n  two\n\n  - three # note', 'one two\n- three'],
    ['a: "one  \n  two\\\n  \\ three\n\n  four"', 'one two three\nfour'],
    ["a: 'it''s\n\n  '", "it's\n"],
    ['a: |\n  one\n   # two\n\nb: 1', 'one\n # two\n'],
    ['a: |+ # note\n  one\n\nb: 1', 'one\n\n'],
    ['a: >-\n\n  one\n  two\n\n  three\n    four\n  five', '\none two\nthree\n  four\nfive'],
    ['a:\n- |2-\n    one\n- >\n- x', ['  one', '', 'x']],
    ['a: [one\n  two, {b: , ? c : d}, e: f]', ['one two', { b: '', c: 'd' }, { e: 'f' }]],
    ['b: &x\n- 1\na: [*x, &y 2, *y]', [['1'], '2', '2']],
    ['b: &x {p: 1, q: 1}\nc: &y\n  q: 2\n  r: 2\na:\n  p: 3\n  <<: [*x, *y]', { p: '3', q: '1', r: '2' }],
    ['%YAML 1.1\n--- !!map\n? a\n: !!str &x 010\n...\n---', '010'],
    ['--- {a: !unsafe "{{x}}"}', '{{x}}'],
    ['--- {a: ${B}/${C:-d}}', '${B}/${C:-d}'],
  ])
    assert.deepEqual(yaml(text).a, expected, text);
});

test('YAML that is wrong is refused with its line, and never misread', () => {
  for (const [text, pattern] of [
    ['b: &x', /anchor has no value/],
    ['b: *x', /no anchor/],
    ['b: &x [*x]', /no anchor/],
    ['b: !!binary eA==', /unknown tag/],
    ['b: !vault |\n  x', /vault/],
    ['b: |x', /block text/],
    ['  more: text', /indented too far/],
    ['b: "x\nc: y"', /does not end/],
    ['b: {c: x\n  d: y}', /:3: expected a comma/],
    ['---\nb: 1', /one document/],
    ['<<: 1', /takes a mapping/],
    ['? b', /expected a colon/],
    ['\tb: 1', /not tabs/],
    ['\u00a0\u00a0b: 1', /non-breaking/],
    ['a: 2', /twice/],
    ['b: c: d', /in quotes/],
    ['b: 40001{unit-id: 2}', /in quotes/],
    ['b: [40001:INT[2]]', /in quotes/],
    ['b: - c', /expected a name or a value/],
    ['b: "\\x4"', /unknown escape/],
    ['b: “c”', /straight quotes/],
    ['b', /name: value/],
    ['b: ' + '['.repeat(100000), /nested more than 32/],
  ]) {
    assert.throws(() => yaml('a: 1\n' + text), { message: pattern }, text);
    assert.throws(() => yaml('a: 1\n' + text), { message: /^f:[123]: / });
  }
});

test('a mistake gives its file, its line and its cause', async (context) => {
  const { system } = createPlantLive(context);
  const folder = scratchFolder(context);
  const job = 'jobs:\n- name: j\n  sources: a\n';
  const sheet = (...rows) => ({ 'a.yaml': YAML, 'tags.csv': rows.join('\n') });
  const file = (text) => ({ 'a.yaml': 'sources:\n  a: modbus-tcp://a\n' + text });
  for (const [files, pattern] of [
    [file('  b: modbus-tcp://b?password=secret\nhttp: {}'), /a\.yaml:3: unknown option "password"; known: [^=]*$/],
    [
      file('  b:\n    endpointURLs:\n    - modbus-tcp://b?unit-identifier=1\n    - s7://c'),
      /:6: redundant endpoints must/,
    ],
    [file('  b:\n    url: modbus-tcp://b\n    topics: [x|40001|MIDDLE]'), /:5: the byte order must be/],
    [file('pionts: []'), /:3: the file has no setting "pionts"; known: .*points/],
    [file(job + '  scrapeRate: 10\n  tags:\n    x: 40001\n    y: coil:0'), /:9: "coil:0": /],
    [file(job + '  triggerConfig: (SCHEDULE,10)\n  tags: {x: 40001}'), /:6: .*expected \(SCHEDULED/],
    [file(job + '  scrapeRate: 10'), /:4: fields is missing/],
    [file('points:\n- {name: x, source: b, address: 40001}'), /:4: no source is named "b"/],
    [file('points:\n- {name: x, source: a, address: 40001, command: coil:0}'), /:4: "coil:0"/],
    [file('points:\n- {name: x, id: 1}\n- {name: y, id: 1}'), /:5: "x" has the same id/],
    [file('points: [{name: x}]\nmqtt: {url: "mqtt://broker"}'), /:4: .*needs a name/],
    [file('version: 2'), /:3: .*later version/],
    [file(''), /:1: .*no jobs and no points/],
    [{ 'a.json': '{\n"jobs": [{\n"triggerConfig": (SCHEDULED,10)}]}' }, /a\.json:3: .*text needs double quotes/],
    [{ 'a.json': '{\n"name": "a"\n"jobs": []}' }, /:3: expected a comma/],
    [{ 'a.json': '{\n"name": "a",\n' }, /:2: .*the end/],
    [
      sheet('name,source,address', '', 'x,a,40001', 'x,a,40002'),
      /tags\.csv:4: "x" is a point already, at .*tags\.csv:3/,
    ],
    [sheet('name,source,address,kconv1', 'x,a,40001,0,5'), /:2: the row has more cells/],
    [sheet('name;source;address;kconv1', 'x;a;40001;1.000'), /:2: kconv1 is ambiguous/],
    [sheet('name,source,address,kconv1', 'x,a,40001,"1,000"'), /:2: kconv1 is ambiguous/],
    [sheet('name,source,address,kconv1', 'x,a,40001,0'), /:2: kconv1 must not be 0/],
    [sheet('name,source,adress', 'x,a,40001'), /:1: unknown column "adress"/],
    [sheet('name,source,address', 'x,a,"40001', 'y,a,40002'), /:2: a quote does not end/],
    [sheet('name,scada', 'x,1/1:M_ME_NC_1', 'y,1/1:M_ME_NC_1'), /:3: server scada: "1\/1:M_ME_NC_1"/],
    [sheet('x,a,40001'), /:1: expected a header/],
    [{ 'a.yaml': 'pointFiles: none.csv' }, /none\.csv: no such file/],
  ]) {
    const gateway = gatewayCreate(system, writeFiles(folder, files));
    assert.match(gatewayMessage(gateway), pattern);
    assertCode(await gatewayStart(gateway), 'INVALID_ARGUMENT');
  }
  for (const junk of [undefined, null, 1, {}]) {
    assertCode(gatewayStatus(gatewayCreate(junk, junk, junk)), 'INVALID_ARGUMENT');
    assert.equal(await gatewayStart(junk), plc.Code.INVALID_HANDLE);
  }
});

test('damaged files give only mistakes, and JSON reads as JSON.parse reads it', () => {
  const random = seeded(1);
  const json = JSON.stringify({ a: ['b\n"é\\', { c: 'd' }, []], '': {} }, undefined, 1);
  const parsers = [
    [YAML, (text) => parseYaml('f', text)],
    [SPREADSHEET, (text) => [...parseCsv('f', text, (titles) => titles.includes('SOURCE')).rows]],
    [json, (text) => plain(parseJson('f', text))],
  ];
  const marks = ' \n\t"\'\\:-,;#[]{}u0&*!|>?';
  let agreements = 0;
  for (let run = 0; run < 30000; run++) {
    const [sample, parse] = parsers[run % 3];
    let text = sample;
    for (let edits = 1 + random(3); edits > 0; edits--) {
      const at = random(text.length);
      text = text.slice(0, at) + (marks[random(marks.length + 2)] ?? '') + text.slice(at + random(3));
    }
    let result;
    try {
      result = parse(text + '\n');
    } catch (error) {
      assert.ok(
        error instanceof ConfigError && /^f:[1-9]\d*: /.test(error.message),
        `${JSON.stringify(text)}: ${error.stack}`,
      );
    }
    let expected;
    try {
      expected = JSON.parse(text, (_key, value) => (typeof value === 'number' ? String(value) : value));
    } catch {
      continue;
    }
    if (result === undefined) assert.throws(() => parse(text + '\n'), /twice/);
    else assert.deepEqual(result, expected, String(agreements++));
  }
  assert.ok(agreements > 500);
});

test('a number or a byte that can be read in two ways is refused', (context) => {
  const folder = scratchFolder(context);
  const sheet = (content) => ({ 'a.yaml': YAML, 'tags.csv': content });
  const stray = Buffer.concat([Buffer.from(CSV + 'x,a,40003,1,'), Buffer.from([0xb0])]);
  for (const [files, pattern] of [
    [
      { 'a.yaml': 'sources:\n  a: {url: "s7://a", interval: 1.000}\nhttp: {}' },
      /:2: interval is ambiguous: write 1000/,
    ],
    [sheet('name\tsource\taddress\tkconv1\nx\ta\t40001\t1.000'), /:2: kconv1 is ambiguous/],
    [sheet(stray), /tags\.csv:4: .*not UTF-8/],
  ])
    assert.throws(() => read(folder, files), pattern);
});

test('points that no source feeds are named, since a misspelt name or a row of totals makes one', (context) => {
  const text = 'sources:\n  a: {url: "s7://a", topics: "wall|%DB1:0:INT"}\npoints:\n- {name: wal, kconv1: 0.1}\n';
  const warnings = [];
  readConfig(writeFiles(scratchFolder(context), { 'a.yaml': text }), (line) => warnings.push(line));
  assert.match(warnings.join(), /a\.yaml:4: "wal" has no source, and gets only values that are pushed$/);
});

test('a source is found in another letter case, unless two would fit', (context) => {
  const folder = scratchFolder(context);
  const sourceOf = (sources, name) => {
    const text = `sources: {${sources}}\npoints:\n- {name: x, source: ${name}, address: M0.0}\n`;
    return readConfig(writeFiles(folder, { 'a.yaml': text }), assert.fail).points.get('x').source.name;
  };
  assert.equal(sourceOf('tank: "s7://a"', 'TANK'), 'tank');
  assert.equal(sourceOf('tank: "s7://a", Tank: "s7://b"', 'Tank'), 'Tank');
  assert.throws(() => sourceOf('tank: "s7://a", Tank: "s7://b"', 'TANK'), /:3: no source is named "TANK"/);
});
