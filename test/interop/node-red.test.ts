// Real Node-RED with the packed package, against pymodbus. SCREENSHOT names a file for a picture of the editor.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { openBrowser } from '../support/browser.js';
import { installPacked } from '../support/packed.js';
import { needs, startPymodbus, TOOLS } from '../support/peers.js';
import { closedPort, start } from '../support/processes.js';

const SETTINGS = {
  uiHost: '127.0.0.1',
  flowFile: 'flows.json',
  credentialSecret: 'of this test',
  telemetry: { enabled: false, updateNotification: false },
  diagnostics: { enabled: false },
  externalModules: { autoInstall: false, palette: { allowInstall: false }, modules: { allowInstall: false } },
  editorTheme: { tours: false, palette: { catalogues: [] } },
};

/** A driver from another package, with values that JSON cannot hold, and one of bad quality. */
const ODD_DRIVER = `
  const { Code } = require('plcloop/spi');
  const VALUES = { big: 2n ** 63n - 1n, nan: NaN, bad: 5 };
  exports.odd = {
    name: 'odd', defaultTransport: 'dummy',
    createSession(_connection, options) { VALUES.knows = options.text('password') === 'se&cret'; return {}; },
    parseTag: (tag) => ({ key: tag.address }),
    decode: (item) => VALUES[item.key],
    read(request) {
      for (const tag of request.tags) Object.assign(tag, { code: Code.OK, quality: tag.address === 'bad' ? 'bad' : 'good' });
      return Code.OK;
    },
  };`;

async function until(holds, what) {
  for (let tries = 0; !holds(); tries++) {
    assert.ok(tries < 1000, `it never happened: ${what ?? holds}`);
    await setTimeout(20);
  }
}

/** Counts links and write requests on their way to the device, and can hold its replies back. */
async function startTap(context, devicePort) {
  const tap = { links: new Set(), writes: 0, withheld: [], isSilent: false, port: 0 };
  const server = createServer((client) => {
    const device = connect(devicePort, '127.0.0.1');
    tap.links.add(client);
    client.on('data', (bytes) => ((tap.writes += +[6, 16].includes(bytes[7])), device.write(bytes)));
    device.on('data', (bytes) => (tap.isSilent ? tap.withheld.push(bytes) : client.write(bytes)));
    for (const socket of [client, device])
      socket
        .on('error', () => undefined)
        .on('close', () => (tap.links.delete(client), client.destroy(), device.destroy()));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  context.after(() => void server.close());
  return Object.assign(tap, { port: server.address().port });
}

test('Node-RED runs the nodes of the packed package', needs('node-red', 'pymodbus', 'chromium'), async (context) => {
  const folder = await installPacked(context);
  const tap = await startTap(context, (await startPymodbus(context)).port);
  const port = await closedPort();
  writeFileSync(join(folder, 'settings.js'), `module.exports = ${JSON.stringify({ ...SETTINGS, uiPort: port })};`);
  writeFileSync(join(folder, 'odd.js'), ODD_DRIVER);
  const words = [join(TOOLS, 'node-red/red.js'), '--userDir', folder, '--no-telemetry'];
  const { child } = start(context, process.execPath, words);
  let log = '';
  child.stdout.on('data', (text) => (log += text));
  const url = `http://127.0.0.1:${port}/`;
  const logged = (pattern) =>
    until(() => pattern.test(log.replace(/\s+/g, ' '))).catch(() => assert.fail(`${pattern} is not in:\n${log}`));
  const post = async (path, body = {}, headers = {}) => {
    const options = { method: 'POST', headers: { 'content-type': 'application/json', ...headers } };
    assert.ok((await fetch(url + path, { ...options, body: JSON.stringify(body) })).ok, path);
  };
  const deploy = async (nodes, type = 'full') => {
    log = '';
    await post('flows', nodes, { 'node-red-deployment-type': type });
    await logged(/Started (modified )?(flows|nodes)/);
  };
  await logged(/Started flows/);
  const flow = await (
    await fetch(url + 'library/examples/flows/plcloop/node-red/modbus', { headers: { accept: 'application/json' } })
  ).json();
  const nodeOf = (id) => flow.find((node) => node.id === 'plcloop-' + id);
  nodeOf('device').url = `modbus-tcp://127.0.0.1:${tap.port}?request-timeout=60000&operation-timeout=60000`;
  for (const node of flow) if (node.type === 'debug') node.console = true;

  await context.test('the example flow subscribes, writes and reads', async () => {
    await deploy(flow);
    await logged(/\[debug:changes\] 0/);
    await post('inject/plcloop-set');
    await logged(/\[debug:written\] 42/);
    await logged(/\[debug:changes\] 42/);
    await post('inject/plcloop-ask');
    await logged(/\[debug:values\] \{ setpoint: 42, level: 1 \}/);
    await logged(/\[debug:states\] \{ fill: 'green'/);
    assert.deepEqual([tap.writes, tap.links.size], [1, 1]);
  });

  await context.test(
    'the editor shows the nodes, their help and their forms, and keeps a password out of the flow',
    async (inner) => {
      const page = await (await openBrowser(inner)).newPage();
      const errors = [];
      page.on('pageerror', (error) => errors.push(error.message));
      await page.goto(url);
      await page.waitForSelector('#plcloop-read');
      for (const verb of ['read', 'write', 'subscribe']) {
        assert.equal(await page.locator(`.red-ui-palette-node[data-palette-type="plcloop-${verb}"]`).count(), 1);
        await page.evaluate(`RED.sidebar.help.show('plcloop-${verb}')`);
        await page.locator('.red-ui-help', { hasText: new RegExp(`PLC ${verb}[^]*Outputs[^]*Catch node`) }).waitFor();
      }
      await page.evaluate(`RED.editor.edit(RED.nodes.node('plcloop-read'))`);
      await page.locator('.plcloop-address').nth(1).fill('30003:INT');
      if (process.env.SCREENSHOT) await setTimeout(600).then(() => page.screenshot({ path: process.env.SCREENSHOT }));
      await page.click('#node-dialog-ok');
      await page.waitForSelector('#node-dialog-ok', { state: 'detached' });
      assert.deepEqual(await page.evaluate(`RED.nodes.node('plcloop-read').tags[1]`), {
        name: 'level',
        address: '30003:INT',
      });
      await page.evaluate(`RED.editor.editConfig('', 'plcloop-connection', 'plcloop-device')`);
      await page.fill('#node-config-input-url', 'opcua://127.0.0.1?username=a&password=b%26c');
      await page.click('#node-config-dialog-ok');
      const saved = await page.evaluate(
        `(({ url, credentials }) => [url, credentials.password])(RED.nodes.node('plcloop-device'))`,
      );
      assert.deepEqual([saved, errors], [['opcua://127.0.0.1?username=a', 'b&c'], []]);
    },
  );

  for (const type of ['full', 'flows', 'nodes']) {
    await context.test(
      `a ${type} deploy leaks no link, and repeats neither a sent write nor a waiting one`,
      async () => {
        nodeOf('subscribe').interval = 600000;
        await deploy(flow);
        await logged(/\[debug:changes\] 42/);
        Object.assign(tap, { isSilent: true, writes: 0, withheld: [] });
        for (let count = 0; count < (type === 'full' ? 101 : 3); count++) await post('inject/plcloop-set');
        if (type === 'full') await logged(/\[debug:failures\] \{ code: 'LIMIT_EXCEEDED'/);
        await until(() => tap.withheld.length === 1);
        tap.isSilent = false;
        nodeOf('device').name = type;
        await deploy(flow, type);
        await logged(/OUTCOME_UNKNOWN/);
        await logged(/\[debug:changes\] 42/);
        await post('inject/plcloop-ask');
        await logged(/\[debug:values\]/);
        await until(() => tap.links.size === 1);
        assert.equal(tap.writes, 1);
        assert.doesNotMatch(log, /debug:written/);
      },
    );
  }

  await context.test('a write node that is deployed alone keeps the link, and drops what waits in it', async () => {
    Object.assign(tap, { isSilent: true, writes: 0, withheld: [] });
    const links = [...tap.links];
    for (let count = 0; count < 3; count++) await post('inject/plcloop-set');
    await until(() => tap.withheld.length === 1);
    tap.isSilent = false;
    nodeOf('write').name = 'renamed';
    await deploy(flow, 'nodes');
    links[0].write(tap.withheld[0]);
    await post('inject/plcloop-ask');
    await logged(/\[debug:values\]/);
    assert.deepEqual([tap.writes, tap.links.size, tap.links.has(links[0])], [1, 1, true]);
  });

  await context.test('an absent device reaches Catch and Status nodes with code and cause', async () => {
    nodeOf('device').url = `modbus-tcp://127.0.0.1:${await closedPort()}`;
    await deploy(flow);
    await logged(/\[debug:failures\] \{ code: '\w*CONNECT\w*', cause: '[^']*refused/);
    await logged(/\[debug:states\] \{ fill: 'red', [^}]*code: 'CONNECTION_FAILED', cause: '[^']*refused/);
    await until(() => tap.links.size === 0);
  });

  await context.test(
    'bigint and NaN arrive, a bad value does not, and a credential reaches only the driver',
    async () => {
      Object.assign(nodeOf('device'), { url: 'odd://a', driver: './odd.js', credentials: { password: 'se&cret' } });
      nodeOf('read').tags = nodeOf('subscribe').tags = ['big', 'nan', 'bad', 'knows'].map((address) => ({ address }));
      await deploy(flow);
      await post('inject/plcloop-ask');
      await logged(/\[debug:values\] \{ big: 9223372036854775807n, nan: NaN, knows: true \}/);
      await logged(/\[debug:failures\] \{ code: 'BAD_QUALITY'/);
      await logged(/\[debug:changes\] true/);
      assert.doesNotMatch(log, /\[debug:changes\]\s+5/);
      assert.doesNotMatch(log + readFileSync(join(folder, 'flows.json')), /se(&|%26)cret/);
      nodeOf('device').url = 'odd://a?password=other';
      await deploy(flow);
      await logged(/put the password into its own field/);
    },
  );
});
