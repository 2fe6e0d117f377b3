import {
  type Channel,
  choiceOption,
  Code,
  describeError,
  type Endpoint,
  HAS_DIAGNOSTICS,
  type Medium,
  type Options,
  readSerialLine,
  type Sink,
  type Transport,
} from '../../spi/index.js';
import { findPin, type SerialPort, type SerialSettings, toBytes, toData, type Utilities } from './host.js';

declare const E: Utilities;
declare const global: Record<string, unknown>;
declare function digitalWrite(pin: object, level: number): void;
declare function getTime(): number;
declare function setInterval(action: () => void, intervalMs: number): number;
declare function clearInterval(timer: number): void;

const IS_CONSOLE =
  'the port is the console; call E.setConsole(null, {force: true}) first' +
  (HAS_DIAGNOSTICS ? ', or with "USB" or "Bluetooth" to keep a console there' : '');
const CONSOLE_CHECK_MS = 1000;

/** Two masters on one port would take each other's replies. */
const portsInUse: SerialPort[] = [];

interface Wiring {
  readonly baudRate: number;
  readonly settings: SerialSettings;
  readonly characterSeconds: number;
  /** Switches an RS-485 transceiver, which sends while the pin is at `sendLevel`. */
  readonly directionPin: object | undefined;
  readonly sendLevel: number;
}

/**
 * No target tells when the last stop bit has left. When `flush` returns, an STM32 still holds two characters, an nRF52
 * one, and an ESP32 the whole frame; and an nRF52 pauses for its radio. So both the clock and the queue are waited for.
 */
function writeDirected(wiring: Wiring, port: SerialPort, data: string): void {
  const pin = wiring.directionPin as object;
  const idleLevel = 1 - wiring.sendLevel;
  const tailSeconds = 2 * wiring.characterSeconds;
  let until = (data.length - 1) * wiring.characterSeconds;
  try {
    digitalWrite(pin, wiring.sendLevel);
    until += getTime();
    port.write(data);
    while (getTime() < until);
    port.flush();
    until = getTime() + tailSeconds;
    while (getTime() < until);
  } finally {
    digitalWrite(pin, idleLevel);
  }
}

function attach(wiring: Wiring, name: string, port: SerialPort, sink: Sink): Channel {
  const onData = (data: string): boolean => sink.received(toBytes(data));
  const checkConsole = (): void => {
    if (E.getConsole() === name) sink.closed(Code.CONNECTION_LOST, IS_CONSOLE);
  };
  // The console falls back to this port when USB or Bluetooth goes, and takes its input. A server would never notice.
  const timer = name === 'Serial1' && global['setInterval'] && setInterval(checkConsole, CONSOLE_CHECK_MS);
  portsInUse.push(port);
  // Espruino keeps what came while nobody listened: old replies, or old writes.
  if (port.read) port.read();
  port.on('data', onData);
  sink.opened();
  return {
    send: (bytes: Uint8Array, length: number): boolean => {
      if (E.getConsole() === name) checkConsole();
      else if (wiring.directionPin) writeDirected(wiring, port, toData(bytes.subarray(0, length)));
      else port.write(toData(bytes.subarray(0, length)));
      return true;
    },
    close: (): void => {
      portsInUse.splice(portsInUse.indexOf(port), 1);
      if (timer) clearInterval(timer as number);
      port.removeListener('data', onData);
      // An nRF52 drops its queue here. An STM32 only lets go of its pins, so its queue must run dry before the next
      // setup. A floating pin could drive the bus.
      port.unsetup();
      if (wiring.settings.tx && global['digitalWrite']) digitalWrite(wiring.settings.tx, 1);
      port.flush();
    },
  };
}

function open(wiring: Wiring, name: string, sink: Sink): Channel {
  const port = global[name] as SerialPort | undefined;
  let cause = 'no such serial port';
  try {
    if (wiring.directionPin) digitalWrite(wiring.directionPin, 1 - wiring.sendLevel);
    if (portsInUse.includes(port as SerialPort)) {
      cause = 'the port is in use; reach other units with {unit-id: N}';
    } else if (port && port.setup) {
      cause = IS_CONSOLE;
      if (global[E.getConsole()] !== port) {
        port.setup(wiring.baudRate, wiring.settings);
        // An nRF52 only prints its complaint.
        cause = 'the port did not start; check baud-rate, rx and tx';
        if (!name.startsWith('Serial') || !port.isConnected || port.isConnected())
          return attach(wiring, name, port, sink);
      }
    }
  } catch (error) {
    cause = describeError(error);
  }
  sink.closed(Code.CONNECTION_FAILED, cause);
  return { send: (): boolean => true, close: (): void => undefined };
}

/** Apart from `configure`, whose whole scope a closure would keep alive on Espruino. */
function mediumOf(wiring: Wiring, characterMs: number): Medium {
  return { characterMs, open: (endpoint: Endpoint, sink: Sink): Channel => open(wiring, endpoint.host, sink) };
}

function configure(options: Options): Medium {
  const line = readSerialLine(options);
  const taken: object[] = [];
  const pinOption = (name: string): object | undefined => {
    const text = options.text(name);
    return text ? findPin(options, name, text, taken) : undefined;
  };
  const settings: SerialSettings = {
    bytesize: line.dataBits,
    stopbits: line.stopBits,
    parity: ['none', 'odd', 'even'][line.parityIndex],
  };
  const rx = pinOption('rx');
  const tx = pinOption('tx');
  const path = options.text('path');
  if (rx) settings.rx = rx;
  if (tx) settings.tx = tx;
  if (path) settings.path = path;
  const wiring: Wiring = {
    baudRate: line.baudRate,
    settings,
    characterSeconds: line.characterMs / 1000,
    directionPin: pinOption('direction-pin') || pinOption('de'),
    sendLevel: choiceOption(options, 'direction-active', 1, ['LOW', 'HIGH']),
  };
  return mediumOf(wiring, line.characterMs);
}

/** A `Serial` object, named as the host: `modbus-rtu://Serial2?baud-rate=9600&rx=A3&tx=A2&de=A4`. */
export const serialTransport: Transport = { name: 'serial', configure };
