// The subscribe node: a message for each value, and an error for each failure.
import * as plc from 'plcloop/async';
import { isConnection } from './connection.js';
import type { Message, Node, Settings } from './host.js';
import type { Member } from './member.js';
import { errorOf, type Outcome, outcomeOf, sampleOutcomeOf, SUCCESS } from './outcome.js';
import { tagsOfSettings } from './tags.js';

/** The rest stay in the subscription's bounded queue until Node-RED, whose own has no bound, has passed these on. */
const EVENTS_A_TURN = 64;

function numberOf(setting: unknown): number | undefined {
  return setting === undefined || setting === '' ? undefined : Number(setting);
}

export function setUpSubscribe(node: Node, settings: Settings, member: Member): void {
  const selection = tagsOfSettings(settings.tags) ?? 'the node has no tags';
  const addresses = new Map(typeof selection === 'string' ? [] : selection.tags.map((tag) => [tag.name, tag.address]));
  const failing = new Map<string, Outcome>();
  let subscription: plc.Subscription | undefined;
  let turn: NodeJS.Immediate | undefined;
  let dropped = 0;
  let isClosed = false;

  const fail = (outcome: Outcome, message: Message = { plcloop: outcome }): void => {
    member.show(outcome);
    node.error(errorOf(outcome), message);
  };
  const pass = ({ name, address, sender, code, message, value, quality, time }: plc.SubscriptionEvent): void => {
    const outcome = sampleOutcomeOf(address ?? (addresses.get(name) as string), code, message, quality, time);
    const about = { topic: name, plcloop: sender ? { ...outcome, sender } : outcome };
    if (outcome.code !== 'OK') {
      failing.set(name, outcome);
      return node.error(errorOf(outcome), about);
    }
    failing.delete(name);
    node.send({ ...about, payload: value });
  };
  const drain = (from: plc.Subscription): void => {
    turn = undefined;
    let count = 0;
    for (let event; count < EVENTS_A_TURN && (event = plc.subscriptionNext(from)); count++) pass(event);
    if (count === EVENTS_A_TURN) turn = setImmediate(drain, from);
    const [first = SUCCESS] = failing.values();
    member.show(first);
    const lost = (plc.subscriptionInfo(from)?.dropped ?? dropped) - dropped;
    dropped += lost;
    if (lost) fail(outcomeOf(plc.Code.LIMIT_EXCEEDED, `${lost} events were lost, as the flow took them too slowly`));
  };
  const start = (opened: plc.Connection | Outcome): void => {
    if (isClosed) return;
    if (!isConnection(opened)) return fail(opened);
    if (typeof selection === 'string') return fail(outcomeOf(plc.Code.INVALID_ARGUMENT, selection));
    const mode = (settings.mode || undefined) as plc.SubscriptionOptions['mode'];
    const created = (subscription = plc.subscriptionCreate(opened, { intervalMs: numberOf(settings.interval), mode }));
    for (const [name, address] of addresses) {
      const code = plc.subscriptionAddTag(created, name, address, numberOf(settings.deadband));
      if (code === plc.Code.INVALID_ARGUMENT) return fail(outcomeOf(code, plc.subscriptionMessage(created)));
    }
    const code = plc.subscriptionStart(created, () => void (isClosed || (turn ??= setImmediate(drain, created))));
    if (code) fail(outcomeOf(code, plc.subscriptionMessage(created)));
  };

  void member.opened.then(start);
  node.on('close', (done) => {
    isClosed = true;
    member.leave();
    clearImmediate(turn);
    if (subscription) plc.subscriptionDestroy(subscription);
    done();
  });
}
