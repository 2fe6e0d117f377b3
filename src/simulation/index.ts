// `plcloop/simulation`: a fake clock, a network in memory, faults that repeat from a seed, and the drivers' suites.
import {
  Code,
  type System,
  systemAddTransport,
  systemCreate,
  systemLoop,
  systemNextDue,
  type Transport,
} from 'plcloop';
import { describe, describeError, type Transport as FullTransport } from 'plcloop/spi';
import { createClock, nextAppointmentMs, randomBelow, schedule } from './clock.js';
import { type Fault, FAULTS, type FaultSettings, type Weather, wrapTransport } from './faults.js';
import { type Census, createNetwork } from './network.js';

export type { Fault, FaultSettings };
export { type CheckOptions, simulationChecks } from './checks.js';
export type { Check, Subject } from './subject.js';

export interface Simulation {
  /** The fake clock, for the `now` option of `systemCreate`. */
  readonly now: () => number;
}

export interface SimulationInfo {
  /** How often each fault has struck. */
  faults: Record<Fault, number>;
  /** Channels and listeners of the simulation's networks that have not been closed. */
  open: number;
}

interface State extends Weather, Census {
  /** Not `OK` if the creation failed. */
  fault: Code;
  message: string;
}

/** At one instant. A program that takes more is going round in circles. */
const MAX_STEPS = 10000000;

/** What wrong arguments give. `systemAddTransport` refuses it. */
const NO_TRANSPORT: Transport = { name: '', configure: undefined };

const states = new WeakMap<object, State>();

function refuse(state: State, expected: string, value: unknown): Code {
  state.message = `expected ${expected}, not ${describe(value)}`;
  return Code.INVALID_ARGUMENT;
}

/** Runs an action of the API, which may call the application's code. */
function act(simulation: Simulation, action: (state: State) => Code): Code {
  const state = states.get(simulation);
  if (!state) return Code.INVALID_HANDLE;
  try {
    return state.fault || action(state);
  } catch (error) {
    state.message = 'a callback threw: ' + describeError(error);
    return Code.INTERNAL_ERROR;
  }
}

function isDuration(value: unknown): boolean {
  return typeof value === 'number' && value >= 0 && value < Infinity;
}

/**
 * Creates a simulation. The same seed, program and faults give the same run. There are no faults until
 * `simulationSetFaults`.
 */
export function simulationCreate(seed: number): Simulation {
  const clock = createClock(Number.isInteger(seed) ? Math.imul(seed, 0x2545f491) : 0);
  const counts = Object.fromEntries(FAULTS.map((fault) => [fault, 0])) as Record<Fault, number>;
  const state: State = {
    clock,
    settings: {},
    counts,
    resets: new Set(),
    downUntilMs: 0,
    open: 0,
    fault: Code.OK,
    message: '',
  };
  if (!Number.isInteger(seed)) state.fault = refuse(state, 'a whole number as the seed', seed);
  const simulation: Simulation = { now: () => clock.nowMs };
  states.set(simulation, state);
  return simulation;
}

/**
 * Returns a transport in memory that takes the place of the one called `name`. Its connections reach its servers by
 * port, whatever the host, in 1 ms. Under the name `udp` it carries datagrams.
 */
export function simulationNetwork(simulation: Simulation, name: string): Transport {
  const state = states.get(simulation);
  return state && typeof name === 'string' ? createNetwork(state.clock, state, name, name === 'udp') : NO_TRANSPORT;
}

/** Returns the same transport, with the simulation's faults on every link that it opens. */
export function simulationWrap(simulation: Simulation, transport: Transport): Transport {
  const state = states.get(simulation);
  const isValid = systemAddTransport(systemCreate({ now: () => 0 }), transport) === Code.OK;
  return state && isValid ? wrapTransport(state, transport as FullTransport) : NO_TRANSPORT;
}

/** Replaces the faults from now on. `{}` ends them; a link that has stalled stays dead. */
export function simulationSetFaults(simulation: Simulation, settings: FaultSettings): Code {
  return act(simulation, (state) => {
    if (typeof settings !== 'object' || !settings) return refuse(state, 'settings', settings);
    const copy: FaultSettings = { ...settings };
    for (const [name, value] of Object.entries(copy)) {
      const isChance = (FAULTS as readonly string[]).includes(name) && isDuration(value) && value <= 1;
      const isOther =
        (name === 'maxDelayMs' && isDuration(value)) ||
        (name === 'isLossy' && typeof value === 'boolean') ||
        (name === 'onRestart' && typeof value === 'function');
      if (!isChance && !isOther)
        return refuse(
          state,
          `a chance from 0 to 1 for one of ${FAULTS.join(', ')}; or maxDelayMs, isLossy or onRestart`,
          `${name}: ${describe(value)}`,
        );
    }
    state.settings = copy;
    return Code.OK;
  });
}

/** Has `simulationRun` call `action` when that much fake time has passed. */
export function simulationAfter(simulation: Simulation, delayMs: number, action: () => void): Code {
  return act(simulation, (state) => {
    if (!isDuration(delayMs)) return refuse(state, 'a delay in ms', delayMs);
    if (typeof action !== 'function') return refuse(state, 'a function', action);
    schedule(state.clock, delayMs, action);
    return Code.OK;
  });
}

/** Returns a seeded random whole number below `limit`, or 0 for wrong arguments. */
export function simulationRandom(simulation: Simulation, limit: number): number {
  const state = states.get(simulation);
  return state && isDuration(limit) ? randomBelow(state.clock, limit) : 0;
}

/**
 * Lets `durationMs` of fake time pass, running the system's loop whenever it is due. Steps and arrivals
 * that fall on one instant are mixed by the seed. `LIMIT_EXCEEDED` means that the loop never came to rest.
 */
export function simulationRun(simulation: Simulation, system: System, durationMs: number): Code {
  return act(simulation, (state) => {
    if (!isDuration(durationMs)) return refuse(state, 'a duration in ms', durationMs);
    const clock = state.clock;
    const endMs = clock.nowMs + durationMs;
    for (let steps = 0; steps < MAX_STEPS; steps++) {
      const code = systemLoop(system, 0);
      if (code > Code.UNFINISHED) return code;
      if (nextAppointmentMs(clock) <= clock.nowMs) {
        if (code === Code.OK || randomBelow(clock, 2) === 0) clock.appointments.pop()?.action();
      } else if (code === Code.OK) {
        if (clock.nowMs >= endMs) return Code.OK;
        clock.nowMs = Math.min(endMs, nextAppointmentMs(clock), clock.nowMs + systemNextDue(system));
        steps = 0;
      }
    }
    state.message = 'the loop never came to rest';
    return Code.LIMIT_EXCEEDED;
  });
}

/** Returns how often each fault has struck and how many channels are open, or `undefined` for an invalid handle. */
export function simulationInfo(simulation: Simulation): SimulationInfo | undefined {
  const state = states.get(simulation);
  return state && { faults: { ...state.counts }, open: state.open };
}

/** Returns the cause of the latest failure, or `''`. */
export function simulationMessage(simulation: Simulation): string {
  return states.get(simulation)?.message ?? 'the handle is wrong';
}
