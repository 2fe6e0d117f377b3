import {
  type Connection,
  createSpanReader,
  type Driver,
  flagOption,
  forgetRefusals,
  HAS_BROWSE,
  HAS_CALL,
  HAS_WRITES,
  openLink,
  type Options,
  readSpans,
  releaseLink,
} from '../../../spi/index.js';
import { type Item, parseAddress, readDefaults } from '../address.js';
import { decode, encode } from '../value.js';
import { stepBrowse } from './browse.js';
import { stepCall } from './call.js';
import { createSpanProtocol } from './read.js';
import type { Carrier, Session } from './session.js';
import { stepWrite } from './write.js';

function createSession(carrier: Carrier, options: Options): Session {
  // PLC4X's strings may carry it. There is no ping here to use it for.
  options.text('ping-address');
  const own = {
    spanReader: createSpanReader(carrier.requester, createSpanProtocol(carrier)),
    mergesWrites: flagOption(options, 'merge-writes', false),
    usesSingleWrites: flagOption(options, 'single-writes', true),
    modifiesRegisters: flagOption(options, 'read-modify-write', false),
    allowsControl: flagOption(options, 'allow-control', false),
  };
  return Object.assign(own, carrier, readDefaults(options));
}

function release(session: Session): number {
  forgetRefusals(session.spanReader);
  return releaseLink(session.requester.link);
}

/** The drivers differ only in their carriers. */
export function createDriver(
  name: string,
  defaultTransport: string,
  createCarrier: (connection: Connection, options: Options) => Carrier,
): Driver {
  const driver: Driver<Session, Item> = {
    name,
    defaultTransport,
    createSession: (connection, options) => createSession(createCarrier(connection, options), options),
    parseTag: parseAddress,
    encode: HAS_WRITES ? encode : (undefined as never),
    decode,
    connect: (operation, session) => openLink(session.requester.link, operation),
    read: (request, session) => readSpans(request, session.spanReader),
    hasSteadyReads: true,
    write: HAS_WRITES ? stepWrite : (undefined as never),
    browse: HAS_BROWSE ? stepBrowse : undefined,
    call: HAS_CALL ? stepCall : undefined,
    release,
  };
  return driver;
}
