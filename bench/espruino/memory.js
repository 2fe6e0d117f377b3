// Runs on Espruino, with DRIVER, TRANSPORT, URL, ADDRESS, TAGS and POLLS set before it and the module `plc` in Storage.
// It prints the blocks that are in use after the tenth poll and after the last.
const plc = require('plc');
const system = plc.systemCreate();
plc.systemAddDriver(system, plc[DRIVER]);
plc.systemAddTransport(system, plc[TRANSPORT]);
const connection = plc.connectionCreate(system, URL);
const read = plc.readCreate(connection);
for (let index = 1; index <= TAGS; index++) plc.readAddTag(read, 't' + index, ADDRESS.replace('#', index));
let polls = 0;
const figures = { blocks: 0, lastBlocks: 0 };

function done(code) {
  if (code || plc.readValue(read, 't1') === undefined) return print('ERROR ' + plc.readMessage(read));
  if (++polls === 10 || polls === POLLS) figures[polls < POLLS ? 'blocks' : 'lastBlocks'] = process.memory().usage;
  if (polls < POLLS) plc.readExecute(read, done);
  else print('figures ' + JSON.stringify(figures));
}

setInterval(() => plc.systemLoop(system, 50), 1);
plc.connectionConnect(connection);
plc.readExecute(read, done);
