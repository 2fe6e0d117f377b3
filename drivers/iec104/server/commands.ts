// A master's commands from their execute to their confirmation, which waits for the application's outcome.
import { Code, type Command, type Value } from '../../../spi/index.js';
import { Cause, type Element, Role } from '../wire/types.js';
import type { Master } from './master.js';
import { mirror, queueInOrder } from './outbox.js';
import type { Point } from './state.js';

interface Request extends Element {
  readonly asdu: Uint8Array;
}

export interface Execution {
  readonly point: Point;
  readonly request: Request;
  readonly command: Command;
}

/** A negative confirmation says that nothing was done. So an unknown outcome gets none, only a negative termination. */
function answer(master: Master, { point, request, command }: Execution): void {
  const reply = (cause: number): Uint8Array => mirror(master, request.asdu, cause, point.commonAddress);
  if (command.code === Code.OUTCOME_UNKNOWN) return queueInOrder(master, reply(Cause.Termination | Cause.Negative));
  master.confirmations.push(reply(Cause.Confirmation | (command.code ? Cause.Negative : 0)));
  if (!command.code && point.type.role === Role.Command) queueInOrder(master, reply(Cause.Termination));
}

/** Answers those that have ended. One for another object need not wait for a slow one before it. */
export function confirmCommands(master: Master): void {
  const awaited = new Set<Point>();
  master.executions = master.executions.filter((execution) => {
    const isWaiting = execution.command.code === Code.UNFINISHED || awaited.has(execution.point);
    if (isWaiting) awaited.add(execution.point);
    else if (master.apci?.isStarted) answer(master, execution);
    return isWaiting;
  });
}

/** Whether the master has sent this very command before, and has no answer yet. The one answer will do. */
export function isRepeat(master: Master, point: Point, { bits, flags }: Element): boolean {
  return master.executions.some(
    (other) => other.point === point && other.request.bits === bits && other.request.flags === flags,
  );
}

export function handOver(master: Master, point: Point, request: Request, value: Value): void {
  const { state, peer } = master;
  peer.activeAtMs = state.server.loop.nowMs;
  state.changeCause = Cause.RemoteCommand;
  const command = peer.write([point.binding], [value], () => undefined);
  state.changeCause = Cause.Spontaneous;
  master.executions.push({ point, request, command });
  confirmCommands(master);
}
