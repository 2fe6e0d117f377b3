import { constants, type KeyObject, privateDecrypt, randomBytes, sign, webcrypto } from 'node:crypto';
import { promisify } from 'node:util';
import { type Distrust, type KeyStore, type Padding, thumbprintOf } from '../../spi/index.js';
import { hashOf, keyFor, type NodeCertificate } from './certificate.js';
import { loadIdentity, reject, resolveFolder } from './folders.js';
import { judge } from './trust.js';

/**
 * Node no longer removes this padding, since its errors betray the key. A wrong one gives random bytes
 * here, so that the peer learns only that the message was refused.
 */
function decryptPkcs1(key: KeyObject, data: Uint8Array): Uint8Array {
  const block = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, data);
  const standIn = randomBytes(block.length - 11);
  const end = block.indexOf(0, 2);
  return block[0] === 0 && block[1] === 2 && end >= 10 ? block.subarray(end + 1) : standIn;
}

async function judgeAndKeep(
  folder: string,
  certificate: NodeCertificate,
  shown: Uint8Array,
  isPinned: boolean,
): Promise<Distrust | undefined> {
  const distrust = await judge(folder, certificate.x509, shown, isPinned);
  // A full disk must not change the verdict.
  if (distrust) await reject(folder, certificate).catch(() => undefined);
  return distrust;
}

export async function openKeyStore(given: string | undefined, uri?: string): Promise<KeyStore> {
  const folder = resolveFolder(given);
  const { certificate, key, path } = await loadIdentity(folder, uri);
  const encoded = key.export({ type: 'pkcs8', format: 'der' });
  const importFor = (hash: string): Promise<webcrypto.CryptoKey> =>
    webcrypto.subtle.importKey('pkcs8', encoded, { name: 'RSA-OAEP', hash }, false, ['decrypt']);
  const oaepKeys = { 'oaep-sha1': await importFor('SHA-1'), 'oaep-sha256': await importFor('SHA-256') };
  const decrypt = async (padding: Padding, data: Uint8Array): Promise<Uint8Array> =>
    padding === 'pkcs1'
      ? decryptPkcs1(key, data)
      : new Uint8Array(await webcrypto.subtle.decrypt('RSA-OAEP', oaepKeys[padding], data));
  return {
    certificate,
    certificatePath: path,
    sign: (scheme, data) => promisify(sign)(hashOf(scheme), data, keyFor(scheme, key)),
    decrypt,
    isTrusted: async (other) => !(await judgeAndKeep(folder, other as NodeCertificate, other.bytes, false)),
    judge: (other, shown, isPinned) => judgeAndKeep(folder, other as NodeCertificate, shown, isPinned),
    howToTrust: (other) =>
      `if its thumbprint is right, run: plcloop certificates trust ${thumbprintOf(other)} --pki ${JSON.stringify(folder)}`,
  };
}
