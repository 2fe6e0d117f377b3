import { describe } from '../../spi/describe.js';
import type { Options } from '../../spi/options.js';
import type { Transport } from '../../spi/transport.js';

const MAX_LENGTH = 4096;

/** The text before the first `separator`, and the text after it. */
function cut(text: string, separator: string): string[] {
  const parts = text.split(separator);
  // Espruino gives no part at all of a text that is much shorter than the separator.
  return [parts[0] || '', parts.slice(1).join(separator)];
}

/**
 * Reads `driver[:transport]://place[?option=value&…]` and lets `configure` ask for the options. Returns
 * the first fault, or `''`. The whole string never goes into a message: it may hold a password.
 */
export function readConnectionString<Protocol extends { name: string; alias?: string; defaultTransport: string }>(
  text: string,
  protocols: Protocol[],
  transports: Transport[],
  configure: (protocol: Protocol, transport: Transport, place: string, options: Options) => void,
): string {
  let fault = '';
  const refuse = (message: string): void => {
    fault = fault || message;
  };
  const pick = <Entry extends { name: string }>(entries: Entry[], name: string, what: string): Entry => {
    const known = entries.map((entry) => entry.name);
    if (!known.includes(name)) refuse(`unknown ${what} ${describe(name)}; known: ${known.join(', ') || 'none'}`);
    return entries[known.indexOf(name)];
  };

  const halves = cut(text.length > MAX_LENGTH ? '' : text.trim(), '://');
  const scheme = cut(halves[0].toLowerCase(), ':');
  const rest = cut(halves[1], '?');
  if (!rest[0] || /[@=&]/.test(halves[0] + rest[0])) {
    return 'expected driver[:transport]://host[:port][?option=value&...] within 4 KB';
  }
  const protocol = protocols.find((other) => other.alias === scheme[0]) || pick(protocols, scheme[0], 'driver');
  const transport = protocol && pick(transports, scheme[1] || protocol.defaultTransport, 'transport');
  if (fault) return fault;

  const names: string[] = [];
  const values: string[] = [];
  for (const pair of rest[1].split('&')) {
    const parts = cut(pair, '=');
    // An option may carry the transport's name in front, as `tcp.no-delay` does.
    const prefix = transport.name + '.';
    let name = parts[0].toLowerCase();
    if (name.startsWith(prefix)) name = name.slice(prefix.length);
    if (names.includes(name)) refuse('repeated option ' + describe(name));
    try {
      if (pair) values[names.push(name) - 1] = decodeURIComponent(parts[1]);
    } catch {
      refuse('write % as %25 in ' + describe(name));
    }
  }
  const asked: Record<string, { name: string }> = {};
  const ask = (name: string): string | undefined => {
    asked[name] = { name };
    return values[names.indexOf(name)];
  };
  const options: Options = { text: ask, refuse };
  configure(protocol, transport, rest[0], options);
  // Espruino's closures keep whole scopes, so a driver's would keep all of the above alive.
  options.text = options.refuse = undefined as never;
  for (const name of names) pick(Object.values(asked), name, 'option');
  return fault;
}
