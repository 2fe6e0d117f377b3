// What a server keeps: its options, its nodes, and its sessions.
import {
  choiceOption,
  describe,
  flagOption,
  integerOption,
  type KeyStore,
  type Options,
  type Peer,
  type Routine,
  type Server,
  type Stream,
} from '../../../spi/index.js';
import { type Channel, type Envelope, MIN_CHUNK_BYTES } from '../channel.js';
import { readExpiredThumbprint } from '../trust.js';
import { type Catalog, createCatalog } from '../wire/data-types.js';
import { isSameName, Mode, POLICIES, type Policy } from '../wire/policies.js';
import { PRODUCT_URI } from '../wire/standard.js';
import type { KnownReads } from './known-reads.js';
import type { Node, Nodes, Reference } from './nodes.js';
import type { ReadResponse } from './read.js';
import type { Refusals } from './refusals.js';
import { type EndpointRule, readEndpointRules } from './rights.js';
import { createNodes, type Facts } from './standard-nodes.js';
import type { Subscription, WaitingPublish } from './subscriptions.js';
import { readUsers, Right, RIGHTS, type User } from './users.js';

export const MAX_URL_LENGTH = 4096;

export interface ServerState extends Facts {
  readonly server: Server;
  readonly catalog: Catalog;
  readonly nodes: Nodes;
  readonly offersNone: boolean;
  policies: readonly Policy[];
  readonly modes: Mode[];
  readonly users: User[];
  readonly anonymousRight: Right;
  /** Those that still refer to nodes that were removed. */
  readonly staleFolders: Set<Node>;
  /** The monitored items of removed nodes, by the node's id. */
  readonly orphans: Map<string, NonNullable<Node['monitors']>>;
  readonly endpointRules: EndpointRule[];
  readonly applicationName: string;
  /** As the options give it. The one in use is that of namespace 1. */
  readonly applicationUri: string | undefined;
  readonly allowsClearPassword: boolean;
  readonly expiredThumbprint: string | undefined;
  readonly refusals: Refusals;
  readonly maxMessageBytes: number;
  readonly pkiFolder: string | undefined;
  /** Whether it has a use for a certificate; then the opening of its store, and the result. */
  readonly needsStore: boolean;
  opening: Promise<void> | undefined;
  store: KeyStore | undefined;
  /** By authentication token. */
  readonly sessions: Map<string, Session>;
  readonly knownReads: KnownReads;
  monitorCount: number;
  lastId: number;
}

/** One connection. */
export interface ClientState {
  readonly state: ServerState;
  readonly peer: Peer;
  channel: Channel | undefined;
  routines: Routine[];
  /** Takes the next chunk, if one has come. The message that it completes is left in `message`. */
  readonly takeChunk: (stream: Stream) => number;
  message: Envelope | undefined;
  lastRead: ReadResponse | undefined;
  url: string;
  failedLogins: number;
  readonly openByMs: number;
}

/** The rest of a browse. */
export interface Continuation {
  readonly references: readonly Reference[];
  readonly isWanted: (reference: Reference) => boolean;
  readonly maxCount: number;
  index: number;
}

export interface Session {
  readonly token: string;
  /** `undefined` while its channel is gone. */
  client: ClientState | undefined;
  /** Of the channel that created it. Another must have the same to take it over. */
  readonly mode: Mode;
  readonly policy: Policy | undefined;
  readonly certificate: Uint8Array;
  readonly timeoutMs: number;
  readonly maxResponseBytes: number;
  activeAtMs: number;
  nonce: Uint8Array;
  /** `undefined` until it has been activated. */
  user: User | undefined;
  readonly continuations: Map<string, Continuation>;
  readonly subscriptions: Map<number, Subscription>;
  publishes: WaitingPublish[];
}

/** Without the option: every current policy if there are ciphers, and None on loopback. */
function readPolicies(server: Server, options: Options): { offersNone: boolean; policies: Policy[] } {
  const names = options.text('security-policy')?.split(',');
  const isNamed = (name: string): boolean => !!names?.some((other) => isSameName(other, name));
  const known = ['None', ...POLICIES.map((policy) => policy.name)];
  const stranger = names?.find((name) => !known.some((other) => isSameName(name, other)));
  if (stranger !== undefined)
    options.refuse(`security-policy must be some of ${known.join(', ')}, not ${describe(stranger)}`);
  const offersNone = names ? isNamed('None') : /^(127(\.\d+){3}|::1|localhost)$/i.test(server.endpoint.host);
  const policies = POLICIES.filter((policy) =>
    names ? isNamed(policy.name) : !policy.isDeprecated && !!server.loop.crypto,
  );
  if (!server.loop.crypto && (policies.length || !offersNone))
    options.refuse('security needs systemAddCrypto(system, nodeCrypto); to do without, set security-policy=None');
  return { offersNone, policies };
}

export function createState(server: Server, options: Options): ServerState {
  const users = readUsers(options);
  const { offersNone, policies } = readPolicies(server, options);
  const allowsClearPassword = flagOption(options, 'allow-clear-password', false);
  const modeName = options.text('message-security');
  const modes = [Mode.SignAndEncrypt, Mode.Sign].filter(
    (mode) => modeName === undefined || isSameName(modeName, mode === Mode.Sign ? 'Sign' : 'SignAndEncrypt'),
  );
  if (!modes.length) options.refuse(`message-security must be Sign or SignAndEncrypt, not ${describe(modeName)}`);
  if (users.length && !server.loop.crypto && !allowsClearPassword)
    options.refuse('passwords need systemAddCrypto(system, nodeCrypto), or allow-clear-password=true');
  if (users.some((user) => user.hasCertificate) && !server.loop.crypto)
    options.refuse('certificate-users needs systemAddCrypto(system, nodeCrypto)');
  const applicationUri = options.text('application-uri');
  if (applicationUri !== undefined && !/^[a-z][a-z\d+.-]*:[!#-+\--~]{1,255}$/i.test(applicationUri))
    options.refuse('application-uri must be a URI such as urn:plant:gateway, not ' + describe(applicationUri));
  const catalog = createCatalog();
  const facts: Facts = {
    namespaces: ['http://opcfoundation.org/UA/', applicationUri ?? PRODUCT_URI + ':server'],
    maxNodes: integerOption(options, 'max-nodes-per-request', 10000, 1, 100000),
    maxSessions: integerOption(options, 'max-sessions', 100, 1, 10000),
    maxMonitors: integerOption(options, 'max-monitored-items', 100000, 1, 10000000),
    maxContinuations: 16,
  };
  return {
    ...facts,
    server,
    catalog,
    nodes: createNodes(catalog, facts, server.loop),
    offersNone,
    policies,
    modes,
    users,
    staleFolders: new Set(),
    orphans: new Map(),
    anonymousRight: choiceOption(options, 'anonymous', users.length ? Right.None : Right.Write, RIGHTS),
    endpointRules: readEndpointRules(options, users),
    applicationName: options.text('application-name') || 'plcloop',
    applicationUri,
    allowsClearPassword,
    expiredThumbprint: readExpiredThumbprint(options),
    refusals: { logged: new Set(), untilMs: 0 },
    maxMessageBytes: integerOption(options, 'max-message-size', 4194304, MIN_CHUNK_BYTES, 2 ** 28),
    pkiFolder: options.text('pki'),
    needsStore: !!server.loop.crypto && (policies.length > 0 || users.length > 0),
    opening: undefined,
    store: undefined,
    sessions: new Map(),
    knownReads: { byHash: new Map(), totalBytes: 0 },
    monitorCount: 0,
    lastId: server.loop.wallClockMs() % 0x10000000,
  };
}

/** The URL to advertise. A response repeats it many times, so a long one is not taken. */
export function urlFor(client: ClientState, requested: string): string {
  return requested && requested.length <= MAX_URL_LENGTH ? requested : client.url;
}

/** For channels, tokens, sessions, subscriptions and items. */
export function nextId(state: ServerState): number {
  return (state.lastId = (state.lastId % 0xffffffff) + 1);
}

/** Without ciphers there is no security that a guess could break. */
export function randomBytes(state: ServerState, length: number): Uint8Array {
  return state.server.loop.crypto?.randomBytes(length) ?? new Uint8Array(length).map(() => Math.random() * 256);
}

/** If that fails, the server says so once and offers what it can without a certificate. */
export function openStore(state: ServerState): Promise<void> {
  const loop = state.server.loop;
  const onOpen = (store: KeyStore | undefined): void => {
    state.store = store;
    state.namespaces[1] = store?.certificate.uri || state.namespaces[1];
    if (state.applicationUri && state.applicationUri !== state.namespaces[1])
      loop.log(
        `plcloop: the OPC UA server keeps the URI of its certificate, ${state.namespaces[1]}, since clients compare the two; ` +
          `remove ${store?.certificatePath} to have one made for application-uri`,
      );
  };
  const onError = (error: unknown): void => {
    state.policies = [];
    loop.log('plcloop: the OPC UA server has no certificate, and offers no security: ' + (error as Error).message);
  };
  return (state.opening ??= Promise.resolve()
    .then(() => loop.crypto?.openKeyStore(state.pkiFolder, state.applicationUri))
    .then(onOpen, onError)
    .catch(() => undefined));
}
