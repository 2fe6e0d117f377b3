// The Node-RED nodes. Their other half, for the browser, is in editor/.
import { devices, setUpConnection } from './connection.js';
import type { Node, Runtime, Settings } from './host.js';
import { join, type Member } from './member.js';
import { performRead, performWrite, setUpRequests } from './request.js';
import { setUpSubscribe } from './subscribe.js';

export function registerNodes({ nodes, settings: { userDir } }: Runtime): void {
  nodes.registerType(
    'plcloop-connection',
    function (settings) {
      nodes.createNode(this, settings);
      setUpConnection(this, settings, userDir ?? process.cwd());
    },
    { credentials: { username: { type: 'text' }, password: { type: 'password' }, keyPassword: { type: 'password' } } },
  );
  const register = (type: string, setUp: (node: Node, settings: Settings, member: Member) => void): void =>
    nodes.registerType(type, function (settings) {
      nodes.createNode(this, settings);
      const connection = nodes.getNode(settings.connection);
      setUp(this, settings, join(this, connection ? devices.get(connection) : undefined));
    });
  register('plcloop-read', (...parts) => setUpRequests(...parts, performRead));
  register('plcloop-write', (...parts) => setUpRequests(...parts, performWrite));
  register('plcloop-subscribe', setUpSubscribe);
}
