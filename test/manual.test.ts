// The manual names all that the package exports. Its examples run in test/interop.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Code } from 'plcloop';
import { ROOT, run } from './support/processes.js';

const textOf = (page) => readFileSync(join(ROOT, 'docs', page), 'utf8').replaceAll('\r\n', '\n');

test('the reference is what the declarations give now', async () => {
  const { status, stdout, stderr } = await run(process.execPath, [
    '--import',
    'tsx',
    'scripts/reference.ts',
    '--print',
  ]);
  assert.equal(status, 0, stderr);
  assert.ok(stdout === textOf('reference.md'), 'docs/reference.md is stale: run npx tsx scripts/reference.ts');
});

test('the reference has a signature and a sentence for every exported function outside plcloop/spi', () => {
  const page = textOf('reference.md');
  const names = textOf('../test/exports.txt')
    .split(/^## /m)
    .filter((section) => !section.startsWith('plcloop/spi\n'))
    .flatMap((section) => [...section.matchAll(/^export function (\w+)/gm)].map((match) => match[1]));
  assert.ok(names.includes('readExecute') && names.includes('createPcapTransport'));
  const missing = names.filter((name) => !new RegExp(`^### ${name}\n\n\`${name}[(<].*\n\n[A-Z]`, 'm').test(page));
  assert.deepEqual(missing, []);
});

for (const entryPoint of ['plcloop', 'plcloop/async', 'plcloop/opm', 'plcloop/scraper']) {
  test(`the reference has a signature and a sentence for every function of ${entryPoint}`, async () => {
    const page = textOf('reference.md');
    const names = Object.keys(await import(entryPoint)).filter((name) => name !== 'Code');
    assert.ok(names.length > 0);
    const missing = names.filter((name) => !new RegExp(`^### ${name}\n\n\`${name}[(<].*\n\n[A-Z]`, 'm').test(page));
    assert.deepEqual(missing, []);
  });
}

test("the driver guide's code is the whole of examples/driver, exactly", () => {
  const blocks = [...textOf('writing-a-driver.md').matchAll(/^```ts\n([^]*?)^```/gm)].map((match) => match[1]);
  assert.equal(blocks.pop(), textOf('../examples/driver/check.ts'));
  assert.equal(blocks.join('\n'), textOf('../examples/driver/words.ts'));
});

test('the troubleshooting page has a row for every code, and for no other', () => {
  const rows = [...textOf('troubleshooting.md').matchAll(/^\| `([A-Z_]+)` \| .+ \| .+ \|$/gm)];
  assert.deepEqual(rows.map((row) => row[1]).toSorted(), Object.keys(Code).toSorted());
});
