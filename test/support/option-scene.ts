// A client and a server go through good and bad times. Either may be the package or a single file.
import { Code } from 'plcloop';
import { hex } from './rig.js';

/** A side is `{ api, driver, url }`. Gives what was sent and how each operation ended, with the times. */
export function playScene(subject, client, server) {
  const record = [];
  let nowMs = 0;
  let weather = 'refusing';
  let acceptor, lineSink, clientSink;
  const note = (...words) => record.push([Math.round(nowMs), ...words].join(' '));
  const pending = [];
  const channelTo = (peerOf, who) => ({
    send(bytes, length) {
      const copy = bytes.slice(0, length);
      note(who, hex(copy));
      if (weather === 'fine') pending.push(() => peerOf()?.received(copy));
      return true;
    },
    close: () => note(who, 'closes'),
  });
  const dial = (endpoint, sink) => {
    let serverSink = lineSink;
    note('dials', endpoint.host);
    clientSink = sink;
    if (weather === 'refusing') sink.closed(Code.CONNECTION_FAILED, 'refused');
    if (weather === 'fine') {
      acceptor?.accept(
        { host: 'client', port: 1 },
        (own) => ((serverSink = own).opened(), channelTo(() => sink, 'server')),
      );
      sink.opened();
    }
    return channelTo(() => serverSink, 'client');
  };
  const serving = subject.isLine
    ? { open: (_endpoint, sink) => ((lineSink = sink).opened(), channelTo(() => clientSink, 'server')) }
    : { listen: (_endpoint, given) => ((acceptor = given).listening(1), { close: () => undefined }) };

  const start = (side, medium, adder) => {
    const system = side.api.systemCreate({ now: () => nowMs, log: () => undefined });
    side.api[adder](system, side.driver);
    side.api.systemAddTransport(system, { name: subject.transport, configure: () => medium });
    return [side.api, system];
  };
  const sides = [start(client, { open: dial }, 'systemAddDriver')];
  if (server) {
    const [api, system] = start(server, serving, 'systemAddServerDriver');
    const table = api.tableCreate();
    const handle = api.serverCreate(system, server.url, table);
    for (const { address, valueOf } of subject.points) {
      api.tableSet(table, address, valueOf(0));
      api.serverAddPoint(handle, address, address);
    }
    api.serverStart(handle);
    sides.unshift([api, system]);
  }
  const pass = (ms, hasEnded = () => false) => {
    for (const endMs = nowMs + ms; ;) {
      do {
        for (const delivery of pending.splice(0)) delivery();
        for (const [api, system] of sides) api.systemLoop(system, 1e9);
      } while (pending.length);
      if (nowMs >= endMs || hasEnded()) return;
      nowMs = Math.min(endMs, ...sides.map(([api, system]) => nowMs + api.systemNextDue(system)));
    }
  };

  const plc = client.api;
  const connection = plc.connectionCreate(sides.at(-1)[1], client.url);
  const finish = (name, handle) => {
    let code = plc[name](handle, (ending) => (code = ending)) || Code.UNFINISHED;
    pass(40000, () => code !== Code.UNFINISHED);
    note(name, code);
  };
  const read = (addresses) => {
    const handle = plc.readCreate(connection);
    for (const address of addresses) plc.readAddTag(handle, address, address);
    finish('readExecute', handle);
    note(...addresses.map((address) => plc.readValue(handle, address) ?? plc.readTagCode(handle, address)));
  };
  const write = (pairs) => {
    const handle = plc.writeCreate(connection);
    for (const [address, value] of pairs) plc.writeAddTag(handle, address, address, value);
    finish('writeExecute', handle);
  };
  const addresses = subject.points.map((point) => point.address);

  if (server) finish('connectionConnect', connection);
  weather = 'fine';
  pass(300);
  finish('connectionConnect', connection);
  write(subject.points.filter((point) => !point.isInput).map((point) => [point.address, point.valueOf(7)]));
  read(addresses);
  for (const pairs of subject.writes ?? []) write(pairs);
  read([subject.missing]);
  weather = 'silent';
  read(addresses.slice(0, 1));
  if (!server) return record;
  clientSink.closed(Code.CONNECTION_LOST, 'reset');
  pass(6000);
  weather = 'refusing';
  pass(12000);
  weather = 'fine';
  pass(6000);
  read(addresses.slice(0, 1));
  return record;
}
