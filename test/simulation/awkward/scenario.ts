// One seeded run against an awkward device or on an awkward host, over a faultless network. Each file in habits/ exports
// `HABITS`, whose fields are:
//
//   name               what the device or the host does
//   subjects           those whose protocol allows it, from test/subjects and changed as needed
//   stage(subject)     options for `createStage`
//   play(run)          gives the conduct for one run
//
// `run` has `stage`, `subject`, `ledger`, `front`, `after(delayMs, action)` and `strike()`, which a habit calls whenever it
// does what it is named for. A conduct has the hooks of support/device-front.ts, and these:
//
//   options            for the connection string
//   doomed             more addresses to poll, which the device would not answer even if asked alone
//   learningPolls      so many polls may have failures; after them, every other read and write must succeed. Default: 0
//   maxLateStrikes     how often the device may strike after those polls, where the client must remember what it learnt
//   pollMs             the pause between polls. Default: 20
//   isWatched          false leaves out the subscription
//   isHopeless         nothing need succeed
//   mayRefuse(message) a write may fail with it. The message begins with the tag's address
//   onPoll(number)     called before each poll; it may set `run.excusedPolls` to allow failures in so many
//   onRead, onWrite    called when one has just been started
//   connections        how many the application has to the device. Default: 1
//   awayMs             how long the host may stand still
//   onEnd()            further checks, with `run.ledger.check`
import * as plc from 'plcloop';
import * as sim from 'plcloop/simulation';
import { createDeviceFront } from '../../../src/simulation/device-front.js';
import { createStage, OPERATION_TIMEOUT_MS, RECONNECT_MS, writeAddressOf } from '../../support/stage.js';
import { createLedger, keyOf } from '../../../src/simulation/ledger.js';

const STEADY_POLLS = 6;
const { OK, UNFINISHED } = plc.Code;

function finish(run, statusOf, handle) {
  const { stage } = run;
  const limitMs = stage.simulation.now() + OPERATION_TIMEOUT_MS * stage.scale + (run.conduct.awayMs ?? 0);
  for (let stepMs = 2; statusOf(handle) === UNFINISHED; stepMs *= 1.5) {
    if (stage.simulation.now() > limitMs) throw new Error('an operation has outlived its deadline');
    stage.pass(stepMs * stage.scale);
  }
}

const mustSucceed = (run) => !run.conduct.isHopeless && run.excusedPolls <= 0;

/** Promises 3, 7 and 10. */
function poll(run) {
  const { subject, ledger, read } = run;
  for (const point of subject.points.filter(({ isInput }) => isInput)) {
    const value = point.valueOf(++run.serial);
    ledger.held(point.address, value);
    plc.tableSet(run.stage.table, point.address, value);
  }
  const since = subject.isCached ? 0 : ledger.moment;
  plc.readExecute(read);
  run.conduct.onRead?.();
  finish(run, plc.readStatus, read);
  for (const { address } of subject.points) {
    if (plc.readTagCode(read, address) === OK) ledger.seen(address, plc.readValue(read, address), since);
    else ledger.check(!mustSucceed(run), `a good tag is starved: ${plc.readTagMessage(read, address)}`);
  }
  for (const address of run.conduct.doomed ?? [])
    ledger.check(plc.readTagCode(read, address) !== OK, `OK for ${address}, which the device does not give`);
}

/** Promises 4 and 9. One write in three is cancelled after a few steps. */
function write(run) {
  const { stage, ledger } = run;
  const point = stage.pick(run.subject.points.filter(({ isInput }) => !isInput));
  const value = point.valueOf(++run.serial);
  const handle = plc.writeCreate(stage.pick(run.connections));
  const entry = ledger.offered(point.address, value);
  const limits = { dueMs: stage.simulation.now() + (stage.scale > 1 ? 30000 : OPERATION_TIMEOUT_MS), sent: Infinity };
  run.limits.set(entry.what, limits);
  plc.writeAddTag(handle, point.address, writeAddressOf(point), value);
  plc.writeExecute(handle);
  run.conduct.onWrite?.();
  if (stage.random(3) === 0) {
    if (stage.random(2)) stage.pass(stage.random(6));
    for (let steps = stage.random(4); steps > 0 && !run.conduct.awayMs; steps--) plc.systemLoop(stage.system, 0);
    plc.writeCancel(handle);
    limits.sent = run.front.sent;
  }
  finish(run, plc.writeStatus, handle);
  ledger.ended(entry, plc.writeTagCode(handle, point.address));
  const isExcused = limits.sent < Infinity || !mustSucceed(run) || run.conduct.mayRefuse?.(plc.writeMessage(handle));
  ledger.check(isExcused || plc.writeStatus(handle) === OK, `a write failed: ${plc.writeMessage(handle)}`);
}

function noteApplied(run, address, value) {
  const what = `${address} = ${keyOf(value)}`;
  const limits = run.limits.get(what);
  const frame = run.front.arrived;
  run.ledger.applied(address, value);
  run.ledger.check(!(frame.number >= limits?.sent), `sent after it was cancelled: ${what}`);
  run.ledger.check(!(frame.sentAtMs > limits?.dueMs), `sent after its time had run out: ${what}`);
}

/** Promise 10. */
function subscribe(run) {
  const subscription = plc.subscriptionCreate(run.connections[0], { intervalMs: 150 * run.stage.scale });
  const { address } = run.stage.pick(run.subject.points);
  run.watch = { address, key: undefined };
  plc.subscriptionAddTag(subscription, address, address);
  plc.subscriptionStart(subscription, () => {
    for (let event; (event = plc.subscriptionNext(subscription));) {
      if (event.code === OK) run.ledger.seen(address, event.value, 0);
      else run.ledger.check(!mustSucceed(run), `a good value turned bad: ${event.message}`);
      run.watch.key = keyOf(event.value);
    }
  });
}

/** Promise 8. The pause doubles up to its limit, and only a link that served the application earns the shortest again. */
function checkAttempts(run) {
  const { links } = run.front;
  const [firstMs, longestMs] = run.stage.scale > 1 ? [100, 5000] : RECONNECT_MS;
  const pauseMs = run.conduct.isHopeless ? longestMs : firstMs;
  const allowance = run.connections.length * (4 + Math.log2(longestMs / firstMs));
  // Each attempt fills a bucket that drains at the allowed rate.
  let level = 0;
  links.forEach((link, index) => {
    const gapMs = index && link.dialedAtMs - links[index - 1].dialedAtMs;
    level = Math.max(0, level - (run.connections.length * gapMs) / pauseMs) + 1;
    run.ledger.check(level <= allowance, `the device is flooded: ${index + 1} connections in ${link.dialedAtMs} ms`);
  });
}

function playRun(run) {
  const { stage, subject, ledger, conduct } = run;
  run.connections = Array.from({ length: conduct.connections ?? 1 }, () => stage.create(conduct.options));
  for (const connection of run.connections) plc.connectionConnect(connection);
  const reads = run.connections.map((connection) => plc.readCreate(connection));
  for (const address of [...subject.points.map((point) => point.address), ...(conduct.doomed ?? [])])
    for (const read of reads) plc.readAddTag(read, address, address);
  run.excusedPolls = conduct.learningPolls ?? 0;
  if (conduct.isWatched ?? true) subscribe(run);
  let earlyStrikes = 0;
  for (let count = 0; count < (conduct.learningPolls ?? 0) + STEADY_POLLS; count++) {
    if (count === conduct.learningPolls) earlyStrikes = run.strikes;
    conduct.onPoll?.(count);
    run.read = stage.pick(reads);
    poll(run);
    if (stage.random(2)) write(run);
    stage.run(conduct.pollMs ?? 20);
    run.excusedPolls--;
  }
  const lateStrikes = run.strikes - earlyStrikes;
  ledger.check(!(lateStrikes > conduct.maxLateStrikes), `nothing was remembered: ${lateStrikes} more failures`);
  if (run.watch && !conduct.isHopeless) {
    stage.run(600);
    ledger.check(run.watch.key === ledger.latest(run.watch.address), 'the subscription shows an old value');
  }
  checkAttempts(run);
  conduct.onEnd?.();
}

function checkEnd({ stage, ledger }) {
  plc.systemShutdown(stage.system);
  stage.run(OPERATION_TIMEOUT_MS);
  if (stage.host) plc.systemShutdown(stage.deviceSystem);
  stage.run(OPERATION_TIMEOUT_MS);
  ledger.check(sim.simulationInfo(stage.simulation).open === 0, 'a channel was left, with its buffers');
  ledger.check(stage.logged.length === 0, `something threw: ${stage.logged[0]}`);
  ledger.close();
}

function runOnce(habit, subject, seed) {
  const run = { subject, ledger: createLedger(subject), limits: new Map(), serial: 0, strikes: 0 };
  try {
    run.front = createDeviceFront(
      () => run.conduct,
      () => run.stage.simulation,
    );
    run.stage = createStage(subject, seed, {
      ...habit.stage?.(subject, seed),
      wrap: run.front.wrap,
      isFaultless: true,
      onWrite: (address, value) => noteApplied(run, address, value),
    });
    run.after = (delayMs, action) => sim.simulationAfter(run.stage.simulation, delayMs, action);
    run.strike = () => void run.strikes++;
    run.conduct = habit.play(run);
    playRun(run);
    checkEnd(run);
  } catch (error) {
    run.ledger.breaches.push(`thrown: ${error.stack}`);
  }
  return run;
}

/** Stops at the first run that breaks a promise, and says how to repeat it. `struck` counts the runs in which the habit showed. */
export function runHabit(habit, subject, firstSeed, runs) {
  let struck = 0;
  for (let seed = firstSeed; seed < firstSeed + runs; seed++) {
    const run = runOnce(habit, subject, seed);
    const [breach] = run.ledger.breaches;
    if (breach) return { struck, failure: `${breach}. Repeat it with: SEED=${seed} RUNS=1 npm run test:awkward` };
    struck += +(run.strikes > 0);
  }
  return { struck, failure: '' };
}
