// What the check of a file finds, what it keeps to itself, and what it fills in.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { gatewayCreate, gatewayMessage, scraperAddFile } from 'plcloop/gateway';
import { scraperCreate, scraperDestroy, scraperStart } from 'plcloop/scraper';
import { readConfig } from '../../src/gateway/config/read.js';
import { createPlantLive, until, writeFiles } from '../support/gateway.js';
import { plcloop, scratchFolder } from '../support/processes.js';
import { assertCode } from '../support/rig.js';

/** Gives the mistakes and the log, without the folder. */
function checker(context) {
  const [{ system }, folder] = [createPlantLive(context), scratchFolder(context)];
  return (text, strict = true) => {
    const logged = [];
    const gateway = gatewayCreate(system, writeFiles(folder, { f: text }), {
      strict,
      log: (line) => logged.push(line),
    });
    return [gatewayMessage(gateway), logged.join('\n')].map((lines) => lines.replaceAll(/\S*f:(?=\d)/g, ''));
  };
}

function setVariables(context, variables) {
  Object.assign(process.env, variables);
  context.after(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

test('one run lists every mistake once, in the order of the lines', async (context) => {
  const text = `sources:
  a: {url: "modbus-tcp://a", interval: soon, enable: true}
  b: modbus-tcp://b?unit=1
  c: {interval: 5}
servers: {bus: "modbus-tcp://:0", odd: "modbus-tcp://:0?x=1"}
points:
- {name: p, source: a, address: "coil:0", kconv1: x}
- {name: q, source: b, address: 40001, publish: {odd: 40001, bus: "40001:DINT"}}
- {name: r, source: c, address: 40001, publish: {bus: 40002, nowhere: 1}}
jobs:
- {name: j, scrapeRate: 5, sources: [a, b], fields: {x: 0, y: 40001, z: "coil:x"}}
pointFiles: [tags.csv, none.csv]
http: {port: 70000}
`;
  const path = writeFiles(scratchFolder(context), {
    'a.yaml': text,
    'tags.csv': 'name,source,address\ns,d,1\nt,a,40001\nt,a,40002',
  });
  const { stderr } = await plcloop('run', path, '--check');
  assert.deepEqual(
    stderr
      .trim()
      .split('\n')
      .map((line) => /^plcloop: \S*?(\w+\.\w+:\d+): /.exec(line)[1]),
    [...[2, 2, 3, 4, 5, 7, 7, 9, 9, 11, 11, 12, 13].map((line) => 'a.yaml:' + line), 'tags.csv:2', 'tags.csv:4'],
    stderr,
  );
});

test('what cannot work fails a strict check, and is only logged at a start', (context) => {
  const check = checker(context);
  const serial = (one, other) => `sources:\n  a: modbus-${one}\n  b: modbus-${other}\nhttp: {}`;
  const servers = 'servers: {bus: "modbus-tcp://:5020", scada: "iec-60870-5-104://:2404"}\n';
  const point = (settings) => `sources: {a: "modbus-tcp://a"}\n${servers}points: [{name: p, source: a, ${settings}}]`;
  for (const [text, pattern] of [
    [
      serial('rtu:///dev/x?baud-rate=9600', 'rtu:///dev/x'),
      /^3: source b is on the serial port of source a .*baud-rate/,
    ],
    [serial('rtu:///dev/x', 'ascii:///dev/x'), /^3: .*cannot share/],
    [serial('rtu:///dev/x?share-link=false', 'rtu:///dev/x'), /^3: .*share-link/],
    [serial('rtu:///dev/x', 'rtu:///dev/y') + '\nservers: {s: "modbus-rtu:///dev/y"}', /^5: server s .*source b/],
    [servers + 'http: {port: 2404, host: 0.0.0.0}', /^2: http listens on port 2404, as does server scada/],
    [point('address: 40001, kconv1: 0.1, publish: {bus: 40001}'), /^3: server bus: "p" at "40001": .*fractions/],
    [point('address: "40001:REAL", publish: {scada: "1/1:11"}'), /fractions/],
    [point('address: "40001:STRING(8)", publish: {scada: "1/1:M_ME_NC_1"}'), /no text/],
    [point('address: "40001:INT[3]", publish: {bus: "40001:INT[2]"}'), /holds 2 values, and the point has 3/],
    [point('address: 40001, publish: {scada: "1/1:M_DP_NA_1"}'), /no numbers/],
    [point('address: 40001, publish: {scada: "1/1:C_SC_NA_1"}'), /takes none/],
    [point('address: "coil:1", kconv1: 2'), /cannot scale/],
  ]) {
    assert.match(check(text)[0], pattern);
    assert.equal(check(text, false)[0], '');
    assert.match(check(text, false)[1], pattern);
  }
  for (const text of [
    serial('rtu:///dev/x?parity=even&unit-identifier=1', 'rtu:///dev/x?unit-identifier=2&parity=even'),
    serial('rtu:tcp://a:1', 'ascii:tcp://a:1'),
    'servers: {a: "modbus-tcp://:5020", b: "modbus-tcp:udp://:5020", c: "modbus-tcp://127.0.0.2:5020"}\nhttp: {}',
    point('address: 40001, kconv1: 0.1, publish: {bus: "40001:REAL", scada: "1/1:M_ME_TF_1"}'),
    point('address: 40001, kconv1: -1, publish: {bus: 40001, scada: "1/1:M_DP_NA_1"}'),
  ])
    assert.deepEqual(check(text), ['', '']);
});

test('no message quotes a password, however it is mistyped', (context) => {
  const check = checker(context);
  setVariables(context, { PLANT_TOKEN: 'tulip' });
  const mqtt = (password) => `name: n\nhttp: {}\nmqtt:\n  url: mqtt://a\n  username: u\n  password: ${password}`;
  const signs = ['@', '`', '*', '&', '!', '|', '>', '- ', '"', "'a'", 'a: ', '[', '{', '"\\q', '{a: 1}'];
  for (const text of [
    ...signs.map((sign) => mqtt(sign + 'tulip')),
    ...['a&tulip', 'a&tulip=1', 'a&tulip%=%', 'a&tulip&tulip', '%tulip'].map(
      (rest) => `http: {}\nsources:\n  a: opc.tcp://a?username=u&password=${rest}`,
    ),
    'http: {}\nservers:\n  a: opc.tcp://:0?users=u:a&tulip',
    'http: {}\nservers:\n  a: opc.tcp://:0?users=tulip',
    'http: {}\nsources:\n  a: opc.tcp://u:tulip@a',
    'mqtt: {password: a,tulip}',
    'mqtt: {password: a,tulip: b}',
    '{"mqtt": {"password": tulip}}',
    'http:\n  port: ${PLANT_TOKEN}',
  ]) {
    const [message, logged] = check(text);
    assert.match(message, /^\d: /, text);
    assert.doesNotMatch(message + logged, /tulip/i);
  }
});

test('variables and secret files are filled in, and any other dollar sign stays', (context) => {
  const folder = scratchFolder(context);
  setVariables(context, { PLANT_HOST: 'a:1', PLANT_PASSWORD: 'a&b %${PLANT_HOST}' });
  const passwordOf = (setting, head = '') => {
    const text = `${head}\nname: n\nhttp: {}\nmqtt:\n  url: mqtt://\${PLANT_HOST:-b}\n  username: u\n  ${setting}`;
    const files = { 'a.yaml': text, 'run/secret': Buffer.from('\ufeffsé cret\r\n', 'utf16le') };
    return readConfig(writeFiles(folder, files), () => undefined).mqtt.password;
  };
  for (const [given, expected] of [
    ['${PLANT_PASSWORD}', 'a&b %${PLANT_HOST}'],
    ['${PLANT_NONE:-x}', 'x'],
    ['${file:run/secret}', 'sé cret'],
    ...['$PLANT_HOST', 'a$$b', 'a${b', 'a${PLANT_HOST}c', '$${PLANT_HOST}', 'a$${b}', '${}', '${constructor}'].map(
      (text) => [text, text],
    ),
  ])
    assert.equal(passwordOf('password: ' + given), expected);
  assert.equal(passwordOf('password: x${PLANT_HOST}$${y}', 'variables: true'), 'xa:1${y}');
  assert.equal(passwordOf('passwordFile: run/secret'), 'sé cret');
  assert.throws(() => passwordOf('password: ${file:none}'), /a\.yaml:7: the secret cannot be read/);
  assert.throws(() => passwordOf('password: a${b}', 'variables: true'), /a\.yaml:7: the variable b is not set/);
  const url = 'opc.tcp://${PLANT_HOST}?password=${PLANT_PASSWORD}';
  const urlOf = (head) =>
    readConfig(writeFiles(folder, { 'a.yaml': `${head}\nsources: {a: '${url}'}\nhttp: {}` }), assert.fail).sources.get(
      'a',
    ).url;
  assert.equal(urlOf(''), 'opc.tcp://a:1?password=a%26b%20%25%24%7BPLANT_HOST%7D');
  assert.equal(urlOf('variables: false'), url);
  assert.match(checker(context)('name: ${PLANT_NONE}\nhttp: {}')[0], /^1: the variable PLANT_NONE is not set/);
});

test('a key may hold only anchors, and a service without settings is not dropped in silence', (context) => {
  const check = checker(context);
  const text =
    'usual: &usual {source: a, kconv1: 0.1}\nsources: {a: "modbus-tcp://a"}\npoints:\n- {<<: *usual, name: p, address: 40001}\n';
  assert.deepEqual(check(text), ['', '']);
  assert.match(check(text + 'http:')[1], /^5: http has no settings/);
  assert.deepEqual(check('http:'), ['', '']);
});

test("a program's scraper takes a file", async (context) => {
  const live = createPlantLive(context);
  const device = await live.serve('modbus-tcp://:0', { '40001:INT': 7 });
  const fileWith = (address) =>
    writeFiles(scratchFolder(context), {
      'a.yml': `sources:\n  a: modbus-tcp://127.0.0.1:${device.port}\njobs:\n- name: j\n  scrapeRate: 10\n  sources: [a]\n  fields:\n    x: ${address}`,
    });
  const results = [];
  const [scraper, other] = [0, 1].map(() => scraperCreate(live.system, (result) => results.push(result.values)));
  assert.deepEqual(scraperAddFile(scraper, fileWith('40001')), { code: plc.Code.OK, message: '', warnings: [] });
  scraperStart(scraper);
  await until(() => results.some(({ x }) => x === 7));
  scraperDestroy(scraper);
  assert.match(scraperAddFile(other, fileWith('coil:0')).message, /a\.yml:8: "coil:0"/);
  assertCode(scraperAddFile(scraper, 'a.yml').code, 'INVALID_HANDLE');
  assertCode(scraperAddFile(other, undefined).code, 'INVALID_ARGUMENT');
});
