// The benchmarks on Espruino. ESPRUINO names an interpreter that is configured as a board is: 32 bits, a fixed number
// of 13-byte blocks, and Storage mapped into memory. The plain Linux build gives the same ratios, but fewer blocks.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { abort } from '../host.js';
import { compile, type Figures, ROOT, scratchFolder, startProgram } from '../programs.js';
import { format, print, printTable, printTarget } from '../report.js';

const ESPRUINO = process.env.ESPRUINO ?? '';
const COMMAND = join(ROOT, 'dist/bin/plcloop.cjs');

const TIMES = {
  handMs: '10 registers by hand',
  pollMs: 'a steady poll, with its values taken',
  stepMs: 'its longest step',
  idleMs: 'systemLoop with nothing to do',
  firstPollsMs: 'connecting and the first three polls',
  firstStepMs: 'their longest step',
  writeMs: 'a write',
  writeStepMs: 'its longest step',
};

type Settings = Record<string, string | number>;

function shipped(name: string): string {
  return readFileSync(join(ROOT, `dist/espruino/${name}.js`), 'latin1');
}

function programOf(name: string, settings: Settings): string {
  const constants = Object.entries(settings).map(([key, value]) => `const ${key} = ${JSON.stringify(value)};`);
  return constants.join('') + readFileSync(join(ROOT, 'bench/espruino', name), 'utf8').replace(/^ *\/[/*].*\n/gm, '');
}

/** Runs a program of this folder, with it and `module` in Storage. */
async function runOnBoard(name: string, module: string, settings: Settings): Promise<Figures> {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'plc'), module, 'latin1');
  writeFileSync(join(cwd, 'main'), programOf(name, settings));
  const loader = `['plc', 'main'].forEach((name) => require('Storage').write(name, require('fs').readFileSync(name)));`;
  writeFileSync(join(cwd, 'main.js'), `${loader} setTimeout("eval(require('Storage').read('main'))", 0);`);
  const child = spawn(ESPRUINO, ['main.js'], { cwd, stdio: ['pipe', 'pipe', 'inherit'] });
  let output = '';
  for await (const line of createInterface({ input: child.stdout })) {
    output += line + '\n';
    if (!/figures \{|ERROR|Uncaught/.test(line)) continue;
    child.kill('SIGKILL');
    if (line.includes('figures {')) return JSON.parse(line.slice(line.indexOf('{'))) as Figures;
  }
  return abort(output);
}

async function withLibmodbus(work: (port: number) => Promise<void>): Promise<void> {
  if (!ESPRUINO) return print('skipped: ESPRUINO is not set');
  const program = compile('test/peers/libmodbus-server.c', '-I/usr/include/modbus', '-lmodbus');
  const server = startProgram(program, [], { SEEDED: '1' });
  await work(Number(await server.nextLine()));
  await server.stop();
}

export function espruinoTime(): Promise<void> {
  return withLibmodbus(async (port) => {
    const loads = {
      '10 tags': [shipped('modbus'), 10],
      '100 tags': [shipped('modbus'), 100],
      '10 tags, resident': [bundled('modbus-tcp resident'), 10],
    } as const;
    const runs: Figures[] = [];
    for (const [module, TAGS] of Object.values(loads))
      runs.push(await runOnBoard('poll.js', module, { PORT: port, TAGS, POLLS: 50 }));
    printTable('Modbus TCP on Espruino, in ms of work', [
      ['', ...Object.keys(loads)],
      ...Object.entries(TIMES).map(([figure, title]) => [title, ...runs.map((run) => format(run[figure]))]),
    ]);
    printTarget('a poll of 10 tags over that by hand', [runs[0].pollMs / runs[0].handMs], 'at most', 6);
    printTarget('the longest steady step, 10 tags', [runs[0].stepMs / runs[0].handMs], 'at most', 2);
    printTarget('the longest steady step, 100 tags', [runs[1].stepMs / runs[1].handMs], 'at most', 2);
    printTarget('an idle systemLoop', [runs[0].idleMs / runs[0].handMs], 'at most', 0.15);
  });
}

/** The file that `plcloop bundle` writes, for all programs or for memory.js alone. */
function bundled(parts: string, settings?: Settings): string {
  const [module, program] = ['plc.js', 'main.js'].map((name) => join(scratchFolder(), name));
  if (settings) writeFileSync(program, programOf('memory.js', settings));
  const flags = settings ? ['--for', program, '--pretokenise'] : [];
  execFileSync(process.execPath, [COMMAND, 'bundle', ...parts.split(' '), '--out', module, ...flags]);
  return readFileSync(module, 'latin1');
}

/** Our own RTU server, on a pair of terminals. */
async function withSerialServer(work: (path: string) => Promise<void>): Promise<void> {
  const [ours, theirs] = ['a', 'b'].map((name) => join(scratchFolder(), name));
  const pair = spawn(
    'socat',
    [ours, theirs].map((link) => `pty,raw,echo=0,link=${link}`),
  );
  while (!existsSync(theirs)) await sleep(10);
  const words = [COMMAND, 'serve', `modbus-rtu://${theirs}`, '40001[10]', '[0,1,2,3,4,5,6,7,8,9]'];
  const server = spawn(process.execPath, words);
  await once(server.stdout, 'data');
  const stop = (): void => [server, pair].forEach((child) => child.kill());
  process.once('exit', stop);
  await work(ours);
  stop();
}

async function measureMemory(port: number, path: string): Promise<void> {
  const poll = { ADDRESS: '4x#', TAGS: 10, POLLS: 100 };
  const hello = { DRIVER: 'simulatedDriver', TRANSPORT: 'dummyTransport', URL: 'simulated://plant' };
  const rtu = {
    ...poll,
    DRIVER: 'modbusRtuDriver',
    TRANSPORT: 'serialTransport',
    URL: `modbus-rtu://Serial2?path=${path}`,
  };
  const tcp = { ...poll, DRIVER: 'modbusTcpDriver', TRANSPORT: 'tcpTransport', URL: `modbus-tcp://127.0.0.1:${port}` };
  const loads: Record<string, [string, Settings]> = {
    'hello world': [shipped('simulated'), { ...poll, ...hello, ADDRESS: 'RANDOM/a#:INT', TAGS: 1 }],
    'Modbus RTU, 10 tags': [bundled('modbus-rtu'), rtu],
    'the same, built for its program': [bundled('modbus-rtu', rtu), rtu],
    'Modbus TCP, 10 tags': [shipped('modbus'), { ...tcp, POLLS: Number(process.env.POLLS ?? 10000) }],
    'Modbus TCP, 90 tags': [shipped('modbus'), { ...tcp, TAGS: 90 }],
    'Modbus TCP, 10 tags, resident': [bundled('modbus-tcp resident'), tcp],
  };
  const runs: Figures[] = [];
  for (const [module, settings] of Object.values(loads))
    runs.push({ bytes: module.length, ...(await runOnBoard('memory.js', module, settings)) });
  printTable('Blocks in use, with the module and the program in Storage', [
    ['', 'bytes of the module', 'after 10 polls', 'after the last'],
    ...Object.keys(loads).map((name, index) => [name, ...Object.values(runs[index]).map(format)]),
  ]);
  printTarget('hello world', [runs[0].blocks], 'at most', 1200);
  printTarget('Modbus RTU', [runs[1].blocks], 'at most', 2200);
  printTarget('Modbus RTU, built for its program', [runs[2].blocks], 'at most', 2200);
  printTarget('each further tag', [(runs[4].blocks - runs[3].blocks) / 80], 'at most', 15);
  printTarget('growth in 10,000 polls', [runs[3].lastBlocks - runs[3].blocks], 'at most', 0);
}

export function espruinoMemory(): Promise<void> {
  return withLibmodbus((port) => withSerialServer((path) => measureMemory(port, path)));
}
