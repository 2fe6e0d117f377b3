// The transports on the interpreter itself: ESPRUINO=/path/to/espruino
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { loaderOf } from '../support/bridge.js';
import { mbap, rtu } from '../support/modbus-device.js';
import { needs, output } from '../support/peers.js';
import { scratchFolder } from '../support/processes.js';
import { codeOf, withEspruino } from '../support/shipped-files.js';

const PRELUDE = `
let nowMs = 0;
const system = plc.systemCreate({ now: () => nowMs });
for (const name in plc) {
  if (name.endsWith('Driver') && name.startsWith('modbus')) plc.systemAddDriver(system, plc[name]);
  if (name.endsWith('Server') && name.startsWith('modbus')) plc.systemAddServerDriver(system, plc[name]);
  if (name.endsWith('Transport') && !name.startsWith('system')) plc.systemAddTransport(system, plc[name]);
}
const report = (value) => print('\\nreport ' + JSON.stringify(value));
/** Before each step, the loop and Espruino's own events take turns for 20 ms of the fake clock. */
function inSteps(steps) {
  let turns = 0;
  setInterval(() => {
    nowMs += 2;
    while (plc.systemLoop(system, 1000));
    if (++turns % 10 === 0) (steps.shift() || quit)();
  }, 2);
}
function connect(url) {
  const connection = plc.connectionCreate(system, url);
  plc.connectionConnect(connection);
  return connection;
}
function read(connection) {
  const handle = plc.readCreate(connection);
  plc.readAddTag(handle, 'a', '40001:UINT');
  plc.readExecute(handle, () => report(plc.readMessage(handle) || plc.readValue(handle, 'a')));
}
function serve(url, done) {
  const table = plc.tableCreate();
  const server = plc.serverCreate(system, url, table);
  plc.tableSet(table, 'a', [1, 2, 3]);
  plc.serverAddPoint(server, 'a', '40001[3]');
  plc.serverStart(server, () => report(plc.serverMessage(server) || 'listening'));
  return server;
}
`;

/** Gives what the program reported. `script` runs it as `"$1" main.js`, in a network of its own. */
async function reportsOf(context, file, program, script?) {
  const cwd = scratchFolder(context);
  const code = await codeOf(context, file);
  writeFileSync(join(cwd, 'file.js'), code);
  writeFileSync(join(cwd, 'main.js'), `const plc = ${loaderOf(code)};` + PRELUDE + program);
  const words = script ? ['unshare', '--map-root-user', '--net', 'sh', '-c', script, 'sh'] : [];
  const text = await output('timeout', ['50', ...words, process.env.ESPRUINO, 'main.js'], { cwd });
  assert.doesNotMatch(text, /Uncaught|ERROR/);
  return [...text.matchAll(/report (.*)/g)].map((match) => JSON.parse(match[1]));
}

/** A network driver in JavaScript, as the Espruino WiFi has. Like that one, it takes nothing while it is connecting. */
const MODEM = `
const modem = { isConnected: false, sent: [], input: [], closes: 0 };
require('NetworkJS').create({
  create: () => 0,
  close: () => modem.closes++,
  accept: () => -1,
  recv: () => (modem.input.length ? modem.input.shift() : ''),
  send: (socket, data) => (modem.isConnected ? modem.sent.push(data) && data.length : 0),
});`;

test('a write that waits for a slow connect leaves, unless its link was given up', withEspruino, async (context) => {
  const program = (ending) => `${MODEM}
    const connection = connect('modbus-tcp://127.0.0.1');
    const write = plc.writeCreate(connection);
    plc.writeAddTag(write, 'a', '40001', 5);
    inSteps([() => plc.writeExecute(write), () => ${ending}, () => (modem.isConnected = true),
      () => report([modem.sent.length, modem.closes])]);`;
  assert.deepEqual(await reportsOf(context, 'modbus.js', program('0')), [[1, 0]]);
  assert.deepEqual(await reportsOf(context, 'modbus.js', program('plc.connectionDestroy(connection)')), [[0, 1]]);
});

test(
  'a reply that comes with the close counts, and an error of the network is named',
  withEspruino,
  async (context) => {
    const program = `${MODEM}
    modem.isConnected = true;
    const connection = connect('modbus-tcp://127.0.0.1');
    inSteps([
      () => read(connection),
      () => modem.input.push(modem.sent[0].slice(0, 2) + E.toString([${mbap(0, 1, [3, 2, 0xc3, 0xa9]).slice(2)}]), -1),
      () => plc.connectionDestroy(connection),
      () => read(connect('modbus-tcp://127.0.0.1')),
      () => modem.input.push(-4),
    ]);`;
    const [value, message] = await reportsOf(context, 'modbus.js', program);
    assert.equal(value, 0xc3a9);
    assert.match(message, /no route/);
  },
);

test('a port forgets old input, switches its direction pin, and opens again', withEspruino, async (context) => {
  const reply = (value) => `LoopbackB.write([${rtu([1, 3, 2, value >> 8, value & 255])}])`;
  const program = `
    // This hides the built-in function, so that no real pin is touched.
    const edges = [];
    function digitalWrite(pin, level) { edges.push([pin + '=' + level, getTime()]); }
    let connection, heard = '';
    LoopbackB.on('data', (data) => { heard += data; });
    const begin = () => read((connection = connect('modbus-rtu://LoopbackA?baud-rate=9600&de=D4')));
    inSteps([
      () => ${reply(1)}, begin, () => ${reply(0xc3a9)},
      () => report([E.toUint8Array(heard).join(), edges.map((edge) => edge[0]), edges[2][1] - edges[1][1] > 8 / 960]),
      () => plc.connectionDestroy(connection), () => ${reply(2)}, begin, () => ${reply(0x00ff)},
    ]);`;
  assert.deepEqual(await reportsOf(context, 'modbus-rtu', program), [
    0xc3a9,
    [rtu([1, 3, 0, 0, 0, 1]).join(), ['D4=0', 'D4=1', 'D4=0'], true],
    0x00ff,
  ]);
});

test('the console is refused, and so is a port that it moves to', withEspruino, async (context) => {
  const program = `
    const home = E.getConsole();
    const refused = connect('modbus-rtu://' + home);
    const connection = connect('modbus-rtu://LoopbackA');
    const handle = plc.readCreate(connection);
    plc.readAddTag(handle, 'a', '40001');
    inSteps([
      () => (E.setConsole('LoopbackA'), plc.readExecute(handle)),
      () => E.setConsole(home),
      () => report([plc.connectionMessage(refused), plc.readMessage(handle)]),
    ]);`;
  const [messages] = await reportsOf(context, 'modbus-rtu', program);
  for (const message of messages) assert.match(message, /is the console; call E\.setConsole/);
});

test(
  'Espruino serves mbpoll over TCP, but only when it is told to serve the network',
  withEspruino.skip ? withEspruino : needs('ip', 'unshare', 'mbpoll'),
  async (context) => {
    const program = `
      serve('modbus-tcp://:5020');
      const server = serve('modbus-tcp://0.0.0.0:5021?writable=true');
      setInterval(() => {
        while (plc.systemLoop(system, 1000));
        const info = plc.serverInfo(server);
        if (info.requests === 2 && !info.clients) quit();
      }, 2);`;
    const script = `ip link set lo up; "$1" main.js > log < /dev/null &
      until grep -q 'listening\\|Uncaught\\|MEMORY' log; do sleep 0.1; done
      mbpoll -1 -p 5020 127.0.0.1 > /dev/null 2>&1; closed=$?
      mbpoll -1 -o 10 -p 5021 -r 2 127.0.0.1 200 > /dev/null
      values=$(mbpoll -1 -o 10 -p 5021 -c 3 127.0.0.1 | grep '^\\[' | cut -f 2 | paste -s -d ,)
      wait; cat log; echo "report [$closed,$values]"`;
    const reports = await reportsOf(context, 'modbus-tcp-server', program, script);
    assert.match(reports.join(), /name the host 0\.0\.0\.0/);
    assert.deepEqual(reports.at(-1), [1, 1, 200, 3]);
  },
);
