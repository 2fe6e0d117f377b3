import { type Driver, HAS_BROWSE, HAS_CALL, removeCell, type ServerDriver, type Stream } from '../../spi/index.js';
import type { Item } from './address.js';
import { stepBrowse } from './client/browse.js';
import { stepCall } from './client/call.js';
import { createSession, release, stepConnect } from './client/connect.js';
import { parseTag, stepRead } from './client/read.js';
import type { Session } from './client/session.js';
import { stepWrite } from './client/write.js';
import { serveClient } from './server/connection.js';
import { bind, createState, type ServerState, update } from './server/state.js';
import { decode, encode } from './value.js';
import { ISO_PORT } from './wire/iso-tcp.js';

/** `s7://host[:port]`, over ISO-on-TCP */
export const s7Driver: Driver = {
  name: 's7',
  defaultTransport: 'tcp',
  createSession,
  parseTag,
  encode,
  decode,
  connect: stepConnect,
  read: stepRead,
  write: stepWrite,
  browse: HAS_BROWSE ? stepBrowse : undefined,
  call: HAS_CALL ? stepCall : undefined,
  release,
} satisfies Driver<Session, Item>;

export const s7Server: ServerDriver = {
  name: 's7',
  defaultTransport: 'tcp',
  defaultPort: ISO_PORT,
  createSite: createState,
  commandTimeoutMs: 2500,
  bind,
  unbind: removeCell,
  update,
  createPeer: serveClient,
  receive: (answerClient, stream) => answerClient(stream),
} satisfies ServerDriver<ServerState, Item, (stream: Stream) => number>;
