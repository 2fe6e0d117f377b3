// --driver, --version and --byte-order.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { plcloop, ROOT, scratchFolder, serve } from '../support/processes.js';

function fileWith(context, name, text) {
  const path = join(scratchFolder(context), name);
  writeFileSync(path, text);
  return path;
}

test("--version prints the package's version", async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  assert.deepEqual(await plcloop('--version'), { status: 0, stdout: version + '\n', stderr: '' });
});

test('drivers, servers and transports come from several modules', async (context) => {
  const from = (name) => JSON.stringify(join(ROOT, 'dist/commonjs', name));
  const protocol = fileWith(
    context,
    'a.cjs',
    `const { modbusTcpDriver, modbusTcpServer } = require(${from('drivers-modbus.js')});
    module.exports = [modbusTcpDriver, modbusTcpServer].map((each) => ({ ...each, name: 'mine', defaultTransport: 'wire' }));`,
  );
  const wire = fileWith(
    context,
    'b.cjs',
    `module.exports = { ...require(${from('transports-tcp.js')}).tcpTransport, name: 'wire' };`,
  );
  const flags = ['--driver', protocol, '--driver', wire];
  const { url } = await serve(context, 'mine://127.0.0.1:0', '40001:INT', '7', ...flags);
  assert.equal(
    (await plcloop('read', url, '40001:INT', '--json', ...flags)).stdout,
    '{"40001:INT":{"code":"OK","value":7}}\n',
  );
});

test('a module that cannot be used is wrong usage, with the cause in one line', async (context) => {
  const transport = "{ name: 'a', configure() {} }";
  for (const [text, cause] of [
    [undefined, /no file .* and no package/],
    ['export const a = ;', /SyntaxError/],
    ["throw new Error('no licence');", /no licence/],
    ['export const make = () => 1;', /exports no driver/],
    ["export default { name: 'Big', configure() {} };", /name in lower case/],
    ["export default { name: 'a', createSession() {} };", /driver a lacks parseTag/],
    [`export const a = ${transport}, b = ${transport};`, /already named a/],
  ]) {
    const module = text ? fileWith(context, 'a.mjs', text) : 'no-such-driver';
    const { status, stderr } = await plcloop('read', 'simulated://a', 'RANDOM/a:INT', '--driver', module);
    assert.deepEqual([status, stderr.split('\n').length], [2, 2], stderr);
    assert.match(stderr, cause);
  }
});

test('mspec decode takes a byte order', async (context) => {
  const file = fileWith(context, 'a.mspec', '[type A [simple uint 16 word]]');
  const decode = (...words) => plcloop('mspec', 'decode', file, '--type', 'A', '--hex', '0102', '--json', ...words);
  assert.equal(JSON.parse((await decode()).stdout).value.word, 258);
  assert.equal(JSON.parse((await decode('--byte-order', 'little-endian')).stdout).value.word, 513);
  assert.match((await decode('--byte-order', 'middle')).stderr, /must be one of BIG_ENDIAN/);
});
