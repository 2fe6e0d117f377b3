/** What every action returns and every status reports. New codes are only ever added at the end. */
export const Code = {
  OK: 0,
  /** Started and not ended yet. Keep calling `systemLoop`. */
  UNFINISHED: 1,
  /** The status of a handle on which nothing was started. */
  NOT_STARTED: 2,
  INVALID_ARGUMENT: 3,
  /** Not a handle of the right domain, or a destroyed one. */
  INVALID_HANDLE: 4,
  /** Not possible now, such as executing a request that is still running. */
  INVALID_STATE: 5,
  /** Malformed, or naming a driver, transport or option that is not known. */
  INVALID_CONNECTION_STRING: 6,
  /** Malformed, or an address that the device does not have. */
  INVALID_ADDRESS: 7,
  /** The wrong kind of value for the tag's type, such as text for an INT. */
  INVALID_VALUE: 8,
  /** The right kind of value, but the type or this engine cannot hold it. */
  OUT_OF_RANGE: 9,
  NOT_FOUND: 10,
  ACCESS_DENIED: 11,
  UNSUPPORTED: 12,
  NOT_CONNECTED: 13,
  CONNECTION_FAILED: 14,
  CONNECTION_LOST: 15,
  TIMEOUT: 16,
  CANCELLED: 17,
  /** A write was sent and not confirmed: the device may have applied all, part or none of it. */
  OUTCOME_UNKNOWN: 18,
  /** The device answered with an error of its own, which the message gives. */
  DEVICE_ERROR: 19,
  /** The peer's bytes break the protocol. */
  PROTOCOL_ERROR: 20,
  LIMIT_EXCEEDED: 21,
  /** A driver or transport threw. Its connection is closed; nothing else is affected. */
  INTERNAL_ERROR: 22,
} as const;

export type Code = (typeof Code)[keyof typeof Code];

/**
 * Optional on every start. It is called exactly once, from inside `systemLoop`, if the start returned
 * `OK`, and never otherwise. Its time counts against the budget. It may start further operations.
 */
export type Done = (code: Code) => void;

/** Returns the code's name, such as `'TIMEOUT'`. */
export declare function codeName(code: Code): string;

/** Returns what the code means in general. A handle's own message names the cause and the place. */
export declare function codeMessage(code: Code): string;
