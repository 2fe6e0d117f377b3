// The configuration node: one link to a device, which the other nodes share.
import * as plc from 'plcloop/async';
import { nodeCrypto } from 'plcloop/transports/crypto';
import { DRIVERS } from '../registry/built-in.js';
import { choose } from '../registry/choose.js';
import { loadOutside } from '../registry/outside.js';
import type { Node, Settings } from './host.js';
import { errorOf, type Outcome, outcomeOf } from './outcome.js';

const STATUS_INTERVAL_MS = 200;
/** How long a device may take over the farewell. */
const LEAVE_MS = 3000;
/** Node-RED's credentials, and the options that they become. */
const CREDENTIALS = { username: 'username', password: 'password', keyPassword: 'key-password' };
const PASSWORD_IN_URL = /[?&][\w.-]*password=|:\/\/[^/?]*:[^/?]*@/i;

export interface Device {
  /** The connection, or why there can be none. The link opens when the first node asks. It never rejects. */
  open(): Promise<plc.Connection | Outcome>;
  /** Tells `listener` how the link stands, now and at each change, until the function that it returns is called. */
  watch(listener: (outcome: Outcome) => void): () => void;
}

export const devices = new WeakMap<Node, Device>();

export function isConnection(opened: plc.Connection | Outcome): opened is plc.Connection {
  return 'opaque' in opened;
}

function withOption(url: string, name: string, value: string): string {
  return `${url}${url.includes('?') ? '&' : '?'}${name}=${encodeURIComponent(value)}`;
}

/** Gives a sentence if the settings cannot work. */
async function createConnection(
  system: plc.System,
  node: Node,
  settings: Settings,
  folder: string,
): Promise<plc.Connection | string> {
  let url = String(settings.url ?? '').trim();
  if (PASSWORD_IN_URL.test(url)) return 'put the password into its own field: the URL is saved in clear text';
  const module = String(settings.driver ?? '').trim();
  const outside = await loadOutside(module ? [module] : [], folder);
  if (typeof outside === 'string') return outside;
  const chosen = await choose(url, DRIVERS, outside.drivers, outside.transports);
  if (typeof chosen === 'string') return chosen;
  plc.systemAddDriver(system, chosen.driver);
  plc.systemAddTransport(system, chosen.transport);
  plc.systemAddCrypto(system, nodeCrypto);
  for (const [name, option] of Object.entries(CREDENTIALS)) {
    const value = node.credentials?.[name];
    if (value) url = withOption(url, option, value);
  }
  // A device may be away when the flow starts. This is refused if the URL has the option, or the driver has no link.
  const patient = plc.connectionCreate(system, withOption(url, 'reconnect', 'always'));
  if (plc.connectionStatus(patient) === plc.Code.NOT_STARTED) return patient;
  plc.connectionDestroy(patient);
  const plain = plc.connectionCreate(system, url);
  return plc.connectionStatus(plain) === plc.Code.NOT_STARTED ? plain : plc.connectionMessage(plain);
}

/** `folder` is where a driver's module is looked for. */
export function setUpConnection(node: Node, settings: Settings, folder: string): void {
  const system = plc.systemCreate({ log: (line) => node.error(new Error(line)) });
  const listeners = new Set<(outcome: Outcome) => void>();
  let state = outcomeOf(plc.Code.UNFINISHED, 'connecting');
  let opening: Promise<plc.Connection | Outcome> | undefined;
  let timer: NodeJS.Timeout | undefined;
  let isClosed = false;

  const show = (outcome: Outcome): Outcome => {
    if (outcome.code !== state.code || outcome.cause !== state.cause) for (const tell of listeners) tell(outcome);
    return (state = outcome);
  };
  const open = async (): Promise<plc.Connection | Outcome> => {
    const connection = await createConnection(system, node, settings, folder).catch(String);
    if (isClosed) return outcomeOf(plc.Code.CANCELLED, 'the flow is stopping');
    if (typeof connection === 'string') {
      node.error(errorOf(show(outcomeOf(plc.Code.INVALID_CONNECTION_STRING, connection))));
      return state;
    }
    const look = (): void => void show(outcomeOf(plc.connectionStatus(connection), plc.connectionMessage(connection)));
    void plc.connectionConnect(connection).then(look);
    timer = setInterval(look, STATUS_INTERVAL_MS).unref();
    return connection;
  };
  const close = async (): Promise<void> => {
    isClosed = true;
    listeners.clear();
    const opened = await opening;
    clearInterval(timer);
    const patience = new Promise((resolve) => setTimeout(resolve, LEAVE_MS).unref());
    await Promise.race([plc.systemShutdown(system), patience]);
    if (opened && isConnection(opened)) plc.connectionDestroy(opened);
  };

  devices.set(node, {
    open: () => (opening ??= open()),
    watch(listener) {
      listeners.add(listener);
      listener(state);
      return () => void listeners.delete(listener);
    },
  });
  node.on('close', (done) => void close().then(done));
}
