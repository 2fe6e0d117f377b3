// The shipped suites' stage, for tests of our own.
export * from '../../src/simulation/stage.js';
export { writeAddressOf } from '../../src/simulation/subject.js';
