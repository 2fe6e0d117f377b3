// The manual as a user gets it: the packed package's links, and its pages followed step by step in an empty folder.
// Only the ports are replaced, by free ones.
import assert from 'node:assert/strict';
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, relative } from 'node:path';
import { after, before, test } from 'node:test';
import { closedPort, ROOT, run, start } from '../support/processes.js';

const home = mkdtempSync(join(tmpdir(), 'plcloop-manual-'));
const unpacked = join(home, 'package');
const read = (...path) => readFileSync(join(...path), 'utf8').replaceAll('\r\n', '\n');
const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(NODE_TEST|npm_config_local)/.test(name))),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
};

async function shell(script, cwd) {
  const { status, stdout, stderr } = await run('bash', ['-ec', script], { cwd, env: ENV, timeout: 120000 });
  assert.equal(status, 0, `${script}: ${stdout}${stderr}`);
}

// Packing the checkout itself would build it again, under the other tests.
before(async () => {
  const copy = join(home, 'checkout');
  cpSync(ROOT, copy, { recursive: true, filter: (path) => !/^(\.git|\.ci|node_modules)$/.test(relative(ROOT, path)) });
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...JSON.parse(read(ROOT, 'package.json')), scripts: {} }));
  await shell('npm pack --pack-destination .. && cd .. && tar xzf plcloop-*.tgz', copy);
});
after(() => rmSync(home, { recursive: true, force: true }));

/** Runs a command, and compares all that it prints. One that says that it listens is left running. */
async function runCommand(context, command, shown, cwd) {
  const env = { ...ENV, PATH: join(cwd, 'node_modules/.bin') + delimiter + process.env.PATH };
  const words = ['-c', `exec 2>&1; ${command}`];
  if (!shown.startsWith('listening on ')) {
    assert.equal((await run('bash', words, { cwd, env })).stdout, shown, command);
    return;
  }
  // npx has children, so the whole group is ended.
  context.after(() => program.child.exitCode === null && process.kill(-program.child.pid, 'SIGKILL'));
  const program = start(context, 'bash', words, { cwd, env, detached: true });
  assert.equal((await program.next()) + '\n', shown, command);
}

/** A block that is no command goes into the file whose name ends the paragraph before it. */
async function follow(context, page, cwd) {
  let text = read(unpacked, 'docs', page);
  const ports = new Map();
  for (const port of new Set(text.match(/\b502\d\b/g))) ports.set(port, await closedPort());
  text = text.replace(/\b502\d\b/g, (port) => ports.get(port));
  mkdirSync(cwd, { recursive: true });
  let commands = 0;
  for (const [, file, language, body] of text.matchAll(/(?:`([\w./-]+)`:\n\n)?^```(\w*)\n([^]*?)^```/gm)) {
    if (language === 'sh') await shell(body, cwd);
    else if (language === 'console') {
      for (const step of body.split(/^\$ /m).slice(1)) {
        const [command, shown] = step.split(/\n(.*)/s);
        await runCommand(context, command, shown, cwd);
        commands++;
      }
    } else {
      assert.ok(file, `no file is named for ${body}`);
      appendFileSync(join(cwd, file), (existsSync(join(cwd, file)) ? '\n' : '') + body);
    }
  }
  assert.equal(commands, text.match(/^\$ /gm).length);
}

test('the tutorial prints what it shows', (context) => follow(context, 'tutorial.md', join(home, 'first')));

test("the mspec tutorial prints what it shows, and ends with the example's driver", async (context) => {
  const cwd = join(home, 'tank');
  await follow(context, 'mspec-tutorial.md', cwd);
  for (const file of ['tank.mspec', 'tank.generated.ts', 'driver.ts'])
    assert.equal(read(cwd, 'examples/tank', file), read(ROOT, 'examples/tank', file));
  await shell(`node -e "import('./examples/tank/driver.js').then((module) => module.tankDriver.name)"`, cwd);
});

test('the troubleshooting page quotes the real messages', async (context) => {
  const cwd = join(home, 'trouble');
  mkdirSync(cwd);
  await shell('npm init -y && npm install ../plcloop-*.tgz', cwd);
  await follow(context, 'troubleshooting.md', cwd);
});

test('every link in the package leads to a file in the package, and to a heading in it', () => {
  const proseOf = (page) => read(unpacked, page).replace(/^```[^]*?^```/gm, '');
  const anchorsOf = (page) =>
    [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const pages = readdirSync(unpacked, { recursive: true }).filter((name) => name.endsWith('.md'));
  assert.ok(pages.includes('README.md') && pages.includes('docs/api.md'));
  const dead = pages.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(unpacked, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  assert.deepEqual(dead, []);
});
