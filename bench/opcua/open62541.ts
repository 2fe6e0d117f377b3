// The benchmarks against open62541. OPEN62541_BENCH_SERVER and OPEN62541_BENCH_CLIENT name the programs that were
// built from the two C files beside this one.
import { setTimeout as sleep } from 'node:timers/promises';
import { abort } from '../host.js';
import { type Figures, freePort, type Program, race, startProgram, startScript } from '../programs.js';
import { print, printTable, printTarget, ratios, summarize } from '../report.js';

const { OPEN62541_BENCH_SERVER: SERVER = '', OPEN62541_BENCH_CLIENT: CLIENT = '' } = process.env;
const NAMES = ['plcloop', 'open62541'];
const READ_NODES = 1000;
const MONITORED_NODES = 10000;

type Samples = (name: string, figure: string) => number[];

function isMissing(): boolean {
  if (!SERVER || !CLIENT) print('skipped: OPEN62541_BENCH_SERVER and OPEN62541_BENCH_CLIENT are not set');
  return !SERVER || !CLIENT;
}

/** Gives the server and its port. */
async function startServer(name: string, nodes: number): Promise<[Program, string]> {
  const server =
    name === 'plcloop'
      ? startScript('opcua/plant.ts', [nodes])
      : startProgram(SERVER, [String(await freePort()), String(nodes)]);
  return [server, await server.nextLine()];
}

function compare(samples: Samples, figure: string): number[] {
  return ratios(samples(NAMES[0], figure), samples(NAMES[1], figure));
}

async function raceServers(work: string, target: number): Promise<void> {
  const servers = await Promise.all(NAMES.map((name) => startServer(name, READ_NODES)));
  const clients = servers.map(([, port]) => startProgram(CLIENT, [port, String(READ_NODES), work]));
  const samples = await race({ [NAMES[0]]: clients[0], [NAMES[1]]: clients[1] }, 15, 500);
  await Promise.all(servers.map(([server]) => server.stop()));
  printTable(`open62541's client reads 1,000 ${work} Doubles from each server`, [
    ['', 'reads a second'],
    ...NAMES.map((name) => [name, summarize(samples(name, 'rate'))]),
  ]);
  printTarget("rate over open62541's", compare(samples, 'rate'), 'at least', target);
}

export async function open62541Server(): Promise<void> {
  if (isMissing()) return;
  await raceServers('steady', 1);
  await raceServers('changing', 0.8);
}

export async function open62541Client(): Promise<void> {
  if (isMissing()) return;
  const [server, port] = await startServer('open62541', READ_NODES);
  const ours = startScript('opcua/async-client.ts', [port]);
  const theirs = startProgram(CLIENT, [port, String(READ_NODES), 'steady']);
  const samples = await race({ [NAMES[0]]: ours, [NAMES[1]]: theirs }, 15, 1000);
  await server.stop();
  printTable("Each client reads 1,000 Doubles from open62541's server", [
    ['', 'reads a second', "µs of the client's CPU a read"],
    ...NAMES.map((name) => [name, summarize(samples(name, 'rate')), summarize(samples(name, 'cpuUs'))]),
  ]);
  printTarget("CPU over open62541's", compare(samples, 'cpuUs'), 'at most', 1.2);
}

/** A server and the client that monitors it. A round gives the share of the changes that the client saw. */
async function startMonitored(name: string, samplingMs: number): Promise<Program> {
  const [server, port] = await startServer(name, MONITORED_NODES);
  const client = startProgram(CLIENT, [port, String(MONITORED_NODES), 'monitor', String(samplingMs)]);
  const settle = (): Promise<Figures> => sleep(300).then(() => client.ask(0));
  await client.ask(0);
  await settle();
  const ask = async (count: number): Promise<Figures> => {
    const { cpuUs } = await server.ask(count);
    const share = (await settle()).changes / (count * MONITORED_NODES);
    if (share < 0.5 || share > 1) abort(`${name} reported ${share} of the changes`);
    return { share, cpuMs: cpuUs / count / 100 };
  };
  return { nextLine: server.nextLine, ask, stop: () => client.stop().then(server.stop) };
}

export async function open62541Monitors(): Promise<void> {
  if (isMissing()) return;
  for (const samplingMs of [0, 100]) {
    const programs = await Promise.all(NAMES.map((name) => startMonitored(name, samplingMs)));
    const samples = await race({ [NAMES[0]]: programs[0], [NAMES[1]]: programs[1] }, 7, 20);
    printTable(`10,000 monitored items change ten times a second, with a sampling interval of ${samplingMs} ms`, [
      ['', "ms of the server's CPU a second", 'share of the changes reported'],
      ...NAMES.map((name) => [name, summarize(samples(name, 'cpuMs')), summarize(samples(name, 'share'))]),
    ]);
    printTarget("CPU over open62541's", compare(samples, 'cpuMs'), 'at most', 1.5);
  }
}
