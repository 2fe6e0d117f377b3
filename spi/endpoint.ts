import { describe } from './describe.js';
import { type Options, toInteger } from './options.js';
import type { Endpoint } from './transport.js';

/** Reads `host[:port]`, `[IPv6][:port]` or `/device`. */
export function parseEndpoint(text: string, defaultPort: number, options: Options): Endpoint {
  if (text[0] === '/') return { host: text, port: defaultPort };
  if (text.endsWith('/')) text = text.slice(0, -1);
  const colon = text.lastIndexOf(':');
  const hasPort = colon > text.indexOf(']');
  const host = hasPort ? text.slice(0, colon) : text;
  const port = hasPort ? toInteger(text.slice(colon + 1)) : defaultPort;
  // On Espruino, `.+` and `[^x]+` also match no character.
  const isBracketed = host !== '[]' && /^\[.+\]$/.test(host);
  if (!(host && port < 65536 && (isBracketed || /^[^\s\/:\[\]]+$/.test(host)))) {
    options.refuse('expected host[:port up to 65535], not ' + describe(text));
  }
  return { host: isBracketed ? host.slice(1, -1) : host, port };
}
