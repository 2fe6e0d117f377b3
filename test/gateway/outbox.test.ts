// The pace of messages and the search for one that a broker refuses, against a model of a broker on a counted clock.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { messagesOf, sizeOf } from '../../src/gateway/mqtt/messages.js';
import { createOutbox, enqueue, noteArrival, noteEnd, noteSent, peek } from '../../src/gateway/mqtt/outbox.js';
import { createPace, refill, takeTurn } from '../../src/gateway/mqtt/pace.js';

/** The subscriber takes 20 messages in each round trip of 45 ms. */
function spread(count, rate) {
  const pace = createPace(rate, 0);
  let [waiting, queued, peak, nowMs] = [count, 0, 0, 0];
  for (; waiting; nowMs++) {
    if (nowMs % 50 === 0) refill(pace, nowMs, waiting);
    for (; waiting && takeTurn(pace); waiting--) queued++;
    peak = Math.max(peak, queued);
    if (nowMs % 45 === 44) queued = Math.max(0, queued - 20);
  }
  return { peak, nowMs };
}

test("a burst of 5,000 stays within a subscriber's queue of 1,000, and any burst ends within half a minute", () => {
  assert.ok(spread(5000, 500).peak < 1000);
  assert.equal(spread(5000, 0).peak, 5000);
  assert.ok(spread(300000, 500).nowMs < 31000);
});

test('ordinary changes are not held back', () => {
  const pace = Object.assign(createPace(500, 0), { credit: 50000, tokens: 0 });
  let count = 0;
  while (takeTurn(pace)) count++;
  assert.equal(count, 50000);
});

/** A broker that closes loses the acknowledgements of all that it was sent with the cause. */
function deliver(values, refuses, settings = {}) {
  const config = { topic: 't', retains: true, maxInFlight: 4000, maxPacketBytes: 2 ** 28, ...settings };
  const changes = values.map(([name, value]) => ({ name, value, quality: 'good' }));
  const flight = { record: { bytes: Buffer.from(JSON.stringify(changes)) }, unacknowledged: 0 };
  const outbox = createOutbox(
    config,
    () => undefined,
    () => flight.unacknowledged--,
  );
  enqueue(outbox, messagesOf(config, flight));
  flight.unacknowledged = outbox.waiting.length;
  const arrived = [];
  let closings = 0;
  while (flight.unacknowledged) {
    while (peek(outbox)) noteSent(outbox);
    const sent = [...outbox.sent];
    if (sent.some((message) => refuses(message, sent.length))) {
      assert.ok(++closings < 100);
      noteEnd(outbox, true, 0);
      continue;
    }
    for (const message of sent) noteArrival(outbox, message);
    arrived.push(...sent.flatMap(({ payload }) => JSON.parse(payload)).map(({ name, value }) => [name, value]));
  }
  return { arrived, closings };
}

const VALUES = Array.from({ length: 400 }, (_, index) =>
  index % 100 === 70 ? ['long', 'x'.repeat(3000 - index)] : ['p' + index, index],
);

for (const isBatched of [false, true]) {
  test(`a change that is too long goes as bad, and all others in order, ${isBatched ? 'in batches' : 'a message each'}`, () => {
    const expected = VALUES.map(([name, value]) => [name, name === 'long' ? null : value]);
    const isTooLong = (message) => sizeOf(message) > 2000;
    assert.deepEqual(deliver(VALUES, isTooLong, { isBatched }).arrived, expected);
    assert.deepEqual(deliver(VALUES, isTooLong, { isBatched, maxPacketBytes: 2000 }), {
      arrived: expected,
      closings: 0,
    });
  });
}

test('a topic that is refused is left out, and a limit on messages in flight loses none', () => {
  assert.deepEqual(
    deliver(VALUES, ({ topic }) => topic.endsWith('long')).arrived,
    VALUES.filter(([name]) => name !== 'long'),
  );
  assert.deepEqual(deliver(VALUES, (_message, inFlight) => inFlight > 10).arrived, VALUES);
});
