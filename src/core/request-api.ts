// The read and write functions: each checks its handle and leaves the rest to request.ts.
import { Code, type Done } from '../../api/codes.js';
import type { Quality, Value } from '../../api/value.js';
import { describe } from '../../spi/describe.js';
import { FAST_PATHS } from '../../spi/task.js';
import type { Connection } from './connection.js';
import { asConnection, connectionCreate } from './connection-api.js';
import { asHandle, type Handle, messageOf, refuse, statusOf } from './handle.js';
import { readClock, wakeHost } from './loop.js';
import { interrupt, type Operation, startOperation } from './operation.js';
import {
  acceptTag,
  addTag,
  checkIdle,
  codeOfTag,
  createRequest,
  execute,
  findTag,
  MAX_QUEUE_LENGTH,
  messageOfTag,
  type Request,
  type Tag,
  valueOfTag,
} from './request.js';

function asRead(handle: unknown): Request {
  return asHandle<Request>(handle, 'read') as Request;
}

function asWrite(handle: unknown): Request {
  return asHandle<Request>(handle, 'write') as Request;
}

/** For a wrong handle, a connection that has failed with `INVALID_HANDLE`. */
export function connectionOrStandIn(handle: unknown): Connection {
  return asConnection(handle) || connectionCreate(undefined, '');
}

export function cancel(request: Operation | undefined): Code {
  if (!request) return Code.INVALID_HANDLE;
  interrupt(request, Code.CANCELLED, '');
  return wakeHost(request.connection.loop);
}

export function destroy(request: (Operation & Handle) | undefined): Code {
  if (request) request.self = (request as Request).complete = undefined;
  return cancel(request);
}

function tagCode(request: Request | undefined, name: unknown): Code {
  if (!request || !request.connection.driver) return statusOf(request);
  const tag = findTag(request, name);
  return tag ? codeOfTag(request, tag) : Code.NOT_FOUND;
}

function tagMessage(request: Request | undefined, name: unknown): string {
  if (!request || !request.connection.driver) return messageOf(request);
  const tag = findTag(request, name);
  return tag ? messageOfTag(request, tag) : 'no tag is named ' + describe(name);
}

/** The tag, if it has a value. */
function answeredTag(request: Request | undefined, name: unknown): Tag | undefined {
  const tag = request && findTag(request, name);
  return tag && !codeOfTag(request, tag) ? tag : undefined;
}

export function readCreate(connection: unknown): Request<'read'> {
  return createRequest(connectionOrStandIn(connection), 'read');
}

export function readAddTag(read: unknown, name: unknown, address: unknown): Code {
  return addTag(asRead(read), name, address);
}

export function readExecute(read: unknown, done?: Done): Code {
  const request = read as Request;
  let isPoll = false;
  try {
    isPoll = request.complete === request && request.connection.isWanted && request.connection.info.connected;
  } catch {
    // Not even an object.
  }
  const connection = isPoll && (done === undefined || typeof done === 'function') && request.connection;
  if (!connection || connection.queueLength >= MAX_QUEUE_LENGTH) return execute(asRead(read), done);
  request.complete = undefined;
  request.concluded = 0;
  request.status = Code.UNFINISHED;
  request.note = '';
  startOperation(request, connection.operationTimeoutMs, done);
  return wakeHost(connection.loop);
}

export function readCancel(read: unknown): Code {
  return cancel(asRead(read));
}

export function readStatus(read: unknown): Code {
  return statusOf(asRead(read));
}

export function readMessage(read: unknown): string {
  return messageOf(asRead(read));
}

export function readTagCode(read: unknown, name: unknown): Code {
  return tagCode(asRead(read), name);
}

export function readTagMessage(read: unknown, name: unknown): string {
  return tagMessage(asRead(read), name);
}

function valueIfAnswered(read: unknown, name: unknown): Value | undefined {
  const request = asRead(read);
  const tag = answeredTag(request, name);
  return tag && valueOfTag(request, tag);
}

export function readValue(read: unknown, name: unknown): Value | undefined {
  const request = read as Request;
  try {
    // The general way would take longer than the poll. It also deals with whatever is thrown here.
    if (request.complete === request && typeof name === 'string') {
      return request.connection.driver.decode(
        ((FAST_PATHS ? findTag(request, name) : request.tagsByName[name]) as Tag).item,
      );
    }
  } catch {
    // See above.
  }
  return valueIfAnswered(read, name);
}

export function readQuality(read: unknown, name: unknown): Quality {
  const tag = answeredTag(asRead(read), name);
  return tag ? tag.quality || 'good' : 'bad';
}

export function readTime(read: unknown, name: unknown): number | undefined {
  const request = asRead(read);
  const tag = answeredTag(request, name);
  if (!tag) return undefined;
  // Worked out here, so that a poll never has to look at the wall clock.
  const loop = request.connection.loop;
  readClock(loop);
  return tag.sourceTimeMs ?? Math.round(loop.wallClockMs() - loop.nowMs + request.endedAtMs);
}

export function readDestroy(read: unknown): Code {
  return destroy(asRead(read));
}

export function writeCreate(connection: unknown): Request<'write'> {
  return createRequest(connectionOrStandIn(connection), 'write');
}

export function writeAddTag(write: unknown, name: unknown, address: unknown, value: unknown): Code {
  return addTag(asWrite(write), name, address, value);
}

export function writeSetValue(write: unknown, name: unknown, value: unknown): Code {
  const request = asWrite(write);
  const code = checkIdle(request);
  if (code) return code;
  const tag = findTag(request, name);
  return tag ? acceptTag(request, tag, value) : refuse(request, Code.NOT_FOUND, tagMessage(request, name));
}

export function writeExecute(write: unknown, done?: Done): Code {
  return execute(asWrite(write), done);
}

export function writeCancel(write: unknown): Code {
  return cancel(asWrite(write));
}

export function writeStatus(write: unknown): Code {
  return statusOf(asWrite(write));
}

export function writeMessage(write: unknown): string {
  return messageOf(asWrite(write));
}

export function writeTagCode(write: unknown, name: unknown): Code {
  return tagCode(asWrite(write), name);
}

export function writeTagMessage(write: unknown, name: unknown): string {
  return tagMessage(asWrite(write), name);
}

export function writeDestroy(write: unknown): Code {
  return destroy(asWrite(write));
}
