import { removeCell, type ServerDriver, type Stream } from '../../../spi/index.js';
import type { Item } from '../address.js';
import { DEFAULT_PORT } from '../wire/pdu.js';
import type { LineCodec } from '../wire/serial.js';
import { answerLine, createMaster, createSerialState, type Master, type SerialServerState } from './serial.js';
import { bind, createState, type ServerState, update } from './state.js';
import { serveTcp } from './tcp.js';

export function createTcpServer(): ServerDriver {
  const driver: ServerDriver<ServerState, Item, (stream: Stream) => number> = {
    name: 'modbus-tcp',
    defaultTransport: 'tcp',
    defaultPort: DEFAULT_PORT,
    createSite: createState,
    bind,
    unbind: removeCell,
    update,
    createPeer: serveTcp,
    receive: (answerClient, stream) => answerClient(stream),
  };
  return driver;
}

export function createLineServer(name: string, codec: LineCodec): ServerDriver {
  const driver: ServerDriver<SerialServerState, Item, Master> = {
    name,
    defaultTransport: 'serial',
    defaultPort: DEFAULT_PORT,
    createSite: (server, options) => createSerialState(codec, server, options),
    bind,
    unbind: removeCell,
    update,
    createPeer: createMaster,
    receive: answerLine,
  };
  return driver;
}
