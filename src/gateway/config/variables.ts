// `${NAME}`, `${NAME:-default}` and `${file:PATH}` in the values of a gateway's file.
import { dirname, resolve } from 'node:path';
import { noteDoubt, noteMistake, noteSecret } from '../files/mistakes.js';
import { readText } from '../files/text.js';
import { ConfigError, type Place, type Scalar, type Tree } from '../files/tree.js';
import { isSecretName } from './secrets.js';

const VARIABLE = /(\$?)\$\{(?:file:([^{}\n]+)|([A-Za-z_]\w*)(?::-([^{}\n]*))?)\}/g;
/** As variables are usually spelt. Any other that is not set is more likely a part of a password or a topic. */
const USUAL_NAME = /^[A-Z][A-Z\d_]+$/;

interface Filling {
  /** Whether a variable that is not set is a mistake, and not plain text. */
  readonly isRequired: boolean;
  readonly warn: (line: string) => void;
  readonly secretFiles: string[];
  readonly seen: Set<Tree>;
}

/** Without the line break that an editor or `echo` has left at its end. */
export function readSecretFile(path: string, place: Place): string {
  try {
    const secret = readText(path, () => undefined).replace(/\n+$/, '');
    if (!secret) throw new ConfigError(`${path} is empty`);
    noteSecret(secret);
    return secret;
  } catch (error) {
    noteMistake(place, 'the secret cannot be read: ' + (error as Error).message);
    return '?';
  }
}

function reportUnset(filling: Filling, scalar: Scalar, key: string, name: string): void {
  const isInSecret = isSecretName(key) || /pass|users=|:[^/]*@/i.test(scalar.text);
  const isWhole = USUAL_NAME.test(name) && (!isInSecret || new RegExp(`(^|=)\\$\\{${name}\\}($|&)`).test(scalar.text));
  const cause = `the variable ${isWhole || filling.isRequired || !isInSecret ? name : 'in this secret'} is not set`;
  const hint = ', and stays as it is written; with "variables: false" that is no fault';
  if (filling.isRequired) noteMistake(scalar, cause);
  else if (isWhole) noteDoubt(scalar, cause + hint);
  else filling.warn(`${scalar.file}:${scalar.line}: ${cause}${hint}`);
}

/** In an option or a login of a URL, a value must not be taken for the URL's own signs. */
function isInsideUrl(before: string, after: string): boolean {
  return /(:\/\/|^\$\{).*\?.*=[^&]*$/s.test(before) || (/:\/\/[^/@]*$/.test(before) && /^[^/?]*@/.test(after));
}

/** A password may have any sign, so there only a variable that is all of it counts. */
function isPartOfPassword(key: string, before: string, after: string): boolean {
  if (/^password$/i.test(key)) return !!(before || after);
  const start = /[?&]password=([^&]*)$/i.exec(before)?.[1];
  return start !== undefined && (!!start || !/^(&|$)/.test(after));
}

function fillText(filling: Filling, scalar: Scalar, key: string): string {
  const { text } = scalar;
  const fill = (all: string, escape: string, file?: string, name = '', fallback?: string, offset = 0): string => {
    const given = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    let value = fallback === undefined ? given : given || fallback;
    const [before, after] = [text.slice(Math.max(0, offset - 4096), offset), text.slice(offset + all.length)];
    if (!filling.isRequired && isPartOfPassword(key, before + escape, after)) {
      filling.warn(
        `${scalar.file}:${scalar.line}: \${…} inside a password stays as it is, unless the file has "variables: true"`,
      );
      return all;
    }
    if (escape) return filling.isRequired || file || value !== undefined ? all.slice(1) : all;
    if (file) {
      const path = resolve(dirname(scalar.file), file.trim().replaceAll('\\', '/'));
      filling.secretFiles.push(path);
      value = readSecretFile(path, scalar);
    }
    if (value === undefined) {
      reportUnset(filling, scalar, key, name);
      return all;
    }
    if (isSecretName(name) || isSecretName(key)) noteSecret(value);
    return isInsideUrl(before, after) ? encodeURIComponent(Buffer.from(value).toString()) : value;
  };
  return text.replace(VARIABLE, fill);
}

function fillTree(filling: Filling, tree: Tree, key: string): void {
  if (filling.seen.has(tree)) return;
  if (tree.kind === 'list') for (const item of tree.items) fillTree(filling, item, key);
  else if (tree.kind === 'mapping') for (const [name, value] of tree.entries) fillTree(filling, value, name);
  else if (tree.text.includes('${')) {
    // An alias shares it, and what has been filled in is not looked at again.
    filling.seen.add(tree);
    Object.assign(tree, { text: fillText(filling, tree, key) });
  }
}

/** Changes the tree. Gives the paths of the files that it has read. */
export function fillVariables(tree: Tree, isRequired: boolean, warn: Filling['warn']): string[] {
  const filling: Filling = { isRequired, warn, secretFiles: [], seen: new Set() };
  fillTree(filling, tree, '');
  return filling.secretFiles;
}
