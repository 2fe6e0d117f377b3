import {
  type Channel,
  Code,
  describeError,
  type Endpoint,
  HAS_LISTENING,
  type Medium,
  type Sink,
  type Transport,
} from '../../spi/index.js';
import type { Net } from './host.js';
import { listen } from './listener.js';
import { attachSocket } from './socket.js';

declare function require(name: 'net'): Net;

function open(endpoint: Endpoint, sink: Sink): Channel {
  let code: Code = Code.CONNECTION_FAILED;
  try {
    const socket = require('net').connect({ host: endpoint.host, port: endpoint.port }, () => {
      code = Code.CONNECTION_LOST;
      sink.opened();
    });
    return attachSocket(socket, sink, () => code);
  } catch (error) {
    // No network, or an unknown host: both may pass, so they must not count as a crash.
    sink.closed(code, describeError(error));
    return { send: (): boolean => true, close: (): void => undefined };
  }
}

/** TCP through Espruino's `net` sockets. The board must have joined its network. */
export const tcpTransport: Transport = {
  name: 'tcp',
  configure: (): Medium => (HAS_LISTENING ? { open, listen } : { open }),
};
