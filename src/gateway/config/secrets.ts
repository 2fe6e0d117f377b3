// Where a gateway's secrets are, so that they stay out of messages and out of `/getFile`.
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { partsOf } from './urls.js';

const SECRET_NAME = /pass(word|phrase|wd)?(?![a-z])|pwd|secret|token|psk|credential|(^|[_.-])(pw|key|users)$/i;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** A bare `&` in a password makes options of its rest, and a driver's message would name those. */
export function withoutSecrets(message: string, url: string): string {
  const pairs = url.slice(url.indexOf('?') + 1).split('&');
  const first = pairs.findIndex((pair) => isSecretName(pair.split('=')[0]));
  if (first < 0) return message;
  const name = pairs[first].split('=')[0];
  const rest = pairs.slice(first).join('&').slice(name.length).toLowerCase();
  const isAboutOption = /^(unknown option|repeated option|write % as)/.test(message);
  const secret = isAboutOption ? rest : rest.split('&')[0];
  const hidden = message.replace(/"((?:[^"\\]|\\.)+)"/g, (all, quoted: string) => {
    const start = quoted.split(/\\|\.\.\.|…/)[0].toLowerCase();
    return secret.includes(start) && quoted !== name.toLowerCase() ? '"***"' : all;
  });
  return hidden === message || !isAboutOption ? hidden : `in or after ${name}, where & is written %26: ${hidden}`;
}

/** The folders of private keys: those of the key stores that these URLs name, and of the default ones. */
export function keyFoldersOf(urls: string[]): string[] {
  const named = urls.flatMap((url) => ['pki', 'user-pki'].map((name) => partsOf(url).options.get(name)));
  const stores = [...named, process.env.PLCLOOP_PKI, join(homedir(), '.plcloop', 'pki')];
  return [...new Set(stores.flatMap((store) => (store ? resolve(store, 'private') : [])))];
}
