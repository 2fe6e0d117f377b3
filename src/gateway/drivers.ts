// The modules that a file names under `drivers`. They are code, so nothing but the file can name one.
import { dirname, resolve } from 'node:path';
import * as plc from 'plcloop/async';
import { loadOutside } from '../registry/outside.js';
import { readDriverModules } from './config/read.js';
import { ConfigError } from './files/tree.js';

/** Throws a `ConfigError`. A module is loaded once in a process, so that adding it again changes nothing. */
export async function addFileDrivers(system: plc.System, path: string): Promise<void> {
  for (const { specifier, line } of readDriverModules(path)) {
    const outside = await loadOutside([specifier], dirname(resolve(path)));
    if (typeof outside === 'string') throw new ConfigError(`${path}:${line}: ${outside}`);
    const [taken] = [
      ...[...outside.drivers.values()].filter((driver) => plc.systemAddDriver(system, driver)),
      ...[...outside.servers.values()].filter((server) => plc.systemAddServerDriver(system, server)),
      ...[...outside.transports.values()].filter((transport) => plc.systemAddTransport(system, transport)),
    ];
    if (taken) throw new ConfigError(`${path}:${line}: ${specifier} exports ${taken.name}, and that name is in use`);
  }
}
