// Checks a certificate for the server. The operator is told why one is refused, and the client only the status.
import type { Certificate, KeyStore } from '../../../spi/index.js';
import { checkCertificate } from '../trust.js';
import { type Policy, requireCrypto } from '../wire/policies.js';
import { asFailure, Failure } from '../wire/status.js';
import type { ServerState } from './state.js';

/** Anybody who can connect can cause a line, so each is logged once an hour, and no more than this many. */
const MAX_LINES = 100;
const HOUR_MS = 3600000;

export interface Refusals {
  readonly logged: Set<string>;
  untilMs: number;
}

export function tellOperator({ refusals, server }: ServerState, cause: string): void {
  if (server.loop.nowMs >= refusals.untilMs) {
    refusals.logged.clear();
    refusals.untilMs = server.loop.nowMs + HOUR_MS;
  }
  if (refusals.logged.has(cause) || refusals.logged.size >= MAX_LINES) return;
  refusals.logged.add(cause);
  server.loop.log('plcloop: the OPC UA server has refused a client: ' + cause);
}

export async function checkPeer(
  state: ServerState,
  policy: Policy,
  shown: Uint8Array,
  whose: string,
  isPinned: boolean,
): Promise<Certificate> {
  const { expiredThumbprint, server } = state;
  const trust = { crypto: requireCrypto(server.loop), store: state.store as KeyStore, expiredThumbprint };
  try {
    return await checkCertificate(trust, policy, shown, whose, isPinned);
  } catch (error) {
    const { status, cause } = asFailure(error);
    tellOperator(state, cause);
    throw new Failure(status);
  }
}
