import { Code, type IoCard, type IoFailure, type IoFunctions, type Options } from '../../spi/index.js';
import { findPin } from './host.js';

declare function digitalRead(pin: object): number;
declare function digitalWrite(pin: object, level: number): void;
declare function analogRead(pin: object): number;
declare function analogWrite(pin: object, share: number): void;

const NO_PIN: IoFailure = { code: Code.INVALID_ADDRESS, message: 'the connection string has no pin for this channel' };
const NOT_WRITTEN: IoFailure = { code: Code.NOT_FOUND, message: 'this connection has not written it yet' };

/** `taken` has the pins of the other lists: Espruino would turn an output into an input to read it. */
function pinsOption(options: Options, name: string, taken: object[]): object[] {
  const text = options.text(name);
  return (text ? text.toUpperCase().split(',') : []).map((pinName) => findPin(options, name, pinName, taken));
}

function gather(first: number, count: number, levelOf: (channel: number) => number): number {
  let bits = 0;
  for (let channel = first + count - 1; channel >= first; channel--) bits = bits * 2 + levelOf(channel);
  return bits;
}

function configure(_place: string, options: Options): IoFunctions {
  const taken: object[] = [];
  const inputs = pinsOption(options, 'digital-inputs', taken);
  const outputs = pinsOption(options, 'digital-outputs', taken);
  const analogInputs = pinsOption(options, 'analog-inputs', taken);
  const analogOutputs = pinsOption(options, 'analog-outputs', taken);
  // What was written last, for the same reason.
  const levels = outputs.map(() => NaN);
  const shares = analogOutputs.map(() => NaN);
  const recall = (value: number): number | IoFailure => (isNaN(value) ? NOT_WRITTEN : value);
  return {
    readDigitalInputs: (first, count) =>
      first + count > inputs.length ? NO_PIN : gather(first, count, (channel) => +digitalRead(inputs[channel])),
    readDigitalOutputs: (first, count) =>
      first + count > outputs.length ? NO_PIN : recall(gather(first, count, (channel) => levels[channel])),
    writeDigitalOutputs: (first, count, bits) => {
      if (first + count > outputs.length) return NO_PIN;
      for (let bit = 0; bit < count; bit++) {
        digitalWrite(outputs[first + bit], (bits >>> bit) & 1);
        levels[first + bit] = (bits >>> bit) & 1;
      }
      return undefined;
    },
    readAnalogInput: (channel) => (channel < analogInputs.length ? analogRead(analogInputs[channel]) : NO_PIN),
    readAnalogOutput: (channel) => (channel < analogOutputs.length ? recall(shares[channel]) : NO_PIN),
    writeAnalogOutput: (channel, share) => {
      if (channel >= analogOutputs.length) return NO_PIN;
      if (share < 0 || share > 1) return { code: Code.OUT_OF_RANGE, message: 'an analog pin takes 0 to 1' };
      analogWrite(analogOutputs[channel], share);
      shares[channel] = share;
      return undefined;
    },
  };
}

/** The board's pins, for `createIoDriver`: `pins://board?digital-inputs=D2,D3&digital-outputs=LED1` */
export const pinsCard: IoCard = { name: 'pins', configure };
