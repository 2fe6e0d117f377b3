// The benchmarks of OPC UA, against node-opcua. Those against open62541 have a file of their own.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { certificatesList, certificatesTrust } from 'plcloop/transports/crypto';
import {
  type Figures,
  freePort,
  PLAIN_ENVIRONMENT,
  type Program,
  race,
  ROOT,
  runScript,
  scratchFolder,
  startProgram,
  startScript,
} from '../programs.js';
import { printBudget, printTable, printTarget, ratios, summarize } from '../report.js';

export * from './open62541.js';

const NAMES = ['plcloop', 'node-opcua'];
const HANDSHAKES = 500;

async function withPeerServer(work: (port: number, folder: string) => Promise<void>): Promise<void> {
  const [port, folder] = [await freePort(), scratchFolder()];
  const settings = JSON.stringify({ isBare: true, serverCapabilities: { maxSessions: 100 } });
  const server = startProgram(process.execPath, ['test/peers/node-opcua.cjs', String(port), folder, settings]);
  while (!(await server.nextLine()).startsWith('listening'));
  await work(port, folder);
  await server.stop();
}

async function raceReads(title: string, programs: Program[]): Promise<(name: string, figure: string) => number[]> {
  const samples = await race({ [NAMES[0]]: programs[0], [NAMES[1]]: programs[1] }, 15, 200);
  printTable(title, [
    ['', 'reads a second', "µs of the client's CPU a read"],
    ...NAMES.map((name) => [name, summarize(samples(name, 'rate')), summarize(samples(name, 'cpuUs'))]),
  ]);
  return samples;
}

export function opcuaClient(): Promise<void> {
  return withPeerServer(async (port, folder) => {
    const clients = NAMES.map((name) => startScript('opcua/client.ts', [name, port, folder]));
    const samples = await raceReads("Each client reads 1,000 Doubles from node-opcua's server", clients);
    printTarget(
      "CPU over node-opcua's",
      ratios(samples(NAMES[0], 'cpuUs'), samples(NAMES[1], 'cpuUs')),
      'at most',
      0.1,
    );
  });
}

export function opcuaServer(): Promise<void> {
  return withPeerServer(async (port, folder) => {
    const server = startScript('opcua/server.ts', [scratchFolder()]);
    const clients = [await server.nextLine(), port].map((to) => startScript('opcua/client.ts', [NAMES[0], to, folder]));
    const samples = await raceReads('Our client reads 1,000 Doubles from each server', clients);
    await server.stop();
    printTarget("rate over node-opcua's", ratios(samples(NAMES[0], 'rate'), samples(NAMES[1], 'rate')), 'at least', 5);
  });
}

export function opcuaStart(): Promise<void> {
  const entryPoints = [join(ROOT, 'bench/opcua/fresh.ts')];
  const settings = { bundle: true, write: false, packages: 'external', format: 'esm', tsconfigRaw: '{}' } as const;
  const source = buildSync({ ...settings, entryPoints, platform: 'node' }).outputFiles[0].text;
  return withPeerServer(async (port, folder) => {
    const contestants = ['bare', ...NAMES];
    const runs = contestants.map((): Figures[] => []);
    for (let round = 0; round <= 7; round++) {
      contestants.forEach((name, index) => {
        const words = ['--input-type=module', '--eval', source, name, String(port), folder, '200'];
        const output = execFileSync(process.execPath, words, { cwd: ROOT, env: PLAIN_ENVIRONMENT, encoding: 'utf8' });
        if (round > 0) runs[index].push(JSON.parse(output.slice(output.lastIndexOf('{'))) as Figures);
      });
    }
    const [times, sizes] = ['firstMs', 'megabytes'].map((figure) => runs.map((all) => all.map((run) => run[figure])));
    printTable('A new process that reads 1,000 Doubles 201 times', [
      ['', 'ms to the first values', 'peak resident MB'],
      ...contestants.map((name, index) => [name, summarize(times[index]), summarize(sizes[index])]),
    ]);
    printTarget("time over node-opcua's", ratios(times[1], times[2]), 'at most', 0.2);
    const extra = sizes[1].map((size, round) => size - sizes[0][round]);
    printTarget('MB above bare Node', extra, 'at most', 20);
  });
}

export async function opcuaBudget(): Promise<void> {
  const stores = [scratchFolder(), scratchFolder()];
  for (const side of [0, 1])
    await certificatesTrust((await certificatesList(stores[side])).certificates[0].path, stores[1 - side]);
  const server = startScript('opcua/server.ts', [stores[0]]);
  const client = await runScript('opcua/handshakes.ts', [await server.nextLine(), stores[1]], HANDSHAKES);
  printBudget(`${HANDSHAKES} secure handshakes with a password`, { client, server: await server.ask(0) });
  await server.stop();
}
