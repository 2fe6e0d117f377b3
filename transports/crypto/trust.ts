// Whether a certificate is trusted: by itself, or through a chain of authorities that have not revoked it.
import { Buffer } from 'node:buffer';
import { X509Certificate } from 'node:crypto';
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Distrust } from '../../spi/index.js';
import { decodePem } from '../tcp/pem.js';
import { isCurrent } from './certificate.js';
import { elementsOf, isListOf, parseRevocationList, type RevocationList, serialOf } from './revocation.js';

const MAX_CHAIN = 8;
const MAX_FILE_BYTES = 16777216;

interface Holdings {
  readonly certificates: X509Certificate[];
  readonly lists: RevocationList[];
}

/** The pieces of DER in a file, which is PEM however it was saved, or DER itself. */
function piecesOf(bytes: Buffer): Buffer[] {
  const blocks = [...decodePem(bytes).matchAll(/-----BEGIN [A-Z0-9 ]+-----([^-]*)/g)];
  if (blocks.length) return blocks.map(([, text]) => Buffer.from(text, 'base64'));
  try {
    return elementsOf(bytes).map(({ whole }) => whole);
  } catch {
    return [bytes];
  }
}

function certificatesIn(pieces: Buffer[]): X509Certificate[] {
  return pieces.flatMap((piece) => {
    try {
      return [new X509Certificate(piece)];
    } catch {
      return [];
    }
  });
}

/** Other stacks keep them in `certs` and `crl` below the folder, so those count too. */
async function readHoldings(folder: string): Promise<Holdings> {
  const pieces: Buffer[] = [];
  for (const place of [folder, join(folder, 'certs'), join(folder, 'crl')]) {
    for (const name of await readdir(place).catch(() => [])) {
      const facts = await stat(join(place, name)).catch(() => undefined);
      if (facts?.isFile() && facts.size <= MAX_FILE_BYTES && !name.endsWith('.tmp'))
        pieces.push(...piecesOf(await readFile(join(place, name)).catch(() => Buffer.alloc(0))));
    }
  }
  return { certificates: certificatesIn(pieces), lists: pieces.flatMap((piece) => parseRevocationList(piece) ?? []) };
}

function nameOf(subject: string | undefined): string {
  return JSON.stringify((subject ?? '').replace(/\n/g, ', ').slice(0, 200));
}

/** From the certificate up to one that signs itself, as far as the candidates reach. A renewed authority goes first. */
function buildChain(certificate: X509Certificate, candidates: X509Certificate[]): X509Certificate[] {
  const chain = [certificate];
  for (let last = certificate; chain.length < MAX_CHAIN && !isRoot(last);) {
    const child = last;
    const issuers = candidates.filter((other) => other.subject === child.issuer && child.verify(other.publicKey));
    if (!issuers.length) break;
    chain.push((last = issuers.find(isCurrent) ?? issuers[0]));
  }
  return chain;
}

function isRoot(certificate: X509Certificate): boolean {
  return certificate.subject === certificate.issuer && certificate.verify(certificate.publicKey);
}

function judgeLink(
  child: X509Certificate,
  issuer: X509Certificate,
  depth: number,
  lists: RevocationList[],
): Distrust | undefined {
  const own = lists.filter((list) => isListOf(list, issuer));
  const name = nameOf(issuer.subject);
  if (own.some((list) => list.serials.has(serialOf(child))))
    return { reason: depth ? 'IssuerRevoked' : 'Revoked', detail: `${name} has revoked ${nameOf(child.subject)}` };
  if (!issuer.ca) return { reason: 'IssuerUseNotAllowed', detail: `${name} is no authority` };
  if (!isCurrent(issuer)) return { reason: 'IssuerTimeInvalid', detail: `${name} has expired, or is not valid yet` };
  if (own.length) return undefined;
  const detail = `the key store has no revocation list of ${name}; an empty one will do`;
  return { reason: depth ? 'IssuerRevocationUnknown' : 'RevocationUnknown', detail };
}

/**
 * `shown` is what the peer sent: its certificate, and perhaps its issuers. One that is pinned, or is itself in `trusted`,
 * needs no chain, and is refused only if an authority that the store knows has revoked it.
 */
export async function judge(
  folder: string,
  certificate: X509Certificate,
  shown: Uint8Array,
  isPinned: boolean,
): Promise<Distrust | undefined> {
  const [trusted, issuers] = await Promise.all(['trusted', 'issuers'].map((name) => readHoldings(join(folder, name))));
  const sent = certificatesIn(piecesOf(Buffer.from(shown)).slice(1, MAX_CHAIN));
  const known = [...trusted.certificates, ...issuers.certificates];
  const chain = buildChain(certificate, [...known, ...sent]);
  const isTrusted = (member: X509Certificate): boolean =>
    trusted.certificates.some((other) => other.raw.equals(member.raw));
  const faults = chain
    .slice(1)
    .flatMap((issuer, depth) => judgeLink(chain[depth], issuer, depth, [...trusted.lists, ...issuers.lists]) ?? []);
  const revocation = faults.find(({ reason }) => reason.endsWith('Revoked'));
  if (revocation || isPinned || isTrusted(certificate)) return revocation;
  const top = chain[chain.length - 1];
  if (!isRoot(top)) {
    if (known.some((other) => other.subject === top.issuer))
      return { reason: 'Invalid', detail: `it is not signed by ${nameOf(top.issuer)}, whom it names as its issuer` };
    if (chain.some(isTrusted))
      return { reason: 'ChainIncomplete', detail: `the key store lacks the authority ${nameOf(top.issuer)}` };
  }
  return chain.some(isTrusted) ? faults[0] : { reason: 'Untrusted', detail: '' };
}
