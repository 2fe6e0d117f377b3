// The folders of a key store: own, private, trusted, issuers and rejected.
import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { link, mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { homedir, hostname } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { thumbprintOf } from '../../spi/index.js';
import { decodePem } from '../tcp/pem.js';
import { type NodeCertificate, readCertificate } from './certificate.js';
import { createSelfSigned } from './self-signed.js';

/** Anybody who can connect can add one. */
const MAX_REJECTED = 100;

export type Shelf = 'own' | 'trusted' | 'rejected';

export function resolveFolder(folder: string | undefined): string {
  return resolve(folder || process.env.PLCLOOP_PKI || join(homedir(), '.plcloop', 'pki'));
}

/** The file is there whole or not at all, and of two processes that make it at once the first wins. */
export async function createOnce(path: string, content: string | Uint8Array, mode: number): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await writeFile(draft, content, { mode, flush: true });
    await link(draft, path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  } finally {
    await rm(draft, { force: true });
  }
}

export async function loadIdentity(
  folder: string,
  uri?: string,
): Promise<{ certificate: NodeCertificate; key: KeyObject; path: string }> {
  for (const shelf of ['own', 'trusted', 'rejected']) await mkdir(join(folder, shelf), { recursive: true });
  // A store of an earlier release may be read-only.
  await mkdir(join(folder, 'issuers')).catch(() => undefined);
  await mkdir(join(folder, 'private'), { recursive: true, mode: 0o700 });
  const [path, keyPath] = [join(folder, 'own', 'cert.der'), join(folder, 'private', 'private.pem')];
  if (!existsSync(path) && !existsSync(keyPath)) {
    const pair = await promisify(generateKeyPair)('rsa', { modulusLength: 2048 });
    await createOnce(keyPath, pair.privateKey.export({ type: 'pkcs8', format: 'pem' }), 0o600);
  }
  const text = decodePem(await readFile(keyPath));
  if (!/-----BEGIN (RSA )?PRIVATE KEY/.test(text) || text.includes('ENCRYPTED'))
    throw new Error(`${keyPath} is no private key in PEM without a password`);
  const key = createPrivateKey(text);
  if (!existsSync(path))
    await createOnce(path, createSelfSigned(createPublicKey(key), key, hostname().replace(/[^\w.-]/g, ''), uri), 0o644);
  const certificate = await readCertificate(path);
  if (!certificate.x509.checkPrivateKey(key)) throw new Error(`${keyPath} is not the key of ${path}`);
  return { certificate, key, path };
}

/** Files that are no certificates are passed over. */
export async function readShelf(
  folder: string,
  shelf: Shelf,
): Promise<{ path: string; certificate: NodeCertificate }[]> {
  const names = await readdir(join(folder, shelf)).catch(() => []);
  const found = [];
  for (const name of names.filter((other) => !other.endsWith('.tmp')).sort()) {
    const path = join(folder, shelf, name);
    const certificate = await readCertificate(path).catch(() => undefined);
    if (certificate) found.push({ path, certificate });
  }
  return found;
}

/** The oldest make room, so that the certificate of a new client can always be found. */
export async function reject(folder: string, certificate: NodeCertificate): Promise<void> {
  const shelf = join(folder, 'rejected');
  const name = thumbprintOf(certificate) + '.der';
  const names = (await readdir(shelf)).filter((other) => !other.endsWith('.tmp'));
  if (names.includes(name)) return;
  const files = await Promise.all(
    names.map(async (other) => ({ other, atMs: (await stat(join(shelf, other))).mtimeMs })),
  );
  const newestFirst = files.sort((first, second) => second.atMs - first.atMs);
  for (const { other } of newestFirst.slice(MAX_REJECTED - 1)) await rm(join(shelf, other), { force: true });
  await createOnce(join(shelf, name), certificate.bytes, 0o644);
}
