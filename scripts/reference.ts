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
];

const HEAD = `# Reference

<!-- Made from the declarations. Change their comments, and run: npx tsx scripts/reference.ts -->

This page lists the functions and types of \`plcloop\`, \`plcloop/async\`, \`plcloop/opm\` and \`plcloop/scraper\`.
\`plcloop/async\` also exports all of \`plcloop\`, and replaces the functions under [Promises](#promises).
The [tutorial](tutorial.md) shows them in use, and [API](api.md) has the rules that they share.`;

const COMMENT = String.raw`(?:/\*\*((?:(?!\*/)[^])*)\*/\n)?`;
const FUNCTION = new RegExp(String.raw`^${COMMENT}export (?:declare |async )?function\*? (\w+)([^]*?)(?:;| \{)$`, 'gm');
/** A declaration goes on while its lines are indented, or begin by closing a bracket. */
const TYPE = new RegExp(String.raw`^${COMMENT}export (?:interface|type|const) \w.*(?:\n[ }>].*|\n(?=\n ))*`, 'gm');

/** An overloaded function has the comment of its first signature, and the parameters of its last. */
function describeFunctions(source: string): string[] {
  const comments = new Map<string, string>();
  const entries = new Map<string, string>();
  for (const [, comment, name = '', rest = ''] of source.matchAll(FUNCTION)) {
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
  const types = [...source.matchAll(TYPE)].map(([text]) => text.replace(/^export /m, '').replaceAll('plc.', ''));
  const typeBlocks = types.length ? [`### ${title}: types`, '```ts\n' + types.join('\n\n') + '\n```'] : [];
  return [`## ${title}`, `Import these from \`${entryPoint}\`.`, ...describeFunctions(source), ...typeBlocks];
}

const contents = SECTIONS.map(({ title }) => `- [${title}](#${title.toLowerCase().replaceAll(' ', '-')})`).join('\n');
const page = [HEAD, contents, ...SECTIONS.flatMap(describeSection)].join('\n\n') + '\n';
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(new URL('docs/reference.md', ROOT), page);
