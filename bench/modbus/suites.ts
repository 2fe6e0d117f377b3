// The benchmarks of the runtime, with Modbus as its load and libmodbus as the server.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  compile,
  type Program,
  race,
  PLAIN_ENVIRONMENT,
  ROOT,
  runScript,
  scratchFolder,
  startProgram,
  startScript,
} from '../programs.js';
import { format, printTable, printTarget, ratios, summarize } from '../report.js';

const LIBMODBUS = ['-I/usr/include/modbus', '-lmodbus'];

async function withServer(server: Program, work: (port: string) => Promise<void>): Promise<void> {
  await work(await server.nextLine());
  await server.stop();
}

/** Linux tends to run a process that is woken on the waker's core. `isPinned` keeps the server on one core. */
function withLibmodbus(work: (port: string) => Promise<void>, isPinned = false): Promise<void> {
  const [file, ...words] = [
    ...(isPinned ? ['taskset', '-c', '1'] : []),
    compile('test/peers/libmodbus-server.c', ...LIBMODBUS),
  ];
  return withServer(startProgram(file, words, { SEEDED: '1' }), work);
}

async function raceClients(port: string, inFlight: number): Promise<void> {
  const programs: Record<string, Program> = {};
  for (const name of ['plcloop', 'bare socket', 'modbus-serial', 'jsmodbus'])
    programs[name] = startScript('modbus/contestant.ts', [name, port, inFlight]);
  if (inFlight === 1)
    programs.libmodbus = startProgram(compile('bench/modbus/libmodbus-client.c', ...LIBMODBUS), [port]);
  const samples = await race(programs, 31, 6000);
  printTable(`100 registers, ${inFlight} in flight`, [
    ['client', 'requests a second', 'µs of CPU a request'],
    ...Object.keys(programs).map((name) => [name, summarize(samples(name, 'rate')), summarize(samples(name, 'cpuUs'))]),
  ]);
  const against = (name: string, figure: string): number[] => ratios(samples('plcloop', figure), samples(name, figure));
  printTarget("rate over the bare socket's", against('bare socket', 'rate'), 'at least', 0.9);
  if (inFlight === 1) {
    printTarget("rate over libmodbus's", against('libmodbus', 'rate'), 'at least', 1);
    printTarget("rate over modbus-serial's", against('modbus-serial', 'rate'), 'at least', 1.25);
  } else {
    printTarget("CPU over modbus-serial's", against('modbus-serial', 'cpuUs'), 'at most', 0.6);
  }
}

export function throughput(): Promise<void> {
  return withLibmodbus(async (port) => {
    await raceClients(port, 1);
    await raceClients(port, 16);
  });
}

export async function garbage(): Promise<void> {
  for (const [tags, scans] of [
    [10, 100000],
    [10000, 1000],
  ]) {
    const clocks = ['hrtime clock', 'default clock'];
    const programs = clocks.map((clock) => [clock, startScript('modbus/in-memory.ts', ['garbage', tags, clock])]);
    const samples = await race(Object.fromEntries(programs), 5, scans);
    printTable(`A repeated scan of ${format(tags)} tags, in memory`, [
      ['host', 'µs a scan', 'bytes a scan'],
      ...clocks.map((clock) => [clock, summarize(samples(clock, 'scanUs')), summarize(samples(clock, 'bytes'))]),
    ]);
    printTarget('bytes of garbage a scan, in core and driver', samples(clocks[0], 'bytes'), 'at most', 64);
  }
}

export async function idle(): Promise<void> {
  const [one, many] = [1, 1000].map((count) => startScript('modbus/in-memory.ts', ['idle', count]));
  const samples = await race({ one, many }, 9, 1000000);
  printTable('systemLoop with nothing to do', [
    ['connections', 'ns a call'],
    ['1', summarize(samples('one', 'callNs'))],
    ['1,000', summarize(samples('many', 'callNs'))],
  ]);
  printTarget('1,000 over one', ratios(samples('many', 'callNs'), samples('one', 'callNs')), 'at most', 2);
}

export async function budget(): Promise<void> {
  const results: [string, Record<string, number>][] = [];
  const measure = async (title: string, load: string, port: string): Promise<void> =>
    void results.push([title, await runScript('modbus/budget.ts', [load, port], 20000)]);
  await measure('a bare busy loop', 'busyLoop', '');
  await withLibmodbus(async (port) => {
    await measure('1,000 busy connections', 'busyConnections', port);
    await measure('a request of 100,000 tags', 'largeRequest', port);
    for (let run = 1; run <= 5; run++) await measure(`60,000 scattered tags, process ${run}`, 'scattered', port);
  });
  await withLibmodbus(
    (port) => measure('1,000 busy connections, the device kept to one core', 'busyConnections', port),
    true,
  );
  await withServer(startScript('modbus/flooder.ts', []), (port) => measure('a peer that floods', 'flood', port));
  printTable('A budget of 1 ms, for 20 s', [
    ['load', 'calls', 'median ms', '99.9% ms', 'the same after 3 s', 'worst ms', '% within 1.25 ms'],
    ...results.map(([title, run]) => [
      title,
      ...[run.calls, run.medianMs, run.tailMs, run.warmTailMs, run.worstMs].map(format),
      run.percentWithin.toFixed(2),
    ]),
  ]);
  for (const [title, run] of results.filter(([name]) => name.includes('busy connections')))
    printTarget(`99.9% of calls after 3 s in ms, ${title}`, [run.warmTailMs], 'at most', 1.25);
  for (const [title, run] of results.slice(1))
    printTarget(`99.9% of calls in ms, ${title}`, [run.tailMs], 'at most', 1.25);
}

export function plant(): Promise<void> {
  return withLibmodbus(async (port) => {
    const run = await runScript('modbus/scale.ts', ['plant', port, 1000, 100], 100);
    printTable('1,000 connections of 100 tags, every 100 ms for 10 s', [
      ['resident KB a connection', format(run.residentKilobytes)],
    ]);
    printTarget('scans missed', [run.missed], 'at most', 0);
    printTarget('share of one core', [run.coreShare], 'at most', 1);
    printTarget('live KB a connection', [run.kilobytes], 'at most', 64);
  });
}

export function growth(): Promise<void> {
  return withLibmodbus(async (port) => {
    for (const [what, ...sizes] of [
      ['tags', [1, 10000], [1, 100000]],
      ['connections', [100, 100], [1000, 100]],
    ] as const) {
      const [small, large] = sizes.map((size) => startScript('modbus/scale.ts', ['growth', port, ...size]));
      const samples = await race({ small, large }, 9, 1);
      printTable(`Ten times the ${what}`, [
        ['connections × tags', 'ms', 'live KB'],
        ...['small', 'large'].map((name, index) => [
          sizes[index].map(format).join(' × '),
          summarize(samples(name, 'ms')),
          summarize(samples(name, 'kilobytes')),
        ]),
      ]);
      printTarget('times the time', ratios(samples('large', 'ms'), samples('small', 'ms')), 'at most', 12);
      printTarget(
        'times the memory',
        ratios(samples('large', 'kilobytes'), samples('small', 'kilobytes')),
        'at most',
        12,
      );
    }
  });
}

function timeProcess(words: string[], expected: RegExp): number {
  const startMs = performance.now();
  const result = spawnSync(process.execPath, words, { encoding: 'utf8', env: PLAIN_ENVIRONMENT });
  if (result.status !== 0 || !expected.test(result.stdout)) throw new Error(result.stdout + result.stderr);
  return performance.now() - startMs;
}

/** To the end of the process, which is a little after the value. */
export function start(): Promise<void> {
  return withLibmodbus(async (port) => {
    const emptyFile = join(scratchFolder(), 'empty.cjs');
    writeFileSync(emptyFile, '');
    const socketFile = join(scratchFolder(), 'socket.cjs');
    writeFileSync(
      socketFile,
      `const socket = require('node:net').connect(${port}, '127.0.0.1');
      socket.write(Buffer.from('000100000006010300070001', 'hex'));
      socket.on('data', (reply) => (require('node:fs').writeSync(1, String(reply[10])), socket.destroy()));`,
    );
    const [empty, bare, ours]: number[][] = [[], [], []];
    for (let round = 0; round < 41; round++) {
      empty.push(timeProcess([emptyFile], /^$/));
      bare.push(timeProcess([socketFile], /^7$/));
      ours.push(
        timeProcess(
          [join(ROOT, 'dist/bin/plcloop.cjs'), 'read', `modbus-tcp://127.0.0.1:${port}`, '40008'],
          / OK +7\n/,
        ),
      );
    }
    printTable('From process start to the first value', [
      ['program', 'ms'],
      ['an empty one', summarize(empty)],
      ['a bare socket', summarize(bare)],
      ['plcloop read', summarize(ours)],
    ]);
    printTarget('times the empty program', ratios(ours, empty), 'at most', 1.5);
  });
}
