// Writes a register of a Modbus TCP device and reads it back. Put dist/espruino/modbus.js into the board's Storage
// under the name `modbus`, join a network, put your device's address here, then upload this.
const URL = 'modbus-tcp://127.0.0.1:5020';
const ADDRESS = 'holding-register:1:INT';

const plc = require('modbus');

const system = plc.systemCreate();
plc.systemAddDriver(system, plc.modbusTcpDriver);
plc.systemAddTransport(system, plc.tcpTransport);
const connection = plc.connectionCreate(system, URL);

const write = plc.writeCreate(connection);
plc.writeAddTag(write, 'setpoint', ADDRESS, 42);
const read = plc.readCreate(connection);
plc.readAddTag(read, 'setpoint', ADDRESS);

plc.connectionConnect(connection);
plc.writeExecute(write);
plc.readExecute(read);
plc.connectionDisconnect(connection);

const tick = setInterval(() => {
  plc.systemLoop(system, 20);
  if (plc.connectionStatus(connection) === plc.Code.UNFINISHED) return;
  clearInterval(tick);
  console.log(plc.writeMessage(write) || plc.readMessage(read) || 'setpoint: ' + plc.readValue(read, 'setpoint'));
}, 50);
