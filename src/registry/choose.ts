// From a URL to the driver and the transport that it names.
import type { Transport } from 'plcloop/spi';
import { TRANSPORTS } from './built-in.js';
import type { Outside } from './outside.js';

export const NO_OUTSIDE: Outside = { drivers: new Map(), servers: new Map(), transports: new Map() };

async function pick<Entry>(
  what: string,
  name: string,
  builtIn: Map<string, () => Promise<Entry>>,
  outside: Map<string, Entry>,
): Promise<Entry | string> {
  const entry = outside.get(name) ?? (await builtIn.get(name === 'opc.tcp' ? 'opcua' : name)?.());
  const known = new Set([...builtIn.keys(), ...outside.keys()]);
  return entry ?? `unknown ${what} ${JSON.stringify(name)}; known: ${[...known].join(', ')}`;
}

/** What comes from outside takes the place of ours of the same name. Gives a sentence if something is unknown. */
export async function choose<Driver extends { defaultTransport: string }>(
  url: string,
  builtIn: Map<string, () => Promise<Driver>>,
  outsideDrivers: Map<string, Driver>,
  outsideTransports: Outside['transports'],
): Promise<{ driver: Driver; transport: Transport } | string> {
  const scheme = /^\s*([\w.+-]+)(?::([\w.+-]+))?:\/\//.exec(url.toLowerCase());
  if (!scheme) return 'expected a URL such as modbus-tcp://127.0.0.1:502';
  const driver = await pick('driver', scheme[1], builtIn, outsideDrivers);
  if (typeof driver === 'string') return driver;
  const transport = await pick('transport', scheme[2] ?? driver.defaultTransport, TRANSPORTS, outsideTransports);
  return typeof transport === 'string' ? transport : { driver, transport };
}
