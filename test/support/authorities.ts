// Certificates and revocation lists that OpenSSL makes, and key stores that hold them.
import { copyFileSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { output } from './peers.js';

export const ISSUED_URI = 'urn:plant:test';
export const PAST = ['-startdate', '20200101000000Z', '-enddate', '20210101000000Z'];
const CONFIG = `[ca]\ndefault_ca=own\n[own]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\ndefault_days=30
default_crl_days=30\npolicy=any\nunique_subject=no\n[any]\ncommonName=supplied\n[req]\ndistinguished_name=any
[authority]\nbasicConstraints=critical,CA:true\nkeyUsage=keyCertSign,cRLSign
[application]\nbasicConstraints=CA:false\nsubjectAltName=URI:${ISSUED_URI}
keyUsage=digitalSignature,nonRepudiation,keyEncipherment,dataEncipherment\nextendedKeyUsage=serverAuth,clientAuth\n`;

/** A key and a certificate in a folder of their own. Without an issuer it signs itself. */
export async function issue(live, name, kind, issuer?, words = []) {
  const folder = join(live.folder, name + readdirSync(live.folder).length);
  mkdirSync(folder);
  const [key, cert, request] = ['key.pem', 'cert.pem', 'request.pem'].map((file) => join(folder, file));
  writeFileSync(join(folder, 'index'), '');
  writeFileSync(join(folder, 'config'), CONFIG);
  const ca = (...more) =>
    output('openssl', ['ca', '-batch', '-config', 'config', '-keyfile', key, ...more], { cwd: folder });
  const keyKind = kind === 'authority' ? ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'] : ['rsa:2048'];
  const subject = ['-config', join(folder, 'config'), '-subj', '/CN=' + name];
  await output('openssl', [
    'req',
    '-new',
    '-nodes',
    '-newkey',
    ...keyKind,
    ...subject,
    '-keyout',
    key,
    '-out',
    request,
  ]);
  const signing = ['-notext', '-extensions', kind, '-in', request, '-out', cert, ...words];
  await (issuer ? issuer.ca('-cert', issuer.cert, ...signing) : ca('-selfsign', ...signing));
  const list = async (...revoked) => {
    for (const other of revoked) await ca('-cert', cert, '-revoke', other.cert);
    await ca('-cert', cert, '-gencrl', '-out', 'list.crl');
    return join(folder, 'list.crl');
  };
  return { key, cert, ca, list };
}

/** Makes a key store anew. `files` go into its folders. */
export function stock(pki, own, files = {}) {
  rmSync(pki, { recursive: true, force: true });
  for (const shelf of ['own', 'private', 'trusted', 'issuers/crl']) mkdirSync(join(pki, shelf), { recursive: true });
  copyFileSync(own.cert, join(pki, 'own/cert.der'));
  copyFileSync(own.key, join(pki, 'private/private.pem'));
  for (const [shelf, paths] of Object.entries(files))
    paths.forEach((path, index) =>
      copyFileSync(path, join(pki, shelf, `file${index}.${path.endsWith('.crl') ? 'crl' : 'der'}`)),
    );
}
