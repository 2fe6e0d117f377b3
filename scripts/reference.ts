// Writes docs/reference.md from the declarations and their comments. With --print, it prints the page instead.
import { readFileSync, writeFileSync } from 'node:fs';

interface Section {
  readonly title: string;
  readonly entryPoint: string;
  readonly files: readonly string[];
}

const ROOT = new URL('../', import.meta.url);

const DOMAINS = {
  System: 'system',
  Connections: 'connection',
  Reads: 'read',
  Writes: 'write',
  Subscriptions: 'subscription',
  Browsing: 'browse',
  Calls: 'call',
  Tables: 'table',
  Servers: 'server',
  Codes: 'codes',
  Values: 'value',
};

const SECTIONS: readonly Section[] = [
  ...Object.entries(DOMAINS).map(([title, file]) => ({ title, entryPoint: 'plcloop', files: [`api/${file}.ts`] })),
  { title: 'Promises', entryPoint: 'plcloop/async', files: ['src/async/index.ts'] },
  { title: 'Object mapping', entryPoint: 'plcloop/opm', files: ['src/opm/index.ts', 'src/opm/types.ts'] },
  { title: 'Scraper', entryPoint: 'plcloop/scraper', files: ['src/scraper/index.ts', 'src/scraper/types.ts'] },
  {
    title: 'Gateway',
    entryPoint: 'plcloop/gateway',
    files: ['index', 'info', 'log', 'scraper-file'].map((name) => `src/gateway/${name}.ts`),
  },
  {
    title: 'Simulation',
    entryPoint: 'plcloop/simulation',
    files: ['index', 'checks', 'subject'].map((name) => `src/simulation/${name}.ts`),
  },
  {
    title: 'mspec',
    entryPoint: 'plcloop/mspec',
    files: ['compile', 'decode', 'source', 'trace'].map((name) => `src/mspec/${name}.ts`),
  },
  { title: 'Packet capture', entryPoint: 'plcloop/transports/pcap', files: ['transports/pcap/index.ts'] },
  { title: 'Certificates', entryPoint: 'plcloop/transports/crypto', files: ['transports/crypto/manage.ts'] },
  { title: 'IO cards', entryPoint: 'plcloop/drivers/io', files: ['drivers/io/index.ts'] },
  { title: 'KNX', entryPoint: 'plcloop/drivers/knx', files: ['drivers/knx/index.ts'] },
];

const HEAD = `# Reference

<!-- Made from the declarations. Change their comments, and run: npx tsx scripts/reference.ts -->

This page lists every exported function but those of \`plcloop/spi\`, which has [its own guide](writing-a-driver.md).
\`plcloop/async\` also exports all of \`plcloop\`, and replaces the functions under [Promises](#promises).
The [tutorial](tutorial.md) shows them in use, and [API](api.md) has the rules that they share.`;

const COMMENT = String.raw`(?:/\*\*((?:(?!\*/)[^])*)\*/\n)?`;
const FUNCTION = new RegExp(String.raw`^${COMMENT}export (?:declare |async )?function\*? (\w+)([^]*?)(?:;| \{)$`, 'gm');
/** A declaration goes on while its lines are indented, or begin by closing a bracket. */
const TYPE = new RegExp(
  String.raw`^${COMMENT}export (?:interface|type|const) ([A-Z]\w*).*(?:\n[ }>].*|\n(?=\n ))*`,
  'gm',
);

/** What each entry point exports. A source file may export more, for its neighbours. */
const EXPORTS = readFileSync(new URL('test/exports.txt', ROOT), 'utf8').split(/^## /m);

function isExported(entryPoint: string, name: string): boolean {
  const declarations = EXPORTS.find((section) => section.split(/\s/, 1)[0] === entryPoint) ?? '';
  return new RegExp(`\\b${name}\\b`).test(declarations);
}

/** An overloaded function has the comment of its first signature, and the parameters of its last. */
function describeFunctions(source: string, entryPoint: string): string[] {
  const comments = new Map<string, string>();
  const entries = new Map<string, string>();
  for (const [, comment, name = '', rest = ''] of source.matchAll(FUNCTION)) {
    if (!isExported(entryPoint, name)) continue;
    const text = comment?.replace(/^ \* ?/gm, '').trim() ?? comments.get(name) ?? '';
    if (!/^\S+ \S[^]*\.$/.test(text)) throw new Error(`${name} needs a comment of at least one sentence`);
    const signature = rest.replace(/\s+/g, ' ').replace('( ', '(').replace(', )', ')').replaceAll('plc.', '');
    comments.set(name, text);
    entries.set(name, `### ${name}\n\n\`${name}${signature}\`\n\n${text}`);
  }
  return [...entries.values()];
}

function describeSection({ title, entryPoint, files }: Section): string[] {
  const source = files.map((file) => readFileSync(new URL(file, ROOT), 'utf8').replaceAll('\r\n', '\n')).join('\n');
  const types = [...source.matchAll(TYPE)]
    .filter(([, , name = '']) => isExported(entryPoint, name))
    .map(([text]) => text.replace(/^export /m, '').replaceAll('plc.', ''));
  const typeBlocks = types.length ? [`### ${title}: types`, '```ts\n' + types.join('\n\n') + '\n```'] : [];
  return [
    `## ${title}`,
    `Import these from \`${entryPoint}\`.`,
    ...describeFunctions(source, entryPoint),
    ...typeBlocks,
  ];
}

const contents = SECTIONS.map(({ title }) => `- [${title}](#${title.toLowerCase().replaceAll(' ', '-')})`).join('\n');
const page = [HEAD, contents, ...SECTIONS.flatMap(describeSection)].join('\n\n') + '\n';
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(new URL('docs/reference.md', ROOT), page);
