import { Buffer } from 'node:buffer';
import {
  constants,
  createHash,
  type KeyObject,
  publicEncrypt,
  type SignKeyObjectInput,
  verify,
  X509Certificate,
} from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { Certificate, SignatureScheme } from '../../spi/index.js';
import { decodePem } from '../tcp/pem.js';
import { describeSystemError } from '../tcp/system-error.js';

export interface NodeCertificate extends Certificate {
  readonly x509: X509Certificate;
}

export function hashOf(scheme: string): string {
  return scheme.split('-')[1];
}

export function keyFor(scheme: SignatureScheme, key: KeyObject): SignKeyObjectInput {
  const isPss = scheme === 'pss-sha256';
  return {
    key,
    padding: isPss ? constants.RSA_PKCS1_PSS_PADDING : constants.RSA_PKCS1_PADDING,
    saltLength: constants.RSA_PSS_SALTLEN_DIGEST,
  };
}

export function isCurrent(x509: X509Certificate): boolean {
  return Date.parse(x509.validFrom) <= Date.now() && Date.now() <= Date.parse(x509.validTo);
}

/** Node gives a name with a comma, a quote or a byte beyond ASCII as a JSON string of its bytes. */
function uriOf(x509: X509Certificate): string {
  const text = /(?:^|, )URI:([^,]*)/.exec(x509.subjectAltName ?? '')?.[1] ?? '';
  return text.startsWith('"') ? Buffer.from(JSON.parse(text) as string, 'latin1').toString() : text;
}

export function parseCertificate(source: Uint8Array | string): NodeCertificate | undefined {
  try {
    const x509 = new X509Certificate(source);
    const key = x509.publicKey;
    if (key.asymmetricKeyType !== 'rsa') return undefined;
    return {
      x509,
      bytes: x509.raw,
      thumbprint: createHash('sha1').update(x509.raw).digest(),
      keyBytes: Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8),
      uri: uriOf(x509),
      isCurrent: () => isCurrent(x509),
      verify: (scheme, data, signature) =>
        new Promise((resolve) =>
          verify(hashOf(scheme), data, keyFor(scheme, key), signature, (error, isValid) => resolve(!error && isValid)),
        ),
      encrypt: (padding, data) =>
        publicEncrypt(
          padding === 'pkcs1' ? { key, padding: constants.RSA_PKCS1_PADDING } : { key, oaepHash: hashOf(padding) },
          data,
        ),
    };
  } catch {
    return undefined;
  }
}

/** DER, or PEM however it was saved. */
export async function readCertificate(path: string): Promise<NodeCertificate> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new Error(`${path}: ${describeSystemError(error)}`);
  });
  const certificate = parseCertificate(bytes) ?? parseCertificate(decodePem(bytes));
  if (!certificate) throw new Error(`${path} is no certificate with an RSA key, in DER or PEM`);
  return certificate;
}
