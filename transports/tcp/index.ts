import { connect, createServer, type TcpNetConnectOpts } from 'node:net';
import {
  type Channel,
  type Endpoint,
  flagOption,
  type Medium,
  type Options,
  type Sink,
  type Transport,
} from '../../spi/index.js';
import { canWriteDirectly } from './direct-write.js';
import { listenOn } from './listener.js';
import { attachSocket, KEEP_ALIVE_DELAY_MS, sharedReader } from './socket.js';

function configure(options: Options): Medium {
  const noDelay = flagOption(options, 'no-delay', true);
  const keepAlive = flagOption(options, 'keep-alive', true);
  return {
    open: (endpoint: Endpoint, sink: Sink): Channel => {
      const settings: TcpNetConnectOpts = {
        host: endpoint.host,
        port: endpoint.port,
        noDelay,
        keepAlive,
        keepAliveInitialDelay: KEEP_ALIVE_DELAY_MS,
        onread: sharedReader(sink),
      };
      return attachSocket(connect(settings), sink, 'connect');
    },
    listen: (endpoint, acceptor) =>
      listenOn(
        createServer({
          noDelay,
          keepAlive,
          keepAliveInitialDelay: KEEP_ALIVE_DELAY_MS,
          pauseOnConnect: canWriteDirectly(),
        }),
        'connection',
        endpoint,
        acceptor,
      ),
  };
}

/** TCP through `node:net`, for Node, Deno and Bun. */
export const tcpTransport: Transport = { name: 'tcp', configure };
