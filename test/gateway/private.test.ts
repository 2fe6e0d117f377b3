// Logins with Basic, and the files that a login does not reach.
import assert from 'node:assert/strict';
import { copyFileSync, linkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { createPlantLive, http, PASSWORD, signIn, startGateway } from '../support/gateway.js';
import { scratchFolder } from '../support/processes.js';

test('many requests at once with one right password all pass, and Basic is offered to all but the page', async (context) => {
  const { url } = await startGateway(context, createPlantLive(context), { 'a.yaml': 'http: {port: 0}' }, ['viewer']);
  const statusesOf = async (password) => {
    const headers = { Authorization: 'Basic ' + btoa('viewer:' + password) };
    const replies = await Promise.all(
      Array.from({ length: 30 }, () => http(url, 'GET', '/metrics', undefined, headers)),
    );
    return [...new Set(replies.map(({ status }) => status))].toSorted();
  };
  assert.deepEqual(await statusesOf(PASSWORD), [200]);
  assert.deepEqual(await statusesOf('wrong'), [401, 429]);
  assert.match((await http(url, 'GET', '/metrics')).headers['www-authenticate'], /^Basic realm=.*Bearer$/);
  assert.equal((await http(url, 'GET', '/page/view')).headers['www-authenticate'], 'Bearer');
});

test('getFile gives no key, secret or copy of one, by any link', async (context) => {
  const folder = scratchFolder(context);
  const store = encodeURIComponent(join(folder, 'pki'));
  const files = {
    'a.yaml': `http: {port: 0, files: .}\nsources:\n  a:\n    enabled: false\n    url: opc.tcp://a?PKI=${store}&password=\${file:word.txt}`,
    'a.yaml.bak': 'x',
    'word.txt': 'tulip',
    'pki/private/key.der': 'x',
    'old.txt': Buffer.from('-----BEGIN EC PRIVATE KEY-----', 'utf16le'),
    'client.PFX': 'x',
    '.hidden/x': 'x',
  };
  const open = { 'manual.txt': 'hello', 'pki/own/cert.der': 'hello' };
  const { url } = await startGateway(context, createPlantLive(context), { ...files, ...open }, ['viewer'], folder);
  linkSync(join(folder, 'a.yaml'), join(folder, 'hard'));
  copyFileSync(join(folder, 'a.data/users.json'), join(folder, 'copy'));
  for (const [name, target] of Object.entries({ soft: 'word.txt', keys: 'pki/private', shown: '.hidden' }))
    symlinkSync(join(folder, target), join(folder, name));
  const { ask } = await signIn(url, 'viewer');
  for (const name of [
    ...Object.keys(files),
    'A.YAML',
    'a.data/users.json',
    'hard',
    'copy',
    'soft',
    'keys/key.der',
    'shown/x',
  ])
    assert.equal((await ask('GET', '/getFile?name=' + name)).status, 404, name);
  for (const name of Object.keys(open)) assert.equal((await ask('GET', '/getFile?name=' + name)).text, 'hello');
});
