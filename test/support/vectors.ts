// The frames of Apache PLC4X's test suites, read in place from the folder beside the checkout.
import { lstatSync, readFileSync } from 'node:fs';

const FOLDER = new URL('../../../shared/vectors/', import.meta.url);

/** Only their absence is a reason to skip. A broken link, or a folder that cannot be read, fails the tests. */
const isAbsent = !lstatSync(new URL('../vectors', FOLDER), { throwIfNoEntry: false });

export const skipWithoutVectors = { skip: isAbsent && 'the vectors are not there' };

/** By name: the raw frame in hex, and the values of the fields with a given name. */
export function readVectors(file) {
  const text = readFileSync(new URL(file, FOLDER), 'utf8');
  const cases = [...text.matchAll(/<testcase>([^]*?)<\/testcase>/g)].map(([, body]) => {
    const fields = (name) =>
      [...body.matchAll(new RegExp(`<${name}(?: [^>]*)?>([^<]*)</`, 'g'))].map((match) => match[1].trim());
    return [fields('name')[0], { raw: fields('raw')[0].toLowerCase(), fields }];
  });
  if (cases.length === 0) throw new Error(`${file} has no test case`);
  return Object.fromEntries(cases);
}
