// Espruino's globals as a board has them, on a fake clock. The ports follow targets/{stm32,nrf5x,esp32} of its source.

/** How many characters are still to leave when `flush` returns, and what the interpreter's queue holds. */
const TARGETS = {
  stm32: { heldByHardware: 2, queueLength: 127 },
  nrf52: { heldByHardware: 1, queueLength: 127 },
  esp32: { heldByHardware: Infinity, queueLength: Infinity },
};
const KEYS = ['rx', 'tx', 'ck', 'cts', 'bytesize', 'stopbits', 'parity', 'flow', 'errors'];

/** Each call of a built-in takes `callMs`. The port's first character is followed by a pause of `stallMs`. */
export function createBoard({ target = 'stm32', callMs = 0.2, stallMs = 0 } = {}) {
  const { heldByHardware, queueLength } = TARGETS[target];
  const board = {
    nowMs: 0,
    console: 'USB',
    edges: [],
    frames: [],
    steps: [],
    timers: new Set<() => void>(),
    globals: {},
  };
  const builtIn =
    (action) =>
    (...inputs) => ((board.nowMs += callMs), action(...inputs));
  class Pin {
    constructor(public name) {}
  }

  function createPort() {
    let characterMs = 0;
    let endMs = 0;
    const waitUntilLeft = (count) => (board.nowMs = Math.max(board.nowMs, endMs - count * characterMs));
    const port = {
      settings: undefined,
      unread: '',
      listener: undefined,
      setup(baudRate, settings) {
        const stranger = Object.keys(settings).find((key) => !KEYS.includes(key));
        if (stranger) throw new Error(`Unknown option "${stranger}"`);
        if (target === 'nrf52' && !settings.rx && !settings.tx) return;
        if (target === 'nrf52' && settings.stopbits !== 1) throw new Error('Unsupported serial stopbits length');
        port.settings = settings;
        characterMs = ((1 + settings.bytesize + settings.stopbits + +(settings.parity !== 'none')) * 1000) / baudRate;
      },
      unsetup: () => (board.steps.push('unsetup'), (port.settings = undefined)),
      isConnected: () => !!port.settings,
      read: () => (port.unread = ''),
      on: (_event, listener) => ((port.listener = listener), port.unread && listener(port.unread)),
      removeListener: () => (port.listener = undefined),
      write: builtIn((data) => {
        endMs = board.nowMs + data.length * characterMs + stallMs;
        board.frames.push({ data, startMs: board.nowMs, endMs, characterMs });
        waitUntilLeft(queueLength + heldByHardware);
      }),
      flush: builtIn(() => (board.steps.push('flush'), waitUntilLeft(heldByHardware))),
    };
    return port;
  }

  board.globals = {
    Pin,
    ...Object.fromEntries(['A2', 'A3', 'A4'].map((name) => [name, new Pin(name)])),
    Serial1: createPort(),
    Serial2: createPort(),
    E: { getConsole: () => board.console },
    getTime: builtIn(() => board.nowMs / 1000),
    digitalWrite: builtIn((pin, level) => {
      board.steps.push(`${pin.name}=${level}`);
      board.edges.push({ pin: pin.name, level, atMs: board.nowMs });
    }),
    setInterval: (action) => board.timers.add(action) && action,
    clearInterval: (action) => board.timers.delete(action),
  };
  // A program may have its own name for a pin.
  board.globals.busInput = board.globals.A4;
  return board;
}
