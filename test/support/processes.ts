// Other processes: the command, and programs that run beside a test and end with it.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const COMMAND = join(ROOT, 'dist/bin/plcloop.cjs');

/** Runs a program to its end. A status that is no number says why it had none. */
export function run(file, words, options = {}) {
  return new Promise<{ status; stdout: string; stderr: string }>((resolve) => {
    const settings = { timeout: 300000, maxBuffer: 1e8, cwd: ROOT, ...options };
    execFile(file, words, settings, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

export const plcloop = (...words) => run(process.execPath, [COMMAND, ...words]);

/** Starts a program that is ended with the test. `next(pattern)` skips lines of its output until one matches. */
export function start(context, file, words, options = {}) {
  const child = spawn(file, words, { cwd: ROOT, ...options });
  const ended = once(child, 'close');
  const lines = createInterface({ input: options.from === 'stderr' ? child.stderr : child.stdout })[
    Symbol.asyncIterator
  ]();
  const program = {
    child,
    stderr: '',
    async next(pattern = /./) {
      for (let line = await lines.next(); !line.done; line = await lines.next()) {
        if (pattern.test(line.value)) return line.value;
      }
      throw new Error(`${file} ended without printing ${pattern}: ${program.stderr}`);
    },
    async stop(signal: NodeJS.Signals = 'SIGKILL') {
      child.kill(signal);
      return (await ended)[0];
    },
    status: async () => (await ended)[0],
  };
  child.stderr.on('data', (text) => (program.stderr += text));
  context.after(() => program.stop());
  return program;
}

/** `plcloop serve`, once it listens. */
export async function serve(context, url, ...words) {
  const program = start(context, process.execPath, [COMMAND, 'serve', url, ...words]);
  const place = (await program.next(/^listening on /)).slice('listening on '.length);
  return Object.assign(program, { url: place, port: Number(place.split(':').at(-1)) });
}

export function scratchFolder(context) {
  const folder = mkdtempSync(join(tmpdir(), 'plcloop-'));
  context.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A loopback port that was ours a moment ago, and on which nothing listens now. */
export async function closedPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
