// Write (OPC 10000-4 v1.04 section 5.10.4) and Call.
import { Code, type Routine, STEP_SIZE } from '../../../spi/index.js';
import { toCharacters } from '../address.js';
import { hasLength, variantOf } from '../value-encoding.js';
import { valueOf } from '../value.js';
import { VariantFlag } from '../wire/built-in-types.js';
import { replaceRange } from '../wire/ranges.js';
import { ATTRIBUTES, BuiltIn, NODE_CLASSES } from '../wire/standard.js';
import { asFailure, bad, Failure, GOOD, isBad } from '../wire/status.js';
import type { Draft, Message } from '../wire/structures.js';
import { findNode, rangeOf, wholeAttribute } from './node-access.js';
import type { Node } from './nodes.js';
import { rankOf, setValue } from './points.js';
import { asResult, asStatus, type Context, each } from './request.js';
import { isWriter } from './rights.js';
import { Right } from './state.js';

/** Each asks the application, and may be large. */
const WRITES_PER_STEP = STEP_SIZE / 8;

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

function writeOne(context: Context, { nodeId, attributeId, indexRange, value }: Message<'WriteValue'>): number {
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
  const commit = (): void => {
    if (!isOpen) node.rank = rankOf(variant);
    node.value = {
      variant,
      status: GOOD,
      sourceTimeMs: context.state.server.loop.wallClockMs(),
      serverTimeMs: context.state.server.loop.wallClockMs(),
    };
  };
  const code = state.server.write(
    [node.binding as NonNullable<Node['binding']>],
    [node.isCharacter ? toCharacters(plain) : plain],
    commit,
  );
  // Only now, so that no subscriber sees a value that the application's `onWrite` has replaced.
  if (code === Code.OK) setValue(node, node.value);
  return code === Code.OK ? GOOD : bad('NotWritable');
}

export function* write(context: Context, request: Message<'WriteRequest'>): Routine<Draft<'WriteResponse'>> {
  return {
    results: yield* each(
      context.state,
      request.nodesToWrite,
      (node) => writeOne(context, node),
      asStatus,
      WRITES_PER_STEP,
    ),
  };
}

function callOne(
  context: Context,
  { objectId, methodId, inputArguments }: Message<'CallMethodRequest'>,
): Draft<'CallMethodResult'> {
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
  if (inputArgumentResults.some(isBad)) return { statusCode: bad('InvalidArgument'), inputArgumentResults };
  const results = state.server.call(
    method.binding,
    inputArguments.map((variant) => valueOf(variant, state.catalog)),
  );
  try {
    if (results?.length === outputs.length)
      return { outputArguments: outputs.map(({ type }, index) => variantOf(type, results[index])) };
  } catch (error) {
    asFailure(error);
  }
  return { statusCode: bad('InternalError') };
}

export function* call(context: Context, request: Message<'CallRequest'>): Routine<Draft<'CallResponse'>> {
  return {
    results: yield* each(context.state, request.methodsToCall, (method) => callOne(context, method), asResult, 1),
  };
}
