// Stands between a client and its device, and lets a conduct decide what becomes of each frame.
import * as sim from 'plcloop/simulation';
import { type Channel, Code, type Endpoint, type Medium, type Sink, type Transport } from 'plcloop/spi';
import { createInlet } from './inlet.js';

export interface FrontLink {
  readonly dialedAtMs: number;
  openedAtMs: number;
  isOpen: boolean;
  /** How many came before the present one. */
  requests: number;
  replies: number;
  toDevice(this: void, frame: Uint8Array): void;
  toClient(this: void, frame: Uint8Array): void;
  close(): void;
}

export interface Conduct {
  /** The size of the first frame. Without it, all that one `send` carries is a frame. */
  measure?(bytes: Uint8Array): number;
  onOpen?(link: FrontLink): void;
  /** Without these, a frame is passed on. */
  onRequest?(this: void, frame: Uint8Array, link: FrontLink): void;
  onReply?(this: void, frame: Uint8Array, link: FrontLink): void;
}

interface Origin {
  readonly number: number;
  readonly sentAtMs: number;
}

export interface Front {
  readonly links: FrontLink[];
  /** Each frame of the client's has a number. This is the next. */
  sent: number;
  /** The latest frame that has reached the device. */
  arrived: Origin | undefined;
  wrap(transport: Transport): Transport;
}

/** Frames reach the server one by one, so that it is known which of them carried a write. */
const SPACING_MS = 0.01;
const LATENCY_MS = 1;

export function createDeviceFront(conductOf: () => Conduct, simulationOf: () => sim.Simulation): Front {
  const front: Front = {
    links: [],
    sent: 0,
    arrived: undefined,
    wrap: (transport) => ({
      name: transport.name,
      configure(options) {
        const medium = transport.configure(options);
        return { ...medium, open: (endpoint, sink) => open(medium, endpoint, sink) };
      },
    }),
  };
  const nowMs = (): number => simulationOf().now();
  const after = (delayMs: number, action: () => void): Code => sim.simulationAfter(simulationOf(), delayMs, action);
  let freeAtMs = 0;

  function framesOf(bytes: Uint8Array): Uint8Array[] {
    const frames: Uint8Array[] = [];
    for (let size = 0; bytes.length; bytes = bytes.subarray(size))
      frames.push(bytes.slice(0, (size = conductOf().measure?.(bytes) ?? bytes.length)));
    return frames;
  }

  function open(medium: Medium, endpoint: Endpoint, sink: Sink): Channel {
    const inlet = createInlet(sink, !!medium.isDatagram);
    const conduct = conductOf();
    let latest: Origin | undefined;
    const link: FrontLink = {
      dialedAtMs: nowMs(),
      openedAtMs: Infinity,
      isOpen: true,
      requests: 0,
      replies: 0,
      toDevice(frame) {
        const origin = latest;
        freeAtMs = Math.max(freeAtMs + SPACING_MS, nowMs());
        after(freeAtMs - nowMs(), () => {
          if (isReleased) return;
          after(LATENCY_MS, () => (front.arrived = origin));
          inner.send(Uint8Array.from(frame), frame.length);
        });
      },
      toClient: (frame) => link.isOpen && inlet.put(Uint8Array.from(frame)),
      close() {
        release();
        inlet.end(Code.CONNECTION_LOST, 'the peer closed the connection', true);
      },
    };
    let isReleased = false;
    const release = (): void => {
      if (!link.isOpen) return;
      link.isOpen = false;
      after(Math.max(0, freeAtMs - nowMs()), () => {
        isReleased = true;
        inner.close();
      });
    };
    front.links.push(link);
    const inner = medium.open(endpoint, {
      opened() {
        link.openedAtMs = nowMs();
        sink.opened();
        conduct.onOpen?.(link);
      },
      drained: () => undefined,
      closed: inlet.end,
      received(bytes) {
        for (const frame of framesOf(bytes)) {
          if (link.isOpen) (conduct.onReply ?? link.toClient)(frame, link);
          link.replies++;
        }
        return true;
      },
    });
    return {
      send(bytes, length) {
        for (const frame of framesOf(bytes.subarray(0, length))) {
          latest = { number: front.sent++, sentAtMs: nowMs() };
          if (link.isOpen) (conduct.onRequest ?? link.toDevice)(frame, link);
          link.requests++;
        }
        return true;
      },
      resume: inlet.resume,
      close: release,
    };
  }
  return front;
}
