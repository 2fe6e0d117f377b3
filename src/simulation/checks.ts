// The suites that every driver must pass, as a list that any test runner can take.
import { systemAddDriver, systemCreate } from 'plcloop';
import { describeError } from 'plcloop/spi';
import { changingTagChecks } from './changing-tags.js';
import { contractChecks } from './contract.js';
import { expect } from './expect.js';
import { fuzzChecks } from './fuzz.js';
import { faultCheck } from './scenario.js';
import { type Check, outputsOf, type Subject } from './subject.js';

export interface CheckOptions {
  /** The first seed of the fault and fuzz suites. Default: 1. */
  seed?: number;
  /** How many seeds they try. Default: 200 for faults, and 40 for the fuzzer. */
  runs?: number;
}

function validate(subject: Subject, { seed = 1, runs = 1 }: CheckOptions): void {
  expect(!systemAddDriver(systemCreate({ now: () => 0 }), subject?.driver), 'the subject needs a driver');
  for (const key of ['url', 'missing'] as const) expect(typeof subject[key] === 'string', `the subject needs ${key}`);
  expect(!subject.server || !subject.device, 'the subject has a server or a device, not both');
  expect(!subject.device || typeof subject.device.answer === 'function', 'the device needs answer(request, memory)');
  expect(Array.isArray(subject.points) && outputsOf(subject).length, 'the subject needs a point that is no input');
  for (const point of subject.points) {
    const isValid = typeof point.address === 'string' && point.valueOf(0) !== (point as unknown);
    expect(isValid, 'each point needs an address and valueOf(n)');
  }
  expect(
    Number.isInteger(seed) && Number.isInteger(runs) && runs > 0,
    'seed and runs must be whole numbers, and runs 1 or more',
  );
}

/**
 * Returns the contract, fault and fuzz suites for one driver. For wrong arguments each suite has one check, which
 * fails.
 */
export function simulationChecks(subject: Subject, options: CheckOptions = {}): Check[] {
  try {
    validate(subject, options);
    const { seed = 1, runs } = options;
    const title = subject.name ?? subject.driver.name;
    return [
      ...contractChecks(subject, title),
      ...changingTagChecks(subject, title),
      faultCheck(subject, title, seed, runs ?? 200),
      ...fuzzChecks(subject, title, seed, runs ?? 40),
    ];
  } catch (error) {
    const run = (): void => expect(false, describeError(error));
    return (['contract', 'faults', 'fuzz'] as const).map((suite) => ({
      suite,
      name: `the ${suite} suite can run`,
      run,
    }));
  }
}
