// The simulation can fail: each of these faults is put into a copy of the built code, and must be caught.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { build } from 'esbuild';
import { ROOT } from '../support/processes.js';

const MUTATIONS = [
  {
    fault: 'ignoring transaction ids',
    file: 'spi/window.js',
    before: 'indexOfId(window, id, window.count)',
    after: '(window.count ? 0 : -1)',
    breach: /OK with a wrong value/,
  },
  {
    fault: 'resending a write',
    file: 'drivers/modbus/client/write.js',
    before: 'writer.sentLength = 0;',
    after: 'writer.sentLength = 0; if (exchange.code === Code.TIMEOUT) return;',
    breach: /applied twice/,
  },
  {
    fault: 'dropping a deadline',
    file: 'src/core/operation.js',
    before: 'connection.loop.nowMs + timeoutMs',
    after: 'Infinity',
    breach: /outlived its deadline|never ended/,
  },
  {
    fault: 'calling an unconfirmed write refused',
    file: 'drivers/modbus/client/write.js',
    before: '!exchange.wasSent ||',
    after: 'true ||',
    breach: /and yet applied/,
  },
  {
    fault: 'leaving a channel open',
    file: 'spi/stream.js',
    before: 'channel.close();',
    after: ';',
    breach: /a channel was left/,
  },
  {
    fault: 'zeroing the back-off on any answer',
    file: 'spi/redial.js',
    before: '&& !redial.hasUsedFreeRetry',
    after: '',
    habit: 'answers and hangs up',
    breach: /flooded/,
  },
  {
    fault: 'never splitting a silent range',
    file: 'spi/span-failures.js',
    before: 'isSuspect && hadJustAnswered',
    after: '!isSilent && isSuspect && hadJustAnswered',
    habit: 'for one tag, by silence',
    breach: /starved|turned bad/,
  },
  {
    fault: 'sending after a cancel',
    file: 'spi/stream.js',
    before: 'const stream = loop.unsent;',
    after: 'const stream = undefined;',
    habit: 'ticks once a second',
    breach: /sent after it was cancelled/,
  },
];

const ENTRY = `
  import { runScenarios } from './src/simulation/scenario.js';
  import { runHabit } from './test/simulation/awkward/scenario.js';
  import { HABITS as general } from './test/simulation/awkward/habits/any-protocol.js';
  import { HABITS as modbus } from './test/simulation/awkward/habits/modbus.js';
  import { SUBJECTS } from './test/subjects/modbus.js';
  export function simulate(name, seed, runs) {
    const habit = [...general, ...modbus].find((other) => other.name.includes(name));
    return habit ? runHabit(habit, habit.subjects[0], seed, runs) : runScenarios(SUBJECTS[0], seed, runs);
  }`;

for (const { fault, file, before, after, habit, breach } of MUTATIONS) {
  test(`the simulation catches ${fault}, and its seed repeats the failure`, async () => {
    const source = readFileSync(`${ROOT}dist/${file}`, 'utf8');
    assert.equal(source.split(before).length, 2, 'the place of the mutation is gone');
    const setup = (builder) => {
      builder.onLoad({ filter: new RegExp(`dist.${file.replaceAll('/', '.')}$`) }, () => ({
        contents: source.replace(before, after),
      }));
    };
    const built = await build({
      stdin: { contents: ENTRY, resolveDir: ROOT },
      bundle: true,
      write: false,
      format: 'esm',
      platform: 'node',
      plugins: [{ name: 'mutate', setup }],
    });
    const { simulate } = await import('data:text/javascript,' + encodeURIComponent(built.outputFiles[0].text));
    const { failure } = simulate(habit, 1, 1000);
    assert.match(failure, breach);
    assert.equal(simulate(habit, Number(/seed[= ](\d+)/i.exec(failure)[1]), 1).failure, failure);
  });
}
