import { decodeValue, type Driver, encodeValue, type IoCard } from '../../spi/index.js';
import { type Item, parseAddress } from './address.js';
import type { Session } from './calls.js';
import { createSession, release, stepConnect } from './connection.js';
import { stepRead, stepWrite } from './transfer.js';

/**
 * Returns a driver for a card's digital and analog channels. Its scheme is the card's name, and it needs the dummy
 * transport.
 */
export function createIoDriver(card: IoCard): Driver {
  const driver: Driver<Session, Item> = {
    // `systemAddDriver` refuses a driver without a name.
    name: card && typeof card.configure === 'function' ? card.name : '',
    defaultTransport: 'dummy',
    createSession: (connection, options) => createSession(card, connection, options),
    parseTag: parseAddress,
    encode: (item, value, tag) => encodeValue(item.layout, item.bytes, 0, value, tag),
    decode: (item) => decodeValue(item.layout, item.bytes, 0),
    connect: stepConnect,
    read: stepRead,
    write: stepWrite,
    release,
  };
  return driver;
}
