// Every exported name and signature, with the types that they reach, is listed in exports.txt. A release keeps them
// all, so a line there may be added, and never changed or removed. UPDATE=1 writes the list anew.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from './support/processes.js';

const LIST = join(ROOT, 'test/exports.txt');
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const entryPoints = new Map(
  Object.entries(manifest.exports)
    .filter(([name]) => name !== './package.json')
    .map(([name, path]) => ['plcloop' + name.slice(1), join(ROOT, path.types ?? path)]),
);
const modules = new Map();

/** The compiler begins each statement of a declaration file in the first column. */
function parse(path) {
  const file = path.replace(/\.js$/, '.d.ts');
  if (modules.has(file)) return modules.get(file);
  const module = { declarations: new Map(), links: new Map(), exported: new Set(), wholes: [] };
  modules.set(file, module);
  const text = readFileSync(file, 'utf8').replace(/^ *(\/\*\*[^]*?\*\/|private .*)\r?\n/gm, '');
  for (const statement of text.split(/\r?\n(?=[a-z])/).map((part) => part.trim())) {
    const [, verb, names, from] =
      /^(import|export) (?:type )?(\{[^}]*\}|\*(?: as \w+)?)(?: from '(.*)')?;$/.exec(statement) ?? [];
    const source = from && (entryPoints.get(from) ?? join(dirname(file), from));
    if (names === '*') module.wholes.push(source);
    for (const [, name, alias = name] of names?.[0] === '{' ? names.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g) : []) {
      if (source) module.links.set(alias, [source, name]);
      if (verb === 'export') module.exported.add(alias);
    }
    if (verb || statement.startsWith('import ')) continue;
    const body = statement.replace(/^(export )?(declare )?/, '');
    const [, name] = /^(?:abstract |const (?=enum))?\w+ (\w+)/.exec(body);
    module.declarations.set(name, [...(module.declarations.get(name) ?? []), body]);
    if (statement.startsWith('export')) module.exported.add(name);
  }
  return module;
}

function namesOf(path) {
  const { exported, wholes } = parse(path);
  return [...new Set([...exported, ...wholes.flatMap(namesOf)])];
}

function find(path, name) {
  const { declarations, links, wholes } = parse(path);
  if (declarations.has(name)) return { path, name, bodies: declarations.get(name) };
  if (links.has(name)) return find(...links.get(name));
  return wholes.map((whole) => namesOf(whole).includes(name) && find(whole, name)).find(Boolean);
}

/** What an earlier entry point has listed is only named. */
function listAll() {
  const lines = [];
  const listed = new Set();
  const byName = (a, b) => (a.name < b.name ? -1 : 1);
  for (const [entry, path] of entryPoints) {
    const own = namesOf(path).map((name) => find(path, name));
    const known = own.filter(({ bodies }) => listed.has(bodies)).map(({ name }) => name);
    const queue = own.filter(({ bodies }) => !listed.has(bodies)).toSorted(byName);
    const count = queue.length;
    lines.push(`## ${entry}`, ...known.toSorted().map((name) => `export { ${name} };`));
    for (const { bodies } of queue) listed.add(bodies);
    for (const [index, { path: home, bodies }] of queue.entries()) {
      lines.push(...bodies.map((body) => (index < count ? 'export ' : '') + body.replaceAll('\r', '')));
      for (const [word] of bodies.join().matchAll(/(?<![.'\w])[A-Z]\w+/g)) {
        const reached = find(home, word);
        if (!reached || listed.has(reached.bodies)) continue;
        listed.add(reached.bodies);
        queue.push(reached);
      }
    }
    lines.push('');
  }
  return lines.join('\n');
}

test('the exported names and signatures are those of the list', () => {
  if (process.env.UPDATE) writeFileSync(LIST, listAll());
  assert.equal(listAll(), readFileSync(LIST, 'utf8').replaceAll('\r\n', '\n'));
});

test('each entry point has at run time just the values that its types declare', async () => {
  for (const [entry, path] of entryPoints) {
    const isValue = (name) => find(path, name).bodies.some((body) => !/^(interface|type) /.test(body));
    assert.deepEqual(Object.keys(await import(entry)).toSorted(), namesOf(path).filter(isValue).toSorted(), entry);
  }
});
