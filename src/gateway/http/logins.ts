// Who is asking: passwords with limited attempts, and the tokens that they earn.
import { isUtf8 } from 'node:buffer';
import { createHmac, randomBytes } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { describe } from 'plcloop/spi';
import type { Rights } from '../config/types.js';
import { isRecord } from '../json.js';
import type { State } from '../state.js';
import { createTurns } from '../stored.js';
import { isPasswordOf, loadUsers, rightsOf, setUser, type User, usersPath } from '../users.js';
import { type Exchange, readJson, Refusal, sendJson, type Visit } from './exchange.js';

const DAY_MS = 86400000;
const MAX_LOGIN_BYTES = 8192;
const MAX_SESSIONS_OF_USER = 100;
/** Wrong passwords within the period: for one name from one address, from one address, and for one name. */
const MAX_FAILURES = [5, 20, 100];
const PERIOD_MS = 60000;
const MAX_COUNTERS = 10000;
const MAX_WAITING_CHECKS = 16;

interface Session {
  readonly name: string;
  /** A new password ends the session. */
  readonly hash: string;
  readonly startMs: number;
}

export interface Logins {
  /** Secrets are kept only as their digests under it. */
  readonly key: Buffer;
  /** By the digest of a token, or of a Basic header that was right. */
  readonly sessions: Map<string, Session>;
  readonly failures: Map<string, { count: number; untilMs: number }>;
  /** The checks under way, by the digest of name and password. */
  readonly checks: Map<string, Promise<User>>;
  readonly inTurn: ReturnType<typeof createTurns>;
  waitingChecks: number;
  users: Map<string, User>;
  fileMark: string;
}

export function createLogins(): Logins {
  const key = randomBytes(32);
  return {
    key,
    sessions: new Map(),
    failures: new Map(),
    checks: new Map(),
    inTurn: createTurns(),
    waitingChecks: 0,
    users: new Map(),
    fileMark: '',
  };
}

function digestOf(logins: Logins, secret: string): string {
  return createHmac('sha256', logins.key).update(secret).digest('base64');
}

/** A change of the file counts from the next request on. */
export async function refreshUsers(logins: Logins, state: State): Promise<void> {
  const stats = await stat(usersPath(state.config)).catch(() => undefined);
  const mark = `${stats?.ino} ${stats?.mtimeMs} ${stats?.size}`;
  if (mark === logins.fileMark) return;
  logins.users = await loadUsers(state.config);
  logins.fileMark = mark;
}

/** An attempt counts as wrong from its start, so that many at once gain nothing. Gives the way to take that back. */
function countAttempt(logins: Logins, address: string, name: string): () => void {
  const nowMs = performance.now();
  for (const [key, { untilMs }] of logins.failures) {
    if (untilMs > nowMs) break;
    logins.failures.delete(key);
  }
  const keys = [[address, name], [address], [null, name]].map((parts) => digestOf(logins, JSON.stringify(parts)));
  const counters = keys.map((key) => logins.failures.get(key) ?? { count: 0, untilMs: nowMs + PERIOD_MS });
  const isBusy = logins.waitingChecks >= MAX_WAITING_CHECKS || logins.failures.size >= MAX_COUNTERS;
  if (isBusy || counters.some(({ count }, index) => count >= MAX_FAILURES[index]))
    throw new Refusal(429, 'too many attempts to log in; wait a minute');
  counters.forEach((counter, index) =>
    logins.failures.set(keys[index], Object.assign(counter, { count: counter.count + 1 })),
  );
  return () => counters.forEach((counter) => counter.count--);
}

async function tryPassword(
  logins: Logins,
  { state, request }: Exchange,
  name: string,
  password: string,
): Promise<User> {
  const address = request.socket.remoteAddress ?? '';
  const forgive = countAttempt(logins, address, name);
  const user = logins.users.get(name);
  logins.waitingChecks++;
  // One at a time, so that the host's threads stay free for the journal.
  const isRight = await logins.inTurn(() => isPasswordOf(user, password)).finally(() => logins.waitingChecks--);
  if (!isRight || !user) {
    // A name that is nobody's may be a password in the wrong field.
    state.log(`a wrong password from ${address}${user ? ' for ' + describe(name) : ''}`);
    throw new Refusal(401, 'wrong name or password');
  }
  forgive();
  if (!rightsOf(state.config, user)) throw new Refusal(403, 'this user has no role');
  return user;
}

/** Requests that come together with one right password share its check. A wrong one counts for each of them. */
async function checkPassword(logins: Logins, exchange: Exchange, name: unknown, password: unknown): Promise<User> {
  if (typeof name !== 'string' || typeof password !== 'string')
    throw new Refusal(400, 'expected username and password');
  const key = digestOf(logins, JSON.stringify([exchange.request.socket.remoteAddress, name, password]));
  const earlier = logins.checks.get(key);
  if (earlier) return earlier.catch(() => tryPassword(logins, exchange, name, password));
  const check = tryPassword(logins, exchange, name, password).finally(() => logins.checks.delete(key));
  logins.checks.set(key, check);
  return check;
}

/** Some clients send Latin-1. */
function decodeBasic(header: string): string {
  const bytes = Buffer.from(header.slice('Basic '.length), 'base64');
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

function addSession(logins: Logins, secret: string, user: User): void {
  logins.sessions.delete(digestOf(logins, secret));
  const own = [...logins.sessions].filter(([, session]) => session.name === user.name);
  if (own.length >= MAX_SESSIONS_OF_USER) logins.sessions.delete(own[0][0]);
  logins.sessions.set(digestOf(logins, secret), { name: user.name, hash: user.hash, startMs: performance.now() });
}

/** Cookies do not tell ports apart, and one host may have several gateways. */
function cookieName({ request }: Exchange): string {
  return `plcloop-${request.socket.localPort}`;
}

function setCookie(exchange: Exchange, token: string, seconds: number): void {
  const secure = exchange.state.config.http?.credentials ? '; Secure' : '';
  const attributes = `Max-Age=${Math.floor(seconds)}; Path=/; HttpOnly; SameSite=Strict${secure}`;
  exchange.response.setHeader('Set-Cookie', `${cookieName(exchange)}=${token}; ${attributes}`);
}

/** A token, or the whole of a Basic header. */
function secretOf(exchange: Exchange): string {
  const { authorization, cookie, 'x-access-token': token } = exchange.request.headers;
  const inCookie = new RegExp(`(?:^|;\\s*)${cookieName(exchange)}=([\\w-]+)`).exec(cookie ?? '')?.[1];
  return authorization?.replace(/^Bearer\s+/i, '') ?? String(token ?? inCookie ?? '');
}

function findVisit(logins: Logins, exchange: Exchange, secret: string): Visit | undefined {
  const session = logins.sessions.get(digestOf(logins, secret));
  const user = session && logins.users.get(session.name);
  const rights = user && user.hash === session.hash ? rightsOf(exchange.state.config, user) : undefined;
  const isAlive = rights && session && performance.now() - session.startMs < rights.maxSessionDays * DAY_MS;
  return isAlive ? { ...exchange, user: session.name, rights } : undefined;
}

/** Throws unless the request has a living token, or a right name and password. */
export async function identify(logins: Logins, exchange: Exchange): Promise<Visit> {
  await refreshUsers(logins, exchange.state);
  const secret = secretOf(exchange);
  if (/^Basic\s/i.test(secret) && !findVisit(logins, exchange, secret)) {
    const [name, ...password] = decodeBasic(secret).split(':');
    addSession(logins, secret, await checkPassword(logins, exchange, name, password.join(':')));
  }
  const visit = findVisit(logins, exchange, secret);
  if (!visit) throw new Refusal(401, 'log in first');
  return visit;
}

async function readFields(exchange: Exchange): Promise<Record<string, unknown>> {
  const body = await readJson(exchange, MAX_LOGIN_BYTES);
  return isRecord(body) ? body : {};
}

export async function signIn(logins: Logins, exchange: Exchange): Promise<void> {
  const { username, password } = await readFields(exchange);
  await refreshUsers(logins, exchange.state);
  const user = await checkPassword(logins, exchange, username, password);
  const token = randomBytes(32).toString('base64url');
  addSession(logins, token, user);
  setCookie(exchange, token, ((rightsOf(exchange.state.config, user) as Rights).maxSessionDays * DAY_MS) / 1000);
  sendJson(exchange, { ok: true, token });
}

export function signOut(logins: Logins, exchange: Exchange): void {
  logins.sessions.delete(digestOf(logins, secretOf(exchange)));
  setCookie(exchange, '', 0);
  sendJson(exchange, { ok: true });
}

export async function changePassword(logins: Logins, visit: Visit): Promise<void> {
  if (!visit.rights.changePassword) throw new Refusal(403, 'this needs the right changePassword');
  const { currentPassword, newPassword } = await readFields(visit);
  if (typeof currentPassword !== 'string' || typeof newPassword !== 'string')
    throw new Refusal(400, 'expected currentPassword and newPassword');
  await checkPassword(logins, visit, visit.user, currentPassword);
  await setUser(visit.state.config, visit.user, { password: newPassword });
  sendJson(visit, { ok: true });
}
