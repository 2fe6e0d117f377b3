// A single file in the place of the package, so that the package's own tests can be run against it. The other side of
// a protocol, which the file lacks, runs on Node: each system has a twin there, and the two are looped as one.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { build } from 'esbuild';
import * as plc from 'plcloop';
import { Unavailable } from './bridge.js';
import { ROOT } from './processes.js';

const { Code } = plc;
const schemeOf = (url) => /^\s*([^:]*)/.exec(typeof url === 'string' ? url : '')[1].toLowerCase();

export function createStandIn(bridge) {
  const has = (name) => name in bridge.exported;
  const serves = has('serverCreate');
  const twins = new WeakMap();
  const own = Object.fromEntries(
    Object.keys(bridge.exported)
      .filter((name) => name !== 'Code' && bridge.exported[name] === 'object')
      .map((name) => [name, bridge.call(name, [], true)]),
  );
  /** From the package's drivers and transports to the file's. */
  const counterparts = new Map();
  const state = { isUsed: false, lack: '' };
  const lack = (what) => {
    state.lack ||= what;
    throw new Unavailable(what);
  };
  const inFile = (name, inputs) =>
    has(name)
      ? bridge.call(
          name,
          inputs.map((input) => counterparts.get(input) ?? input),
          /Create$|^create/.test(name),
        )
      : lack(name);

  const api = { Code };
  for (const name of Object.keys(plc).filter((other) => typeof plc[other] === 'function')) {
    const isOnNode = (inputs) => !bridge.owns(inputs[0]) && (!has(name) || twins.has(inputs[0]));
    api[name] = (...inputs) => {
      if (!isOnNode(inputs)) return inFile(name, inputs);
      const result = plc[name](...inputs);
      if (name.endsWith('Create')) twins.set(result, undefined);
      return result;
    };
  }
  const direct = { ...api };
  const activeTwin = (system) => (twins.get(system)?.isActive ? twins.get(system).system : undefined);

  const addDriver = (name) => (system, driver) => {
    const twin = twins.get(system);
    if (!twin || counterparts.has(driver) || bridge.owns(driver) || typeof driver?.name !== 'string')
      return direct[name](system, driver);
    if ([...counterparts.keys()].some((other) => isDeepStrictEqual(other, driver))) lack('another driver');
    twin[name].push(driver.name, driver.alias);
    return plc[name](twin.system, driver);
  };
  const create =
    (name, adder, mayBeOnNode) =>
    (system, url, ...rest) => {
      const twin = twins.get(system);
      if (!twin?.[adder].includes(schemeOf(url))) return ((state.isUsed = true), inFile(name, [system, url, ...rest]));
      if (!mayBeOnNode) lack('another driver');
      twin.isActive = true;
      const handle = plc[name](twin.system, url, ...rest);
      twins.set(handle, undefined);
      return handle;
    };

  Object.assign(api, {
    systemCreate(options) {
      if (!has('connectionStringGet') && (options?.logLevel || options?.wallClock)) lack('diagnostics');
      const system = inFile('systemCreate', [options]);
      twins.set(system, { system: plc.systemCreate(options), systemAddDriver: [], systemAddServerDriver: [] });
      return system;
    },
    systemAddDriver: addDriver('systemAddDriver'),
    systemAddServerDriver: addDriver('systemAddServerDriver'),
    systemAddCrypto: () => lack('another driver'),
    systemAddTransport(system, transport) {
      if (twins.get(system)) plc.systemAddTransport(twins.get(system).system, transport);
      return direct.systemAddTransport(system, transport);
    },
    connectionCreate: create('connectionCreate', 'systemAddDriver', serves),
    serverCreate: create('serverCreate', 'systemAddServerDriver', !serves),
    systemLoop(system, budgetMs) {
      const twin = activeTwin(system);
      if (!twin) return direct.systemLoop(system, budgetMs);
      for (;;) {
        const code = direct.systemLoop(system, budgetMs);
        if (code !== Code.OK || plc.systemLoop(twin, budgetMs) === Code.UNFINISHED) return code || Code.UNFINISHED;
        if (direct.systemNextDue(system) > 0) return Code.OK;
        if (!budgetMs) return Code.UNFINISHED;
      }
    },
    systemNextDue: (system) =>
      Math.min(direct.systemNextDue(system), activeTwin(system) ? plc.systemNextDue(activeTwin(system)) : Infinity),
    systemShutdown(system, ...rest) {
      if (activeTwin(system)) plc.systemShutdown(activeTwin(system));
      return direct.systemShutdown(system, ...rest);
    },
  });

  async function load(name) {
    if (name === 'plcloop') return api;
    const module = { ...(await import(name)) };
    if (!/^plcloop\/(drivers|transports\/dummy)/.test(name)) return module;
    for (const member of Object.keys(module).filter(has)) {
      if (member in own) counterparts.set(module[member], own[member]);
      else module[member] = (...inputs) => inFile(member, inputs);
    }
    return module;
  }

  return { api, state, load };
}

const compiled = new Map();

/** The simulation is compiled in, since it calls the package's loop too. */
async function compile(path) {
  const { outputFiles } = await build({
    entryPoints: [join(ROOT, path)],
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'node',
    alias: { 'plcloop/simulation': join(ROOT, 'src/simulation/index.ts') },
    plugins: [
      {
        name: 'external',
        setup: (builder) => builder.onResolve({ filter: /^plcloop($|\/[^s]|\/spi)/ }, () => ({ external: true })),
      },
    ],
    define: { 'import.meta.url': JSON.stringify(new URL(path, 'file://' + ROOT).href) },
  });
  return outputFiles[0].text;
}

/** Runs those tests of a file that `isWanted`. Each gives `{ name, error }`, `{ name, lack }` or, if it passed, `{ name }`. */
export async function runTests(bridge, path, isWanted) {
  if (!compiled.has(path)) compiled.set(path, await compile(path));
  const code = compiled.get(path);
  const forgetFile = bridge.mark();
  const { state, load } = createStandIn(bridge);
  const tests = [];
  const modules = {
    'node:test': { test: (name, ...rest) => tests.push([name, rest.at(-1)]) },
    'node:assert/strict': assert,
  };
  for (const [, name] of code.matchAll(/\brequire\("([^"]+)"\)/g)) modules[name] ??= await load(name);
  new Function('require', 'module', code)((name) => modules[name], {});

  const results = [];
  for (const [name, body] of tests.filter(([other]) => isWanted(other))) {
    const forget = bridge.mark();
    let error;
    Object.assign(state, { isUsed: false, lack: '' });
    try {
      await body();
    } catch (thrown) {
      error = thrown;
    }
    const lack =
      state.lack || (error instanceof Unavailable && error.message) || (!state.isUsed && !error && 'a part to play');
    results.push(lack ? { name, lack } : { name, error });
    forget();
  }
  forgetFile();
  return results;
}
