// Runs the contract, fault and fuzz suites on the driver beside this file, against a scripted device.
import { test } from 'node:test';
import { type Subject, simulationChecks } from 'plcloop/simulation';
import { wordsDriver } from './words.js';

const subject: Subject = {
  driver: wordsDriver,
  url: 'words://device',
  points: [
    { address: 'word:1', valueOf: (n) => n },
    { address: 'word:2', valueOf: (n) => -n - 1 },
    { address: 'word:3', valueOf: (n) => n, isInput: true },
  ],
  missing: 'word:9',
  // A reply has no id, so nothing tells a repeat of it from the next.
  faults: { duplicate: 0 },
  device: {
    measure: () => 5,
    answer([command, word, , high, low], memory) {
      const address = `word:${word}`;
      if (memory.get(address) === undefined) return [command, word, 1, 0, 0];
      if (command === 1) memory.set(address, (((high << 8) | low) << 16) >> 16);
      const value = memory.get(address) as number;
      return [command, word, 0, (value >> 8) & 255, value & 255];
    },
  },
};

for (const { name, run } of simulationChecks(subject)) void test(name, () => void run());
