// The `plcloop` command.
import { type Arguments, parseArguments } from './arguments.js';
import { HELP } from './help.js';
import { Exit, printError, printLine, usageError } from './output.js';
import { runRead } from './read.js';
import { runWrite } from './write.js';

/** The build puts the package's version here. */
declare const PACKAGE_VERSION: string;

interface Command {
  readonly flags: readonly string[];
  readonly run: (input: Arguments) => Promise<Exit>;
}

const COMMANDS = new Map<string, Command>([
  ['read', { flags: ['json', 'pcap', 'verbose', 'driver'], run: runRead }],
  ['write', { flags: ['json', 'pcap', 'verbose', 'driver'], run: runWrite }],
  [
    'watch',
    {
      flags: ['json', 'pcap', 'verbose', 'driver', 'every', 'count', 'deadband'],
      run: async (input) => (await import('./watch.js')).runWatch(input),
    },
  ],
  [
    'serve',
    {
      flags: ['json', 'pcap', 'verbose', 'driver', 'writable'],
      run: async (input) => (await import('./serve.js')).runServe(input),
    },
  ],
  [
    'browse',
    {
      flags: ['json', 'pcap', 'verbose', 'driver'],
      run: async (input) => (await import('./browse.js')).runBrowse(input),
    },
  ],
  [
    'call',
    {
      flags: ['json', 'pcap', 'verbose', 'driver', 'out'],
      run: async (input) => (await import('./call.js')).runCall(input),
    },
  ],
  [
    'certificates',
    { flags: ['json', 'pki'], run: async (input) => (await import('./certificates.js')).runCertificates(input) },
  ],
  [
    'run',
    {
      flags: ['json', 'check', 'csv', 'verbose', 'driver'],
      run: async (input) => (await import('./gateway.js')).runFile(input),
    },
  ],
  [
    'users',
    { flags: ['json', 'verbose', 'driver'], run: async (input) => (await import('./gateway.js')).runUsers(input) },
  ],
  [
    'bundle',
    {
      flags: ['out', 'for', 'pretokenise', 'driver'],
      run: async (input) => (await import('./bundle.js')).runBundle(input),
    },
  ],
  [
    'mspec',
    {
      flags: ['out', 'spi', 'functions', 'type', 'arg', 'hex', 'byte-order', 'json'],
      run: async (input) => (await import('./mspec.js')).runMspec(input),
    },
  ],
]);

async function main(words: string[]): Promise<Exit> {
  const input = parseArguments(words);
  if (typeof input === 'string') return usageError(input);
  if (input.flags.has('help') || input.command === 'help') {
    printLine(HELP);
    return Exit.Ok;
  }
  if (input.flags.has('version')) {
    printLine(PACKAGE_VERSION);
    return Exit.Ok;
  }
  if (input.command === undefined) return usageError('no command was given');
  const command = COMMANDS.get(input.command);
  if (!command) return usageError(`unknown command ${JSON.stringify(input.command)}`);
  const stray = [...input.flags.keys()].find((flag) => !command.flags.includes(flag));
  return stray ? usageError(`${input.command} has no option --${stray}`) : command.run(input);
}

main(process.argv.slice(2)).then(
  (exit) => {
    process.exitCode = exit;
  },
  (error: unknown) => {
    printError(error instanceof Error ? error.message : String(error));
    process.exitCode = Exit.Failed;
  },
);
