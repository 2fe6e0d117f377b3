// The client's end of a secure channel: the hello, opening and renewing, and handing out what arrives.
import {
  ask as askPeer,
  type Exchange,
  type Frame,
  resume,
  type Routine,
  stepAll,
  type Stream,
  takeResponse,
  Uptake,
} from '../../../spi/index.js';
import {
  acceptLimits,
  type Channel,
  createChannel,
  type Envelope,
  MAX_CHUNK_BYTES,
  ownLimits,
  sendAll,
  sendPlain,
  takeChunk,
} from '../channel.js';
import { outside, until } from '../routine.js';
import { NO_BYTES } from '../wire/binary.js';
import { deriveKeys, isNonceFor, type Mode, type Security } from '../wire/policies.js';
import { asFailure, bad, Failure } from '../wire/status.js';
import { ask, failureOfError } from './ask.js';
import { urlOf } from './discovery.js';
import { acceptServer } from './login.js';
import { type Caller, type Session, startBackground } from './session.js';

const MAX_RETIRED_TOKENS = 2;

/** Servers keep to themselves why they refuse a handshake. Mostly they do not know our certificate. */
export function addTrustHint(session: Session, error: Failure): Failure {
  const store = session.channel?.security?.store;
  if (store && [bad('SecurityChecksFailed'), bad('CertificateUntrusted')].includes(error.status))
    error.cause += `; have the server trust our certificate, ${store.certificatePath}`;
  return error;
}

function dropLink(session: Session, error: unknown): void {
  const { code, cause } = asFailure(error);
  // The server may keep the session, and with it what the subscriptions have queued.
  session.keepsLogin = true;
  session.link.lose(code, cause);
}

export function onChunk(session: Session, frame: Frame): Uptake {
  const { channel, requester } = session;
  if (!channel || session.isAwaitingToken) return Uptake.HELD;
  try {
    const envelope = takeChunk(channel, frame);
    if (typeof envelope === 'number') return envelope;
    const { kind, requestId, bytes } = envelope;
    if (kind === 'ERR' && !requestId)
      throw channel.tokens.length ? failureOfError(bytes) : addTrustHint(session, failureOfError(bytes));
    // An acknowledge has no id. It answers the hello, which is then the only request.
    const id = kind === 'ACK' && !channel.tokens.length && requester.count ? requester.exchanges[0].id : requestId;
    session.isAwaitingToken = takeResponse(requester, id, envelope) && kind === 'OPN';
  } catch (error) {
    dropLink(session, error);
  }
  return Uptake.ENOUGH;
}

export function stepBackground(session: Session): number {
  try {
    return stepAll(session.routines);
  } catch (error) {
    dropLink(session, error);
    return Infinity;
  }
}

/** A request that only our own outbox holds back is not the server's fault. */
export function excuseUnsent({ link }: Session, exchange: Exchange): boolean {
  if (exchange.wasSent || link.stream?.isCongested) return false;
  exchange.dueMs = link.loop.nowMs + link.connection.requestTimeoutMs;
  return true;
}

/** OpenSecureChannel (OPC 10000-6 section 6.7.4). Returns the lifetime of the token. */
function* openToken(caller: Caller, channel: Channel): Routine<number> {
  const { security, tokens } = channel;
  const clientNonce = security?.crypto.randomBytes(security.policy.nonceBytes) ?? NO_BYTES;
  const requestedLifetime = caller.session.settings.channelLifetimeMs;
  const { securityToken, serverNonce } = yield* ask(caller, 'OpenSecureChannel', {
    requestType: +(tokens.length > 0),
    securityMode: channel.mode,
    clientNonce,
    requestedLifetime,
  });
  if (security && !isNonceFor(security.policy, serverNonce))
    throw new Failure('NonceInvalid', "the server's nonce has the wrong length");
  const [sending, receiving] = security
    ? yield* outside(caller.operation.task, async () => [
        deriveKeys(security, serverNonce, clientNonce),
        deriveKeys(security, clientNonce, serverNonce),
      ])
    : [];
  const lifetimeMs = Math.max(100, securityToken.revisedLifetime || requestedLifetime);
  channel.id = securityToken.channelId;
  channel.retired = [...channel.retired.slice(1 - MAX_RETIRED_TOKENS), ...tokens.splice(0)];
  // The standard has a client accept a token for a quarter of its lifetime longer.
  tokens.push({
    id: securityToken.tokenId,
    retiresAtMs: Infinity,
    expiresAtMs: caller.session.link.loop.nowMs + lifetimeMs * 1.25,
    sending,
    receiving,
  });
  caller.session.isAwaitingToken = false;
  resume(channel.stream.task);
  return lifetimeMs;
}

function* renew(caller: Caller, channel: Channel, lifetimeMs: number): Routine {
  for (;;) {
    yield* until(caller.operation.task, caller.session.link.loop.nowMs + lifetimeMs * 0.75);
    const security = channel.security;
    // Trust may have been withdrawn since (OPC 10000-4 section 6.1.7).
    if (security)
      yield* outside(caller.operation.task, () => acceptServer(caller.session, security.policy, security.shown));
    lifetimeMs = yield* openToken(caller, channel);
  }
}

/** On the link's stream, which has just opened. */
export function* openChannel(caller: Caller, security: Security | undefined, mode: Mode): Routine {
  const session = caller.session;
  const stream = session.link.stream as Stream;
  // The peer is known beforehand, and the channel holds its OPN against that.
  const channel = Object.assign(createChannel(stream, session.settings.maxMessageBytes, undefined), { security, mode });
  session.channel = channel;
  // A password travels in ActivateSession.
  stream.isConfidential = !!session.settings.password;
  startBackground(session, () => sendAll(channel));
  yield* askPeer(session.requester, caller.operation, {
    send(_stream, exchange) {
      exchange.wasSent = true;
      sendPlain(stream, 'HEL', ownLimits(channel, MAX_CHUNK_BYTES), urlOf(session));
    },
    parse({ kind, bytes }: Envelope) {
      if (kind !== 'ACK') throw new Failure('TcpMessageTypeInvalid', 'the hello was not acknowledged');
      acceptLimits(channel, bytes);
    },
  });
  const lifetimeMs = yield* openToken(caller, channel);
  startBackground(session, (background) => renew(background, channel, lifetimeMs));
}
