// Our OPC UA client against open62541's server, and its client against our server.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import * as plc from 'plcloop/async';
import { createPcapTransport } from 'plcloop/transports/pcap';
import { tcpTransport } from 'plcloop/transports/tcp';
import { issue, ISSUED_URI, PAST, stock } from '../support/authorities.js';
import { eventually } from '../support/gateway.js';
import { createUaLive, CURRENT_POLICIES, listCertificates, trustCertificate } from '../support/opcua.js';
import {
  NEEDS_CLIENT,
  NEEDS_SERVER,
  samples,
  startClient,
  startServer,
  structure,
  variable,
} from '../support/open62541.js';
import { assertWellFormed, needs, tshark } from '../support/peers.js';

const POLICIES = ['Basic128Rsa15', 'Basic256', ...CURRENT_POLICIES];
const SECURITIES = [
  ['None', 'None'],
  ...POLICIES.flatMap((name) => ['Sign', 'SignAndEncrypt'].map((mode) => [name, mode])),
];
const SECURE = { policy: 'Basic256Sha256', mode: 'SignAndEncrypt' };
const LONG = Array.from({ length: 20000 }, (_, index) => index + 0.5);
const node = (name) => 'ns=1;s=' + name;

const TYPES = [
  structure(100, 0, { x: 'i=10', name: 'i=12', text: 'i=21' }),
  structure(110, 0, { first: 'ns=1;i=100', rest: 'ns=1;i=100[]', counts: 'i=4[]', any: 'i=24', state: 'i=852' }),
  structure(120, 1, { always: 'i=3', there: 'i=6?', absent: 'i=11?', list: 'i=5[]?' }),
  structure(130, 2, { number: 'i=11', text: 'i=12' }),
].flat();
const POINT = [
  { x: 1.5, name: '', text: 'Tag' },
  { x: 1.5, name: null, text: { Locale: 'de', Text: 'Tag' } },
];
const wrap = (UaTypeId, members) => ({ UaType: 22, Value: { UaTypeId, ...members } });
/** By name: our value, open62541's, and the node's type. */
const COMPOSITES = {
  plain: [POINT[0], wrap('ns=1;i=100', POINT[1]), 'ns=1;i=100'],
  list: [[POINT[0], POINT[0]], { UaType: 22, Value: Array(2).fill(wrap('ns=1;i=100', POINT[1]).Value) }, 'ns=1;i=100'],
  nested: [
    { first: POINT[0], rest: [POINT[0]], counts: [], any: 7, state: 3 },
    wrap('ns=1;i=110', { first: POINT[1], rest: [POINT[1]], counts: [], any: { UaType: 5, Value: 7 }, state: 3 }),
    'ns=1;i=110',
  ],
  optional: [
    { always: 1, there: -2, list: [3] },
    wrap('ns=1;i=120', { EncodingMask: 5, always: 1, there: -2, list: [3] }),
    'ns=1;i=120',
  ],
  union: [{ text: 'b' }, wrap('ns=1;i=130', { SwitchField: 2, text: 'b' }), 'ns=1;i=130'],
  abstract: [{ Low: -1, High: 9 }, wrap('i=884', { Low: -1, High: 9 }), 'i=22'],
  enumeration: [3, { UaType: 6, Value: 3 }, 'i=852'],
  number: [7, { UaType: 5, Value: 7 }, 'i=26'],
  variants: [
    [7, 'a'],
    {
      UaType: 24,
      Value: [
        { UaType: 3, Value: 7 },
        { UaType: 12, Value: 'a' },
      ],
    },
    'i=24',
  ],
  dataValue: [7, { UaType: 23, Value: { UaType: 4, Value: 7, SourceTimestamp: '2024-02-29T00:00:00Z' } }, 'i=23'],
  empty: [[], { UaType: 11, Value: [] }, 'i=11'],
};

/** open62541 takes the key store of our side that it stands in for. All that passes is recorded. */
async function createRecordedLive(context, role) {
  const packets = [];
  const live = createUaLive(context, [createPcapTransport(tcpTransport, (bytes) => packets.push(Buffer.from(bytes)))]);
  await live.trustEachOther();
  const userPki = join(live.folder, 'user');
  const [[own], [user]] = await Promise.all([live.pki[role], userPki].map(listCertificates));
  await trustCertificate(user.path, live.pki.server);
  const checkTraffic = (port, ...services) =>
    context.test('tshark finds nothing malformed so far', needs('tshark'), async (inner) => {
      const [file, settings] = [join(live.folder, 'traffic.pcap'), ['-d', `tcp.port==${port},opcua`]];
      writeFileSync(file, Buffer.concat(packets));
      await assertWellFormed(file, settings);
      const seen = (await tshark(file, settings, 'opcua.servicenodeid.numeric', 'opcua.servicenodeid.numeric')).flat();
      for (const service of services) assert.ok(seen.includes(String(service)), `service ${service}`);
      inner.diagnostic(`${seen.length} packets with messages`);
    });
  return Object.assign(live, { userPki, user, uri: own.uri, checkTraffic });
}

test("open62541's server", NEEDS_SERVER, async (context) => {
  const live = await createRecordedLive(context, 'server');
  const words = [
    ...TYPES,
    ...samples().flatMap(({ name, variant }) => variable(name, variant)),
    ...samples(1).flatMap(({ name, variant }) => variable(name + 'Turned', variant)),
    ...Object.entries(COMPOSITES).flatMap(([name, [, variant, type]]) => variable(name, variant, type)),
    ...variable('long', { UaType: 11, Value: [0] }),
    ...variable('level', { UaType: 11, Value: [0, 0, 0] }, 'i=11', { Historizing: true }),
    ...['a', 'b'].flatMap((name) => variable(name, { UaType: 4, Value: 1 })),
  ];
  const { port } = await startServer(context, live.pki.server, live.uri, words);
  const connection = await live.connect(live.urlOf(port));
  const encoded = (name) => live.call(connection, node('encoded'), [node(name)]);

  for (const [index, { name, value }] of samples().entries()) {
    await context.test(`${name} is read, written back and changed`, async () => {
      const before = await encoded(name);
      assert.deepEqual(await live.values(connection, node(name)), [value]);
      await live.write(connection, { [node(name)]: value });
      assert.deepEqual(await encoded(name), before);
      await live.write(connection, { [node(name)]: samples(1)[index].value });
      assert.deepEqual(await encoded(name), await encoded(name + 'Turned'));
    });
  }

  for (const [name, [value]] of Object.entries(COMPOSITES)) {
    await context.test(`the value "${name}" is read, and is the same when it is written back`, async () => {
      const before = await encoded(name);
      assert.deepEqual(await live.values(connection, node(name)), [value]);
      await live.write(connection, { [node(name)]: value });
      assert.deepEqual(await encoded(name), before);
    });
  }

  await context.test('a changed member changes only its own bytes', async () => {
    const before = await encoded('nested');
    await live.write(connection, { [node('nested')]: { ...COMPOSITES.nested[0], any: 9 } });
    assert.deepEqual(await encoded('nested'), before.with(-6, 9));
  });

  await context.test('ranges of arrays and matrices are read and written', async () => {
    await live.write(connection, { [node('ByteArray;range=1')]: 5, [node('ByteMatrix;range=1,1:2')]: [[6, 7]] });
    const names = ['ByteArray', 'ByteMatrix', 'ByteArray;range=1', 'ByteMatrix;range=0:1,2', 'list;range=1'];
    assert.deepEqual(await live.values(connection, ...names.map(node)), [
      [1, 5, 200],
      [
        [1, 200, 200],
        [200, 6, 7],
      ],
      5,
      [[200], [7]],
      POINT[0],
    ]);
  });

  await context.test('a method takes arguments of abstract types', async () => {
    assert.deepEqual(await live.call(connection, node('echo'), [1.5, -2, 3, 'a']), [1.5, -2n, 3n, 'a']);
    assert.deepEqual(await live.call(connection, node('echo'), [[7], [8], 9n, [true]]), [[7], [8n], 9n, [true]]);
  });

  await context.test('raw history is read across continuation points, whole and as a range', async () => {
    const stamping = await live.connect(live.urlOf(port, 'write-timestamp=source'));
    const values = Array.from({ length: 25 }, (_, n) => [n, n + 0.5, -n - 1]);
    const [startMs, endMs] = [Date.now() - 1000, Date.now() + 3600000];
    for (const value of values) await sleep(2).then(() => live.write(stamping, { [node('level')]: value }));
    const read = async (name, ...rest) => {
      const { samples, isComplete } = await live.call(connection, 'readHistory', [node(name), ...rest]);
      return [samples.map(({ value }) => value), isComplete];
    };
    assert.deepEqual(await read('level', startMs, endMs), [values, true]);
    assert.deepEqual(await read('level', startMs, endMs, 12), [values.slice(0, 12), false]);
    assert.deepEqual(await read('level', endMs, startMs), [values.toReversed(), true]);
    assert.deepEqual(await read('level', '2023-01-01', '2023-01-02'), [[], true]);
    assert.match(await live.call(connection, 'readHistory', [node('Float'), 0, endMs], 'UNSUPPORTED'), /no history/);
    assert.deepEqual(await read('level;range=1', startMs, endMs), [values.map((value) => value[1]), true]);
    assert.deepEqual(await read('level;range=1:2', startMs, endMs), [values.map((value) => value.slice(1)), true]);
  });

  await context.test('items are created, modified and deleted in one subscription', async () => {
    const subscription = plc.subscriptionCreate(connection, { intervalMs: 50 });
    plc.subscriptionAddTag(subscription, 'a', node('a'));
    const events = plc.subscriptionEvents(subscription);
    const next = async () => (({ name, value }) => [name, value])((await events.next()).value);
    const items = () => live.call(connection, node('items'));
    assert.deepEqual(await next(), ['a', 1]);
    plc.subscriptionAddTag(subscription, 'b', node('b'));
    assert.deepEqual(await next(), ['b', 1]);
    plc.subscriptionChangeTag(subscription, 'b', node('b;queue-size=5;deadband=2'));
    assert.deepEqual(
      [await next(), await items()],
      [
        ['b', 1],
        [2, 1, 0],
      ],
    );
    await live.write(connection, { [node('b')]: 7 });
    assert.deepEqual(await next(), ['b', 7]);
    plc.subscriptionRemoveTag(subscription, 'b');
    await live.write(connection, { [node('b')]: 18, [node('a')]: 9 });
    assert.deepEqual(
      [await next(), await items()],
      [
        ['a', 9],
        [2, 1, 1],
      ],
    );
    plc.subscriptionDestroy(subscription);
  });

  await live.checkTraffic(port, 631, 673, 712, 664, 751, 763, 781, 829);

  await context.test('a value of several chunks passes, and the limits of both sides hold', async () => {
    await live.write(connection, { [node('long')]: LONG });
    assert.deepEqual(await live.values(connection, node('long')), [LONG]);
    const modest = await live.connect(live.urlOf(port, 'max-message-size=65536&reconnect=false'));
    const read = await live.read(modest, node('long'), node('a'));
    assert.deepEqual(
      [plc.codeName(plc.readTagCode(read, node('long'))), plc.readValue(read, node('a'))],
      ['LIMIT_EXCEEDED', 9],
    );

    const small = await startServer(context, live.pki.server, live.uri, words, 32768);
    for (const security of ['', 'security-policy=Basic256Sha256']) {
      const other = await live.connect(live.urlOf(small.port, security));
      await live.write(other, { [node('long')]: LONG }, 'LIMIT_EXCEEDED');
      await live.write(other, { [node('long')]: LONG.slice(0, 3000) });
      await live.write(other, Object.fromEntries(samples().map(({ name, value }) => [node(name), value])));
      assert.deepEqual(await live.values(other, node('long'), ...samples().map(({ name }) => node(name))), [
        LONG.slice(0, 3000),
        ...samples().map(({ value }) => value),
      ]);
      assert.equal(plc.connectionInfo(other).connects, 1);
    }
  });

  for (const [policy, mode] of SECURITIES) {
    const logins = {
      anonymous: '',
      password: 'username=alice&password=secret',
      certificate: `user-pki=${live.userPki}`,
    };
    for (const [kind, login] of Object.entries(logins)) {
      await context.test(`${policy}/${mode}, ${kind}`, async () => {
        const other = await live.connect(
          live.urlOf(port, `security-policy=${policy}&message-security=${mode}&${login}`),
        );
        assert.deepEqual(await live.values(other, node('long')), [LONG]);
        await plc.connectionDisconnect(other);
      });
    }
  }

  await context.test('a wrong password is refused', async () => {
    assert.match(await live.refusal(port, 'message-security=Sign&username=alice&password=wrong'), /^ACCESS_DENIED/);
  });

  await context.test('an idle subscription outlives the renewals of its channel', async () => {
    const secure = await live.connect(live.urlOf(port, 'security-policy=Basic256Sha256&channel-lifetime=2000'));
    const next = live.subscribe(secure, 50, node('a'));
    assert.equal((await next()).value, 9);
    await sleep(5000);
    await live.write(connection, { [node('a')]: 5 });
    assert.deepEqual([(await next()).value, plc.connectionInfo(secure).connects], [5, 1]);
  });
});

test("open62541's client", NEEDS_CLIENT, async (context) => {
  const live = await createRecordedLive(context, 'client');
  const options = [
    `security-policy=None,${POLICIES}&writable=true&anonymous=write&users=alice:secret:write`,
    `certificate-users=bob:${live.user.thumbprint}:write`,
  ].join('&');
  const addressOf = ({ name, type }) => `${node(name)};${type}`;
  const points = {
    ...Object.fromEntries(samples().map((sample) => [addressOf(sample), sample.value])),
    [node('long;LREAL')]: LONG,
    [node('a;INT')]: 1,
    [node('b;INT;unit=bar;eu-range=-1..9')]: 2,
    [node('echo;inputs=Variant,LREAL[];outputs=Variant,LREAL[]')]: 0,
  };
  const written = [];
  const hooks = { onWrite: (_name, value) => void written.push(value), onCall: (_name, inputs) => inputs };
  const { port } = await live.serveUa(options, points, hooks);
  const dial = (settings?, to = port) => startClient(context, to, live.pki.client, live.uri, settings);
  const client = await dial();
  assert.equal(client.status, 'Good', client.stderr);
  const int16 = (Value) => ({ UaType: 4, Value });
  const plain = (value) =>
    JSON.parse(JSON.stringify(value, (key, part) => (key === 'Symbol' || key === 'Locale' ? undefined : part)));

  for (const [index, { name, variant }] of samples().entries()) {
    await context.test(`${name} is read and changed`, async () => {
      const turned = samples(1)[index];
      assert.deepEqual(plain(await client.read(node(name))), variant);
      assert.equal(await client.write(node(name), turned.variant), 0);
      assert.deepEqual([written.splice(0), plain(await client.read(node(name)))], [[turned.value], turned.variant]);
    });
  }

  await context.test('ranges are read and written', async () => {
    assert.equal(await client.write(node('ByteMatrix'), { UaType: 3, Value: [6, 7], Dimensions: [1, 2] }, '1,1:2'), 0);
    assert.deepEqual((await client.read(node('ByteMatrix'), 13, '0:1,2')).Value, [200, 7]);
  });

  await context.test("the standard's structures are decoded", async () => {
    assert.equal((await client.read('i=2256')).Value.BuildInfo.ProductName, 'plcloop');
    assert.deepEqual(await client.read(node(node('b') + '#EURange')), wrap('i=884', { Low: -1, High: 9 }));
    assert.equal((await client.read(node(node('echo') + '#InputArguments'))).Value[1].DataType, 'i=11');
  });

  await context.test('a method takes an argument of an abstract type', async () => {
    for (const any of [
      { UaType: 12, Value: 'a' },
      { UaType: 11, Value: 1.5 },
    ]) {
      const InputArguments = [any, { UaType: 11, Value: [2.5] }];
      const method = { ObjectId: 'i=85', MethodId: node('echo'), InputArguments };
      assert.deepEqual(
        (await client.ask('Call', { MethodsToCall: [method] })).Results[0].OutputArguments,
        InputArguments,
      );
    }
  });

  await context.test('history is refused, and the session goes on', async () => {
    const { ResponseHeader } = await client.ask('HistoryRead', { NodesToRead: [{ NodeId: node('a') }] });
    assert.deepEqual([ResponseHeader.ServiceResult.Code, await client.read(node('a'))], [0x800b0000, int16(1)]);
  });

  await context.test('items are created, modified and deleted', async () => {
    await client.ask('monitor', node('a'));
    assert.deepEqual(await client.ask('next', 20000), int16(1));
    const id = await client.ask('monitor', node('b'));
    assert.deepEqual([await client.ask('next', 20000), await client.ask('resample', id)], [int16(2), 'Good']);
    await client.write(node('b'), int16(3));
    assert.deepEqual([await client.ask('next', 20000), await client.ask('unmonitor', id)], [int16(3), 'Good']);
    await client.write(node('b'), int16(4));
    await client.write(node('a'), int16(5));
    assert.deepEqual(await client.ask('next', 20000), int16(5));
  });

  await live.checkTraffic(port, 634, 676, 715, 754, 766, 784, 829);

  await context.test('a value of several chunks passes, and the limits of both sides hold', async () => {
    const doubles = (count) => ({ UaType: 11, Value: LONG.slice(0, count) });
    const modest = await dial({ ...SECURE, maxMessageBytes: 32768 });
    const { ResponseHeader } = await modest.ask('Read', { NodesToRead: [{ NodeId: node('long'), AttributeId: 13 }] });
    assert.equal(ResponseHeader.ServiceResult.Code, 0x80b90000);
    assert.deepEqual(await modest.read(node('long'), 13, '0:2999'), doubles(3000));
    assert.equal(await client.write(node('long'), doubles(LONG.length)), 0);

    const small = await live.serveUa(options + '&max-message-size=16384', { [node('long;LREAL')]: [0] }, hooks);
    const other = await dial(SECURE, small.port);
    assert.equal(await other.write(node('long'), doubles(1500)), 0);
    written.length = 0;
    const tooLong = { NodesToWrite: [{ NodeId: node('long'), AttributeId: 13, Value: doubles(3000) }] };
    // It does not keep to the limit that it was told.
    assert.deepEqual([(await other.ask('Write', tooLong)).Results, written], [null, []]);
    await eventually(() => assert.match(other.stderr, /BadTcpMessageTooLarge/));
  });

  for (const [policy, mode] of SECURITIES) {
    for (const [kind, login] of Object.entries({
      anonymous: 'anonymous',
      password: 'secret',
      certificate: live.userPki,
    })) {
      await context.test(`${policy}/${mode}, ${kind}`, async () => {
        let other = await dial({ policy, mode, login });
        // Without security it leaves our certificate out of what the user signs, so any server could pass that on.
        if (policy === 'None' && kind === 'certificate') {
          assert.equal(other.status, 'BadUserSignatureInvalid');
          other = await dial({ login }, (await live.serveUa(options + '&allow-clear-password=true', points)).port);
        }
        assert.equal(other.status, 'Good', other.stderr);
        assert.deepEqual((await other.read(node('long'))).Value, LONG);
        await other.close();
      });
    }
  }

  await context.test('a wrong password is refused', async () => {
    assert.equal((await dial({ ...SECURE, login: 'wrong' })).status, 'BadUserAccessDenied');
  });

  await context.test('an idle subscription outlives the renewals of its channel', async () => {
    const secure = await dial({ ...SECURE, lifetimeMs: 2000 });
    await secure.ask('monitor', node('a'));
    const channels = await secure.ask('channels', 0);
    assert.deepEqual([await secure.ask('next', 20000), await secure.ask('next', 5000)], [int16(5), null]);
    await secure.write(node('a'), int16(6));
    assert.deepEqual([await secure.ask('next', 20000), await secure.ask('channels', 0)], [int16(6), channels]);
  });
});

for (const [role, condition] of Object.entries({ server: NEEDS_SERVER, client: NEEDS_CLIENT })) {
  test(`certificates of an authority, with open62541 as the ${role}`, condition, async (context) => {
    context.mock.method(console, 'log', () => undefined);
    const live = createUaLive(context);
    const root = await issue(live, 'root', 'authority');
    const good = await issue(live, 'good', 'application', root);
    const revoked = await issue(live, 'revoked', 'application', root);
    const expired = await issue(live, 'expired', 'application', root, PAST);
    const forged = await issue(live, 'forged', 'application', await issue(live, 'root', 'authority'));
    const files = { trusted: [root.cert, await root.list(revoked)] };
    const outcome = async (ours, theirs) => {
      stock(live.pki[role], theirs, files);
      stock(live.pki[role === 'server' ? 'client' : 'server'], ours, files);
      if (role === 'server') {
        const { port } = await startServer(context, live.pki.server, ISSUED_URI, []);
        return live.refusal(port, 'security-policy=Basic256Sha256&reconnect=false');
      }
      const { port } = await live.serveUa('', {});
      return (await startClient(context, port, live.pki.client, ISSUED_URI, SECURE)).status;
    };
    assert.match(await outcome(good, await issue(live, 'other', 'application', root)), /^(OK|Good)/);
    for (const [status, certificate] of Object.entries({ Revoked: revoked, TimeInvalid: expired, Invalid: forged })) {
      await context.test(`we refuse its certificate as BadCertificate${status}`, async () => {
        assert.match(await outcome(good, certificate), new RegExp('BadCertificate' + status));
      });
      await context.test('it refuses such a one of ours', async () => {
        assert.match(
          await outcome(certificate, good),
          role === 'server' ? /^ACCESS_DENIED/ : /^Bad(Certificate|Security)/,
        );
      });
    }
  });
}
