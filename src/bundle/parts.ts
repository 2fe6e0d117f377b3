// What a single-file build can be made of. Paths are relative to dist/.

export interface Part {
  readonly path: string;
  /** What it adds to the exports; all that the module exports if this is left out. */
  readonly names?: readonly string[];
  /** Comes along with it. */
  readonly needs?: readonly string[];
  /** Declarations whose property names a program sees, and which therefore keep them. */
  readonly contracts?: readonly string[];
}

const MODBUS = 'drivers/modbus/index.js';
const ESPRUINO = 'transports/espruino/index.js';
const TABLE_FUNCTIONS = ['tableCreate', 'tableDestroy', 'tableGet', 'tableMessage', 'tableSet', 'tableSetQuality'];
const MODBUS_RESULTS = 'drivers/modbus/results.d.ts';
const S7_RESULTS = 'drivers/s7/results.d.ts';
const ESPRUINO_HOST = ['transports/espruino/host.d.ts'];

export const CORE: Part = {
  path: 'src/core/client.js',
  contracts: ['api/system.d.ts', 'api/connection.d.ts', 'spi/transport.d.ts', 'spi/options.d.ts'],
};

export const PARTS: ReadonlyMap<string, Part> = new Map<string, Part>([
  ['simulated', { path: 'drivers/simulated/index.js', needs: ['dummy'] }],
  ['modbus-tcp', { path: MODBUS, names: ['modbusTcpDriver'], needs: ['tcp'] }],
  ['modbus-rtu', { path: MODBUS, names: ['modbusRtuDriver'], needs: ['serial'] }],
  ['modbus-ascii', { path: MODBUS, names: ['modbusAsciiDriver'], needs: ['serial'] }],
  ['modbus-tcp-server', { path: MODBUS, names: ['modbusTcpServer'], needs: ['tcp', 'table', 'server'] }],
  ['modbus-rtu-server', { path: MODBUS, names: ['modbusRtuServer'], needs: ['serial', 'table', 'server'] }],
  ['modbus-ascii-server', { path: MODBUS, names: ['modbusAsciiServer'], needs: ['serial', 'table', 'server'] }],
  ['s7', { path: 'drivers/s7/index.js', names: ['s7Driver'], needs: ['tcp'] }],
  ['io', { path: 'drivers/io/index.js', needs: ['dummy'], contracts: ['spi/io-card.d.ts'] }],
  ['pins', { path: ESPRUINO, names: ['pinsCard'], needs: ['io', 'dummy'], contracts: ESPRUINO_HOST }],
  ['subscription', { path: 'src/core/subscription-api.js', contracts: ['api/subscription.d.ts'] }],
  ['browse', { path: 'src/core/browse.js', contracts: ['api/browse.d.ts', S7_RESULTS] }],
  ['call', { path: 'src/core/call.js', contracts: ['api/call.d.ts', MODBUS_RESULTS, S7_RESULTS] }],
  ['table', { path: 'src/core/table.js', names: TABLE_FUNCTIONS, contracts: ['api/table.d.ts'] }],
  ['server', { path: 'src/core/server-api.js', needs: ['table'], contracts: ['api/server.d.ts'] }],
  ['diagnostics', { path: 'src/core/connection-secrets.js' }],
  ['sharing', { path: 'spi/sharing.js', names: [] }],
  ['resident', { path: 'spi/features.js', names: [] }],
  ['dummy', { path: 'transports/dummy/index.js' }],
  ['tcp', { path: ESPRUINO, names: ['tcpTransport'], contracts: ESPRUINO_HOST }],
  ['serial', { path: ESPRUINO, names: ['serialTransport'], contracts: ESPRUINO_HOST }],
]);
