// Put dist/espruino/simulated.js into the board's Storage under the name `simulated`, then upload this.
const plc = require('simulated');

const system = plc.systemCreate();
plc.systemAddDriver(system, plc.simulatedDriver);
plc.systemAddTransport(system, plc.dummyTransport);
const connection = plc.connectionCreate(system, 'simulated://plant');

const write = plc.writeCreate(connection);
plc.writeAddTag(write, 'greeting', 'STATE/greeting:STRING(20)', 'Hello, world');
const read = plc.readCreate(connection);
plc.readAddTag(read, 'greeting', 'STATE/greeting:STRING(20)');

plc.connectionConnect(connection);
plc.writeExecute(write);
plc.readExecute(read);
plc.connectionDisconnect(connection);

const tick = setInterval(() => {
  plc.systemLoop(system, 20);
  if (plc.connectionStatus(connection) === plc.Code.UNFINISHED) return;
  clearInterval(tick);
  console.log(plc.readValue(read, 'greeting') ?? plc.readMessage(read));
}, 50);
