// The read and write nodes. Each message makes one request, which is never kept for later or tried again.
import * as plc from 'plcloop/async';
import { isConnection } from './connection.js';
import type { Message, Node, Settings } from './host.js';
import type { Member } from './member.js';
import { errorOf, type Outcome, outcomeOf, sampleOutcomeOf, SUCCESS, type TagOutcome } from './outcome.js';
import { isRecord, type Selection, tagsOfMessage, tagsOfSettings } from './tags.js';

/** Messages that may wait in one node. */
const MAX_PENDING = 100;

interface Result extends Outcome {
  readonly tags?: Record<string, TagOutcome>;
  /** What goes on to the output with the message. Nothing is sent without it. */
  readonly output?: Message;
}

/** While its request runs, it keeps a function in `cancels` that ends it. */
type Perform = (
  connection: plc.Connection,
  selection: Selection,
  payload: unknown,
  cancels: Set<() => void>,
) => Promise<Result>;

async function cancellable(cancels: Set<() => void>, cancel: () => void, running: Promise<plc.Code>): Promise<void> {
  cancels.add(cancel);
  await running;
  cancels.delete(cancel);
}

export const performRead: Perform = async (connection, { tags, isSingle }, _payload, cancels) => {
  const read = plc.readCreate(connection);
  for (const { name, address } of tags) plc.readAddTag(read, name, address);
  await cancellable(cancels, () => plc.readCancel(read), plc.readExecute(read));
  const outcomes = tags.map(({ name, address }): [string, TagOutcome] => [
    name,
    sampleOutcomeOf(
      address,
      plc.readTagCode(read, name),
      plc.readTagMessage(read, name),
      plc.readQuality(read, name),
      plc.readTime(read, name),
    ),
  ]);
  const values = outcomes.filter(([, { code }]) => code === 'OK').map(([name]) => [name, plc.readValue(read, name)]);
  plc.readDestroy(read);
  const { code, cause } = outcomes.find(([, outcome]) => outcome.code !== 'OK')?.[1] ?? SUCCESS;
  const output = values.length ? { payload: isSingle ? values[0][1] : Object.fromEntries(values) } : undefined;
  return { code, cause, tags: Object.fromEntries(outcomes), output };
};

export const performWrite: Perform = async (connection, { tags, isSingle }, payload, cancels) => {
  const values = isSingle ? { [tags[0].name]: payload } : payload;
  if (!isRecord(values) || Object.keys(values).length === 0)
    return outcomeOf(plc.Code.INVALID_VALUE, 'msg.payload must be an object with values by the names of the tags');
  const names = new Set(tags.map(({ name }) => name));
  const stranger = Object.keys(values).find((name) => !names.has(name));
  if (stranger !== undefined)
    return outcomeOf(plc.Code.NOT_FOUND, `no tag is named ${JSON.stringify(stranger)}, so nothing was written`);
  const given = new Set(Object.keys(values));
  const written = tags.filter(({ name }) => given.has(name));
  const write = plc.writeCreate(connection);
  for (const { name, address } of written) plc.writeAddTag(write, name, address, values[name] as plc.WritableValue);
  await cancellable(cancels, () => plc.writeCancel(write), plc.writeExecute(write));
  const outcomes = written.map(({ name, address }): [string, TagOutcome] => [
    name,
    { ...outcomeOf(plc.writeTagCode(write, name), plc.writeTagMessage(write, name)), address },
  ]);
  const outcome = outcomeOf(plc.writeStatus(write), plc.writeMessage(write));
  plc.writeDestroy(write);
  return { ...outcome, tags: Object.fromEntries(outcomes), output: outcome.code === 'OK' ? {} : undefined };
};

export function setUpRequests(node: Node, settings: Settings, member: Member, perform: Perform): void {
  const configured = tagsOfSettings(settings.tags);
  const cancels = new Set<() => void>();
  const pending = new Set<Promise<void>>();
  let isClosed = false;

  const resultOf = async ({ address, payload }: Message): Promise<Result> => {
    const selection = configured ?? tagsOfMessage(address);
    if (typeof selection === 'string') return outcomeOf(plc.Code.INVALID_ARGUMENT, selection);
    const opened = await member.opened;
    if (isClosed) return outcomeOf(plc.Code.CANCELLED, 'the flow is stopping');
    return isConnection(opened) ? perform(opened, selection, payload, cancels) : opened;
  };

  node.on('input', (message, send, done) => {
    const finish = ({ output, ...result }: Result): void => {
      member.show(result);
      // A Catch node that is stopping too would take the error, and pass it to nobody.
      if (isClosed && perform === performWrite && result.code !== 'OK') node.warn(errorOf(result).message);
      message.plcloop = result;
      if (output) send({ ...message, ...output });
      done(result.code === 'OK' ? undefined : errorOf(result));
    };
    if (pending.size >= MAX_PENDING)
      return finish(outcomeOf(plc.Code.LIMIT_EXCEEDED, `${MAX_PENDING} messages are already waiting for the device`));
    const work: Promise<void> = resultOf(message)
      .then(finish)
      .catch(done)
      .finally(() => pending.delete(work));
    pending.add(work);
  });
  node.on('close', (done) => {
    isClosed = true;
    member.leave();
    for (const cancel of cancels) cancel();
    void Promise.all(pending).then(() => done());
  });
}
