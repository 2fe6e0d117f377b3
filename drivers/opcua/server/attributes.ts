// Write (OPC 10000-4 v1.04 section 5.10.4) and Call.
import { Code, type Command, type Routine, STEP_SIZE } from '../../../spi/index.js';
import { toCharacters } from '../address.js';
import { hasLength, variantOf } from '../value-encoding.js';
import { valueOf } from '../value.js';
import { VariantFlag } from '../wire/built-in-types.js';
import { replaceRange } from '../wire/ranges.js';
import { ATTRIBUTES, BuiltIn, NODE_CLASSES } from '../wire/standard.js';
import { asFailure, bad, type BadName, Failure, GOOD, isBad } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { findNode, rangeOf, wholeAttribute } from './node-access.js';
import type { Node, Parameter } from './nodes.js';
import { rankOf, setValue } from './points.js';
import { asResult, type Context, each, respond } from './request.js';
import { isWriter } from './rights.js';
import { Right } from './users.js';

/** Each asks the application, and may be large. */
const WRITES_PER_STEP = STEP_SIZE / 8;

/** By the outcome of a command. `BadTimeout` leaves open whether it was carried out. */
const STATUSES: ReadonlyMap<Code, BadName> = /* @__PURE__ */ new Map([
  [Code.INVALID_ADDRESS, 'NodeIdUnknown'],
  [Code.NOT_FOUND, 'NotFound'],
  [Code.INVALID_ARGUMENT, 'InvalidArgument'],
  [Code.INVALID_VALUE, 'TypeMismatch'],
  [Code.OUT_OF_RANGE, 'OutOfRange'],
  [Code.UNSUPPORTED, 'NotSupported'],
  [Code.LIMIT_EXCEEDED, 'TooManyOperations'],
  [Code.INVALID_STATE, 'InvalidState'],
  [Code.DEVICE_ERROR, 'DeviceFailure'],
  [Code.OUTCOME_UNKNOWN, 'Timeout'],
  [Code.INTERNAL_ERROR, 'InternalError'],
] as [Code, BadName][]);

/** One operation of a request. Its result is asked for once its command, if it has one, has ended. */
interface Started<Result> {
  readonly command?: Command;
  readonly result: () => Result;
}

function statusOf({ code }: Command, denial: BadName): number {
  return code ? bad(code === Code.ACCESS_DENIED ? denial : (STATUSES.get(code) ?? 'NoCommunication')) : GOOD;
}

function isPending({ command }: Started<unknown>): boolean {
  return command?.code === Code.UNFINISHED;
}

/** Sends the response once every command has ended. Meanwhile the channel serves other requests, such as Publish. */
function* respondToAll<Result>(
  context: Context,
  operations: Started<Result>[],
  send: (results: Result[]) => Routine,
): Routine<undefined> {
  function* finish(): Routine {
    for (const operation of operations) while (isPending(operation)) yield Infinity;
    yield* send(operations.map(({ result }) => result()));
  }
  if (operations.some(isPending)) context.client.routines.push(finish());
  else yield* finish();
  return undefined;
}

function checkRight({ state, session }: Context, node: Node, refusal: 'NotWritable' | 'NotExecutable'): void {
  if (!node.isWritable || !state.server.isWritable) throw new Failure(refusal);
  if (session.user?.right !== Right.Write || !isWriter(node, session.user)) throw new Failure('UserAccessDenied');
}

/** A ByteString may be written to an array of Byte. Behind their first byte, the two are encoded alike. */
function asBytesIfWanted(node: Node, variant: Uint8Array): Uint8Array {
  if (variant[0] !== BuiltIn.ByteString || node.type?.builtIn !== BuiltIn.Byte) return variant;
  const bytes = Uint8Array.from(variant);
  bytes[0] = BuiltIn.Byte | VariantFlag.IsArray;
  return bytes;
}

function writeOne(
  context: Context,
  { nodeId, attributeId, indexRange, value }: Message<'WriteValue'>,
): Started<number> {
  const state = context.state;
  const node = findNode(state, nodeId);
  if (attributeId !== ATTRIBUTES.Value || node.nodeClass !== NODE_CLASSES.Variable) {
    wholeAttribute(state, context.session, node, attributeId);
    throw new Failure('NotWritable');
  }
  checkRight(context, node, 'NotWritable');
  if (value.status !== GOOD) throw new Failure('WriteNotSupported');
  const range = rangeOf(indexRange);
  const given = asBytesIfWanted(node, value.variant);
  const variant = range ? replaceRange(node.value.variant, range, given) : given.slice();
  const builtIn = variant[0] & VariantFlag.Type;
  const isOpen = node.type?.builtIn === BuiltIn.Variant;
  const hasRank = node.value.status !== bad('WaitingForInitialData');
  if (!builtIn || (!isOpen && (builtIn !== node.type?.builtIn || (hasRank && rankOf(variant) !== node.rank))))
    throw new Failure('TypeMismatch');
  if (!hasLength(variant, node.length)) throw new Failure('TypeMismatch');
  const plain = valueOf(variant, state.catalog);
  let isCommitted = false;
  const commit = (): void => {
    isCommitted = true;
    if (!isOpen) node.rank = rankOf(variant);
    node.value = {
      variant,
      status: GOOD,
      sourceTimeMs: context.state.server.loop.wallClockMs(),
      serverTimeMs: context.state.server.loop.wallClockMs(),
    };
  };
  const command = context.client.peer.write(
    [node.binding as NonNullable<Node['binding']>],
    [node.isCharacter ? toCharacters(plain) : plain],
    commit,
    context.header.timeoutHint,
  );
  // Only now, so that no subscriber sees a value that the application's `onWrite` has replaced.
  if (isCommitted) setValue(node, node.value);
  return { command, result: () => statusOf(command, 'NotWritable') };
}

export function* write(context: Context, request: Message<'WriteRequest'>): Routine<undefined> {
  const operations = yield* each(
    context.state,
    request.nodesToWrite,
    (node) => writeOne(context, node),
    (status) => ({ result: () => status }),
    WRITES_PER_STEP,
  );
  return yield* respondToAll(context, operations, (results) => respond(context, context.session, 'Write', { results }));
}

function resultOf(command: Command, outputs: Parameter[]): Draft<'CallMethodResult'> {
  const results = command.outputs;
  if (command.code) return { statusCode: statusOf(command, 'NotExecutable') };
  try {
    if (results?.length === outputs.length)
      return { outputArguments: outputs.map(({ type }, index) => variantOf(type, results[index])) };
  } catch (error) {
    asFailure(error);
  }
  return { statusCode: bad('InternalError') };
}

function callOne(
  context: Context,
  { objectId, methodId, inputArguments }: Message<'CallMethodRequest'>,
): Started<Draft<'CallMethodResult'>> {
  const state = context.state;
  const method = state.nodes.get(methodId);
  const owner = findNode(state, objectId);
  const isOwned = method?.references.some(({ target, isForward }) => target === owner && !isForward);
  if (!isOwned || !method?.signature || !method.binding) throw new Failure('MethodInvalid');
  checkRight(context, method, 'NotExecutable');
  const { inputs, outputs } = method.signature;
  if (inputArguments.length !== inputs.length)
    throw new Failure(inputArguments.length < inputs.length ? 'ArgumentsMissing' : 'TooManyArguments');
  const inputArgumentResults = inputs.map(({ type, isArray }, index) =>
    type.builtIn === BuiltIn.Variant || inputArguments[index][0] === type.builtIn + (isArray ? VariantFlag.IsArray : 0)
      ? GOOD
      : bad('TypeMismatch'),
  );
  if (inputArgumentResults.some(isBad))
    return { result: () => ({ statusCode: bad('InvalidArgument'), inputArgumentResults }) };
  const command = context.client.peer.call(
    method.binding,
    inputArguments.map((variant) => valueOf(variant, state.catalog)),
    context.header.timeoutHint,
  );
  return { command, result: () => resultOf(command, outputs) };
}

export function* call(context: Context, request: Message<'CallRequest'>): Routine<undefined> {
  const operations = yield* each(
    context.state,
    request.methodsToCall,
    (method) => callOne(context, method),
    (status) => ({ result: () => asResult(status) }),
    1,
  );
  return yield* respondToAll(context, operations, (results) => respond(context, context.session, 'Call', { results }));
}
