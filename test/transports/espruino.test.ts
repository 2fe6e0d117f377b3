import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { modbusRtuDriver, modbusRtuServer, modbusTcpDriver, modbusTcpServer } from 'plcloop/drivers/modbus';
import { serialTransport, tcpTransport } from 'plcloop/transports/espruino';
import { createBoard } from '../support/board.js';
import { mbap, rtu } from '../support/modbus-device.js';
import { ROOT } from '../support/processes.js';
import { assertCode, createRig } from '../support/rig.js';

const dataOf = (bytes) => String.fromCharCode(...bytes);

/** The body must not wait, since the globals are the whole process's. */
function withGlobals(globals, body) {
  const before = Object.keys(globals).map((name) => [name, globalThis[name]]);
  Object.assign(globalThis, globals);
  try {
    const rig = createRig([modbusRtuDriver, modbusTcpDriver], [serialTransport, tcpTransport]);
    for (const driver of [modbusRtuServer, modbusTcpServer]) plc.systemAddServerDriver(rig.system, driver);
    body(rig);
    plc.systemShutdown(rig.system);
    rig.advance(60000);
  } finally {
    Object.assign(globalThis, Object.fromEntries(before));
  }
}

function onBoard(settings, body) {
  const board = createBoard(settings);
  withGlobals(board.globals, (rig) => body(rig, board, board.globals));
}

function serve(rig, url) {
  const table = plc.tableCreate();
  const server = plc.serverCreate(rig.system, url, table);
  plc.tableSet(table, 'a', Array(125).fill(0x80ff));
  plc.serverAddPoint(server, 'a', '40001:UINT[125]');
  plc.serverStart(server);
  rig.settle();
  return { server, table };
}

test('a port is given the settings that were named and no others, and carries every byte', () =>
  onBoard({}, (rig, board, { Serial1, Serial2, A2, A3 }) => {
    rig.connect('modbus-rtu://Serial1?rx=busInput');
    assert.deepEqual(Serial1.settings, { bytesize: 8, stopbits: 1, parity: 'none', rx: board.globals.A4 });
    const connection = rig.connect('modbus-rtu://Serial2?rx=a3&tx=A2&parity=EVEN_PARITY&data-bits=7&stop-bits=2');
    assert.deepEqual(Serial2.settings, { bytesize: 7, stopbits: 2, parity: 'even', rx: A3, tx: A2 });
    const read = rig.read(connection, '40001:UINT');
    rig.advance(10);
    assert.equal(board.frames[0].data, dataOf(rtu([1, 3, 0, 0, 0, 1])));
    Serial2.listener(dataOf(rtu([1, 3, 2, 0xff, 0x80])));
    rig.advance(10);
    assert.equal(plc.readValue(read, '40001:UINT'), 0xff80);
  }));

test('a wrong pin or port, and settings that the board cannot do, are named', () =>
  onBoard({ target: 'nrf52' }, (rig) => {
    for (const [rest, pattern] of [
      ['Serial2?rx=Math', /rx: this board has no pin "Math"/],
      ['Serial2?de=Z9', /de: this board has no pin "Z9"/],
      ['Serial2?tx=A2&direction-pin=A2', /A2 is listed twice/],
      ['Serial2?de=A4&direction-active=up', /LOW, HIGH/],
      ['Serial9', /no such serial port/],
      ['Math', /no such serial port/],
      ['Serial2', /did not start; check baud-rate, rx and tx/],
      ['Serial2?tx=A2&stop-bits=2', /Unsupported serial stopbits/],
    ]) {
      const connection = plc.connectionCreate(rig.system, 'modbus-rtu://' + rest);
      plc.connectionConnect(connection);
      rig.settle();
      assert.match(plc.connectionMessage(connection), pattern);
    }
  }));

test('a write that came before the server listened is not carried out', () =>
  onBoard({}, (rig, board, { Serial2 }) => {
    Serial2.unread = dataOf(rtu([1, 6, 0, 0, 0, 9]));
    const { table } = serve(rig, 'modbus-rtu://Serial2?writable=true');
    rig.advance(100);
    assert.deepEqual([plc.tableGet(table, 'a').value[0], board.frames], [0x80ff, []]);
  }));

for (const [target, stallMs] of [
  ['stm32', 0],
  ['nrf52', 0],
  ['nrf52', 6],
  ['esp32', 0],
]) {
  test(`${target}, pausing ${stallMs} ms: the direction pin covers the frame, and is free before a reply can begin`, () => {
    for (const [baudRate, count, active] of [
      [1200, 1, 1],
      [9600, 125, 0],
      [19200, 1, 1],
      [115200, 1, 0],
      [115200, 125, 1],
    ]) {
      onBoard({ target, stallMs }, (rig, board, { Serial2 }) => {
        const pin = active ? 'de=A4' : 'direction-pin=A4&direction-active=low';
        serve(rig, `modbus-rtu://Serial2?tx=A2&parity=even&baud-rate=${baudRate}&${pin}`);
        Serial2.listener(dataOf(rtu([1, 3, 0, 0, 0, count])));
        rig.advance(100);
        const [{ startMs, endMs, characterMs }] = board.frames;
        const [, on, off] = board.edges;
        assert.deepEqual(
          board.edges.map((edge) => edge.level),
          [1 - active, active, 1 - active],
        );
        assert.ok(on.atMs < startMs && off.atMs >= endMs, `${baudRate}: ${off.atMs - endMs}`);
        assert.ok(off.atMs - endMs < Math.max(1.75, 3.5 * characterMs), `${baudRate}: ${off.atMs - endMs}`);
      });
    }
  });
}

test('a write that throws leaves the bus free', () =>
  onBoard({}, (rig, board, { Serial2 }) => {
    Serial2.write = () => JSON.parse('');
    const read = rig.read(rig.connect('modbus-rtu://Serial2?de=A4'), '40001');
    rig.advance(10);
    assertCode(plc.readStatus(read), 'INTERNAL_ERROR');
    assert.deepEqual(board.steps.slice(0, 3), ['A4=0', 'A4=1', 'A4=0']);
  }));

test('a close takes the port off its pins, holds the line idle and empties the queue, and the port opens again', () =>
  onBoard({}, (rig, board, { Serial1 }) => {
    const url = 'modbus-rtu://Serial1?tx=A2&share-link=false';
    const connection = rig.connect(url);
    assert.match(plc.connectionMessage(rig.connect(url)), /in use/);
    plc.connectionDisconnect(connection);
    rig.settle();
    assert.deepEqual([board.steps, Serial1.listener, board.timers.size], [['unsetup', 'A2=1', 'flush'], undefined, 0]);
    assertCode(plc.connectionStatus(rig.connect(url)), 'OK');
  }));

test('the console is refused, also when it moves to the port later, and nothing is sent to it', () =>
  onBoard({}, (rig, board, { Serial1 }) => {
    const ADVICE = /is the console; call E\.setConsole\(null, \{force: true\}\)/;
    board.console = 'Serial1';
    assert.match(plc.connectionMessage(rig.connect('modbus-rtu://Serial1')), ADVICE);
    assert.equal(Serial1.settings, undefined);

    board.console = 'USB';
    const connection = rig.connect('modbus-rtu://Serial1?reconnect=false');
    board.console = 'Serial1';
    const read = rig.read(connection, '40001');
    rig.advance(10);
    assert.match(plc.readMessage(read), ADVICE);
    assert.deepEqual(board.frames, []);

    board.console = 'Bluetooth';
    const { server } = serve(rig, 'modbus-rtu://Serial1');
    board.console = 'Serial1';
    for (const tick of board.timers) tick();
    rig.settle();
    assert.match(plc.serverMessage(server), ADVICE);
    board.console = null;
    rig.advance(10000);
    assertCode(plc.serverStatus(server), 'OK');
  }));

/** Its sockets queue what is written, as Espruino's do while the network is busy. */
function onNetwork(body) {
  const network = { sockets: [], isDown: false, onClient: undefined, port: 0 };
  const check = () => {
    if (network.isDown) throw new Error('Not connected to the internet');
  };
  const createSocket = () => {
    const socket = {
      listeners: {},
      dSnd: '',
      on: (event, listener) => (socket.listeners[event] = listener),
      write(data) {
        check();
        if (socket.cls) throw new Error('This socket is closed');
        socket.dSnd += data;
      },
      end: () => (check(), (socket.cls = true)),
    };
    network.sockets.push(socket);
    return socket;
  };
  const net = {
    connect: (_endpoint, onConnect) => (check(), onConnect(), createSocket()),
    createServer: (onClient) => ({
      listen: (port) => (check(), Object.assign(network, { onClient, port })),
      close: () => (network.port = 0),
    }),
  };
  withGlobals({ require: () => net }, (rig) => body(rig, network, createSocket));
}

test('a write that is still queued when the link is given up is dropped', () =>
  onNetwork((rig, { sockets }) => {
    const connection = rig.connect('modbus-tcp://plant');
    rig.write(connection, { 40001: 5 });
    assert.equal(sockets[0].dSnd.length, 12);
    plc.connectionDestroy(connection);
    rig.settle();
    assert.deepEqual([sockets[0].dSnd, sockets[0].cls], ['', true]);
  }));

test('a socket that has closed unheard, or a network that has gone, is a lost link that comes back', () => {
  for (const breakIt of [(network) => (network.sockets[0].cls = true), (network) => (network.isDown = true)])
    onNetwork((rig, network) => {
      const connection = rig.connect('modbus-tcp://plant');
      breakIt(network);
      assertCode(plc.readStatus(rig.read(connection, '40001')), 'CONNECTION_LOST');
      network.isDown = false;
      rig.advance(1000);
      assertCode(plc.connectionStatus(connection), 'OK');
      assert.deepEqual(rig.logged, []);
    });
});

test('a server does not listen unless it is told to serve the network', () =>
  onNetwork((rig, network) => {
    for (const place of [':502', '127.0.0.2', 'LocalHost', '[::1]', '[0:0:0:0:0:0:0:1]', '[::ffff:127.0.0.1]', 'name'])
      assert.match(plc.serverMessage(serve(rig, 'modbus-tcp://' + place).server), /name the host 0\.0\.0\.0/, place);
    assert.match(plc.serverMessage(serve(rig, 'modbus-tcp://0.0.0.0:0').server), /cannot choose a port/);
    network.isDown = true;
    assert.match(plc.serverMessage(serve(rig, 'modbus-tcp://0.0.0.0').server), /Not connected/);
    assert.equal(network.onClient, undefined);
  }));

test('a server turns away a client too many, and drops one that does not read or that floods it', () =>
  onNetwork((rig, network, createSocket) => {
    const { server } = serve(rig, 'modbus-tcp://0.0.0.0?max-clients=2');
    const [gone, deaf, flooding, extra] = [0, 1, 2, 3].map(createSocket);
    gone.cls = true;
    for (const socket of [gone, deaf, flooding, extra]) network.onClient(socket);
    assert.deepEqual([plc.serverInfo(server).clients, deaf.cls, extra.cls], [2, undefined, true]);
    const request = dataOf(mbap(1, 1, [3, 0, 0, 0, 125]));
    let mostUnsent = 0;
    for (let count = 0; count < 20; count++) {
      deaf.listeners.data(request);
      rig.settle();
      mostUnsent = Math.max(mostUnsent, deaf.dSnd.length);
    }
    flooding.listeners.data(request.repeat(1500));
    rig.settle();
    assert.deepEqual([mostUnsent, deaf.cls, flooding.cls, plc.serverInfo(server).clients], [8 * 259, true, true, 0]);
    plc.serverStop(server);
    assert.equal(network.port, 0);
  }));

// Espruino takes a text that ends with the beginning of the needle for a match. A needle in a variable is caught when
// test/engines runs the single files.
const LONG_NEEDLE =
  /\.(indexOf|lastIndexOf|includes|replace|replaceAll)\(\s*('(\\.|[^'\\]){2,}'|`|[^(),/]*'\s*\+|[^(),/]*\+\s*')/;

const sourcesForBoards = () => {
  const folders = 'api spi src/core drivers/modbus drivers/s7 drivers/io drivers/simulated transports/espruino';
  return folders
    .split(' ')
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((path) => join(ROOT, folder, path)))
    .filter((path) => path.endsWith('.ts'))
    .map((path) => readFileSync(path, 'utf8'));
};

test('no code for a board seeks a text of several characters', () => {
  const finds = sourcesForBoards()
    .flatMap((source) => source.split('\n'))
    // That one searches an array.
    .filter((line) => LONG_NEEDLE.test(line.replace("names.includes('__proto__')", '')));
  assert.deepEqual(finds, []);
  for (const line of ["a.replace(name + '.', '')", "a.indexOf('utf-16')", 'a.includes(`${b}`)'])
    assert.match(line, LONG_NEEDLE);
});

test('no code for a board breaks out of a do loop, whose condition Espruino would evaluate again', () => {
  const findsIn = (source) =>
    (source.match(/^( *)do \{$[^]*?^\1\} while/gm) ?? []).filter((loop) => /\bbreak\b/.test(loop));
  assert.deepEqual(sourcesForBoards().flatMap(findsIn), []);
  assert.equal(findsIn('do {\n  if (a) break;\n} while (b++);').length, 1);
});
