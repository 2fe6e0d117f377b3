// Runs on Espruino, with PORT, TAGS and POLLS set before it and the module `plc` in Storage. It polls TAGS registers by
// hand and then with plcloop, and prints the milliseconds of work in each. Waiting for the device is left out.
let spentS = 0;
let spans = 0;
let longestS = 0;

/** Wraps a function so that its time counts. What the wrapper costs is taken off again. */
function counted(work) {
  return (argument) => {
    const startS = getTime();
    const result = work(argument);
    const durationS = getTime() - startS;
    spentS += durationS;
    spans++;
    if (durationS > longestS) longestS = durationS;
    return result;
  };
}

const nothing = counted(() => {});
for (let index = 0; index < 200; index++) nothing();
const overheadS = spentS / spans;

function takeMs(count) {
  const ms = ((spentS - spans * overheadS) * 1000) / count;
  spentS = spans = longestS = 0;
  return ms;
}

const load = require;
const net = load('net');
const plc = load('plc');
// So that the events of both clients' sockets count.
global.require = () => ({
  connect: (endpoint, onConnect) => {
    const socket = net.connect(endpoint, onConnect);
    const on = socket.on.bind(socket);
    socket.on = (event, listener) => on(event, event === 'data' ? counted(listener) : listener);
    return socket;
  },
});

function wrong(cause) {
  print('ERROR ' + cause);
}

function pollByHand(count, then) {
  const request = new Uint8Array([0, 0, 0, 0, 0, 6, 1, 3, 0, 0, 0, 10]);
  const values = [];
  let id = 0;
  let input = '';
  let timer;
  const send = counted(() => {
    id = (id + 1) & 0xffff;
    request[0] = id >> 8;
    request[1] = id;
    input = '';
    timer = setTimeout(() => wrong('timeout'), 5000);
    socket.write(E.toString(request));
  });
  const socket = require('net').connect({ host: '127.0.0.1', port: PORT }, () => {
    takeMs(1);
    send();
  });
  socket.on('data', (data) => {
    input += data;
    if (input.length < 9) return;
    const reply = new DataView(E.toArrayBuffer(input));
    if (input.length < 6 + reply.getUint16(4)) return;
    clearTimeout(timer);
    if (reply.getUint16(0) !== id) return wrong('id');
    if (reply.getUint8(7) !== 3) return wrong('exception ' + reply.getUint8(8));
    if (reply.getUint8(8) !== 20) return wrong('length');
    for (let index = 0; index < 10; index++) values[index] = reply.getInt16(9 + index * 2);
  });
  // This listener does not count.
  Object.prototype.on.call(socket, 'data', () => {
    if (values.length < 10) return;
    if (values.splice(0).some((value, index) => value !== index)) return wrong('a value by hand');
    if (id < count) return setTimeout(send, 0);
    socket.end();
    then(takeMs(count));
  });
}

function pollWithPlcloop(count, then) {
  const system = plc.systemCreate();
  plc.systemAddDriver(system, plc.modbusTcpDriver);
  plc.systemAddTransport(system, plc.tcpTransport);
  const connection = plc.connectionCreate(system, 'modbus-tcp://127.0.0.1:' + PORT);
  const read = plc.readCreate(connection);
  const names = [];
  const values = [];
  for (let index = 0; index < TAGS; index++) plc.readAddTag(read, (names[index] = 't' + index), '4x' + (index + 1));
  const figures = { firstStepMs: 0, stepMs: 0 };
  let polls = 0;
  const start = counted(() => plc.readExecute(read));
  // A budget of 0 makes one step.
  const step = counted(() => plc.systemLoop(system, 0));
  const take = counted(() => {
    for (let index = 0; index < TAGS; index++) values[index] = plc.readValue(read, names[index]);
  });
  const tick = () => {
    while (!plc.systemNextDue(system)) step();
    if (plc.readStatus(read) === plc.Code.UNFINISHED) return;
    const figure = ++polls > 3 ? 'stepMs' : 'firstStepMs';
    figures[figure] = Math.max(figures[figure], (longestS - overheadS) * 1000);
    take();
    longestS = 0;
    if (values.some((value, index) => value !== index)) wrong(plc.readMessage(read) || 'a value');
    if (polls === 3) figures.firstPollsMs = takeMs(1);
    if (polls < count + 3) return start();
    clearInterval(timer);
    figures.pollMs = takeMs(count);
    for (let index = 0; index < 100; index++) step();
    figures.idleMs = takeMs(100);
    timeWrite();
  };
  const timeWrite = () => {
    const write = plc.writeCreate(connection);
    plc.writeAddTag(write, 'a', '4x1', 0);
    counted(() => plc.writeExecute(write))();
    const writer = setInterval(() => {
      while (!plc.systemNextDue(system)) step();
      if (plc.writeStatus(write) === plc.Code.UNFINISHED) return;
      clearInterval(writer);
      if (plc.writeStatus(write)) wrong(plc.writeMessage(write));
      figures.writeStepMs = longestS * 1000;
      figures.writeMs = takeMs(1);
      then(figures);
    }, 1);
  };
  const timer = setInterval(tick, 1);
  plc.connectionConnect(connection);
  start();
}

pollByHand(POLLS, (handMs) =>
  pollWithPlcloop(POLLS, (figures) => print('figures ' + JSON.stringify(Object.assign({ handMs }, figures)))),
);
