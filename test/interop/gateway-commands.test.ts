// A device's refusal and its silence, as other people's clients see them through a gateway. And the page on a phone.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { changesIn, listen, startBroker } from '../support/broker.js';
import { logIn, openBrowser } from '../support/browser.js';
import { eventually, PASSWORD, until } from '../support/gateway.js';
import { mbpoll, needs, startPymodbus } from '../support/peers.js';
import { startDevice, startPlant } from '../support/plant.js';
import { run } from '../support/processes.js';

test('the page fits a phone, and overwrites a NaN', needs('chromium', 'playwright-core'), async (context) => {
  const device = await startDevice(context);
  device.set('holding', 0, 0x7fc0);
  device.has = (_area, address) => address < 900;
  const name = 'Line3.Filler.Station12.ProductTemperatureSetpoint';
  const { url } = await startPlant(context, {
    sources: { filler: { url: device.url, interval: 50, commandsEnabled: true } },
    servers: { scada: 'iec-60870-5-104://:0' },
    points: [
      { name, address: '40001:REAL', unit: '°C', description: 'After the heat exchanger', command: true, max: 90 },
      { name: 'counts', address: '40011:INT[20]' },
      { name: 'level', address: '40101', kconv1: 0.1, unit: 'm', validity: 5000 },
      { name: 'missing', address: '41001', command: true },
    ].map((point) => ({ source: 'filler', ...point })),
  });
  const page = await (await openBrowser(context)).newPage();
  await page.setViewportSize({ width: 360, height: 740 });
  await logIn(page, url, 'admin', PASSWORD);
  const row = page.locator('#points tr', { hasText: name });
  const assertFits = async (picture) => {
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${picture}.png` });
    const edges = await page
      .locator('body *:visible')
      .evaluateAll((all) => all.map((one) => one.getBoundingClientRect().right));
    assert.ok(Math.max(...edges) <= 360, `${picture} is ${Math.max(...edges)} px wide`);
  };
  await row.getByText('NaN').waitFor();
  await assertFits('points');
  await row.getByRole('button').click();
  await page.fill('#command-value', '1.5');
  await page.keyboard.press('Enter');
  await assertFits('command');
  await page.click('#command-confirm');
  await page.getByText('The device has confirmed it.').waitFor();
  assert.equal(device.words('holding', 0, 2), '3fc00000');
});

test(
  'Mosquitto gets a steady point again, and hears of one that a reload removes',
  needs('mosquitto'),
  async (context) => {
    const [device, broker] = await Promise.all([startDevice(context), startBroker(context)]);
    const messages = await listen(context, broker.port);
    const fileOf = (...names) => ({
      name: 'north',
      sources: { plc: { url: device.url, interval: 20 } },
      groups: { plc: { republish: 100 } },
      points: names.map((name) => ({ name, source: 'plc', address: '40008' })),
      mqtt: { url: `mqtt://127.0.0.1:${broker.port}` },
    });
    const { reload } = await startPlant(context, fileOf('old'));
    const of = (wanted) => changesIn(messages).filter(({ name }) => name === wanted);
    await until(() => new Set(of('old').map(({ readTime }) => readTime)).size > 3);
    assert.equal(await reload(fileOf('new')), '');
    await eventually(() => assert.deepEqual([of('old').at(-1).quality, of('new').at(-1)?.value], ['bad', 7]));
  },
);

test(
  'what pymodbus refuses is refused to every client, and its silence confirms nothing',
  needs('pymodbus', 'mbpoll', 'node-opcua'),
  async (context) => {
    const device = await startPymodbus(context);
    // It has 10,000 registers. Each silent command has a source of its own, whose link is up.
    const points = ['taken', 'refused', 'silent0', 'silent1', 'silent2'].map((name, index) => ({
      name,
      source: name,
      address: '40001',
      command: name === 'refused' ? 'holding-register:20000' : true,
      publish: { scada: `1/${index + 1}:C_SE_NC_1`, bus: String(40001 + index) },
    }));
    const source = {
      url: `modbus-tcp://127.0.0.1:${device.port}?request-timeout=60000`,
      interval: 3600000,
      commandsEnabled: true,
    };
    const { live, portOf, info, folder, logged } = await startPlant(context, {
      sources: Object.fromEntries(points.map(({ name }) => [name, source])),
      servers: {
        scada: 'iec-60870-5-104://:0?writable=true&command-timeout=1500',
        ua: { url: 'opc.tcp://:0?writable=true&security-policy=None&command-timeout=1500', publishAll: true },
        bus: 'modbus-tcp://:0?writable=true&command-timeout=1500',
      },
      points,
    });
    await until(() => info().isHealthy);
    const master = await live.connect(`iec-60870-5-104://127.0.0.1:${portOf('scada')}?request-timeout=2500`);
    const client = await createRequire(import.meta.url)('../peers/node-opcua.cjs').createClient(folder);
    context.after(() => client.disconnect());
    await client.connect(`opc.tcp://127.0.0.1:${portOf('ua')}`);
    const session = await client.createSession();
    const command = (first, second, third) =>
      Promise.all([
        session
          .write({
            nodeId: 'ns=1;s=' + points[first].name,
            attributeId: 13,
            value: { value: { dataType: 'Double', value: 7 } },
          })
          .then((status) => status.name),
        run('mbpoll', ['-1', '-o', 10, '-p', portOf('bus'), '-r', second + 1, '127.0.0.1', 7].map(String)).then(
          ({ status, stderr }) => (status ? stderr.trim().split(': ').at(-1) : 'written'),
        ),
        (async () => {
          const write = plc.writeCreate(master);
          plc.writeAddTag(write, 'it', `1/${third + 1}:C_SE_NC_1`, 7);
          return plc.codeName(await plc.writeExecute(write));
        })(),
      ]);

    assert.deepEqual(await command(0, 0, 0), ['Good', 'written', 'OK']);
    assert.deepEqual(await mbpoll('-p', device.port, '-r', 1, '127.0.0.1'), ['7']);
    assert.deepEqual(await command(1, 1, 1), ['BadNodeIdUnknown', 'Illegal data address', 'DEVICE_ERROR']);
    device.child.kill('SIGSTOP');
    const silent = await command(2, 3, 4).finally(() => device.child.kill('SIGCONT'));
    assert.deepEqual(silent, ['BadTimeout', 'Target device failed to respond', 'OUTCOME_UNKNOWN']);
    assert.equal(logged.filter((line) => /^command .*OUTCOME_UNKNOWN/.test(line)).length, 3);
  },
);
