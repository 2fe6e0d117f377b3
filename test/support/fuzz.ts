// The shipped fuzzer's damage, for other parsers.
export * from '../../src/simulation/damage.js';
