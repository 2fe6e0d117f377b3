// One subject's client and its server or scripted device, in a simulation.
import * as plc from 'plcloop';
import * as sim from 'plcloop/simulation';
import type { Driver, Transport } from 'plcloop/spi';
import { expect, expectCode } from './expect.js';
import { createHost, type Host } from './host.js';
import { createScriptedDevice, type Switch } from './scripted-device.js';
import { type DeviceMemory, hasPeer, type Subject, withOptions } from './subject.js';

export const REQUEST_TIMEOUT_MS = 100;
export const OPERATION_TIMEOUT_MS = 700;
const TIMES = `request-timeout=${REQUEST_TIMEOUT_MS}&operation-timeout=${OPERATION_TIMEOUT_MS}`;
/** The first and the longest pause before connecting again. */
export const RECONNECT_MS = [10, 80];
const RETRIES = `reconnect=always&reconnect-delay=${RECONNECT_MS[0]}&max-reconnect-delay=${RECONNECT_MS[1]}`;

/** The options with which a subject shortens its protocol's own timers. */
const TIMERS = /\b(t[123]|ack-timeout|heartbeat-interval|check-interval|channel-lifetime|keep-alive-interval)=[^&]*/g;
/** The default timeouts are this many times those above. */
const DEFAULTS_SCALE = 50;

export interface StageOptions {
  onWrite?: (address: string, value: plc.Value) => void;
  hooks?: Parameters<typeof plc.serverCreate>[3];
  clientOptions?: string;
  serverOptions?: string;
  /** Puts a transport around the network. */
  wrap?: (transport: Transport, simulation: sim.Simulation) => Transport;
  isFaultless?: boolean;
  /** No option shortens a time, and `run` lasts longer by as much. */
  hasDefaults?: boolean;
  /** The client has a host of its own, with this tick. */
  tickMs?: number;
}

export interface Stage {
  readonly simulation: sim.Simulation;
  readonly system: plc.System;
  readonly deviceSystem: plc.System;
  readonly host: Host | undefined;
  readonly scale: number;
  readonly logged: string[];
  readonly table: plc.Table;
  server: plc.Server | undefined;
  /** The server or the scripted device. */
  readonly peer: Switch;
  random(this: void, limit: number): number;
  pick<Entry>(list: readonly Entry[]): Entry;
  pass(ms: number): void;
  run(ms: number): void;
  create(options?: string): plc.Connection;
  /** A connection that is up, to a device whose points have their first values. */
  connect(): plc.Connection;
  /** These two wait for the end. Tags are named by their addresses. */
  read(connection: plc.Connection, ...addresses: string[]): plc.Read;
  write(connection: plc.Connection, pairs: [string, unknown][]): plc.Write;
  await<Handle>(statusOf: (handle: Handle) => plc.Code, handle: Handle): Handle;
}

function memoryOf(table: plc.Table, onWrite: StageOptions['onWrite']): DeviceMemory {
  return {
    get: (address) => plc.tableGet(table, address)?.value,
    set(address, value) {
      expectCode(plc.tableSet(table, address, value), 'OK', plc.tableMessage(table));
      onWrite?.(address, value);
    },
  };
}

/** Each point starts as `valueOf(0)`. */
export function createStage(subject: Subject, seed: number, options: StageOptions = {}): Stage {
  const { onWrite, hooks, clientOptions = '', serverOptions = 'writable=true', hasDefaults, tickMs } = options;
  const simulation = sim.simulationCreate(seed);
  const logged: string[] = [];
  const systemOptions = { now: simulation.now, log: (line: string): void => void logged.push(line) };
  const deviceSystem = plc.systemCreate(systemOptions);
  const host = tickMs ? createHost(simulation, tickMs, systemOptions) : undefined;
  const system = host?.system ?? deviceSystem;
  const table = plc.tableCreate();
  const transportName = subject.transport ?? (subject.driver as Driver).defaultTransport;
  const bare = sim.simulationNetwork(simulation, transportName) as Transport;
  const device = subject.device && createScriptedDevice(bare, subject.device, memoryOf(table, onWrite));
  const network = options.wrap?.(device?.transport ?? bare, simulation) ?? device?.transport ?? bare;
  const transport = options.isFaultless ? network : (sim.simulationWrap(simulation, network) as Transport);
  plc.systemAddDriver(system, subject.driver);
  plc.systemAddTransport(deviceSystem, transport);
  if (host) plc.systemAddTransport(system, host.wrap(transport));
  const scale = hasDefaults ? DEFAULTS_SCALE : 1;
  const urlOf = (url: string): string => (hasDefaults ? url.replace(TIMERS, '') : url);
  const times = hasDefaults ? '' : `${TIMES}&${hasPeer(subject) ? RETRIES : ''}`;
  const stage: Stage = {
    simulation,
    system,
    deviceSystem,
    host,
    scale,
    logged,
    table,
    server: undefined,
    peer: device ?? {
      start: () => void (stage.server && plc.serverStart(stage.server)),
      stop: () => void (stage.server && plc.serverStop(stage.server)),
    },
    random: (limit) => sim.simulationRandom(simulation, limit),
    pick: (list) => list[stage.random(list.length)],
    pass: (ms) => expectCode(sim.simulationRun(simulation, deviceSystem, ms), 'OK', sim.simulationMessage(simulation)),
    run: (ms) => stage.pass(ms * scale),
    create: (more = '') => plc.connectionCreate(system, withOptions(urlOf(subject.url), times, clientOptions, more)),
    connect() {
      const connection = stage.create();
      expectCode(plc.connectionConnect(connection), 'OK', plc.connectionMessage(connection));
      if (!hasPeer(subject))
        stage.write(
          connection,
          subject.points.map((point) => [point.address, point.valueOf(0)]),
        );
      stage.run(50);
      if (host) stage.await(plc.connectionStatus, connection);
      return connection;
    },
    read(connection, ...addresses) {
      const read = plc.readCreate(connection);
      for (const address of addresses) plc.readAddTag(read, address, address);
      plc.readExecute(read);
      return stage.await(plc.readStatus, read);
    },
    write(connection, pairs) {
      const write = plc.writeCreate(connection);
      for (const [address, value] of pairs) plc.writeAddTag(write, address, address, value as plc.Value);
      plc.writeExecute(write);
      return stage.await(plc.writeStatus, write);
    },
    await(statusOf, handle) {
      for (let ms = 0; statusOf(handle) === plc.Code.UNFINISHED; ms += 5) {
        expect(ms <= OPERATION_TIMEOUT_MS, 'an operation has outlived its deadline');
        stage.run(5);
      }
      return handle;
    },
  };
  if (!hasPeer(subject)) return stage;
  if (subject.server) {
    plc.systemAddServerDriver(deviceSystem, subject.server);
    const url = withOptions(urlOf(subject.serverUrl ?? subject.url), serverOptions);
    stage.server = plc.serverCreate(deviceSystem, url, table, { onWrite, ...hooks });
  }
  const { server } = stage;
  for (const point of subject.points) {
    plc.tableSet(table, point.address, point.valueOf(0));
    for (const address of [point.serverAddress ?? point.address].flat())
      if (server) expectCode(plc.serverAddPoint(server, point.address, address), 'OK', plc.serverMessage(server));
  }
  stage.peer.start();
  stage.run(0);
  return stage;
}

/** Why the server has last failed, or `''`. */
export const serverMessageOf = ({ server }: Stage): string => (server ? plc.serverMessage(server) : '');
