// A host that calls the loop only on its ticks, and that may stand still.
import * as plc from 'plcloop';
import * as sim from 'plcloop/simulation';
import type { Channel, Endpoint, Medium, Sink, Transport } from 'plcloop/spi';

export interface Host {
  readonly system: plc.System;
  standStill(durationMs: number): void;
  wrap(transport: Transport): Transport;
}

export function createHost(simulation: sim.Simulation, tickMs: number, systemOptions: plc.SystemOptions): Host {
  const after = (delayMs: number, action: () => void): plc.Code => sim.simulationAfter(simulation, delayMs, action);
  let tickAtMs = Infinity;
  let backAtMs = 0;
  // Ticks on which nothing is due are left out, as they would do nothing.
  const plan = (dueInMs: number): void => {
    const nowMs = simulation.now();
    const atMs = Math.max(
      backAtMs,
      Math.max(Math.ceil((nowMs + dueInMs) / tickMs), Math.floor(nowMs / tickMs) + 1) * tickMs,
    );
    if (atMs >= tickAtMs) return;
    tickAtMs = atMs;
    after(atMs - nowMs, () => atMs === tickAtMs && tick());
  };
  const tick = (): void => {
    tickAtMs = Infinity;
    if (simulation.now() >= backAtMs) plc.systemLoop(system, 2);
    plan(plc.systemNextDue(system));
  };
  const system = plc.systemCreate({ ...systemOptions, wake: () => plan(0) });

  /** A host that was blocked runs its timers first, and takes the input that has waited after them. */
  const defer = (action: () => void): unknown =>
    simulation.now() > backAtMs ? action() : after(backAtMs + 1 - simulation.now(), action);
  const open = (medium: Medium, endpoint: Endpoint, sink: Sink): Channel => {
    let waiting = 0;
    const inTurn = (action: () => void): void => {
      const pass = (): void => (waiting--, action());
      if (waiting++ && simulation.now() > backAtMs) after(0, pass);
      else defer(pass);
    };
    const channel: Channel = medium.open(endpoint, {
      opened: () => inTurn(sink.opened),
      drained: () => inTurn(sink.drained),
      closed: (...ending) => inTurn(() => sink.closed(...ending)),
      received(bytes) {
        const copy = bytes.slice();
        inTurn(() => sink.received(copy) && channel.resume?.());
        return !medium.isDatagram;
      },
    });
    return channel;
  };
  return {
    system,
    standStill: (durationMs) => (backAtMs = simulation.now() + durationMs),
    wrap: (transport) => ({
      name: transport.name,
      configure(options) {
        const medium = transport.configure(options);
        return { ...medium, open: (endpoint, sink) => open(medium, endpoint, sink) };
      },
    }),
  };
}
