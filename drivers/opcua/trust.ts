// Whether a peer's or a user's certificate is accepted (OPC 10000-4 section 6.1.3).
import {
  type Certificate,
  type Crypto,
  type Distrust,
  type KeyStore,
  type Options,
  thumbprintOf,
} from '../../spi/index.js';
import type { Policy } from './wire/policies.js';
import { Failure } from './wire/status.js';
import { encodeUtf8 } from './wire/text.js';

const MAX_KEY_BYTES = 512;
const MAX_URI_LENGTH = 4096;

export interface Trust {
  readonly crypto: Crypto;
  readonly store: KeyStore;
  /** The thumbprint of the one certificate that may have expired. */
  readonly expiredThumbprint: string | undefined;
}

/** A URI in a certificate must be escaped, and the same one in a message often is not. */
export function isUriOf(certificate: Certificate, uri: string): boolean {
  const bytesOf = (text: string): string =>
    String.fromCharCode(...encodeUtf8(text.slice(0, MAX_URI_LENGTH))).replace(/%([\da-f]{2})/gi, (_, digits: string) =>
      String.fromCharCode(parseInt(digits, 16)),
    );
  return uri === certificate.uri || (uri.length < MAX_URI_LENGTH && bytesOf(uri) === bytesOf(certificate.uri));
}

/** As tools print it: in any letter case, and with colons or spaces. Gives `undefined` if it is none. */
export function parseThumbprint(text: string): string | undefined {
  const digits = text.replace(/[:\s]/g, '').toLowerCase();
  return /^[\da-f]{40}$/.test(digits) ? digits : undefined;
}

export function readExpiredThumbprint(options: Options): string | undefined {
  const text = options.text('allow-expired-certificate');
  const thumbprint = text === undefined ? undefined : parseThumbprint(text);
  if (text !== undefined && !thumbprint)
    options.refuse('allow-expired-certificate must be a thumbprint of 40 hexadecimal digits');
  return thumbprint;
}

async function distrustOf(
  store: KeyStore,
  certificate: Certificate,
  shown: Uint8Array,
  isPinned: boolean,
): Promise<Distrust | undefined> {
  if (store.judge) return store.judge(certificate, shown, isPinned);
  return isPinned || (await store.isTrusted(certificate)) ? undefined : { reason: 'Untrusted', detail: '' };
}

/** `shown` is the certificate, which its issuers may follow. One that is pinned need not be in the key store. */
export async function checkCertificate(
  { crypto, store, expiredThumbprint }: Trust,
  policy: Policy,
  shown: Uint8Array,
  whose: string,
  isPinned: boolean = false,
): Promise<Certificate> {
  const certificate = crypto.parseCertificate(shown);
  if (!certificate)
    throw new Failure('CertificateInvalid', `${whose} certificate is missing, or is none with an RSA key`);
  if (certificate.keyBytes < (policy.isDeprecated ? 128 : 256) || certificate.keyBytes > MAX_KEY_BYTES)
    throw new Failure(
      'CertificatePolicyCheckFailed',
      `${whose} key has ${certificate.keyBytes * 8} bits, which ${policy.name} does not allow`,
    );
  const thumbprint = thumbprintOf(certificate);
  if (!certificate.isCurrent() && thumbprint !== expiredThumbprint)
    throw new Failure(
      'CertificateTimeInvalid',
      `${whose} certificate has expired, or is not valid yet; to accept this one all the same, set allow-expired-certificate=${thumbprint}`,
    );
  const distrust = await distrustOf(store, certificate, shown, isPinned);
  if (!distrust) return certificate;
  const detail =
    distrust.reason === 'Untrusted'
      ? `is not trusted; ${store.howToTrust(certificate)}`
      : `${thumbprint} is refused: ${distrust.detail}`;
  throw new Failure(`Certificate${distrust.reason}`, `${whose} certificate ${detail}`);
}
