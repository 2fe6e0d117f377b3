// Our client as a program would use it: it awaits each read of the 1,000 Doubles, and takes every value.
import * as plc from 'plcloop/async';
import { opcuaDriver } from 'plcloop/drivers/opcua';
import { tcpTransport } from 'plcloop/transports/tcp';
import { abort } from '../host.js';
import { serveRounds, timed } from '../programs.js';
import { NODES } from './nodes.js';

const system = plc.systemCreate();
plc.systemAddTransport(system, tcpTransport);
plc.systemAddDriver(system, opcuaDriver);
const connection = plc.connectionCreate(system, `opc.tcp://127.0.0.1:${process.argv[2]}`);
if (await plc.connectionConnect(connection)) abort(plc.connectionMessage(connection));
const read = plc.readCreate(connection);
for (const node of NODES) plc.readAddTag(read, node, node);

function check(): void {
  for (let index = 0; index < NODES.length; index++)
    if (plc.readValue(read, NODES[index]) !== index + 0.5) abort(NODES[index]);
}

async function readAll(count: number): Promise<void> {
  while (count-- > 0) {
    await plc.readExecute(read);
    check();
  }
}

await serveRounds((count) => timed(count, () => readAll(count)));
