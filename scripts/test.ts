// Runs the tests that need nothing installed, or with --peers those against other programs, engines and awkward devices.
// Further arguments keep only the files whose paths contain one of them.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const SLOW_FOLDERS = /^(interop|engines|simulation.awkward)[\\/]/;
const wantsPeers = process.argv.includes('--peers');
const filters = process.argv.slice(2).filter((word) => word !== '--peers');

const files = readdirSync('test', { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.test.ts') && SLOW_FOLDERS.test(path) === wantsPeers)
  .filter((path) => filters.length === 0 || filters.some((filter) => path.includes(filter)))
  .map((path) => join('test', path))
  .toSorted();

if (files.length === 0) {
  console.error('no test file matches');
  process.exit(1);
}
// The time limit only ends a file that hangs. The longest, the fault simulation, takes over two minutes.
// The package's tests take a quarter of an hour on Espruino.
const limit = `--test-timeout=${process.env.ESPRUINO ? 3600000 : 420000}`;
const flags = ['--import', 'tsx', '--test', '--test-reporter=spec', limit, '--test-concurrency=2'];
process.exitCode = spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1;
