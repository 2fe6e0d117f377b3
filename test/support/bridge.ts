// Calls a single file's exports inside another engine, and waits for the result. Data is copied. Functions and handles
// stay where they are, so a clock, a transport or a callback of the test's serves the file as it would on Node.
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { createContext, runInContext } from 'node:vm';
import { ROOT, scratchFolder } from './processes.js';

const AGENT = readFileSync(join(ROOT, 'test/support/bridge-agent.js'), 'utf8');
const HEADER_BYTES = 8;
const MAX_COPIED_PARTS = 200000;

/** Espruino's code that gives the exports of file.js. A board's RAM could not hold it, and Linux's Storage is slow. */
export const loaderOf = (code) => `(() => {
  if (process.memory().blocksize > 20) {
    Modules.addCached('plc', require('fs').readFileSync('file.js'));
    return require('plc');
  }
  const file = E.openFile('file.js', 'r');
  for (let offset = 0; offset < ${code.length}; offset += 1024)
    require('Storage').write('plc', file.read(1024), offset, ${code.length});
  file.close();
  return require('plc');
})()`;

/** The test asks for what the file or the engine is documented not to have. */
export class Unavailable extends Error {}

/** Espruino would also take the beginning of the needle, at the end of the text, for a match. */
const SEARCH_GUARD = `for (const name of ['indexOf', 'lastIndexOf', 'includes', 'replace', 'replaceAll']) {
  const search = String.prototype[name];
  String.prototype[name] = function (needle, other) {
    if (typeof needle === 'string' && needle.length > 1) complain(name + ' seeks ' + JSON.stringify(needle));
    return search.call(this, needle, other);
  };
}`;

/** An engine's `send(text, onCall)` gives the answer. `onCall` answers what the engine asks in the meantime. */
export function startRealm(_context, code) {
  const faults = /[,;{ ]of=/.test(code) ? ['a variable is named `of`, which Espruino cannot parse'] : [];
  let ask;
  const realm = createContext({ module: {}, complain: (fault) => faults.push(fault), exchange: (text) => ask(text) });
  runInContext(`delete globalThis.console; ${SEARCH_GUARD}; (() => { ${code}\n})(); ${AGENT}`, realm);
  const answer = runInContext('createAgent(module.exports, exchange)', realm);
  return { hasBigInt: true, maxCalls: 100000, faults, send: (text, onCall) => ((ask = onCall), answer(text)) };
}

/** Gives the two ends of a pipe. Unlike those of `spawn`, they block. */
function openPipe(path) {
  execFileSync('mkfifo', [path]);
  const both = openSync(path, 'r+');
  const ends = [openSync(path, 'r'), openSync(path, 'w')];
  closeSync(both);
  return ends;
}

export function startInterpreter(context, code) {
  const cwd = scratchFolder(context);
  const [theirInput, output] = openPipe(join(cwd, 'down'));
  const [input, theirOutput] = openPipe(join(cwd, 'up'));
  writeFileSync(join(cwd, 'file.js'), code);
  writeFileSync(
    join(cwd, 'main.js'),
    `${AGENT}
    var input = E.openFile('down', 'r'), output = E.openFile('up', 'w');
    function exchange(text) {
      output.write(text + '\\n');
      var length = parseInt(input.read(${HEADER_BYTES}), 10);
      return length ? input.read(length) : quit();
    }
    var answer = createAgent(${loaderOf(code)}, exchange);
    for (var text = ''; ; ) text = answer(exchange(text));`,
  );
  const log = openSync(join(cwd, 'log'), 'w');
  // It inherits its ends so that its death closes them. Nothing else could end a wait for an endless loop.
  const child = spawn('timeout', ['3000', process.env.ESPRUINO, 'main.js'], {
    cwd,
    stdio: ['ignore', log, log, theirInput, theirOutput],
  });
  for (const descriptor of [theirInput, theirOutput, log]) closeSync(descriptor);
  context.after(() => (child.kill(), closeSync(input), closeSync(output)));

  const buffer = Buffer.alloc(65536);
  const receive = () => {
    let text = '';
    while (!text.endsWith('\n')) {
      const length = readSync(input, buffer);
      if (!length)
        throw new Error(
          'the interpreter has ended: ' + readFileSync(join(cwd, 'log'), 'latin1').replace(/ +/g, ' ').slice(-600),
        );
      text += buffer.toString('latin1', 0, length);
    }
    return text;
  };
  const exchange = (text) => (writeSync(output, String(text.length).padStart(HEADER_BYTES, '0') + text), receive());
  receive();
  const send = (text, onCall) => {
    let reply = exchange(text);
    while (reply.startsWith('["call"')) reply = exchange(onCall(reply));
    return reply;
  };
  return { hasBigInt: false, maxCalls: 3000, faults: [], send };
}

export function createBridge(engine) {
  const functions = [];
  const handles = new Map();
  const numbers = new WeakMap();
  const view = new DataView(new ArrayBuffer(8));
  let partsLeft = 0;
  let calls = 0;

  function encode(value, owner?, depth = 0) {
    if (--partsLeft < 0 || depth > 40) throw new Unavailable('a value that is too large to copy');
    const inner = (part) => encode(part, value, depth + 1);
    if (typeof value === 'number') {
      if (Object.is(value | 0, value)) return value;
      view.setFloat64(0, value);
      return ['number', view.getInt32(0), view.getInt32(4)];
    }
    if (typeof value === 'string') {
      if (/^[ -~]*$/.test(value)) return value;
      const escape = (character) => '\\u' + character.charCodeAt(0).toString(16).padStart(4, '0');
      return ['source', `"${value.replace(/[^\w ]/g, escape)}"`];
    }
    if (typeof value === 'bigint') {
      if (!engine.hasBigInt) throw new Unavailable('BigInt');
      return ['source', value + 'n'];
    }
    if (value === undefined) return ['undefined'];
    // No engine but Node has the same symbols. A function is as useless a value.
    if (typeof value === 'symbol') return inner(() => undefined);
    if (typeof value === 'function') return ['function', functions.push(value.bind(owner)) - 1];
    if (typeof value !== 'object' || value === null) return value;
    if (numbers.has(value)) return ['handle', numbers.get(value)];
    if (value instanceof Uint8Array) return ['bytes', [...value]];
    if (value instanceof Error) return ['error', value.message];
    if (Array.isArray(value)) return ['array', Array.from(value, inner)];
    if (ArrayBuffer.isView(value)) return ['source', `new ${value.constructor.name}([${value}])`];
    if (value instanceof Promise) return ['object', [['then', encode(value.then, value)]]];
    if (value instanceof Date) return ['source', `new Date(${value.getTime()})`];
    return ['object', Object.entries(value).map(([name, part]) => [name, inner(part)])];
  }

  const encodeWhole = (value) => ((partsLeft = MAX_COPIED_PARTS), encode(value));

  function decode(value) {
    if (typeof value !== 'object' || value === null) return value;
    const [kind, content] = value;
    if (kind === 'number') return (view.setInt32(0, content), view.setInt32(4, value[2]), view.getFloat64(0));
    if (kind === 'handle') {
      if (!handles.has(content)) numbers.set(handles.set(content, {}).get(content), content);
      return handles.get(content);
    }
    if (kind === 'function') return (...inputs) => call(content, inputs);
    if (kind === 'bigint') return BigInt(content);
    if (kind === 'bytes') return Uint8Array.from(content ? content.split(',') : []);
    if (kind === 'array') return content.map(decode);
    if (kind === 'error') return new Error(content);
    if (kind === 'object') return Object.fromEntries(content.map(([name, part]) => [name, decode(part)]));
    return undefined;
  }

  function onCall(text) {
    const [, number, inputs] = JSON.parse(text);
    // The file would catch anything that is thrown here.
    if (++calls > engine.maxCalls + 1e6) {
      writeSync(2, new Error('the loop does not end').stack);
      process.exit(1);
    }
    try {
      return JSON.stringify(['return', encodeWhole(functions[number](...inputs.map(decode)))]);
    } catch (error) {
      return JSON.stringify(['throw', encodeWhole(error)]);
    }
  }

  function request(...message) {
    const [kind, result] = JSON.parse(engine.send(JSON.stringify(message), onCall));
    if (kind === 'throw') throw decode(result);
    return decode(result);
  }

  /** An export that is no function is only fetched. */
  function call(target, inputs = [], givesHandle = false) {
    if (++calls > engine.maxCalls) throw new Unavailable('the time for so many calls');
    return request('call', target, encodeWhole(inputs), givesHandle);
  }

  return {
    call,
    /** What `typeof` says of each export. */
    exported: Object.fromEntries(request('list')),
    owns: (value) => numbers.has(value),
    /** Begins a test, which may make `maxCalls` in both directions. Gives a function that frees what either side has been handed since. */
    mark() {
      calls = 0;
      const [theirs, ours] = [request('forget', 2 ** 30), functions.length];
      return () => {
        calls = 0;
        request('forget', theirs);
        functions.length = ours;
        for (const number of handles.keys()) if (number >= theirs) handles.delete(number);
      };
    },
  };
}
