// What the read, write and subscribe nodes have in common: their connection, and a status that follows it.
import * as plc from 'plcloop/async';
import type { Device } from './connection.js';
import type { Node } from './host.js';
import { type Outcome, outcomeOf, statusOf, SUCCESS } from './outcome.js';

export interface Member {
  readonly opened: Promise<plc.Connection | Outcome>;
  /** Sets the node's own latest outcome. The status shows it while the link is up. */
  show(outcome: Outcome): void;
  leave(): void;
}

export function join(node: Node, device: Device | undefined): Member {
  const absence = outcomeOf(plc.Code.INVALID_ARGUMENT, 'the node has no connection, or it is disabled');
  let link = absence;
  let own = SUCCESS;
  let shown: Outcome | undefined;
  let hasLeft = false;
  const refresh = (): void => {
    const outcome = link.code === 'OK' ? own : link;
    if (hasLeft || (outcome.code === shown?.code && outcome.cause === shown.cause)) return;
    node.status(statusOf((shown = outcome)));
  };
  let unwatch: (() => void) | undefined;
  // Node-RED starts nodes one by one, and a Status or Catch node may come after this one.
  const opened = new Promise((resolve) => setImmediate(resolve)).then(() => {
    if (hasLeft) return outcomeOf(plc.Code.CANCELLED, 'the flow is stopping');
    unwatch = device?.watch((outcome) => {
      link = outcome;
      refresh();
    });
    refresh();
    return device?.open() ?? absence;
  });
  return {
    opened,
    show(outcome) {
      own = outcome;
      refresh();
    },
    leave() {
      hasLeft = true;
      unwatch?.();
    },
  };
}
