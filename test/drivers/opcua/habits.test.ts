// What real servers do, as the users of other libraries have reported it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import * as plc from 'plcloop';
import { statusOnly } from '../../../drivers/opcua/wire/built-in-types.js';
import { pack } from '../../../drivers/opcua/wire/codec.js';
import { bad } from '../../../drivers/opcua/wire/status.js';
import { createPlant, kindOf, wordAt } from '../../support/opcua-plant.js';
import { createTypedPlant, field, int32, text, wrapped } from '../../support/opcua-types.js';
import { assertCode, hex, unhex } from '../../support/rig.js';

const [A, B] = ['ns=1;s=a', 'ns=1;s=b'];
const POINTS = { [A + ';BYTE']: 1, [B + ';BYTE']: 2 };
const changes = (...variants) =>
  pack('DataChangeNotification', {
    monitoredItems: variants.map((bytes, clientHandle) => ({
      clientHandle,
      value: { ...statusOnly(0), variant: unhex(bytes) },
    })),
  });

/** Gives each message the number that `renumber` says. The server keeps none for a second sending. */
function renumberMessages(plant, renumber) {
  plant.taps.Publish = (_request, { notificationMessage: message, ...response }) =>
    message && { ...response, notificationMessage: { ...message, sequenceNumber: renumber(message) } };
  plant.taps.Republish = () => bad('MessageNotAvailable');
}

function connectAgain(plant) {
  const connection = plant.create();
  plc.connectionConnect(connection);
  plant.run(50);
  return `${plc.codeName(plc.connectionStatus(connection))} ${plc.connectionMessage(connection)}`.trim();
}

test('a server whose keep-alives use up sequence numbers keeps its link', () => {
  const plant = createPlant(POINTS);
  let count = 0;
  renumberMessages(plant, () => ++count);
  const take = plant.watch(A);
  assert.deepEqual(take(2000), [1]);
  plant.put([A, 5]);
  assert.deepEqual([take(2000), plant.info().connects], [[5], 1]);
});

test('a message that turns up after its number was put down to a keep-alive begins a new session', () => {
  const plant = createPlant(POINTS);
  const take = plant.watch(A);
  assert.deepEqual(take(1000), [1]);
  const numbers = [3, 2];
  renumberMessages(plant, (message) => (message.notificationData.length && numbers.shift()) || message.sequenceNumber);
  for (const value of [5, 6]) {
    plant.put([A, value]);
    plant.run(100);
  }
  assert.deepEqual([take(500).at(-1), plant.asked('CreateSession').length], [6, 2]);
});

test('a server that counts its messages from 0 is heard from the first', () => {
  const plant = createPlant(POINTS);
  renumberMessages(plant, (message) => message.sequenceNumber - 1);
  const take = plant.watch(A);
  assert.deepEqual(take(1000), [1]);
  plant.put([A, 5]);
  assert.deepEqual([take(1000), plant.info().connects], [[5], 1]);
});

test('no message is acknowledged twice, nor a keep-alive at all', () => {
  const plant = createPlant(POINTS);
  // Each response was made before the acknowledgement of the one before had come.
  plant.taps.Publish = (_request, response) => {
    const { sequenceNumber, notificationData } = response.notificationMessage;
    const isLagging = notificationData.length && sequenceNumber > 1;
    return isLagging ? { ...response, availableSequenceNumbers: [sequenceNumber - 1, sequenceNumber] } : undefined;
  };
  const take = plant.watch(A);
  for (const value of [5, 6, 7]) {
    take(100);
    plant.put([A, value]);
  }
  take(1000);
  const acknowledged = plant.asked('Publish').flatMap((request) => request.subscriptionAcknowledgements);
  assert.deepEqual(
    acknowledged.map(({ sequenceNumber }) => sequenceNumber),
    [1, 2, 3, 4],
  );
});

test('a matrix without elements is empty whatever its dimensions, and one that does not fit them fails alone', () => {
  const [empty, short] = ['c3' + int32(0, 2, 2, 3), 'c3' + int32(1) + '09' + int32(2, 2, 3)];
  assert.deepEqual(createTypedPlant().hold('i=3', empty, 2), []);
  for (const [variant, outcome] of [
    [empty, []],
    [short, 'PROTOCOL_ERROR'],
  ]) {
    const plant = createPlant(POINTS);
    plant.taps.Publish = (_request, response) =>
      response.notificationMessage.notificationData.length
        ? { ...response, notificationMessage: { sequenceNumber: 1, notificationData: [changes(variant, '0302')] } }
        : undefined;
    assert.deepEqual([plant.watch([A, B])(1000), plant.info().connects], [[outcome, 2], 1]);
  }
});

test('our server takes no empty matrix with wrong dimensions, since it would pass that on', () => {
  const plant = createPlant({ [A + ';BYTE']: [1] });
  const [given, changed] = ['83' + int32(12) + '00'.repeat(12), 'c3' + int32(0, 2, 2, 3)];
  plant.changeChunk = (chunk) => unhex(hex(chunk).replace(given, changed));
  assert.match(plant.put([A + ';BYTE', Array(12).fill(0)]), /BadDecodingError/);
  assert.deepEqual(plant.written, []);
});

test('values without any content fail one by one', () => {
  const plant = createPlant(POINTS);
  plant.taps.Read = ({ nodesToRead }) => ({ results: nodesToRead.map(() => statusOnly(0)) });
  for (const outcome of plant.get(A, B)) assert.match(outcome, /^NOT_FOUND.*holds no value/);
});

test('a node whose id is not UTF-8 is asked for by the bytes that the server gave', () => {
  const plant = createTypedPlant();
  const id = '030100' + int32(3) + '54fc72';
  plant.attributes[A + ' 13'] = '11' + id;
  const [address] = plant.get(A);
  const sent = [];
  plant.changeChunk = (chunk) => (sent.push(hex(chunk)), chunk);
  plant.get(address);
  assert.ok(sent.at(-1).includes(id));
});

test('ids with semicolons and with letters of any script are nodes', () => {
  const ids = ['ns=1;s=V40;0;3', 'ns=1;s=Line1.nsuri=MACHINE.NS;s=State', 'ns=1;s=Data.你', 'ns=1;s="DB"."Tür"'];
  const plant = createPlant({});
  ids.forEach((id, index) => {
    plc.tableSet(plant.table, id, index);
    assertCode(plc.serverAddPoint(plant.server, id, id), 'OK');
  });
  assert.deepEqual(plant.get(...ids), [0, 1, 2, 3]);
});

test('an expanded id with an empty URI is one of its index', () => {
  assert.equal(createTypedPlant().hold('i=18', '1281020700' + int32(-1)), 'ns=2;i=7');
});

test('text that is not UTF-8, a null among texts, and the end of time go back as they came', () => {
  for (const [type, variant, rank] of [
    ['i=12', '0c' + int32(3) + '54fc72', -1],
    ['i=12', '8c' + int32(2) + text('a') + int32(-1), 1],
    ['i=13', '0dffffffffffffff7f', -1],
  ]) {
    const plant = createTypedPlant();
    assert.equal(plant.sent(plant.hold(type, variant, rank)), variant);
  }
});

test('a write has neither status nor time, and takes the built-in type that a vendor type stands on', () => {
  const plant = createTypedPlant();
  plant.references['ns=1;i=3005 1 i=45'] = [['i=6', 'Int32']];
  plant.hold('ns=1;i=3005', '06' + int32(0));
  const sent = [];
  plant.changeChunk = (chunk) => (sent.push(hex(chunk)), chunk);
  assert.equal(plant.sent(30000), '06' + int32(30000));
  assert.ok(sent.at(-1).endsWith('0106' + int32(30000)));
});

test('an array of bytes that is read as a byte string is written as an array', () => {
  const plant = createTypedPlant();
  assert.deepEqual(plant.hold('i=3', '0f' + int32(2) + '0102', 1), [1, 2]);
  assert.equal(plant.sent([1, 3]), '83' + int32(2) + '0103');
});

test('a node whose type is null or unexplained is written with the type of its value', () => {
  for (const type of ['i=0', 'ns=1;i=3005']) {
    const plant = createTypedPlant();
    plant.hold(type, '040700');
    assert.equal(plant.sent(9), '040900');
    assert.match(plant.sent(70000), /^OUT_OF_RANGE/);
    plant.hold(type, '00');
    assert.match(plant.sent(9), /^UNSUPPORTED.*does not say/);
  }
});

test('a derived structure has its inherited members, whether its definition lists them or not', () => {
  const [x, y, z] = [field('x', 3), field('y', 3), field('z', 3)];
  for (const [middle, last] of [
    [[y], [z]],
    [[x, y], [z]],
    [[y], [x, y, z]],
  ]) {
    const plant = createTypedPlant();
    [[x], middle, last].forEach((fields, level) => plant.define(10 + level * 10, fields));
    plant.references['ns=1;i=20 1 i=45'] = [['ns=1;i=10', '']];
    plant.references['ns=1;i=30 1 i=45'] = [['ns=1;i=20', '']];
    assert.deepEqual(plant.hold('ns=1;i=30', '16' + wrapped(31, '010203')), { x: 1, y: 2, z: 3 });
    assert.equal(plant.sent({ x: 4, y: 2, z: 3 }), '16' + wrapped(31, '040203'));
  }
});

test('a structure is written under an encoding whose id is text', () => {
  const plant = createTypedPlant();
  const encoding = 'ns=1;s=TE_"Motor"';
  plant.define(10, [field('x', 3)], encoding);
  plant.references['ns=1;i=10 0 i=38'] = [[encoding, 'Default Binary']];
  assert.deepEqual(plant.hold('ns=1;i=10', '16' + wrapped(encoding, '01')), { x: 1 });
  assert.equal(plant.sent({ x: 2 }), '16' + wrapped(encoding, '02'));
});

test('without security, a session needs no nonce and no listed kind of login', () => {
  const plant = createPlant(POINTS);
  for (const serverNonce of [undefined, Uint8Array.of(1)]) {
    plant.taps.CreateSession = (_request, response) => ({ ...response, serverNonce });
    assert.equal(connectAgain(plant), 'OK');
  }
  plant.taps.CreateSession = (_request, response) => ({
    ...response,
    serverEndpoints: response.serverEndpoints.map((endpoint) => ({ ...endpoint, userIdentityTokens: [] })),
  });
  assert.equal(connectAgain(plant), 'OK');
});

test('a password may have punctuation', () => {
  const password = encodeURIComponent('a!b&c#d+e%f');
  const clear = 'allow-clear-password=true';
  const plant = createPlant(POINTS, `username=u&password=${password}&${clear}`, `users=u:${password}:read&${clear}`);
  assert.deepEqual(plant.get(A), [1]);
  assert.ok(hex(plant.asked('ActivateSession')[0].userIdentityToken.body).includes(text('a!b&c#d+e%f')));
});

test('each link counts its chunks from 1', () => {
  const plant = createPlant(POINTS);
  const numbers = [];
  plant.changeChunk = (chunk) => (kindOf(chunk) === 'MSGF' && numbers.push(wordAt(chunk, 16)), chunk);
  plant.connection.link.lose(plc.Code.CONNECTION_LOST, 'cut');
  plant.run(200);
  assert.deepEqual([plant.info().connects, numbers.includes(2)], [2, true]);
});

test('the server sends under no token that has run out, though its client is idle after a renewal', () => {
  const plant = createPlant(POINTS, 'channel-lifetime=10000&max-keep-alive-count=1000');
  const take = plant.watch(A);
  take(9500);
  const [{ channel }] = [...plant.server.site.sessions.values()].map(({ client }) => client);
  const [old, fresh] = channel.tokens.map(({ id }) => id);
  const { send } = channel.stream.channel;
  const used = [];
  channel.stream.channel.send = (bytes, length) => (used.push(wordAt(bytes, 12)), send(bytes, length));
  plc.tableSet(plant.table, A, 5);
  assert.deepEqual([take(100), used, old < fresh], [[5], [fresh], true]);
});
