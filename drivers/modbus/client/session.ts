// What a Modbus client keeps for one connection, whatever carries its PDUs.
import type { Exchange, Requester, Span, SpanReader, SteadyRequest } from '../../../spi/index.js';
import type { Defaults } from '../address.js';

/** The envelope around a PDU, for one connection. The handler of an exchange gets the response's PDU. */
export interface Carrier {
  readonly requester: Requester;
  /** The request being built, and then the last one sent. */
  readonly pdu: Uint8Array;
  /** Sends the first `length` bytes of `pdu` as the exchange's request. A broadcast ends with `OUTCOME_UNKNOWN`. */
  readonly send: (exchange: Exchange, length: number) => void;
  /** For a span of one of the four primary tables. */
  readonly planSteady?: (span: Span) => SteadyRequest | undefined;
}

export interface Session extends Carrier, Defaults {
  readonly spanReader: SpanReader;
  readonly mergesWrites: boolean;
  readonly usesSingleWrites: boolean;
  /** A part of a register is written by reading the register and writing all of it. */
  readonly modifiesRegisters: boolean;
  readonly allowsControl: boolean;
}
