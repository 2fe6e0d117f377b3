// Certificate authorities, revocation lists and users' certificates, all made by OpenSSL, on our client and our server.
import assert from 'node:assert/strict';
import { copyFileSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { issue, PAST, stock } from '../support/authorities.js';
import { eventually } from '../support/gateway.js';
import { createUaLive, listCertificates, startRelay } from '../support/opcua.js';
import { needs, output } from '../support/peers.js';
import { assertCode } from '../support/rig.js';

const SECURE = 'security-policy=Basic256Sha256';
const POINTS = { 'ns=1;s=a;INT': 7 };

/** How a connect ends when one side has the certificate and judges with the files, and the other trusts it plainly. */
async function outcome(live, judge, other, own, files, options = '') {
  const judged = judge === 'client' ? 'server' : 'client';
  stock(live.pki[judged], own, { trusted: [other.cert] });
  stock(live.pki[judge], other, files);
  const { server, port } = await live.serveUa(`${SECURE}&${judge === 'server' ? options : ''}`, POINTS);
  const result = await live.refusal(port, `${SECURE}&reconnect=false&${judge === 'client' ? options : ''}`);
  await plc.serverStop(server);
  return result;
}

for (const judge of ['client', 'server']) {
  test(
    `the ${judge} trusts through authorities, and gives each refusal its status`,
    needs('openssl'),
    async (context) => {
      context.mock.method(console, 'log', () => undefined);
      const live = createUaLive(context);
      const other = await issue(live, 'other', 'application');
      const root = await issue(live, 'root', 'authority');
      const middle = await issue(live, 'middle', 'authority', root);
      const good = await issue(live, 'good', 'application', middle);
      const expired = await issue(live, 'expired', 'application', middle, PAST);
      const forged = await issue(live, 'forged', 'application', await issue(live, 'middle', 'authority'));
      const byPeer = await issue(live, 'by-peer', 'application', good);
      const old = await issue(live, 'old', 'authority', root, PAST);
      const lists = [await root.list(), await middle.list()];
      const plant = { trusted: [root.cert], issuers: [middle.cert], 'issuers/crl': lists };
      const expect = async (status, own, files, options?) =>
        assert.match(
          await outcome(live, judge, other, own, files, options),
          new RegExp(status ? `^ACCESS_DENIED .*\\(0x${status}0000\\)` : '^OK'),
        );

      await expect('', good, plant);
      await expect('', good, { trusted: [middle.cert, ...lists], issuers: [root.cert] });
      await expect('', good, { trusted: [good.cert] });
      await expect('801a', good, { ...plant, trusted: [], issuers: [root.cert, middle.cert] });
      await expect('810d', good, { ...plant, trusted: [middle.cert], issuers: [] });
      await expect('801b', good, { ...plant, 'issuers/crl': [lists[0]] });
      await expect('801c', good, { ...plant, 'issuers/crl': [lists[1]] });
      await expect('8012', forged, plant);
      await expect('8019', byPeer, { ...plant, issuers: [middle.cert, good.cert, await good.list()] });
      await expect('8015', await issue(live, 'late', 'application', old), {
        ...plant,
        issuers: [old.cert, await old.list()],
      });
      await expect('8014', expired, plant);
      const thumbprint = (await output('openssl', ['x509', '-in', expired.cert, '-noout', '-fingerprint', '-sha1']))
        .split('=')[1]
        .trim();
      await expect('', expired, plant, 'allow-expired-certificate=' + thumbprint);
      await expect('801a', expired, {}, 'allow-expired-certificate=' + thumbprint);
      await expect('8014', expired, plant, 'allow-expired-certificate=' + '0'.repeat(40));
      await middle.list(good);
      await expect('801d', good, plant);
      await expect('801d', good, { ...plant, trusted: [good.cert] });
      await root.list(middle);
      await expect('801e', await issue(live, 'next', 'application', middle), plant);
    },
  );

  test(`the ${judge} ends a link at the renewal after its peer was revoked`, needs('openssl'), async (context) => {
    const logged = context.mock.method(console, 'log', () => undefined);
    const live = createUaLive(context);
    const root = await issue(live, 'root', 'authority');
    const own = {
      client: await issue(live, 'client', 'application', root),
      server: await issue(live, 'server', 'application', root),
    };
    for (const side of ['client', 'server'])
      stock(live.pki[side], own[side], { trusted: [root.cert, await root.list()] });
    const { port } = await live.serveUa(SECURE, POINTS);
    const connection = await live.connect(live.urlOf(port, SECURE + '&channel-lifetime=1000&reconnect=false'));
    copyFileSync(
      await root.list(own[judge === 'client' ? 'server' : 'client']),
      join(live.pki[judge], 'trusted/file1.crl'),
    );
    await eventually(() => assert.match(plc.connectionMessage(connection), /BadCertificateRevoked/));
    const lines = logged.mock.calls.map((call) => call.arguments[0]);
    assert.equal(
      lines.filter((line) => /refused a client: .*has revoked "CN=client"/.test(line)).length,
      +(judge === 'server'),
    );
  });
}

test("a user logs in by certificate with that user's right, and no other certificate does", async (context) => {
  const live = createUaLive(context);
  await live.trustEachOther();
  const [alice, bob, eve] = ['alice', 'bob', 'eve'].map((name) => join(live.folder, name));
  const [[first], [second]] = await Promise.all([alice, bob].map(listCertificates));
  const users = `certificate-users=alice:${first.thumbprint}:write,bob:${second.thumbprint.toUpperCase()}:read`;
  const { port } = await live.serveUa(`writable=true&${users}`, POINTS);
  for (const security of ['', SECURE]) {
    await live.write(await live.connect(live.urlOf(port, `${security}&user-pki=${alice}`)), { 'ns=1;s=a': 8 });
    await live.write(
      await live.connect(live.urlOf(port, `${security}&user-pki=${bob}`)),
      { 'ns=1;s=a': 9 },
      'ACCESS_DENIED',
    );
    assert.match(await live.refusal(port, `${security}&user-pki=${eve}`), /^ACCESS_DENIED .*BadUserAccessDenied/);
  }
  // Eve shows Alice's certificate, without its key.
  const relay = await startRelay(context, port);
  const [hers, stolen] = [eve, alice].map((folder) => readFileSync(join(folder, 'own/cert.der')));
  relay.change = (chunk) => {
    const copy = Buffer.from(chunk);
    if (chunk.includes(hers)) stolen.copy(copy, chunk.indexOf(hers));
    return [copy];
  };
  assert.match(await live.refusal(relay.port, `user-pki=${eve}`), /0x80570000/);
});

test('a discovery that hides the strongest policy is found out', async (context) => {
  const live = createUaLive(context);
  await live.trustEachOther();
  const relay = await startRelay(context, (await live.serveUa('', POINTS)).port);
  const isDiscovery = () => relay.seen.filter((chunk) => chunk.toString('latin1', 0, 3) === 'HEL').length === 1;
  relay.change = (chunk) => [
    isDiscovery() ? Buffer.from(chunk.toString('latin1').replaceAll('RsaPss', 'RsaXxx'), 'latin1') : chunk,
  ];
  assert.match(
    await live.refusal(relay.port, 'message-security=Sign'),
    /^ACCESS_DENIED .*session offers Aes256_Sha256_RsaPss/,
  );
});

test('a full folder of rejected certificates drops its oldest for a new one, and the operator is told once', async (context) => {
  const logged = context.mock.method(console, 'log', () => undefined);
  const live = createUaLive(context);
  const [[client], [server]] = await Promise.all([live.pki.client, live.pki.server].map(listCertificates));
  const rejected = join(live.pki.server, 'rejected');
  for (let index = 0; index < 100; index++) {
    writeFileSync(join(rejected, 'old' + index), '');
    utimesSync(join(rejected, 'old' + index), 1000 + index, 1000 + index);
  }
  const { port } = await live.serveUa(SECURE, POINTS);
  for (const _attempt of [1, 2]) {
    const connection = plc.connectionCreate(
      live.system,
      live.urlOf(port, `${SECURE}&server-certificate-file=${server.path}`),
    );
    assertCode(await plc.connectionConnect(connection), 'ACCESS_DENIED');
  }
  const names = readdirSync(rejected);
  assert.deepEqual(
    [names.length, names.includes('old0'), names.includes(client.thumbprint + '.der')],
    [100, false, true],
  );
  assert.equal(logged.mock.calls.filter((call) => call.arguments[0].includes('trust ' + client.thumbprint)).length, 1);
});
