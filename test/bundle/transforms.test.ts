// The bundler's own steps, on code that is spelt to mislead them.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import * as esbuild from 'esbuild';
import { dropBlankFields, inlineTables, takeConstants } from '../../src/bundle/constants.js';
import { bundle } from '../../src/bundle/index.js';
import { finishLoader, HOT_FUNCTIONS, layOut, WARM_FUNCTIONS } from '../../src/bundle/layout.js';
import { pretokenise } from '../../src/bundle/pretokenise.js';
import { printProgram, readProgram } from '../../src/bundle/program.js';
import { tokenize } from '../../src/bundle/tokens.js';
import { ROOT } from '../support/processes.js';

const minify = (source, options = {}) => esbuild.transformSync(source, { minifyWhitespace: true, ...options }).code;
const programOf = (source) => readProgram(minify(source, { minifySyntax: true }));
const resultOf = (program) => JSON.stringify(runInNewContext(printProgram(program) + 'result'));

test('only the fields of an object that is marked as sparse are left out', () => {
  const program = programOf(`
    var sparse = (fields) => fields;
    var result = [{ isOn: false }, sparse({ isOn: false, a: undefined, b: 0, c: { isOn: false }, d: sparse({ e: false }) }),
      'isOn: false,', \`\${1}, isOn: false\`];`);
  dropBlankFields(program);
  assert.equal(resultOf(program), '[{"isOn":false},{"b":0,"c":{"isOn":false},"d":{}},"isOn: false,","1, isOn: false"]');
  assert.throws(() => dropBlankFields(programOf('var sparse = (a) => a, b = sparse(c);')), /object literal/);
});

test('a number is put in place of its name only in code, and only if it never changes', () => {
  const program = programOf(`
    var Code = { OK: 0, LATE: 7 }, LIMIT = 5, count = 0, other = { Code: { OK: 1 }, LIMIT: 2 };
    count++;
    var result = [Code.LATE, 'Code.LATE', other.Code.OK, /Code.OK/.source, other.LIMIT, LIMIT, count];`);
  const before = resultOf(program);
  inlineTables(program);
  assert.equal(resultOf(program), before);
  assert.deepEqual(takeConstants(program, {}), { LIMIT: '5' });
  assert.throws(() => inlineTables(programOf('var Code = { OK: 0 }; Code.OK += 1;')), /must be constant/);
  assert.throws(() => takeConstants(programOf('var HAS_A = other();'), { HAS_A: false }), /true or false/);
});

test('what the steps cannot be sure of fails the build', () => {
  assert.throws(() => programOf('function count() { return arguments.length; }'), /this or arguments/);
  assert.throws(() => programOf('var { a } = b;'), /cannot read/);
  assert.throws(() => tokenize('f(a]'), /cannot read/);
  const layout = layOut(programOf('function a() { return ".Z$"; } function b() { return a(); } b();'), false);
  assert.throws(() => finishLoader(minify(printProgram(layout.declarations)), layout), /does not expect/);
});

test('a function that is passed on twice stays one and the same, and the others are made when they are called', () => {
  const source = `
    function listener() {}
    function twice(value) { return value * 2; }
    function work() { return { twice }; }
    function compare() { return [listener].includes(listener); }
    var result = [compare(), work().twice(4)];`;
  const layout = layOut(programOf(source), false);
  assert.equal(layout.textCount, 3);
  assert.equal(resultOf(layout.declarations), '[true,8]');
});

test('every function that is named as often used exists', async () => {
  let code = '';
  const transform = (text, options) => ((code += text), esbuild.transform(text, options));
  await bundle({ ...esbuild, transform }, join(ROOT, 'dist'), ['modbus-rtu']);
  const missing = [...HOT_FUNCTIONS, ...WARM_FUNCTIONS].filter((name) => !new RegExp(`var ${name}\\d*=\\(`).test(code));
  assert.deepEqual(missing, []);
});

test("a file for one program has only what that names, and the example's fits the Storage of a Puck.js", async () => {
  const program = readFileSync(join(ROOT, 'examples/espruino/modbus-rtu.js'), 'utf8');
  const code = await bundle(esbuild, join(ROOT, 'dist'), ['modbus-rtu'], program);
  const module = {};
  runInNewContext(code, { module });
  assert.deepEqual(Object.keys(module.exports).toSorted(), [...new Set(program.match(/(?<=plc\.)\w+/g))].toSorted());
  // A file's header takes 32 bytes.
  assert.ok(pretokenise(code).length + program.length + 64 <= 40960, String(pretokenise(code).length));
});

test('pretokenising shortens keywords and operators, but nothing in text, a template or a name', () => {
  const code = 'if(a===b)return"if"+`${c&&d}`+e.in+{of:!0};';
  assert.equal(pretokenise(code), '\xa3(a\x8bb)\xab"if"+`${c&&d}`+e.in+{of:\xb4};');
});
