// Every option in the manual's tables does in a single file what it does in the package.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { createIoDriver } from 'plcloop/drivers/io';
import { SUBJECTS } from '../subjects/index.js';
import { createBridge } from '../support/bridge.js';
import { playScene } from '../support/option-scene.js';
import { ROOT } from '../support/processes.js';
import { codeOf, ENGINES } from '../support/shipped-files.js';

/** The rows of the table of options under a heading: the names, and the other words that the row has in code. */
function optionsUnder(page, heading) {
  const text = readFileSync(join(ROOT, 'docs', page + '.md'), 'utf8').split(`\n## ${heading}\n`)[1];
  const rows = /^\| Option .*\n\|-.*\n((?:\|.*\n)+)/m.exec(text)[1].trim().split('\n');
  const wordsOf = (cell) => [...cell.matchAll(/`([\w.-]+)`/g)].map((match) => match[1]);
  return rows.flatMap((row) =>
    wordsOf(row.split('|')[1]).map((name) => [name, wordsOf(row.split('|').slice(2).join())]),
  );
}

const CONNECTION = optionsUnder('api', 'Connection strings');
const MODBUS = optionsUnder('modbus', 'Options');
const LINE_ONLY = ['broadcast', 'turnaround-delay', 'silent-interval', 'echo'];
const LINE_CLIENT = [...CONNECTION, ...MODBUS.filter(([name]) => name !== 'max-in-flight')];
const serverOptions = (...shared) => [
  ...optionsUnder('api', 'Servers'),
  ...optionsUnder('modbus', 'Server'),
  ...MODBUS.filter(([name]) => ['unit-identifier', 'default-payload-byte-order', ...shared].includes(name)),
];

const VALUES = ['true', 'false', '2', '0', '128', '010', '-1', 'LITTLE_ENDIAN', 'OS', ''];
/** These take any text. */
const FREE = /^(ping.*|read-timeout|retry-time|vendor-name|product-code|revision)$/;
const MODBUS_WRITES = [
  [['40001.3:BOOL', true]],
  [['40001{unit-id: 0}', 1]],
  [
    ['40001', 1],
    ['40002:REAL', 2],
  ],
];

const subjectOf = (name) => SUBJECTS.find((subject) => subject.name === name);
const modbus = (name) => ({ ...subjectOf(name), isLine: name !== 'modbus-tcp', writes: MODBUS_WRITES });
const silentCard = { name: 'card', configure: () => ({ readAnalogInput: () => new Promise(() => undefined) }) };
const IO = { ...subjectOf('local I/O'), driver: createIoDriver(silentCard), points: [], missing: 'AI:0' };

/** The file, its export, the subject, the options, and how many of those the scene shows to have an effect. */
const FILES = [
  ['simulated.js', 'simulatedDriver', subjectOf('simulated'), CONNECTION.slice(0, 2), 0],
  [
    'modbus.js',
    'modbusTcpDriver',
    modbus('modbus-tcp'),
    [...CONNECTION, ...MODBUS.filter(([name]) => !LINE_ONLY.includes(name))],
    17,
  ],
  ['s7.js', 's7Driver', subjectOf('s7'), [...CONNECTION, ...optionsUnder('s7', 'Options')], 18],
  ['modbus-rtu', 'modbusRtuDriver', modbus('modbus-rtu'), LINE_CLIENT, 19],
  ['modbus-ascii', 'modbusAsciiDriver', modbus('modbus-ascii'), LINE_CLIENT, 19],
  ['io', 'createIoDriver', IO, optionsUnder('io', 'Options'), 2],
  ['modbus-tcp-server', 'modbusTcpServer', modbus('modbus-tcp'), serverOptions(), 4],
  ['modbus-rtu-server', 'modbusRtuServer', modbus('modbus-rtu'), serverOptions('silent-interval', 'echo'), 4],
  ['modbus-ascii-server', 'modbusAsciiServer', modbus('modbus-ascii'), serverOptions('silent-interval', 'echo'), 4],
];

/** Gives a function that tells why a connection string is refused. */
function createJudge({ api, driver }, transportName, isServer) {
  const system = api.systemCreate({ now: () => 0 });
  api[isServer ? 'systemAddServerDriver' : 'systemAddDriver'](system, driver);
  api.systemAddTransport(system, { name: transportName, configure: () => ({}) });
  return (url) =>
    isServer
      ? api.serverMessage(api.serverCreate(system, url, api.tableCreate()))
      : api.connectionMessage(api.connectionCreate(system, url));
}

for (const engine of ENGINES) {
  for (const [file, name, subject, options, minimum] of FILES) {
    test(`${file} takes its documented options on ${engine.name}`, engine.options, async (context) => {
      const running = engine.start(context, await codeOf(context, file));
      const bridge = createBridge({ ...running, maxCalls: 100000 });
      const call =
        (member) =>
        (...inputs) =>
          bridge.call(member, inputs, member.endsWith('Create'));
      const api = Object.fromEntries(Object.keys(bridge.exported).map((member) => [member, call(member)]));
      const isServer = name.endsWith('Server');
      const ours = { api: plc, driver: isServer ? subject.server : subject.driver };
      const theirs = { api, driver: bridge.call(name, [silentCard], true) };
      const base = isServer ? subject.serverUrl : subject.url;
      const inTurn = (action) => {
        const forget = bridge.mark();
        const result = action();
        return (forget(), result);
      };
      const judge = (side, url) => inTurn(() => createJudge(side, subject.transport, isServer)(url));
      const play = (side, url) =>
        inTurn(() =>
          isServer
            ? playScene(subject, { api: plc, driver: subject.driver, url: subject.url }, { ...side, url })
            : playScene(
                subject,
                { ...side, url },
                subject.server && { api: plc, driver: subject.server, url: subject.serverUrl + 'writable=true' },
              ),
        );

      const usual = play(ours, base);
      assert.deepEqual(play(theirs, base), usual);
      const inert = [];
      for (const [option, words] of options) {
        const urls = [...new Set([...words, ...VALUES])].map((value) => `${base}${option}=${value}`);
        const accepted = urls.filter((url) => !judge(ours, url));
        assert.ok(accepted.length > 0, `${option}: ${judge(ours, urls[0])}`);
        assert.ok(FREE.test(option) || accepted.length < urls.length, option + ' takes anything');
        for (const url of urls) assert.equal(judge(theirs, url), judge(ours, url), url);
        const prefixed = accepted[0].replace('?', `?${subject.transport}.`).replace(option, option.toUpperCase());
        assert.equal(judge(theirs, prefixed), '', prefixed);
        const telling = accepted.slice(0, 5).find((url) => String(play(ours, url)) !== String(usual));
        if (telling) assert.deepEqual(play(theirs, telling), play(ours, telling), telling);
        else inert.push(option);
      }
      for (const url of ['', 'a', 'ab', 'a:/', base + 'tc=1'])
        assert.equal(judge(theirs, url).split(';')[0], judge(ours, url).split(';')[0], url);
      context.diagnostic(`${options.length} options; only accepted and refused: ${inert.join(', ')}`);
      assert.ok(options.length - inert.length >= minimum);
      assert.deepEqual(running.faults, []);
    });
  }
}
