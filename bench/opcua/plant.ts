// Our server as open62541-server.c is. Its argument is the number of Doubles, and it prints its port. A write to the
// node `turn` changes all values. In a round it changes them ten times a second, and gives its CPU time.
import { setTimeout as sleep } from 'node:timers/promises';
import * as plc from 'plcloop/async';
import { opcuaServer } from 'plcloop/drivers/opcua';
import { tcpTransport } from 'plcloop/transports/tcp';
import { abort } from '../host.js';
import { serveRounds, timed } from '../programs.js';
import { print } from '../report.js';

const names = Array.from({ length: Number(process.argv[2]) }, (_, index) => `d${index}`);
const system = plc.systemCreate();
const table = plc.tableCreate();
let turn = 0;

function setAll(next: number): void {
  turn = next;
  for (let index = 0; index < names.length; index++) plc.tableSet(table, names[index], index + 0.5 + turn);
}

async function change(count: number): Promise<void> {
  const startMs = performance.now();
  for (let index = 1; index <= count; index++) {
    setAll(turn + 1);
    await sleep(startMs + index * 100 - performance.now());
  }
}

plc.systemAddTransport(system, tcpTransport);
plc.systemAddServerDriver(system, opcuaServer);
const server = plc.serverCreate(system, 'opc.tcp://:0?writable=true', table, {
  onWrite: (_name, value) => setAll(value as number),
});
setAll(0);
plc.tableSet(table, 'turn', 0);
for (const name of [...names, 'turn']) plc.serverAddPoint(server, name, `ns=1;s=${name}`);
if (await plc.serverStart(server)) abort(plc.serverMessage(server));
print(String(plc.serverInfo(server)?.port));
await serveRounds((count) => timed(1, () => change(count)));
