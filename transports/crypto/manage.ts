// What an administrator does with a key store.
import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Code, describeError, thumbprintOf } from '../../spi/index.js';
import { type NodeCertificate, readCertificate } from './certificate.js';
import { createOnce, loadIdentity, readShelf, resolveFolder, type Shelf } from './folders.js';

export interface CertificateEntry {
  shelf: Shelf;
  path: string;
  thumbprint: string;
  subject: string;
  uri: string;
  /** ISO 8601. */
  validTo: string;
  isCurrent: boolean;
}

export interface CertificatesResult {
  code: Code;
  /** The cause of a failure, or `''`. */
  message: string;
  /** Empty after a failure. */
  certificates: CertificateEntry[];
}

function entryOf(shelf: Shelf, path: string, certificate: NodeCertificate): CertificateEntry {
  const { subject, validTo } = certificate.x509;
  return {
    shelf,
    path,
    thumbprint: thumbprintOf(certificate),
    subject: (subject ?? '').replace(/\n/g, ', '),
    uri: certificate.uri,
    validTo: new Date(validTo).toISOString(),
    isCurrent: certificate.isCurrent(),
  };
}

async function resultOf(work: () => Promise<CertificateEntry[]>): Promise<CertificatesResult> {
  try {
    return { code: Code.OK, message: '', certificates: await work() };
  } catch (error) {
    return { code: Code.INVALID_ARGUMENT, message: describeError(error), certificates: [] };
  }
}

/** Lists the certificates of a key store, beginning with the store's own. A store that does not exist is created. */
export function certificatesList(folder?: string): Promise<CertificatesResult> {
  return resultOf(async () => {
    const entries: CertificateEntry[] = [];
    await loadIdentity(resolveFolder(folder));
    for (const shelf of ['own', 'trusted', 'rejected'] as const) {
      for (const { path, certificate } of await readShelf(resolveFolder(folder), shelf))
        entries.push(entryOf(shelf, path, certificate));
    }
    return entries;
  });
}

/**
 * Trusts the rejected certificate with this thumbprint, or the certificate in this file. The result lists only that
 * one.
 */
export function certificatesTrust(thumbprintOrPath: string, folder?: string): Promise<CertificatesResult> {
  return resultOf(async () => {
    const root = resolveFolder(folder);
    const wanted = thumbprintOrPath.replace(/[:\s]/g, '').toLowerCase();
    const known = [...(await readShelf(root, 'rejected')), ...(await readShelf(root, 'trusted'))];
    const found = known.find((entry) => thumbprintOf(entry.certificate) === wanted)?.certificate;
    if (!found && !existsSync(thumbprintOrPath))
      throw new Error(
        `${thumbprintOrPath} is neither a file nor the thumbprint of a certificate in ${join(root, 'rejected')}`,
      );
    const certificate = found ?? (await readCertificate(thumbprintOrPath));
    const name = thumbprintOf(certificate) + '.der';
    await mkdir(join(root, 'trusted'), { recursive: true });
    await createOnce(join(root, 'trusted', name), certificate.bytes, 0o644);
    await rm(join(root, 'rejected', name), { force: true });
    return [entryOf('trusted', join(root, 'trusted', name), certificate)];
  });
}
