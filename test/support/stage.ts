// One subject's client and server in a simulation.
import * as plc from 'plcloop';
import * as sim from 'plcloop/simulation';
import { createHost } from './host.js';
import { assertCode } from './rig.js';

export const REQUEST_TIMEOUT_MS = 100;
export const OPERATION_TIMEOUT_MS = 700;
const TIMES = `request-timeout=${REQUEST_TIMEOUT_MS}&operation-timeout=${OPERATION_TIMEOUT_MS}`;
/** The first and the longest pause before connecting again. */
export const RECONNECT_MS = [10, 80];
const RETRIES = `reconnect=always&reconnect-delay=${RECONNECT_MS[0]}&max-reconnect-delay=${RECONNECT_MS[1]}`;

export const writeAddressOf = (point) => point.writeAddress ?? point.address;

/** The options with which a subject shortens its protocol's own timers. */
const TIMERS = /\b(t[123]|ack-timeout|heartbeat-interval|check-interval|channel-lifetime|keep-alive-interval)=[^&]*/g;
/** The default timeouts are this many times those above. */
const DEFAULTS_SCALE = 50;

/**
 * Each point starts as `valueOf(0)`. `wrap` may put a transport of the test's around the network. With `hasDefaults`
 * no option shortens a time, and `run` lasts longer by as much. With `tickMs` the client has a host of its own.
 */
export function createStage(
  subject,
  seed,
  {
    onWrite = undefined,
    hooks = {},
    clientOptions = '',
    serverOptions = 'writable=true',
    wrap = (transport, _simulation) => transport,
    isFaultless = false,
    hasDefaults = false,
    tickMs = 0,
  } = {},
) {
  const simulation = sim.simulationCreate(seed);
  const logged = [];
  const systemOptions = { now: simulation.now, log: (line) => logged.push(line) };
  const deviceSystem = plc.systemCreate(systemOptions);
  const host = tickMs ? createHost(simulation, tickMs, systemOptions) : undefined;
  const system = host?.system ?? deviceSystem;
  const network = wrap(sim.simulationNetwork(simulation, subject.transport), simulation);
  const transport = isFaultless ? network : sim.simulationWrap(simulation, network);
  plc.systemAddDriver(system, subject.driver);
  plc.systemAddTransport(deviceSystem, transport);
  if (host) plc.systemAddTransport(system, host.wrap(transport));
  const scale = hasDefaults ? DEFAULTS_SCALE : 1;
  const urlOf = (url) => (hasDefaults ? url.replace(TIMERS, '') : url);
  const times = hasDefaults ? '' : `${TIMES}&${subject.server ? RETRIES : ''}`;
  const stage = {
    simulation,
    system,
    deviceSystem,
    host,
    scale,
    logged,
    table: plc.tableCreate(),
    server: undefined,
    random: (limit) => sim.simulationRandom(simulation, limit),
    pick: (list) => list[stage.random(list.length)],
    pass: (ms) => assertCode(sim.simulationRun(simulation, deviceSystem, ms), 'OK', sim.simulationMessage(simulation)),
    run: (ms) => stage.pass(ms * scale),
    create: (options = '') =>
      plc.connectionCreate(system, [urlOf(subject.url), times, clientOptions, options].join('&')),
    /** A connection that is up, to a device whose points have their first values. */
    connect() {
      const connection = stage.create();
      assertCode(plc.connectionConnect(connection), 'OK', plc.connectionMessage(connection));
      if (!subject.server)
        stage.write(
          connection,
          subject.points.map((point) => [point.address, point.valueOf(0)]),
        );
      stage.run(50);
      if (host) stage.await(plc.connectionStatus, connection);
      return connection;
    },
    /** These two wait for the end. Tags are named by their addresses. */
    read(connection, ...addresses) {
      const read = plc.readCreate(connection);
      for (const address of addresses) plc.readAddTag(read, address, address);
      plc.readExecute(read);
      return stage.await(plc.readStatus, read);
    },
    write(connection, pairs) {
      const write = plc.writeCreate(connection);
      for (const [address, value] of pairs) plc.writeAddTag(write, address, address, value);
      plc.writeExecute(write);
      return stage.await(plc.writeStatus, write);
    },
    await(statusOf, handle) {
      for (let ms = 0; statusOf(handle) === plc.Code.UNFINISHED; ms += 5) {
        if (ms > OPERATION_TIMEOUT_MS) throw new Error('an operation has outlived its deadline');
        stage.run(5);
      }
      return handle;
    },
  };
  if (subject.server) {
    plc.systemAddServerDriver(deviceSystem, subject.server);
    stage.server = plc.serverCreate(deviceSystem, `${urlOf(subject.serverUrl)}&${serverOptions}`, stage.table, {
      onWrite,
      ...hooks,
    });
    for (const point of subject.points) {
      plc.tableSet(stage.table, point.address, point.valueOf(0));
      for (const address of [point.serverAddress ?? point.address].flat())
        assertCode(plc.serverAddPoint(stage.server, point.address, address), 'OK', plc.serverMessage(stage.server));
    }
    plc.serverStart(stage.server);
    stage.run(0);
  }
  return stage;
}
