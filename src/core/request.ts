// What stands behind a read and a write: tags, their codes, and executions.
import { Code, type Done } from '../../api/codes.js';
import type { Value } from '../../api/value.js';
import { describe, describeError } from '../../spi/describe.js';
import { HAS_STEADY_READS, sparse } from '../../spi/features.js';
import type { Tag as DriverTag } from '../../spi/operation.js';
import { fail } from '../../spi/outcome.js';
import { FAST_PATHS, STEP_SIZE } from '../../spi/task.js';
import { codeMessage } from './codes.js';
import { type Connection, isAvailable } from './connection.js';
import { checkCallback, type Handle, keyOf, refuse, refuseArgument, setStatus } from './handle.js';
import { wakeHost } from './loop.js';
import { createOperation, type Operation, startOperation } from './operation.js';
import { chooseWay, type SteadyRead } from './steady-read.js';

export const MAX_TAGS = 1000000;
const MAX_ADDRESS_LENGTH = 1024;
export const MAX_QUEUE_LENGTH = 4096;

/** Its code is the driver's working copy: `UNFINISHED` between executions, unless the tag is refused. */
export interface Tag extends DriverTag {
  item: unknown;
  /** How the latest execution ended for this tag. On a board, `OK` is left out, to save memory. */
  result?: Code;
  /** Its address or value is bad, so it keeps its code and no driver handles it. */
  isRefused: boolean;
}

interface Tags<Domain extends string> extends Handle {
  readonly opaque: Domain;
  readonly tags: Tag[];
  readonly tagsByName: Record<string, Tag | undefined>;
  /** The tags' names in order, and which is likely to be asked for next. Only with `FAST_PATHS`. */
  names: string[] | undefined;
  nameIndex: number | undefined;
  /** How many tags have their result from the latest start. */
  concluded: number;
  failedTag: Tag | undefined;
  endedAtMs: number;
  /** The request itself, while it is a read whose tags all have their values. That spares every other check. */
  complete: unknown;
  steady: SteadyRead | undefined;
}

export type Request<Domain extends string = 'read' | 'write'> = Operation & Tags<Domain>;

export function findTag(request: Request, name: unknown): Tag | undefined {
  // Programs mostly take their tags in the order in which they added them, which needs no search.
  if (FAST_PATHS && request.names) {
    const index = name === request.names[0] ? 0 : request.nameIndex || 0;
    if (index < request.names.length && name === request.names[index]) {
      request.nameIndex = index + 1;
      return request.tags[index];
    }
  }
  const tag = typeof name === 'string' ? request.tagsByName[keyOf(name)] : undefined;
  // On Espruino even this object inherits `toString`.
  return tag && tag.code >= 0 ? tag : undefined;
}

function hasResults(request: Request): boolean {
  return request.concluded > 0 && request.status !== Code.UNFINISHED;
}

export function codeOfTag(request: Request, tag: Tag): Code {
  return tag.isRefused ? tag.code : hasResults(request) ? tag.result || Code.OK : request.status;
}

export function messageOfTag(request: Request, tag: Tag): string {
  const code = codeOfTag(request, tag);
  const cause = tag.isRefused || hasResults(request) ? tag.cause : request.cause;
  return code ? `${describe(tag.address)}: ${(code > Code.NOT_STARTED && cause) || codeMessage(code)}` : '';
}

function stepRequest(request: Request, session: unknown): Code {
  const driver = request.connection.driver;
  return request.isExclusive ? driver.write(request, session) : driver.read(request, session);
}

function noteFailure(request: Request, tag: Tag): void {
  const isUnknown = tag.code === Code.OUTCOME_UNKNOWN;
  if (tag.code === Code.UNFINISHED) fail(tag, request.code || Code.INTERNAL_ERROR, request.cause);
  if (isUnknown) tag.cause = codeMessage(tag.code) + ': ' + (tag.cause || request.cause || codeMessage(request.code));
  // An unknown outcome outranks the rest, so that nobody takes the whole write for safe to repeat.
  if (!request.failedTag || (isUnknown && request.failedTag.result !== tag.code)) request.failedTag = tag;
}

/** Turns the driver's codes into results, and makes the tags ready for the next execution. */
function concludeRequest(request: Request): Code {
  const tags = request.tags;
  const end = Math.min(tags.length, request.concluded + STEP_SIZE * 8);
  for (let index = request.concluded; index < end; index++) {
    const tag = tags[index];
    if (tag.code) noteFailure(request, tag);
    if (FAST_PATHS || tag.code) tag.result = tag.code;
    else delete tag.result;
    if (!tag.isRefused) tag.code = Code.UNFINISHED;
  }
  request.concluded = end;
  if (end < tags.length) return Code.UNFINISHED;
  const failedTag = request.failedTag;
  request.endedAtMs = request.connection.loop.nowMs;
  request.status = failedTag ? (failedTag.result as Code) : Code.OK;
  request.complete = failedTag || request.isExclusive ? undefined : request.self;
  if (HAS_STEADY_READS) chooseWay(request);
  return refuse(request, request.status, failedTag ? messageOfTag(request, failedTag) : '');
}

export function createRequest<Domain extends 'read' | 'write'>(
  connection: Connection,
  domain: Domain,
): Request<Domain> {
  const request = createOperation<Tags<Domain>>(
    connection,
    domain === 'write',
    stepRequest,
    concludeRequest,
    sparse({
      opaque: domain,
      self: undefined,
      status: Code.NOT_STARTED,
      note: '',
      tags: [],
      tagsByName: Object.create(null),
      names: undefined,
      nameIndex: undefined,
      concluded: 0,
      failedTag: undefined,
      endedAtMs: Infinity,
      complete: undefined,
      steady: undefined,
    }),
  );
  request.self = request;
  if (!connection.driver) setStatus(request, connection.status, connection.note);
  return request;
}

/** `OK` if the request may be changed or started now. */
export function checkIdle(request: (Operation & Handle) | undefined): Code {
  if (!request) return Code.INVALID_HANDLE;
  if (!request.connection.driver) return request.status;
  return request.isQueued ? refuse(request, Code.INVALID_STATE, 'still running') : Code.OK;
}

/** Decides whether the tag takes part, with this value if it is written. */
export function acceptTag(request: Request, tag: Tag, value: unknown): Code {
  if (request.isExclusive && tag.item !== undefined) {
    tag.code = Code.UNFINISHED;
    tag.result = Code.NOT_STARTED;
    try {
      request.connection.driver.encode(tag.item, value, tag);
    } catch (error) {
      fail(tag, Code.INVALID_VALUE, describeError(error));
    }
  }
  if (tag.isRefused || tag.code !== Code.UNFINISHED) tag.isRefused = tag.code !== Code.UNFINISHED;
  return tag.isRefused ? refuse(request, tag.code, messageOfTag(request, tag)) : Code.OK;
}

/** A driver threw over one tag, outside the loop. */
function crashOnTag(request: Request, tag: Tag, error: unknown): undefined {
  tag.result = fail(tag, Code.INTERNAL_ERROR, describeError(error));
  tag.isRefused = true;
  request.complete = request.context = undefined;
  request.connection.crash(error);
  wakeHost(request.connection.loop);
}

/** For a tag that was read `OK`. If its driver throws, the tag fails and there is no value. */
export function valueOfTag(request: Request, tag: Tag): Value | undefined {
  try {
    return request.connection.driver.decode(tag.item);
  } catch (error) {
    return crashOnTag(request, tag, error);
  }
}

function createTag(request: Request, address: unknown): Tag {
  const tag: Tag = sparse({
    address: address as string,
    item: undefined,
    code: Code.UNFINISHED,
    cause: FAST_PATHS ? '' : (undefined as never),
    result: Code.NOT_STARTED,
    isRefused: false,
  });
  return parseTag(request, tag);
}

/** Has the driver parse the address. The tag is not yet one of the request's. */
export function parseTag<Kind extends Tag>(request: Request, tag: Kind): Kind {
  const connection = request.connection;
  const address: unknown = tag.address;
  try {
    if (typeof address === 'string' && address.length <= MAX_ADDRESS_LENGTH) {
      tag.item = connection.driver.parseTag(tag, connection.session, request.isExclusive);
    } else {
      fail(tag, Code.INVALID_ADDRESS, 'expected an address within 1 KB');
    }
  } catch (error) {
    crashOnTag(request, tag, error);
  }
  return tag;
}

export function addTag(request: Request, name: unknown, address: unknown, value?: unknown): Code {
  const code = checkIdle(request);
  if (code) return code;
  if (typeof name !== 'string' || findTag(request, name)) return refuseArgument(request, 'a new tag name', name);
  if (request.tags.length >= MAX_TAGS) return refuse(request, Code.LIMIT_EXCEEDED, 'over a million tags');
  const tag = createTag(request, address);
  request.tagsByName[keyOf(name)] = tag;
  request.tags.push(tag);
  if (FAST_PATHS) (request.names ??= []).push(name);
  request.complete = request.context = undefined;
  return acceptTag(request, tag, value);
}

/** A start that is turned down shows in the status and in every tag, so that no old value passes for new. */
export function turnDown(operation: Operation & Handle, code: Code, cause: string): Code {
  return setStatus(operation, fail(operation, code, cause), cause);
}

export function startIfAvailable(operation: Operation & Handle, done: Done | undefined): Code {
  const connection = operation.connection;
  if (!isAvailable(connection))
    return turnDown(operation, Code.NOT_CONNECTED, connection.note || codeMessage(Code.NOT_CONNECTED));
  if (connection.queueLength >= MAX_QUEUE_LENGTH)
    return turnDown(operation, Code.LIMIT_EXCEEDED, '4096 operations are waiting');
  setStatus(operation, Code.UNFINISHED, '');
  startOperation(operation, connection.operationTimeoutMs, done);
  return wakeHost(connection.loop);
}

export function execute(request: Request, done: Done | undefined): Code {
  const code = checkIdle(request) || checkCallback(request, done);
  if (code) return code;
  request.concluded = 0;
  request.failedTag = request.complete = undefined;
  return request.tags.length ? startIfAvailable(request, done) : turnDown(request, Code.INVALID_STATE, 'no tags');
}
