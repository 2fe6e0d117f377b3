// Puts a user's script on the network in memory, in the place of a server.
import type { Acceptor, Channel, Listener, Medium, Options, Transport } from 'plcloop/spi';
import { expect } from './expect.js';
import type { DeviceMemory, ScriptedDevice } from './subject.js';

export interface Switch {
  start(): void;
  stop(): void;
}

const PLACE = { host: 'device', port: 1 };

/** Gives the transport on which every connection reaches the device, whatever its port. */
export function createScriptedDevice(
  network: Transport,
  script: ScriptedDevice,
  memory: DeviceMemory,
): Switch & { transport: Transport } {
  // The network in memory reads no option.
  const medium = network.configure({} as Options);
  const channels = new Set<Channel>();
  let listener: Listener | undefined;
  expect(medium.isDatagram || script.measure, 'a scripted device on a stream needs measure(bytes)');

  const accept: Acceptor['accept'] = (_endpoint, attach) => {
    let input = new Uint8Array(0);
    const received = (bytes: Uint8Array): boolean => {
      input = Uint8Array.from([...input, ...bytes]);
      while (input.length) {
        const size = medium.isDatagram ? input.length : (script.measure?.(input) ?? 0);
        if (!(size > 0 && size <= input.length)) break;
        const reply = script.answer(input.slice(0, size), memory);
        input = input.subarray(size);
        if (reply) channel.send(Uint8Array.from(reply), reply.length);
      }
      return true;
    };
    const channel = attach({
      opened: () => undefined,
      drained: () => undefined,
      closed: () => void (channels.delete(channel) && channel.close()),
      received,
    });
    channels.add(channel);
  };
  const open: Medium['open'] = (_endpoint, sink) => medium.open(PLACE, sink);
  return {
    transport: { name: network.name, configure: () => ({ isDatagram: medium.isDatagram, open }) },
    start() {
      listener ??= medium.listen?.(PLACE, { accept, listening: () => undefined, closed: () => undefined });
    },
    stop() {
      listener?.close();
      listener = undefined;
      for (const channel of channels) channel.close();
      channels.clear();
    },
  };
}
