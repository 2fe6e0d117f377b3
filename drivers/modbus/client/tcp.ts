// The client's side of Modbus TCP and UDP.
import {
  type Connection,
  createRequesterWithIds,
  HAS_SHARING,
  integerOption,
  mbapProtocol,
  type Options,
  sendMbap,
  shareLink,
  type Stream,
} from '../../../spi/index.js';
import { MAX_PDU_BYTES, measurePlainReply } from '../wire/pdu.js';
import type { Carrier } from './session.js';
import { planMbap } from './steady.js';

export function createTcpCarrier(connection: Connection, options: Options): Carrier {
  const maxInFlight = integerOption(options, 'max-in-flight', 1, 1, 256);
  const requester = createRequesterWithIds(
    connection,
    options,
    mbapProtocol(MAX_PDU_BYTES, maxInFlight, measurePlainReply),
  );
  if (HAS_SHARING) shareLink(requester, options, {});
  const pdu = new Uint8Array(MAX_PDU_BYTES);
  return {
    requester,
    pdu,
    send: (exchange, length) => sendMbap(requester.link.stream as Stream, exchange.id, exchange.peer, pdu, length),
    planSteady: planMbap,
  };
}
