// One connection to a broker, with as much of MQTT 3.1.1 as a publisher needs.
import { connect as connectPlainly, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import type { MqttConfig } from '../config/types.js';

const enum Packet {
  Connect = 0x10,
  ConnectAck = 0x20,
  PublishAtLeastOnce = 0x32,
  PublishAck = 0x40,
  Ping = 0xc0,
  PingAnswer = 0xd0,
  Disconnect = 0xe0,
}

const enum Flag {
  CleanSession = 0x02,
  WillAtLeastOnce = 0x0c,
  WillRetain = 0x20,
  Password = 0x40,
  Username = 0x80,
}

const PROTOCOL_LEVEL = 4;
const CONNECT_TIMEOUT_MS = 10000;
/** By the return code of CONNACK. */
const REFUSALS = [
  '',
  'it does not speak MQTT 3.1.1',
  'it does not accept the client id',
  'it is not available',
  'the username or the password is wrong',
  'we are not authorised',
];

type Will = [topic: string, payload: string, isRetained: boolean];

export interface Session {
  /** At QoS 1. `onArrival` is called when the broker has it. */
  publish(topic: string, payload: string | Buffer, isRetained: boolean, onArrival: () => void): void;
  /** Messages that the broker has not acknowledged. Keep them below 65,535. */
  unacknowledged(): number;
  /** With a farewell, the broker forgets the will. */
  close(hasFarewell: boolean): void;
}

/** `moreBytes` are those that follow apart. */
function packetOf(first: number, parts: Buffer[], moreBytes = 0): Buffer {
  const header = [first];
  let length = parts.reduce((sum, part) => sum + part.length, moreBytes);
  do {
    header.push((length % 128) + (length >= 128 ? 128 : 0));
    length = Math.floor(length / 128);
  } while (length > 0);
  return Buffer.concat([Buffer.from(header), ...parts]);
}

function wordOf(value: number): Buffer {
  return Buffer.from([value >> 8, value & 0xff]);
}

function textOf(text: string | undefined): Buffer[] {
  return text === undefined ? [] : [wordOf(Buffer.byteLength(text)), Buffer.from(text)];
}

function connectPacket(
  { clientId, username, password, keepAliveSeconds }: MqttConfig,
  [topic, payload, isRetained]: Will,
): Buffer {
  const user = (username === undefined ? 0 : Flag.Username) | (password === undefined ? 0 : Flag.Password);
  const flags = Buffer.from([
    PROTOCOL_LEVEL,
    Flag.CleanSession | Flag.WillAtLeastOnce | (isRetained ? Flag.WillRetain : 0) | user,
  ]);
  const texts = [clientId, topic, payload, username, password].flatMap(textOf);
  return packetOf(Packet.Connect, [...textOf('MQTT'), flags, wordOf(keepAliveSeconds), ...texts]);
}

function dial({ host, port, credentials }: MqttConfig): Socket {
  const socket = credentials
    ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host, ...credentials })
    : connectPlainly({ host, port });
  return socket.setNoDelay(true);
}

/** `onEnd` is called once, and may come without `onOpen`. */
export function openSession(
  config: MqttConfig,
  will: Will,
  onOpen: () => void,
  onEnd: (cause: string, wasClosedByBroker: boolean) => void,
): Session {
  const socket = dial(config);
  const arrivals = new Map<number, () => void>();
  let input: Buffer = Buffer.alloc(0);
  let [lastId, isOpen, wasHeard, cause] = [0, false, true, 'the broker closed the connection'];
  let wasClosedByBroker = true;
  const fail = (reason: string, isRefusal = false): void => {
    cause = reason;
    wasClosedByBroker = isRefusal;
    socket.destroy();
  };
  const handshake = setTimeout(() => fail('the broker does not answer'), CONNECT_TIMEOUT_MS);
  const heartbeat = setInterval(() => {
    if (!isOpen) return;
    if (wasHeard) socket.write(packetOf(Packet.Ping, []));
    else fail('the broker has stopped answering');
    wasHeard = false;
  }, config.keepAliveSeconds * 1000);

  const handle = ([type, length, high, low]: Buffer): void => {
    if (type === Packet.ConnectAck && length === 2 && !isOpen) {
      if (low) return fail('the broker refuses us: ' + (REFUSALS[low] ?? `code ${low}`), true);
      isOpen = true;
      clearTimeout(handshake);
      onOpen();
    } else if (type === Packet.PublishAck && length === 2) {
      const onArrival = arrivals.get(high * 256 + low);
      arrivals.delete(high * 256 + low);
      onArrival?.();
    } else if (type !== Packet.PingAnswer || length !== 0) {
      fail('the peer does not speak MQTT');
    }
  };
  socket.on('data', (bytes: Buffer) => {
    wasHeard = true;
    input = Buffer.concat([input, bytes]);
    // No packet for a publisher has more than two bytes after its header.
    while (!socket.destroyed && input.length >= 2 && (input[1] > 2 || input.length >= 2 + input[1])) {
      const packet = input;
      input = input.subarray(2 + input[1]);
      handle(packet);
    }
  });
  socket.on('error', ({ message, code }: NodeJS.ErrnoException) => {
    // A broker that closes with our bytes unread resets the connection.
    if (code !== 'ECONNRESET' && code !== 'EPIPE') fail(message.trim() || String(code));
  });
  socket.on('close', () => {
    clearTimeout(handshake);
    clearInterval(heartbeat);
    onEnd(cause, wasClosedByBroker);
  });
  socket.write(connectPacket(config, will));

  return {
    publish: (topic, payload, isRetained, onArrival) => {
      do lastId = (lastId % 0xffff) + 1;
      while (arrivals.has(lastId));
      arrivals.set(lastId, onArrival);
      // All the messages of one turn of the event loop leave together.
      if (!socket.writableCorked) {
        socket.cork();
        process.nextTick(() => socket.uncork());
      }
      const first = Packet.PublishAtLeastOnce + Number(isRetained);
      socket.write(packetOf(first, [...textOf(topic), wordOf(lastId)], Buffer.byteLength(payload)));
      socket.write(payload);
    },
    unacknowledged: () => arrivals.size,
    close: (hasFarewell) => {
      if (hasFarewell) socket.end(packetOf(Packet.Disconnect, []), () => socket.destroy());
      else socket.destroy();
    },
  };
}
