// One client of a server: its hello, its secure channel, and then its requests, one at a time.
import {
  Code,
  flush,
  type Framing,
  type Peer,
  type Routine,
  serveFrames,
  stepAll,
  type Stream,
  timeUntil,
  Uptake,
} from '../../../spi/index.js';
import {
  acceptLimits,
  type Channel,
  createChannel,
  type Envelope,
  measureChunk,
  ownLimits,
  sendAll,
  sendPlain,
  takeChunk,
} from '../channel.js';
import { outside } from '../routine.js';
import { NO_BYTES, Reader } from '../wire/binary.js';
import { encodingIdOf, readStructure } from '../wire/codec.js';
import { readNodeId } from '../wire/node-id.js';
import { deriveKeys, isNonceFor, Mode, NONE_URI, policyAt, requireCrypto } from '../wire/policies.js';
import { asFailure, Failure } from '../wire/status.js';
import { checkPeer } from './refusals.js';
import { type RequestOrigin, respond } from './request.js';
import { serve } from './services.js';
import { type ClientState, MAX_URL_LENGTH, nextId, openStore, type ServerState } from './state.js';
import { checkUser } from './users.js';

/** For the hello and the opening of the channel. */
const HANDSHAKE_MS = 10000;
const MIN_LIFETIME_MS = 1000;
const MAX_LIFETIME_MS = 3600000;
const MAX_TOKENS = 3;
/** Until it has activated a session, anybody may be at the other end, and a message may be this large. */
const MAX_STRANGER_BYTES = 65536;

export function createClient(peer: Peer, state: ServerState): ClientState {
  const framing: Framing = { measure: (bytes, start, end) => measureChunk(client.channel, bytes, start, end) };
  const client: ClientState = {
    state,
    peer,
    channel: undefined,
    routines: [],
    takeChunk: serveFrames(state.server, peer, framing, (frame) => {
      const taken = takeChunk(client.channel as Channel, frame);
      if (typeof taken === 'number') return taken;
      client.message = taken;
      return Uptake.ENOUGH;
    }),
    message: undefined,
    lastRead: undefined,
    url: '',
    failedLogins: 0,
    openByMs: state.server.loop.nowMs + HANDSHAKE_MS,
  };
  return client;
}

/** The policy None is always admitted, since discovery needs it. A session on it is another matter. */
function* admit({ state, channel }: ClientState, policyUri: string, certificate: Uint8Array): Routine {
  const [policy, store] = [policyAt(policyUri), state.store];
  if (policyUri === NONE_URI || !channel) return;
  if (!policy || !store || !state.policies.includes(policy)) throw new Failure('SecurityPolicyRejected');
  const shown = certificate.slice();
  const peer = yield* outside(channel.stream.task, () => checkPeer(state, policy, shown, "a client's", false));
  channel.security = { policy, crypto: requireCrypto(state.server.loop), store, peer, shown };
}

/** Trust may have been withdrawn since the channel was opened (OPC 10000-4 section 6.1.7). */
function* checkAgain(client: ClientState, channel: Channel): Routine {
  const [state, security] = [client.state, channel.security];
  if (security)
    yield* outside(channel.stream.task, () => checkPeer(state, security.policy, security.shown, "a client's", false));
  const sessions = [...state.sessions.values()].filter((session) => session.client === client);
  for (const session of sessions) yield* checkUser(state, channel, session.user);
}

/** OpenSecureChannel (OPC 10000-6 section 6.7.4). */
function* issueToken(origin: RequestOrigin, channel: Channel, reader: Reader): Routine {
  const state = origin.client.state;
  const { security, tokens } = channel;
  const { requestType, securityMode, clientNonce, requestedLifetime } = readStructure(
    reader,
    'OpenSecureChannelRequest',
  );
  if (requestType !== +(tokens.length > 0)) throw new Failure('RequestTypeInvalid');
  const isOffered = tokens.length
    ? securityMode === channel.mode
    : security
      ? state.modes.includes(securityMode)
      : securityMode === Mode.None;
  if (!isOffered) throw new Failure('SecurityModeRejected');
  if (tokens.length) yield* checkAgain(origin.client, channel);
  if (security && !isNonceFor(security.policy, clientNonce)) throw new Failure('NonceInvalid');
  const serverNonce = security?.crypto.randomBytes(security.policy.nonceBytes) ?? NO_BYTES;
  const [sending, receiving] = security
    ? yield* outside(channel.stream.task, async () => [
        deriveKeys(security, clientNonce, serverNonce),
        deriveKeys(security, serverNonce, clientNonce),
      ])
    : [];
  const revisedLifetime = Math.min(Math.max(requestedLifetime || MAX_LIFETIME_MS, MIN_LIFETIME_MS), MAX_LIFETIME_MS);
  const tokenId = nextId(state);
  channel.id ||= nextId(state);
  channel.mode = securityMode;
  // A client may end the channel for a message that reaches it after its token's lifetime.
  const [retiresAtMs, expiresAtMs] = [0.9, 1.25].map((share) => state.server.loop.nowMs + revisedLifetime * share);
  if (tokens.push({ id: tokenId, retiresAtMs, expiresAtMs, sending, receiving }) > MAX_TOKENS) tokens.shift();
  const securityToken = { channelId: channel.id, tokenId, createdAt: state.server.loop.wallClockMs(), revisedLifetime };
  yield* respond(origin, undefined, 'OpenSecureChannel', { securityToken, serverNonce }, 'OPN');
}

function onHello(client: ClientState, channel: Channel, hello: Envelope): void {
  if (hello.kind !== 'HEL') throw new Failure('TcpMessageTypeInvalid', 'expected a hello');
  acceptLimits(channel, hello.bytes);
  client.url = new Reader(hello.bytes.subarray(20)).text();
  if (client.url.length > MAX_URL_LENGTH) throw new Failure('TcpEndpointUrlInvalid');
  sendPlain(channel.stream, 'ACK', ownLimits(channel, channel.sendChunkBytes));
  channel.maxReceiveBytes = Math.min(channel.maxReceiveBytes, MAX_STRANGER_BYTES);
}

function* nextMessage(client: ClientState, stream: Stream): Routine<Envelope> {
  for (client.message = undefined; ;) {
    const waitMs = client.takeChunk(stream);
    if (client.message) return client.message;
    yield waitMs;
  }
}

function* converse(client: ClientState, channel: Channel): Routine {
  const state = client.state;
  onHello(client, channel, yield* nextMessage(client, channel.stream));
  if (state.needsStore && !state.store) yield* outside(channel.stream.task, () => openStore(state));
  for (;;) {
    // A client that does not take its responses gets no further ones.
    while (channel.outbox.length) yield channel.stream.isCongested || channel.outbox[0].kind === 'OPN' ? Infinity : 0;
    const { kind, requestId, bytes } = yield* nextMessage(client, channel.stream);
    if (kind === 'CLO') return client.peer.lose(Code.CANCELLED, 'the client closed the channel');
    if (kind === 'ERR' && requestId) continue;
    const reader = new Reader(bytes);
    reader.isStrict = true;
    const encodingId = kind === 'MSG' || kind === 'OPN' ? readNodeId(reader) : '';
    if (!encodingId || (kind === 'OPN') !== (encodingId === encodingIdOf('OpenSecureChannelRequest')))
      throw new Failure('TcpMessageTypeInvalid');
    const header = readStructure(reader, 'RequestHeader');
    const origin = { client, requestId, requestHandle: header.requestHandle };
    client.peer.activeAtMs = state.server.loop.nowMs;
    state.server.info.requests++;
    yield* kind === 'OPN' ? issueToken(origin, channel, reader) : serve(origin, encodingId, header, reader);
    yield 0;
  }
}

export function stepClient(client: ClientState, stream: Stream): number {
  const server = client.state.server;
  if (!client.channel) {
    client.channel = createChannel(stream, client.state.maxMessageBytes, (policyUri, certificate) =>
      admit(client, policyUri, certificate),
    );
    // A password travels in ActivateSession, and is traced as it arrives, before anything has looked at it.
    stream.isConfidential = true;
    client.routines = [converse(client, client.channel), sendAll(client.channel)];
  }
  try {
    const waitMs = stepAll(client.routines);
    const tokens = client.channel.tokens;
    const leftMs = timeUntil(server.loop, tokens[tokens.length - 1]?.expiresAtMs ?? client.openByMs);
    if (!leftMs) throw new Failure('SecureChannelClosed', 'the channel was not opened or renewed in time');
    return Math.min(waitMs, leftMs);
  } catch (error) {
    const { status, detail, code, cause } = asFailure(error);
    server.info.discarded++;
    sendPlain(stream, 'ERR', [status], detail);
    flush(stream);
    client.peer.lose(code, cause);
    return Infinity;
  }
}

/** Its sessions wait for another channel, until they time out. */
export function releaseClient(client: ClientState): void {
  for (const session of client.state.sessions.values()) {
    if (session.client === client) Object.assign(session, { client: undefined, publishes: [] });
  }
}
