import { Code } from '../../api/codes.js';
import { HAS_CODE_SENTENCES } from '../../spi/features.js';

/** In the order of the codes. */
const SENTENCES = [
  'success',
  'still running',
  'not started',
  'an argument is wrong',
  'the handle is wrong or destroyed',
  'not possible now',
  'the connection string is wrong',
  'the address is wrong',
  'the value is of the wrong kind',
  'the value is out of range',
  'not found',
  'access denied',
  'not supported',
  'not connected',
  'could not connect',
  'the connection was lost',
  'no answer in time',
  'cancelled',
  'sent but not confirmed',
  'the device reported an error',
  'the peer broke the protocol',
  'a limit was reached',
  'a driver or transport threw',
];

export function codeName(code: unknown): string {
  return (typeof code === 'number' && Object.keys(Code)[code]) || 'NOT_A_CODE';
}

export function codeMessage(code: unknown): string {
  return (
    (typeof code === 'number' && HAS_CODE_SENTENCES && SENTENCES[code]) ||
    codeName(code).toLowerCase().replace(/_/g, ' ')
  );
}
