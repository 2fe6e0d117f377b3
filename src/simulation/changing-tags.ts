// A running subscription gains, loses and changes tags.
import * as plc from 'plcloop';
import { expect, expectCode, expectEqual } from './expect.js';
import { createStage, type Stage } from './stage.js';
import { type Check, hasPeer, outputsOf, type Subject, type SubjectPoint, writeAddressOf } from './subject.js';

/** A tag's name, and its value or the name of its code. */
type Event = [string, unknown];

interface Scene {
  readonly stage: Stage;
  readonly connection: plc.Connection;
  readonly subscription: plc.Subscription;
  readonly put: (point: SubjectPoint, n: number) => void;
  readonly take: (ms?: number) => Event[];
}

/** How many subscriptions the core holds at the driver. */
const countFeeds = (connection: object): number => (connection as { feeds?: unknown[] }).feeds?.length ?? 0;

/** None for a subject with only one writable point. */
export function changingTagChecks(subject: Subject, title: string): Check[] {
  const checks: Check[] = [];
  const [first, second] = outputsOf(subject);
  if (!second) return checks;
  const clause = (name: string, body: (scene: Scene) => void): void => {
    const run = (): void => {
      const stage = createStage(subject, 1);
      const connection = stage.connect();
      const subscription = plc.subscriptionCreate(connection, { intervalMs: 50 });
      const put: Scene['put'] = (point, n) => {
        if (hasPeer(subject)) plc.tableSet(stage.table, point.address, point.valueOf(n));
        else stage.write(connection, [[writeAddressOf(point), point.valueOf(n)]]);
      };
      const take: Scene['take'] = (ms = 300) => {
        const events: Event[] = [];
        stage.run(ms);
        for (let event; (event = plc.subscriptionNext(subscription));)
          events.push([event.name, event.code ? plc.codeName(event.code) : event.value]);
        return events;
      };
      plc.subscriptionAddTag(subscription, 'a', first.address);
      plc.subscriptionStart(subscription);
      expectEqual(take(), [['a', first.valueOf(0)]], 'the first events');
      body({ stage, connection, subscription, put, take });
      expectEqual(stage.logged, [], 'the log');
    };
    checks.push({ suite: 'contract', name: `${title}: ${name}`, run });
  };

  clause(
    'an added tag reports its first value and its changes, and no other repeats',
    ({ subscription, put, take }) => {
      expectCode(plc.subscriptionAddTag(subscription, 'b', second.address), 'OK');
      expectEqual(take(), [['b', second.valueOf(0)]], 'the events');
      put(second, 4);
      expectEqual(take(), [['b', second.valueOf(4)]], 'the events');
      put(first, 5);
      expectEqual(take(), [['a', first.valueOf(5)]], 'the events');
    },
  );

  clause('a changed tag gives nothing more of its old address', ({ stage, subscription, put, take }) => {
    put(first, 1);
    stage.run(300);
    expectCode(plc.subscriptionChangeTag(subscription, 'a', second.address), 'OK');
    expectEqual(plc.subscriptionInfo(subscription)?.queued, 0, 'the waiting events');
    put(first, 2);
    expectEqual(take(), [['a', second.valueOf(0)]], 'the events');
  });

  clause('it outlasts its last tag, and a bad address fails alone', ({ subscription, put, take }) => {
    expectCode(plc.subscriptionAddTag(subscription, 'b', 7 as never), 'INVALID_ADDRESS');
    expectEqual(take(), [['b', 'INVALID_ADDRESS']], 'the events');
    expectCode(plc.subscriptionStatus(subscription), 'INVALID_ADDRESS');
    expectCode(plc.subscriptionRemoveTag(subscription, 'b'), 'OK');
    expectCode(plc.subscriptionRemoveTag(subscription, 'b'), 'NOT_FOUND');
    expectEqual([take(), plc.subscriptionStatus(subscription)], [[], plc.Code.OK], 'the events and the status');
    plc.subscriptionRemoveTag(subscription, 'a');
    put(first, 3);
    expectEqual(take(), [], 'the events');
    plc.subscriptionAddTag(subscription, 'a', first.address);
    expectEqual(take(), [['a', first.valueOf(3)]], 'the events');
  });

  clause('tags that are added one by one each get every change once', ({ connection, subscription, put, take }) => {
    const events: Event[] = [];
    let mostFeeds = 0;
    for (let n = 1; n <= 30; n++) {
      plc.subscriptionAddTag(subscription, 'b' + n, second.address);
      events.push(...take(400));
      put(second, n);
      events.push(...take(400));
      mostFeeds = Math.max(mostFeeds, countFeeds(connection));
    }
    for (let n = 1; n <= 30; n++) {
      const values = events.filter(([name]) => name === 'b' + n).map(([, value]) => value);
      const expected = Array.from({ length: 32 - n }, (_, index) => second.valueOf(n - 1 + index));
      expectEqual(values, expected, 'b' + n);
    }
    expect(mostFeeds <= 6, `${mostFeeds} feeds`);
    expect(
      events.every(([name]) => name !== 'a'),
      'an unchanged tag was reported again',
    );
  });

  if (!hasPeer(subject)) return checks;

  clause('tags that are added in an outage come with the link', ({ stage, connection, subscription, take }) => {
    const names = ['b', 'c', 'd', 'e', 'f', 'g', 'h', 'i'];
    stage.peer.stop();
    take(2000);
    for (const name of names) {
      plc.subscriptionAddTag(subscription, name, second.address);
      expect(
        take(800).some(([other, value]) => other === name && /CONNECT|TIMEOUT/.test(String(value))),
        'a tag that was added in an outage did not report it',
      );
    }
    expect(countFeeds(connection) <= 3, 'each added tag has a feed of its own');
    stage.peer.start();
    expectEqual(
      Object.fromEntries(take(3000)),
      {
        a: first.valueOf(0),
        ...Object.fromEntries(names.map((name) => [name, second.valueOf(0)])),
      },
      'the latest events',
    );
  });
  return checks;
}
