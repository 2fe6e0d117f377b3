// ADS error numbers, and what they say about a request.
import { Code, Failure } from '../../../spi/index.js';

export const enum AdsError {
  NoSuchPort = 6,
  NoSuchTarget = 7,
  General = 0x700,
  Unsupported,
  BadGroup,
  BadOffset,
  NotPermitted,
  BadSize,
  BadData,
  NotReady,
  NoMemory = 0x70a,
  BadParameter,
  NoSuchSymbol = 0x710,
  StaleHandle,
  BadTransmission = 0x713,
  NoSuchNotification,
  TooManyNotifications = 0x716,
  DeviceTimeout = 0x719,
}

/** `TIMEOUT` marks those that leave open whether the request was carried out. */
const ERRORS: Record<number, readonly [string, Code?] | undefined> = {
  0x1: ['internal error of the router', Code.TIMEOUT],
  0x4: ["the target's mailbox is full"],
  0x6: ['no such AMS port: check target-ams-port (851 for TwinCAT 3, 801 for TwinCAT 2) and that the PLC is started'],
  0x7: ['no such target: check target-ams-net-id, and that the router has a route to it'],
  0x8: ['unknown command', Code.UNSUPPORTED],
  0xb: ['unknown AMS command', Code.UNSUPPORTED],
  0xd: ['the port is not connected'],
  0xe: ['wrong AMS length'],
  0xf: ['invalid AMS net id'],
  0x12: ['the port is disabled, as when TwinCAT is not started'],
  0x15: ['the router timed out', Code.TIMEOUT],
  0x18: ['invalid AMS port'],
  0x19: ['the router is out of memory', Code.TIMEOUT],
  0x1a: ['the router could not send', Code.TIMEOUT],
  0x1b: ['the router cannot reach the host', Code.TIMEOUT],
  0x502: ["the router's mailbox is full"],
  0x50a: ['the router is not active'],
  0x700: ['general device error'],
  0x701: ['the service is not supported', Code.UNSUPPORTED],
  0x702: ['no such index group', Code.INVALID_ADDRESS],
  0x703: ['no such index offset', Code.INVALID_ADDRESS],
  0x704: ['reading or writing is not permitted', Code.ACCESS_DENIED],
  0x705: ['wrong size'],
  0x706: ['invalid data'],
  0x707: ['the device is not ready'],
  0x708: ['the device is busy'],
  0x70a: ['the device is out of memory', Code.LIMIT_EXCEEDED],
  0x70b: ['invalid parameter'],
  0x70c: ['not found', Code.NOT_FOUND],
  0x70d: ['syntax error'],
  0x70e: ['the objects do not match'],
  0x70f: ['the object exists already'],
  0x710: ['no such symbol', Code.NOT_FOUND],
  0x711: ['the program has changed since the handle was made'],
  0x712: ['the device is in the wrong state'],
  0x713: ['this kind of notification is not supported', Code.UNSUPPORTED],
  0x714: ['no such notification'],
  0x715: ['the client has no notifications'],
  0x716: ['too many notifications', Code.LIMIT_EXCEEDED],
  0x717: ['the value is too large for a notification', Code.LIMIT_EXCEEDED],
  0x718: ['the device is not initialised'],
  0x719: ['the device timed out', Code.TIMEOUT],
  0x71e: ['the request is still pending', Code.TIMEOUT],
  0x71f: ['the request was aborted', Code.TIMEOUT],
  0x721: ['invalid array index', Code.INVALID_ADDRESS],
  0x722: ['the symbol is not active'],
  0x723: ['access denied', Code.ACCESS_DENIED],
  0x724: ['a licence is missing'],
  0x725: ['the licence has expired'],
  0x72c: ['an exception in the device', Code.TIMEOUT],
  0x745: ['timed out', Code.TIMEOUT],
};

export function failureOf(error: number): Failure {
  const [meaning, code] = ERRORS[error] ?? ["see Beckhoff's list of ADS return codes"];
  return new Failure(code ?? Code.DEVICE_ERROR, `ADS error 0x${error.toString(16)} (${error}): ${meaning}`, error);
}

/** The device has answered with an error. */
export function isRefusal(failure: Failure): boolean {
  return failure.error > 0 && failure.code !== Code.TIMEOUT;
}

/** A write or a call with this answer was surely not carried out. A general or an unknown error does not say that. */
export function hasChangedNothing(failure: Failure): boolean {
  return isRefusal(failure) && failure.error !== AdsError.General && failure.error in ERRORS;
}

/** The device does not have that service, as opposed to not being able to give it now. */
export function isLacking(failure: Failure): boolean {
  return failure.error >= AdsError.General && failure.error <= AdsError.BadSize;
}
