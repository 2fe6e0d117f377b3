// Polls a meter over RS-485 every second, and fits a Puck.js. Make its module on your PC:
//   npx plcloop bundle modbus-rtu --for modbus-rtu.js --pretokenise --out plc
// Put that file into the board's Storage under the name `plc`, then upload this.
const URL = 'modbus-rtu://Serial1?baud-rate=9600&rx=D29&tx=D28&de=D30';

// Serial1 would become the console when Bluetooth disconnects.
E.setConsole('Bluetooth', { force: true });

const plc = require('plc');

const system = plc.systemCreate();
plc.systemAddDriver(system, plc.modbusRtuDriver);
plc.systemAddTransport(system, plc.serialTransport);
const connection = plc.connectionCreate(system, URL);

const read = plc.readCreate(connection);
plc.readAddTag(read, 'volts', '30001:REAL');
plc.readAddTag(read, 'amps', '30007:REAL');

function show(code) {
  console.log(
    code ? plc.readMessage(read) : plc.readValue(read, 'volts') + ' V, ' + plc.readValue(read, 'amps') + ' A',
  );
}

plc.connectionConnect(connection);
setInterval(() => {
  const code = plc.readExecute(read, show);
  if (code) show(code);
}, 1000);
setInterval(() => plc.systemLoop(system, 20), 50);
