// A driver's parsers, on both sides, under damaged input.
import * as plc from 'plcloop';
import type { Channel, Medium, Transport } from 'plcloop/spi';
import { mutateBytes, mutateText } from './damage.js';
import { expect, expectCode, expectEqual } from './expect.js';
import { createStage, serverMessageOf, type Stage } from './stage.js';
import { type Check, hasPeer, type Subject, withOptions, writeAddressOf } from './subject.js';

/** Gives what goes on in place of a client's frame or its reply. */
type Tamper = (bytes: Uint8Array, isRequest: boolean) => Uint8Array;

function tampering(transport: Transport, tamper: Tamper): Transport {
  return {
    name: transport.name,
    configure(options) {
      const medium = transport.configure(options);
      const open: Medium['open'] = (endpoint, sink) => {
        const channel = medium.open(endpoint, { ...sink, received: (bytes) => sink.received(tamper(bytes, false)) });
        const send: Channel['send'] = (bytes, length) => {
          const frame = tamper(bytes.slice(0, length), true);
          return channel.send(frame, frame.length);
        };
        return { ...channel, send };
      };
      return { ...medium, open };
    },
  };
}

function work(stage: Stage, subject: Subject, connection: plc.Connection): string[] {
  const point = stage.pick(subject.points);
  const read = stage.read(connection, point.address, stage.pick(subject.points).address, subject.missing);
  for (const { address } of subject.points) plc.readValue(read, address);
  const write = stage.write(connection, [[writeAddressOf(point), point.valueOf(stage.random(1000))]]);
  const browse = plc.browseCreate(connection);
  plc.browseExecute(browse);
  stage.await(plc.browseStatus, browse);
  subject.exercise?.(stage, connection);
  stage.run(20);
  return [
    plc.readMessage(read),
    plc.writeMessage(write),
    plc.browseMessage(browse),
    plc.connectionMessage(connection),
    serverMessageOf(stage),
  ];
}

function damageTexts(subject: Subject, seeds: number[]): void {
  const codes = new Set<string>();
  const addresses = [...subject.points.map((point) => point.address), ...(subject.addresses ?? [])];
  for (const seed of seeds) {
    const stage = createStage(subject, seed);
    const connection = stage.connect();
    for (let round = 0; round < 50; round++) {
      const address = mutateText(stage.pick(addresses), stage.random);
      const url = mutateText(withOptions(subject.url, subject.options ?? ''), stage.random);
      const results = [
        plc.readAddTag(plc.readCreate(connection), 'a', address),
        plc.writeAddTag(plc.writeCreate(connection), 'a', address, 1),
        ...(stage.server ? [plc.serverAddPoint(stage.server, 'point' + round, address)] : []),
        plc.connectionStatus(plc.connectionCreate(stage.system, url)),
      ];
      expect(!results.includes(plc.Code.INTERNAL_ERROR), `seed ${seed}: it threw on ${JSON.stringify([address, url])}`);
      for (const code of results) codes.add(plc.codeName(code));
    }
  }
  // A few seeds may leave no address whole.
  for (const name of ['INVALID_ADDRESS', 'INVALID_CONNECTION_STRING', ...(seeds.length < 10 ? [] : ['OK'])])
    expect(codes.has(name), `no damaged text gave ${name}`);
}

function damageFrames(subject: Subject, seeds: number[], damagesRequests: boolean): void {
  let damaged = 0;
  for (const seed of seeds) {
    let isOn = true;
    const damage = (content: Uint8Array): Uint8Array => mutateBytes(content, stage.random);
    const tamper: Tamper = (bytes, isRequest) => {
      if (!isOn || isRequest !== damagesRequests || stage.random(3) > 0) return bytes;
      damaged++;
      return subject.reframe && stage.random(4) > 0 ? subject.reframe(bytes, damage) : damage(bytes);
    };
    const stage: Stage = createStage(subject, seed, { wrap: (transport) => tampering(transport, tamper) });
    const connection = stage.connect();
    for (let round = 0; round < 30; round++)
      for (const message of work(stage, subject, connection))
        expect(!/threw/.test(message), `seed ${seed}: ${message}`);
    isOn = false;
    const read = stage.read(stage.connect(), subject.points[0].address);
    expectCode(plc.readStatus(read), 'OK', `seed ${seed}: ${plc.readMessage(read)}`);
    expectEqual(stage.logged, [], `seed ${seed}: the log`);
  }
  expect(damaged > 10 * seeds.length, `only ${damaged} frames were damaged`);
}

export function fuzzChecks(subject: Subject, title: string, firstSeed: number, runs: number): Check[] {
  const seeds = (): number[] => Array.from({ length: runs }, (_, index) => firstSeed + index);
  const check = (name: string, run: () => void): Check => ({ suite: 'fuzz', name: `${title}: ${name}`, run });
  const sides = subject.server ? ['client', 'server'] : hasPeer(subject) ? ['client'] : [];
  return [
    check('damaged addresses and connection strings are taken or refused, with nothing thrown', () =>
      damageTexts(subject, seeds()),
    ),
    ...sides.map((side) =>
      check(`the ${side} takes damaged frames with nothing thrown, and works afterwards`, () =>
        damageFrames(subject, seeds(), side === 'server'),
      ),
    ),
  ];
}
