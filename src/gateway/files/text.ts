// A file's text, however it was saved.
import { readFileSync, statSync } from 'node:fs';
import { ConfigError, type Place, reject } from './tree.js';

const MAX_BYTES = 64 * 1024 * 1024;
/** Bytes 0x80 to 0x9F of Windows-1252, which some versions of Node's decoder take for Latin-1. */
const WINDOWS_EXTRAS = '€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ';

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second > 0) ? 'utf-16be' : 'utf-8';
}

/** Reading a file that is UTF-8 but for a few bytes as Windows-1252 would change all of its other names. */
function checkUnmixed(path: string, bytes: Buffer): void {
  const text = bytes.toString('utf8');
  if (!/[\u0080-\ufffc]/.test(text)) return;
  const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length;
  reject({ file: path, line }, 'this line is not UTF-8, unlike other parts: save the file as UTF-8');
}

function decode(path: string, bytes: Buffer, warn: (line: string) => void): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    if (encoding !== 'utf-8') throw new ConfigError(`${path}: the file is cut short, or is no text`);
    checkUnmixed(path, bytes);
    warn(`${path}: the file is not UTF-8, and is read as Windows-1252`);
    return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (extra) => WINDOWS_EXTRAS[extra.charCodeAt(0) - 0x80]);
  }
}

/** `mention` is where another file names this one. */
export function readBytes(path: string, mention?: Place): Buffer {
  let cause = 'no such file';
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isFile() && stats.size <= MAX_BYTES) return readFileSync(path);
    if (stats?.isFile()) cause = 'the file is over 64 MB';
  } catch (error) {
    cause = `the file cannot be read (${(error as NodeJS.ErrnoException).code})`;
  }
  throw new ConfigError(`${mention ? `${mention.file}:${mention.line}: ` : ''}${path}: ${cause}`);
}

export function readText(path: string, warn: (line: string) => void, mention?: Place): string {
  return decodeText(path, readBytes(path, mention), warn);
}

/** Every line ends with `\n`. */
export function decodeText(path: string, bytes: Buffer, warn: (line: string) => void): string {
  const lines = decode(path, bytes, warn)
    .replace(/^\ufeff+/, '')
    .replace(/\r\n?/g, '\n');
  // DOS ends a file with this.
  const text = lines.endsWith('\x1a') ? lines.slice(0, -1) : lines;
  const control = text.search(/[^\t\n -\uffff]/);
  if (control >= 0)
    reject(
      { file: path, line: text.slice(0, control).split('\n').length },
      'a control character: save the file as text in UTF-8',
    );
  return text.endsWith('\n') ? text : text + '\n';
}
