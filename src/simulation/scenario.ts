// One seeded run: random work under random faults, then calm, then the end, with the promises checked throughout.
import * as plc from 'plcloop';
import * as sim from 'plcloop/simulation';
import { describeError } from 'plcloop/spi';
import { expect } from './expect.js';
import { createLedger, keyOf, type Ledger } from './ledger.js';
import { createStage, OPERATION_TIMEOUT_MS, REQUEST_TIMEOUT_MS, serverMessageOf, type Stage } from './stage.js';
import { type Check, hasPeer, outputsOf, type Subject, type SubjectPoint, writeAddressOf } from './subject.js';

type Tally = Record<string, number>;

interface Run {
  readonly subject: Subject;
  readonly stage: Stage;
  readonly ledger: Ledger;
  readonly tally: Tally;
  connection: plc.Connection;
  serial: number;
  pending: number;
  readonly reads: { handle: plc.Read; addresses: string[] }[];
  readonly writes: plc.Write[];
  watch: { address: string; key: string | undefined };
}

const ACTIONS = 60;
const HIGHEST_CHANCES = {
  split: 0.6,
  join: 0.4,
  delay: 0.2,
  duplicate: 0.2,
  drop: 0.1,
  truncate: 0.05,
  stall: 0.03,
  reset: 0.03,
  restart: 0.02,
};
const { OK } = plc.Code;

/** Each run has only some of the faults, so that the rare sequences of each get their chance. */
function chooseFaults(run: Run): sim.FaultSettings {
  const chances = Object.entries(HIGHEST_CHANCES).map(([name, chance]) => [
    name,
    run.stage.pick([0, 0, chance / 4, chance]),
  ]);
  const onRestart = (): void => {
    run.stage.peer.stop();
    run.stage.peer.start();
  };
  return {
    ...Object.fromEntries(chances),
    maxDelayMs: REQUEST_TIMEOUT_MS * run.stage.pick([1, 3, 6]),
    onRestart,
    ...run.subject.faults,
  };
}

/** Starts an operation and holds it to its deadline. `onEnd` is also told of a start that was refused. */
function track<Handle>(
  run: Run,
  start: (handle: Handle, done: plc.Done) => plc.Code,
  handle: Handle,
  limitMs: number,
  onEnd: (code: plc.Code) => void = () => undefined,
): void {
  const { simulation } = run.stage;
  const startMs = simulation.now();
  let ends = 0;
  const code = start(handle, (result) => {
    run.pending--;
    run.ledger.check(++ends === 1, 'an operation ended twice');
    run.ledger.check(simulation.now() - startMs <= limitMs + 1, 'an operation outlived its deadline');
    run.ledger.check(result !== plc.Code.INTERNAL_ERROR, 'a driver threw');
    onEnd(result);
  });
  if (code === OK) run.pending++;
  else if (code !== plc.Code.INVALID_STATE) onEnd(code);
}

const somePoints = (run: Run, points: readonly SubjectPoint[]): SubjectPoint[] => [
  ...new Set(Array.from({ length: 1 + run.stage.random(4) }, () => run.stage.pick(points))),
];

function startRead(run: Run): void {
  const { stage, subject, ledger } = run;
  const known = stage.random(2) ? stage.pick(run.reads) : undefined;
  const read = known ?? {
    handle: plc.readCreate(run.connection),
    addresses: somePoints(run, subject.points).map((point) => point.address),
  };
  if (!known) {
    if (stage.random(8) === 0) plc.readAddTag(read.handle, 'missing', subject.missing);
    for (const address of read.addresses) plc.readAddTag(read.handle, address, address);
    run.reads.push(read);
  }
  const since = subject.isCached ? 0 : ledger.moment;
  track(run, plc.readExecute, read.handle, OPERATION_TIMEOUT_MS, () => {
    ledger.check(plc.readTagCode(read.handle, 'missing') !== OK, 'OK for an address that the device lacks');
    for (const address of read.addresses.filter((name) => plc.readTagCode(read.handle, name) === OK)) {
      ledger.seen(address, plc.readValue(read.handle, address), since);
      run.tally.values++;
    }
  });
}

function startWrite(run: Run): void {
  const { subject, ledger } = run;
  const handle = plc.writeCreate(run.connection);
  const tags = somePoints(run, outputsOf(subject)).map((point) => {
    const value = point.valueOf(++run.serial);
    plc.writeAddTag(handle, point.address, writeAddressOf(point), value);
    return { address: point.address, value, entry: ledger.offered(point.address, value) };
  });
  run.writes.push(handle);
  track(run, plc.writeExecute, handle, OPERATION_TIMEOUT_MS, () => {
    for (const { address, value, entry } of tags) {
      const code = plc.writeTagCode(handle, address);
      // Of a destroyed write nothing more is known.
      if (code === plc.Code.INVALID_HANDLE) return;
      if (code === OK && !hasPeer(subject)) ledger.applied(address, value);
      ledger.ended(entry, code);
      run.tally.writes += +(code === OK);
      run.tally.unknown += +(code === plc.Code.OUTCOME_UNKNOWN);
    }
  });
}

function changeInputs(run: Run): void {
  for (const point of run.subject.points.filter(({ isInput }) => isInput)) {
    const value = point.valueOf(++run.serial);
    run.ledger.held(point.address, value);
    plc.tableSet(run.stage.table, point.address, value);
  }
}

function subscribe(run: Run): void {
  const subscription = plc.subscriptionCreate(run.connection, { intervalMs: 150 });
  const { address } = run.stage.pick(run.subject.points);
  const watch: Run['watch'] = (run.watch = { address, key: undefined });
  plc.subscriptionAddTag(subscription, address, address);
  plc.subscriptionStart(subscription, () => {
    for (let event; (event = plc.subscriptionNext(subscription));) {
      if (event.code === OK) run.ledger.seen(address, event.value, 0);
      watch.key = keyOf(event.value);
    }
  });
}

const connect = (run: Run): void => track(run, plc.connectionConnect, run.connection, OPERATION_TIMEOUT_MS);

function replaceConnection(run: Run): void {
  // The simulated device lives in its connection.
  if (!hasPeer(run.subject)) return;
  plc.connectionDestroy(run.connection);
  run.connection = run.stage.create();
  connect(run);
  subscribe(run);
}

function disconnect(run: Run): void {
  track(run, plc.connectionDisconnect, run.connection, OPERATION_TIMEOUT_MS, (code) => code === OK && connect(run));
}

/** The latest are the likeliest to be running. */
const recent = <Entry>(run: Run, list: Entry[]): Entry => list[list.length - 1 - run.stage.random(2)];

/** Without a server, only its own code tells whether a write was applied, so none is destroyed. */
const WEIGHTS: [number, (run: Run) => unknown][] = [
  [16, startRead],
  [10, startWrite],
  [2, (run) => plc.readCancel(recent(run, run.reads)?.handle)],
  [2, (run) => plc.writeCancel(recent(run, run.writes))],
  [1, (run) => plc.readDestroy(run.reads.pop()?.handle as plc.Read)],
  [1, (run) => hasPeer(run.subject) && plc.writeDestroy(run.writes.pop() as plc.Write)],
  [1, (run) => (run.stage.random(2) ? disconnect(run) : replaceConnection(run))],
];

/** With the faults over, the connection and its subscription must come back by themselves. */
function checkRecovery(run: Run): void {
  const { stage, subject, ledger } = run;
  sim.simulationSetFaults(stage.simulation, {});
  stage.run(subject.recoveryMs ?? 6 * OPERATION_TIMEOUT_MS);
  for (const { address } of subject.points) {
    // A serial unit's old debts may cost a request or two more.
    let read = stage.read(run.connection, address);
    for (let more = 2; more > 0 && plc.readStatus(read) !== OK; more--) read = stage.read(run.connection, address);
    ledger.check(
      keyOf(plc.readValue(read, address)) === ledger.latest(address),
      `no recovery: ${plc.readMessage(read) || address}`,
    );
  }
  stage.run(400);
  ledger.check(run.watch.key === ledger.latest(run.watch.address), 'the subscription did not come back');
}

function checkEnd(run: Run): void {
  const { stage, ledger } = run;
  plc.systemShutdown(stage.system);
  stage.run(2 * OPERATION_TIMEOUT_MS);
  if (run.subject.device) stage.peer.stop();
  ledger.check(run.pending === 0 && plc.systemStatus(stage.system) === OK, 'an operation never ended');
  ledger.check(plc.systemNextDue(stage.system) === Infinity, 'a task was left');
  ledger.check(sim.simulationInfo(stage.simulation)?.open === 0, 'a channel was left, with its buffers');
  ledger.check(stage.logged.length === 0, `something threw: ${stage.logged[0]}`);
  ledger.close();
}

/** Gives the promises that were broken, and adds what happened to `tally`. */
export function runScenario(subject: Subject, seed: number, tally: Tally): string[] {
  const actions = WEIGHTS.flatMap(([weight, action]) => Array<typeof action>(weight).fill(action));
  const ledger = createLedger(subject);
  try {
    const stage = createStage(subject, seed, { onWrite: ledger.applied });
    const run: Run = {
      subject,
      stage,
      ledger,
      tally,
      connection: stage.connect(),
      serial: 0,
      pending: 0,
      reads: [],
      writes: [],
      watch: { address: '', key: undefined },
    };
    subscribe(run);
    sim.simulationSetFaults(stage.simulation, chooseFaults(run));
    const paceMs = stage.pick([10, 40, 120]);
    for (let count = 0; count < ACTIONS; count++) {
      changeInputs(run);
      stage.pick(actions)(run);
      if (stage.random(3) > 0) stage.run(stage.random(paceMs));
      else for (let steps = stage.random(4); steps > 0; steps--) plc.systemLoop(stage.system, 0);
      ledger.check(
        plc.connectionStatus(run.connection) !== plc.Code.INTERNAL_ERROR,
        plc.connectionMessage(run.connection),
      );
    }
    checkRecovery(run);
    ledger.check(!/threw/.test(serverMessageOf(stage)), serverMessageOf(stage));
    checkEnd(run);
    for (const [fault, count] of Object.entries(sim.simulationInfo(stage.simulation)?.faults ?? {}))
      tally[fault] = (tally[fault] ?? 0) + count;
  } catch (error) {
    ledger.breaches.push(`thrown: ${describeError(error)}`);
  }
  return ledger.breaches;
}

/** Stops at the first run that breaks a promise, and says how to repeat it. */
export function runScenarios(subject: Subject, firstSeed: number, runs: number): { tally: Tally; failure: string } {
  const tally = { values: 0, writes: 0, unknown: 0 };
  for (let seed = firstSeed; seed < firstSeed + runs; seed++) {
    const [breach] = runScenario(subject, seed, tally);
    if (breach) return { tally, failure: `${breach}. To repeat it, use seed ${seed} and 1 run` };
  }
  return { tally, failure: '' };
}

export function faultCheck(subject: Subject, title: string, seed: number, runs: number): Check {
  const run = (): Tally => {
    const { tally, failure } = runScenarios(subject, seed, runs);
    expect(!failure, failure);
    expect(runs < 100 || (tally.values > runs && tally.writes > runs), 'too little succeeded to prove anything');
    return tally;
  };
  return { suite: 'faults', name: `${title} keeps every promise in ${runs} runs under faults`, run };
}
