// The protocol servers. Each has a table of its own, so that what one client writes reaches nobody as a value.
import * as plc from 'plcloop';
import { describe } from 'plcloop/spi';
import { prepareCommand, sendCommand, type Sender, takesCommands } from './commands.js';
import { withoutSecrets } from './config/secrets.js';
import type { ServerConfig } from './config/types.js';
import { type Family, familyOf } from './config/urls.js';
import { reject } from './files/tree.js';
import { needsWhole } from './fit.js';
import { kindOf } from './kinds.js';
import { parseObjectAddress } from './object-address.js';
import type { Point } from './points.js';
import { toWhole } from './scaling.js';
import type { State } from './state.js';

/** Before a point's name, for the entry of the table that takes its commands. No name has it. */
const COMMAND_MARK = '\n';
/** The same for the entry that has its values as whole numbers. */
const WHOLE_MARK = '\t';

export interface Outlet {
  readonly config: ServerConfig;
  readonly family: Family;
  readonly isIec104: boolean;
  table: plc.Table;
  server: plc.Server;
  readonly addresses: Map<Point, readonly string[]>;
  /** Points that have an entry of whole numbers. */
  readonly rounded: Set<Point>;
  /** Points whose values do not fit. */
  readonly misfits: Set<Point>;
  /** When values that were shown a second time run out. The server counts their validity from that showing. */
  readonly expiries: Map<Point, number>;
  configuredAtMs: number;
  updatedAtMs: number;
}

/** Returns why the value does not fit, or `''`. */
export function showPoint(outlet: Outlet, point: Point, quality: plc.Quality = point.quality): string {
  const { config, value, timeMs } = point;
  outlet.updatedAtMs = timeMs || outlet.updatedAtMs;
  if (outlet.expiries.size) outlet.expiries.delete(point);
  if (outlet.misfits.size) outlet.misfits.delete(point);
  const show = (entry: string, shown: plc.Value | undefined): boolean => {
    if (shown === undefined) plc.tableSetQuality(outlet.table, entry, 'bad', timeMs);
    return shown === undefined || !plc.tableSet(outlet.table, entry, shown, quality, timeMs);
  };
  const fitsWhole =
    !outlet.rounded.has(point) || show(WHOLE_MARK + config.name, value === undefined ? value : toWhole(value));
  if (show(config.name, value) && fitsWhole) return '';
  outlet.misfits.add(point);
  return `server ${outlet.config.name}: point ${describe(config.name)} at ${plc.tableMessage(outlet.table)}`;
}

/** Shows a value that is not new, without renewing its validity. */
function showAgain(outlet: Outlet, point: Point, addresses: readonly string[]): void {
  const validities = addresses.map((address) => parseObjectAddress(address)?.settings.validity ?? Infinity);
  const expiryMs = point.changedAtMs + Math.min(...validities);
  const hasExpired = performance.now() >= expiryMs;
  showPoint(outlet, point, hasExpired ? 'bad' : point.quality);
  if (!hasExpired && expiryMs < Infinity) outlet.expiries.set(point, expiryMs);
}

export function expireValues(outlet: Outlet): void {
  const nowMs = performance.now();
  for (const [point, expiryMs] of outlet.expiries) if (nowMs >= expiryMs) showPoint(outlet, point, 'bad');
}

function createServer(state: State, outlet: Outlet): void {
  const pointOf = (entry: string): Point => state.points.byName.get(entry.replace(/^[\n\t]/, '')) as Point;
  const sender: Sender = { name: 'server ' + outlet.config.name, isServer: true };
  outlet.table = plc.tableCreate();
  outlet.server = plc.serverCreate(state.system, outlet.config.url, outlet.table, {
    acceptWrite: (entry, value) => {
      const isReady = !prepareCommand(state, pointOf(entry), value, sender).code;
      // This one is refused at once, and so gets into the log.
      if (!isReady) sendCommand(state, pointOf(entry), value, sender);
      return isReady;
    },
    onWrite: (entry, value) => {
      // Only the source says what a point holds.
      if (!entry.startsWith(COMMAND_MARK)) showPoint(outlet, pointOf(entry));
      sendCommand(state, pointOf(entry), value, sender);
    },
  });
}

export function addOutlet(state: State, config: ServerConfig): void {
  const outlet: Outlet = {
    config,
    family: familyOf(config.url),
    isIec104: /^iec/i.test(config.url),
    table: undefined as never,
    server: undefined as never,
    addresses: new Map(),
    rounded: new Set(),
    misfits: new Set(),
    expiries: new Map(),
    configuredAtMs: Date.now(),
    updatedAtMs: 0,
  };
  createServer(state, outlet);
  if (plc.serverStatus(outlet.server) !== plc.Code.NOT_STARTED)
    reject(config, withoutSecrets(plc.serverMessage(outlet.server), config.url));
  state.outlets.set(config.name, outlet);
}

/** An OPC UA node takes its type from its first value, which a point that is only a command never has. */
function withCommandType({ family }: Outlet, { config }: Point, address: string): string {
  const { source, commandAddress } = config;
  if (family !== 'opcua' || config.address || !source || !commandAddress || /;(?![\w-]+=|read-only)/.test(address))
    return address;
  return `${address};${kindOf(familyOf(source.url), commandAddress)?.name === 'state' ? 'BOOL' : 'Variant'}`;
}

/** Returns why the server refuses the address, or `''`. */
function bind(outlet: Outlet, point: Point, address: string): string {
  const isCommand = outlet.isIec104 && !!parseObjectAddress(address)?.isCommand;
  const isWhole = !isCommand && !!point.config.source && needsWhole(point.config, kindOf(outlet.family, address));
  if (isWhole) outlet.rounded.add(point);
  const entry = (isCommand ? COMMAND_MARK : isWhole ? WHOLE_MARK : '') + point.config.name;
  const code = plc.serverAddPoint(outlet.server, entry, withCommandType(outlet, point, address));
  return code ? `server ${outlet.config.name}: ${plc.serverMessage(outlet.server)}` : '';
}

/** Returns why the server refuses the address, or `''`. */
export function publishAt(outlet: Outlet, point: Point, address: string): string {
  const addresses = [...(outlet.addresses.get(point) ?? []), address];
  // The new address starts with what the table holds.
  if (point.value !== undefined && addresses.length > 1) showAgain(outlet, point, addresses);
  const fault = bind(outlet, point, address);
  if (fault) return fault;
  outlet.addresses.set(point, addresses);
  outlet.configuredAtMs = Date.now();
  if (point.value !== undefined && point.config.source && !point.outlets.length) point.changedAtMs = performance.now();
  if (!point.outlets.includes(outlet)) point.outlets = point.outlets.concat(outlet);
  if (point.value !== undefined) showAgain(outlet, point, addresses);
  return '';
}

/** At the addresses that the file gives it, and by its name where a server has all points. Returns the faults. */
export function publishPoint(state: State, point: Point): string[] {
  const { name, publications } = point.config;
  const faults = publications.map(({ server, address }) => {
    const outlet = state.outlets.get(server);
    return outlet ? publishAt(outlet, point, address) : '';
  });
  for (const outlet of state.outlets.values()) {
    if (outlet.config.publishesAll && !outlet.addresses.has(point))
      faults.push(publishAt(outlet, point, `ns=1;s=${name}${takesCommands(point) ? '' : ';read-only'}`));
  }
  return faults.filter(Boolean);
}

/** A server cannot forget an address, so it is made anew from `addresses`. Its clients have to connect again. */
export function rebuildOutlet(state: State, outlet: Outlet): void {
  plc.serverDestroy(outlet.server);
  createServer(state, outlet);
  outlet.misfits.clear();
  outlet.expiries.clear();
  outlet.configuredAtMs = Date.now();
  for (const [point, addresses] of outlet.addresses) {
    for (const address of addresses) bind(outlet, point, address);
    showAgain(outlet, point, addresses);
  }
  plc.serverStart(outlet.server, (code) => {
    if (code && code !== plc.Code.CANCELLED)
      state.log(`server ${outlet.config.name}: ${plc.serverMessage(outlet.server)}`);
  });
}
