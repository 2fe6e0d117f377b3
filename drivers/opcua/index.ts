import { asStep, Code, type Driver, type Operation, type Routine, type ServerDriver } from '../../spi/index.js';
import { listChildren } from './client/browse.js';
import { runCall } from './client/call.js';
import { closeSession, createSession, release, stepConnect } from './client/connect.js';
import { decode, encode, type Item, parseTag } from './client/item.js';
import { read } from './client/read.js';
import type { Caller, Session } from './client/session.js';
import { subscribe, unsubscribe } from './client/subscribe.js';
import { write } from './client/write.js';
import { createClient, releaseClient, stepClient } from './server/connection.js';
import type { Node } from './server/nodes.js';
import { bind, clear, unbind, update } from './server/points.js';
import { stepServer } from './server/sessions.js';
import { type ClientState, createState, type ServerState } from './server/state.js';
import { DEFAULT_PORT } from './wire/standard.js';

function withCaller<Kind extends Operation>(
  begin: (caller: Caller, operation: Kind) => Routine,
): (operation: Kind, session: Session) => Code {
  return asStep((operation: Kind, session: Session) => begin({ session, operation }, operation));
}

/** `opcua:tcp://host[:port][/path]`, or `opc.tcp://…` */
export const opcuaDriver: Driver = {
  name: 'opcua',
  alias: 'opc.tcp',
  defaultTransport: 'tcp',
  createSession,
  parseTag,
  encode,
  decode,
  connect: stepConnect,
  read: withCaller(read),
  write: withCaller(write),
  browse: withCaller(listChildren),
  call: withCaller(runCall),
  subscribe: (operation, feed, session) => withCaller((caller) => subscribe(caller, feed))(operation, session),
  followsTags: true,
  unsubscribe: (operation, feed, session) => withCaller((caller) => unsubscribe(caller, feed))(operation, session),
  disconnect: withCaller(closeSession),
  release,
} satisfies Driver<Session, Item>;

export const opcuaServer: ServerDriver = {
  name: 'opcua',
  alias: 'opc.tcp',
  defaultTransport: 'tcp',
  defaultPort: DEFAULT_PORT,
  createSite: createState,
  bind,
  unbind,
  update,
  clear,
  createPeer: createClient,
  receive: stepClient,
  releasePeer: releaseClient,
  step: stepServer,
} satisfies ServerDriver<ServerState, Node, ClientState>;
