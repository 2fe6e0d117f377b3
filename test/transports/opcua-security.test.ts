// What OPC UA must refuse, on both of our sides, with real ciphers and key stores.
import assert from 'node:assert/strict';
import { createPrivateKey, createPublicKey } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as plc from 'plcloop/async';
import { certificatesList, certificatesTrust, nodeCrypto } from 'plcloop/transports/crypto';
import { createSelfSigned } from '../../transports/crypto/self-signed.js';
import { createUaLive, listCertificates, startRelay, trustCertificate } from '../support/opcua.js';
import { scratchFolder } from '../support/processes.js';
import { assertCode } from '../support/rig.js';

const SPEED = 'ns=1;s=speed;DINT';
const ERROR_STATUS = 8;
const kindOf = (chunk) => chunk.toString('latin1', 0, 3);
const lastError = (relay) => relay.seen.findLast((chunk) => kindOf(chunk) === 'ERR')?.readUInt32LE(ERROR_STATUS);

async function setUp(context, options = '') {
  const live = createUaLive(context);
  await live.trustEachOther();
  const applied = [];
  const onWrite = (_name, value) => applied.push(value);
  const served = await live.serveUa('writable=true&' + options, { [SPEED]: 1, 'ns=1;s=any;Variant': 1 }, { onWrite });
  return { ...served, live, applied, relay: await startRelay(context, served.port) };
}

/** Gives a key store a certificate that ended long ago. */
async function expire(context, folder) {
  await listCertificates(folder);
  const key = createPrivateKey(readFileSync(join(folder, 'private', 'private.pem')));
  const clock = context.mock.method(Date, 'now', () => Date.UTC(2001, 0));
  writeFileSync(join(folder, 'own', 'cert.der'), createSelfSigned(createPublicKey(key), key, 'old'));
  clock.mock.restore();
}

/** Changes the next request, and passes all else on. */
function changeOnce(relay, change, wantsRequest = true) {
  relay.change = (chunk, isRequest) => {
    if (isRequest !== wantsRequest) return [chunk];
    relay.change = (next) => [next];
    return change(Buffer.from(chunk));
  };
}

test('each side refuses an unknown certificate until it is trusted', async (context) => {
  const live = createUaLive(context);
  const { port } = await live.serveUa('', { [SPEED]: 1 });
  const rejectedBy = async (folder) => (await listCertificates(folder)).filter(({ shelf }) => shelf === 'rejected');
  assert.match(await live.refusal(port, 'message-security=Sign'), /^ACCESS_DENIED .*Untrusted.*certificates trust/);
  await trustCertificate((await rejectedBy(live.pki.client))[0].thumbprint, live.pki.client);
  const message = await live.refusal(port, 'message-security=Sign');
  assert.match(message, /^ACCESS_DENIED .*BadCertificateUntrusted.*have the server trust our certificate/);
  assert.ok(!message.includes(live.pki.server));
  await trustCertificate((await rejectedBy(live.pki.server))[0].thumbprint, live.pki.server);
  assert.deepEqual(await live.values(await live.connect(live.urlOf(port, 'message-security=Sign')), SPEED), [1]);
  assert.deepEqual(await rejectedBy(live.pki.server), []);
  assert.equal(statSync(join(live.pki.server, 'private', 'private.pem')).mode & 0o077, 0);
});

for (const side of ['client', 'server']) {
  test(`an expired certificate of the ${side} is refused, though it is trusted`, async (context) => {
    const live = createUaLive(context);
    await expire(context, live.pki[side]);
    await live.trustEachOther();
    const { port } = await live.serveUa('', { [SPEED]: 1 });
    assert.match(await live.refusal(port, 'message-security=Sign'), /^ACCESS_DENIED .*BadCertificateTimeInvalid/);
  });
}

for (const mode of ['Sign', 'SignAndEncrypt']) {
  test(`${mode}: a changed or replayed chunk ends the channel, and no write is applied by it`, async (context) => {
    const { live, relay, applied } = await setUp(context);
    const connect = () => live.connect(live.urlOf(relay.port, `message-security=${mode}&reconnect=false`));
    for (const place of [-1, -40, 30]) {
      const connection = await connect();
      changeOnce(relay, (chunk) => ((chunk[(place + chunk.length) % chunk.length] ^= 1), [chunk]));
      const write = await live.write(connection, { [SPEED]: 2 }, 'OUTCOME_UNKNOWN');
      assert.match(plc.writeMessage(write), /BadSecurityChecksFailed/);
    }
    assert.deepEqual(applied, []);

    let connection = await connect();
    let recorded;
    changeOnce(relay, (chunk) => [(recorded = chunk)]);
    await live.write(connection, { [SPEED]: 3 });
    changeOnce(relay, () => [recorded]);
    assert.match(plc.readMessage(await live.read(connection, SPEED)), /BadSequenceNumberInvalid/);
    assert.deepEqual(applied, [3]);

    connection = await connect();
    changeOnce(relay, (chunk) => ((chunk[chunk.length - 40] ^= 1), [chunk]), false);
    assert.match(plc.readMessage(await live.read(connection, SPEED)), /BadSecurityChecksFailed/);

    connection = await connect();
    changeOnce(relay, (chunk) => [(recorded = chunk)], false);
    await live.values(connection, SPEED);
    changeOnce(relay, () => [recorded], false);
    assert.match(plc.readMessage(await live.read(connection, SPEED)), /BadSequenceNumberInvalid/);
  });
}

test('a changed handshake is refused', async (context) => {
  const { live, relay } = await setUp(context);
  for (const wantsRequest of [true, false]) {
    relay.change = (chunk, isRequest) => {
      if (kindOf(chunk) === 'OPN' && chunk.length > 1000 && isRequest === wantsRequest) chunk[chunk.length - 1] ^= 1;
      return [chunk];
    };
    assert.match(await live.refusal(relay.port, 'message-security=Sign'), /^ACCESS_DENIED .*BadSecurityChecksFailed/);
  }
});

test('a password is checked, gives its right, and is never seen on the wire', async (context) => {
  const { live, relay, applied } = await setUp(context, 'users=alice:open-sesame:write,bob:let-me-in:read');
  assert.match(await live.refusal(relay.port, ''), /^ACCESS_DENIED .*takes no anonymous users/);
  assert.match(await live.refusal(relay.port, 'username=alice&password=let-me-in'), /BadUserAccessDenied/);
  assert.match(await live.refusal(relay.port, 'username=eve'), /BadUserAccessDenied/);
  for (const mode of ['None', 'Sign']) {
    const as = (user) => live.connect(live.urlOf(relay.port, `message-security=${mode}&username=${user}`));
    const refused = await live.write(await as('bob&password=let-me-in'), { [SPEED]: 5 }, 'ACCESS_DENIED');
    assert.match(plc.writeMessage(refused), /BadUserAccessDenied/);
    await live.write(await as('alice&password=open-sesame'), { [SPEED]: 6 });
  }
  assert.deepEqual(applied, [6, 6]);
  assert.doesNotMatch(Buffer.concat(relay.seen).toString('latin1'), /sesame|let-me-in/);
});

test('a password travels in clear only if the user says so', async (context) => {
  const live = createUaLive(context);
  const bare = createUaLive(context, undefined, false);
  const { port } = await bare.serveUa('users=alice:open-sesame:read&allow-clear-password=true', { [SPEED]: 1 });
  const relay = await startRelay(context, port);
  const user = 'username=alice&password=open-sesame';
  assert.match(await live.refusal(relay.port, user), /^ACCESS_DENIED .*allow-clear-password=true/);
  assert.ok(!Buffer.concat(relay.seen).includes('sesame'));
  await live.connect(live.urlOf(relay.port, user + '&allow-clear-password=true'));
  assert.ok(Buffer.concat(relay.seen).includes('sesame'));
});

test('a deprecated policy works only when both sides name it', async (context) => {
  const { live, port: current } = await setUp(context);
  const options = 'security-policy=Basic128Rsa15,Basic256&users=alice:a:read';
  const { port } = await live.serveUa(options, { [SPEED]: 1 });
  assert.match(await live.refusal(port, 'message-security=Sign'), /BadSecurityPolicyRejected.*Basic128Rsa15/);
  assert.match(await live.refusal(port, ''), /BadSecurityPolicyRejected/);
  for (const policy of ['Basic128Rsa15', 'Basic256']) {
    const connection = await live.connect(live.urlOf(port, `security-policy=${policy}&username=alice&password=a`));
    assert.deepEqual(await live.values(connection, SPEED), [1]);
    const pinned = `security-policy=${policy}&discovery=false&server-certificate-file=${live.pki.server}/own/cert.der`;
    assert.match(await live.refusal(current, pinned), /BadSecurityPolicyRejected/);
  }
});

test('a length or a nesting past the limit is refused', async (context) => {
  const { live, relay, applied, table } = await setUp(context, 'max-message-size=20000');
  const connect = (options = '') => live.connect(live.urlOf(relay.port, 'reconnect=false&' + options));
  const sized = (chunk) => (chunk.writeUInt32LE(chunk.length, 4), chunk);
  /** A write of a DINT ends with its variant: the type, and four bytes. */
  const withVariant = (bytes) => (chunk) => [sized(Buffer.concat([chunk.subarray(0, -5), Buffer.from(bytes)]))];
  const nested = [...Array(200).fill([0x98, 1, 0, 0, 0]).flat(), 6, 1, 0, 0, 0];
  let connection = await connect();
  for (const [variant, status] of [
    [nested, /BadEncodingLimitsExceeded/],
    [[0x86, 0xff, 0xff, 0xff, 0x7f], /BadDecodingError|BadEncodingLimitsExceeded/],
    [[12, 0xff, 0xff, 0xff, 0x7f], /BadDecodingError|BadEncodingLimitsExceeded/],
  ]) {
    changeOnce(relay, withVariant(variant));
    const write = plc.writeCreate(connection);
    plc.writeAddTag(write, 'any', 'ns=1;s=any;DINT', 2);
    await plc.writeExecute(write);
    assert.match(plc.writeMessage(write), status);
  }
  const tooLarge = await live.write(connection, { [SPEED]: Array(6000).fill(1) }, 'LIMIT_EXCEEDED');
  assert.match(plc.writeMessage(tooLarge), /BadRequestTooLarge.*not sent/);

  for (const change of [(chunk) => (chunk.writeUInt32LE(2 ** 31, 4), [chunk]), withVariant(Buffer.alloc(30000))]) {
    connection = await connect();
    relay.seen.length = 0;
    changeOnce(relay, change);
    await live.write(connection, { [SPEED]: 2 }, 'OUTCOME_UNKNOWN');
    assert.equal(lastError(relay), 0x80800000, 'BadTcpMessageTooLarge');
  }
  assert.deepEqual(applied, []);

  plc.tableSet(table, SPEED, Array(4500).fill(1));
  assertCode(plc.readStatus(await live.read(await connect('max-message-size=16384'), SPEED)), 'LIMIT_EXCEEDED');
});

test('with a certificate file, a password is encrypted for that certificate and no other', async (context) => {
  const live = createUaLive(context);
  const [[client], [server]] = [await listCertificates(live.pki.client), await listCertificates(live.pki.server)];
  await trustCertificate(client.path, live.pki.server);
  const { port } = await live.serveUa('users=alice:a:read', { [SPEED]: 1 });
  const pinning = (path) => `username=alice&password=a&server-certificate-file=${path}`;
  for (const mode of ['None', 'SignAndEncrypt']) {
    const connection = await live.connect(live.urlOf(port, `message-security=${mode}&${pinning(server.path)}`));
    assert.deepEqual(await live.values(connection, SPEED), [1]);
  }
  await trustCertificate(server.path, live.pki.client);
  assert.match(await live.refusal(port, pinning(client.path)), /^ACCESS_DENIED .*server-certificate-file/);
});

test('managing a key store gives codes, and never rejects', async (context) => {
  const folder = scratchFolder(context);
  for (const promise of [
    certificatesTrust('nothing', folder),
    certificatesTrust(5 as never, folder),
    certificatesList({} as never),
  ]) {
    const { code, message, certificates } = await promise;
    assert.deepEqual([plc.codeName(code), message !== '', certificates], ['INVALID_ARGUMENT', true, []]);
  }
});

test('a URI is the same with and without its escapes, and may have any character', async (context) => {
  const live = createUaLive(context);
  for (const folder of Object.values(live.pki)) {
    await listCertificates(folder);
    const key = createPrivateKey(readFileSync(join(folder, 'private', 'private.pem')));
    const certificate = createSelfSigned(createPublicKey(key), key, 'host', 'urn:Tür, "A":UA%20Server');
    writeFileSync(join(folder, 'own', 'cert.der'), certificate);
  }
  await live.trustEachOther();
  assert.equal((await listCertificates(live.pki.server))[0].uri, 'urn:Tür, "A":UA%20Server');
  const { server, port } = await live.serveUa('', { [SPEED]: 1 });
  const connectTo = (uri) => ((server.site.namespaces[1] = uri), live.refusal(port, 'message-security=Sign'));
  assert.match(await connectTo('urn:T%C3%BCr, "A":UA Server'), /^OK/);
  assert.match(await connectTo('urn:Tür, "B":UA Server'), /BadCertificateUriInvalid/);
});

test('a password goes to a server without a nonce only if that is allowed', async (context) => {
  const { live, relay, server } = await setUp(context, 'users=alice:secret:write');
  relay.change = (chunk, isRequest) => {
    const nonce = [...server.site.sessions.values()].at(-1)?.nonce;
    const at = nonce && !isRequest ? chunk.indexOf(nonce) : -1;
    if (at < 0) return [chunk];
    const shorter = Buffer.concat([chunk.subarray(0, at - 4), Buffer.alloc(4, 0xff), chunk.subarray(at + 32)]);
    shorter.writeUInt32LE(shorter.length, 4);
    return [shorter];
  };
  const login = 'username=alice&password=secret';
  assert.match(await live.refusal(relay.port, login), /BadNonceInvalid.*allow-clear-password=true/);
  // Our server wants the nonce that it made, so its refusal shows that the login was sent.
  assert.match(await live.refusal(relay.port, login + '&allow-clear-password=true'), /BadUserAccessDenied/);
});

test("a channel's nonce may be longer than its policy's, and not shorter", async (context) => {
  const live = createUaLive(context, undefined, false);
  let length = 0;
  const randomBytes = (wanted) => nodeCrypto.randomBytes(wanted === 16 ? length : wanted);
  plc.systemAddCrypto(live.system, { ...nodeCrypto, randomBytes });
  await live.trustEachOther();
  const policy = 'security-policy=Basic128Rsa15';
  const { port } = await live.serveUa(policy, { [SPEED]: 1 });
  length = 32;
  assert.match(await live.refusal(port, policy), /^OK/);
  length = 15;
  assert.match(await live.refusal(port, policy), /BadNonceInvalid/);
});

test('a server with the smallest messages can still list its endpoints', async (context) => {
  const { live, port } = await setUp(context, 'max-message-size=8192');
  assert.deepEqual(await live.values(await live.connect(live.urlOf(port, 'message-security=Sign')), SPEED), [1]);
});

test("a user's signature of the nonce alone counts only without security, and if that is allowed", async (context) => {
  const logged = context.mock.method(console, 'log', () => undefined);
  const live = createUaLive(context, undefined, false);
  const userPki = join(live.folder, 'user');
  const openKeyStore = async (folder) => {
    const store = await nodeCrypto.openKeyStore(folder);
    return folder === userPki ? { ...store, sign: (scheme, data) => store.sign(scheme, data.subarray(-32)) } : store;
  };
  plc.systemAddCrypto(live.system, { ...nodeCrypto, openKeyStore });
  await live.trustEachOther();
  const users = `certificate-users=bob:${(await listCertificates(userPki))[0].thumbprint}:read`;
  const [strict, lax] = [await live.serveUa(users, {}), await live.serveUa(users + '&allow-clear-password=true', {})];
  assert.match(await live.refusal(strict.port, `user-pki=${userPki}`), /BadUserSignatureInvalid/);
  assert.match(logged.mock.calls[0].arguments[0], /bob.*allow-clear-password=true/);
  assert.match(await live.refusal(lax.port, `user-pki=${userPki}`), /^OK/);
  assert.match(await live.refusal(lax.port, `user-pki=${userPki}&message-security=Sign`), /BadUserSignatureInvalid/);
});

test("a user logs in where issuers follow the server's certificate", async (context) => {
  const [user] = await listCertificates(scratchFolder(context));
  const { live, relay } = await setUp(context, `users=alice:secret:read&certificate-users=bob:${user.thumbprint}:read`);
  const [leaf, issuer] = [join(live.pki.server, 'own', 'cert.der'), user.path].map((path) => readFileSync(path));
  let chains = 0;
  relay.change = (chunk) => {
    const at = chunk.indexOf(leaf);
    if (at < 0) return [chunk];
    const longer = Buffer.concat([chunk.subarray(0, at + leaf.length), issuer, chunk.subarray(at + leaf.length)]);
    longer.writeUInt32LE(longer.length, 4);
    longer.writeUInt32LE(leaf.length + issuer.length, at - 4);
    chains++;
    return [longer];
  };
  for (const login of ['username=alice&password=secret', `user-pki=${join(user.path, '../..')}`])
    assert.match(await live.refusal(relay.port, login), /^OK/);
  assert.equal(chains, 2);
});
