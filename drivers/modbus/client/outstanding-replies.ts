// A serial reply carries no transaction id, so a late one can look just like the answer to a newer
// request. This keeps, for each unit, the shapes of the replies that it may still send, oldest first.
// A unit answers in order: any reply settles the first of these that it fits, and all that are older.
//
// There are two ways out of the doubt. A probe is a read whose reply has another shape. A unit that ignores the probe
// is sent the read itself, again and again, until it has given more replies of that shape than it owed.
import { copyBytes, getWord } from '../../../spi/index.js';
import { EXCEPTION_FLAG, FunctionCode, isWrite } from '../wire/pdu.js';

/** The oldest lapse, so that a unit which ignores the probes is not shut out for ever. */
const MAX_OUTSTANDING = 16;
/** Repeating a read leaves as much in doubt as before. After so many in a row, the old replies are taken for lost. */
const MAX_REPEATED_READS = 16;
const READ_BYTES = 6;

export interface OutstandingReplies {
  shapes: number[];
  /** So many of the newest are owed to the request in hand. */
  ownCount: number;
  /** An exception was taken for a late one. It may as well have been the probe's. */
  sawException: boolean;
  /** The latest made-up probe got no answer. */
  ignoresProbes: boolean;
  repeatedReads: number;
  /** The latest read that the unit has answered with data. */
  knownRead: Uint8Array | undefined;
}

export const enum Lateness {
  /** The unit owed nothing like it. */
  None,
  Possible,
  /** It may be late, but then it answers an earlier sending of the request in hand. */
  Own,
}

export function createOutstanding(): OutstandingReplies {
  return { shapes: [], ownCount: 0, sawException: false, ignoresProbes: false, repeatedReads: 0, knownRead: undefined };
}

export function isPlainRead(functionCode: number): boolean {
  return functionCode <= FunctionCode.ReadInputRegisters;
}

function hasByteCount(functionCode: number): boolean {
  return isPlainRead(functionCode) || functionCode === FunctionCode.ReadWriteRegisters;
}

/** A reply's function and, where the request decides it, its byte count. */
export function shapeOfAnswerTo(message: Uint8Array): number {
  const functionCode = message[1];
  const count = getWord(message, 4);
  return (
    functionCode * 256 +
    (!hasByteCount(functionCode) ? 0 : functionCode > FunctionCode.ReadDiscreteInputs ? count * 2 : (count + 7) >> 3)
  );
}

export function addOutstanding(outstanding: OutstandingReplies, shape: number): void {
  if (outstanding.shapes.push(shape) > MAX_OUTSTANDING) outstanding.shapes.shift();
}

/** The unit has answered its latest request, so nothing older can come. */
export function clearOutstanding(outstanding: OutstandingReplies): void {
  if (outstanding.shapes.length) outstanding.shapes = [];
  outstanding.sawException = false;
  outstanding.repeatedReads = 0;
}

/** For a read that was answered by a reply of `Lateness.Own`. */
export function countRepeatedRead(outstanding: OutstandingReplies): void {
  if (++outstanding.repeatedReads >= MAX_REPEATED_READS) clearOutstanding(outstanding);
}

export function rememberRead(outstanding: OutstandingReplies, request: Uint8Array): void {
  const known = (outstanding.knownRead = outstanding.knownRead || new Uint8Array(READ_BYTES));
  copyBytes(known, 0, request, 0, READ_BYTES);
}

export function settleOutstanding(outstanding: OutstandingReplies, reply: Uint8Array): Lateness {
  if (!outstanding.shapes.length) return Lateness.None;
  const functionCode = reply[1] & ~EXCEPTION_FLAG;
  const isException = functionCode !== reply[1];
  const shape = functionCode * 256 + (hasByteCount(functionCode) ? reply[2] : 0);
  const index = outstanding.shapes.findIndex((owed) => (isException ? owed >> 8 === functionCode : owed === shape));
  if (index < 0) return Lateness.None;
  outstanding.shapes = outstanding.shapes.slice(index + 1);
  outstanding.sawException = isException || outstanding.sawException;
  return outstanding.shapes.length < outstanding.ownCount ? Lateness.Own : Lateness.Possible;
}

/** Whether the read that the unit is known to answer would do as a probe for this request. */
export function hasKnownProbe(outstanding: OutstandingReplies, request: Uint8Array): boolean {
  const shape = outstanding.knownRead && shapeOfAnswerTo(outstanding.knownRead);
  return !!shape && shape !== shapeOfAnswerTo(request) && !outstanding.shapes.includes(shape);
}

/**
 * Writes a read whose reply cannot be mistaken for the request's or a late one: a short one at the request's address,
 * or for a unit that ignores those, one that it has answered. Returns its length. Any answer to it, even an exception,
 * shows that nothing older is on its way.
 */
export function putProbe(probe: Uint8Array, request: Uint8Array, outstanding: OutstandingReplies): number {
  if (outstanding.ignoresProbes && hasKnownProbe(outstanding, request)) {
    probe.set(outstanding.knownRead as Uint8Array, 0);
    return READ_BYTES;
  }
  const functionCode = request[1];
  const isBits =
    functionCode === FunctionCode.WriteCoil ||
    functionCode === FunctionCode.WriteCoils ||
    functionCode <= FunctionCode.ReadDiscreteInputs;
  let probeFunction = isPlainRead(functionCode)
    ? functionCode
    : isBits
      ? FunctionCode.ReadCoils
      : FunctionCode.ReadHoldingRegisters;
  // Exceptions have no length to tell them apart by, so then the sister function is asked.
  if (outstanding.sawException) probeFunction += probeFunction & 1 ? 1 : -1;
  const hasAddress =
    hasByteCount(functionCode) || (isWrite(functionCode) && functionCode !== FunctionCode.WriteFileRecord);
  probe.set([request[0], probeFunction, hasAddress ? request[2] : 0, hasAddress ? request[3] : 0, 0, 1], 0);
  const taken = outstanding.shapes.concat([shapeOfAnswerTo(request)]);
  while (taken.includes(shapeOfAnswerTo(probe))) probe[5] += isBits ? 8 : 1;
  return READ_BYTES;
}
