// What every driver must do, whatever its protocol.
import { test } from 'node:test';
import { simulationChecks } from 'plcloop/simulation';
import { SUBJECTS } from '../subjects/index.js';

for (const { suite, name, run } of SUBJECTS.flatMap((subject) => simulationChecks(subject)))
  if (suite === 'contract') test(name, run);
