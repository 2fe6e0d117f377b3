// Encodes the value of a tag that gives no type, or just `Variant`, by the node's type and by what the node holds now.
import { Code, type Routine, type Tag } from '../../../spi/index.js';
import { isList, variantOf } from '../value-encoding.js';
import { type Held, heldOf, valueOf } from '../value.js';
import { type DataValue, VariantFlag } from '../wire/built-in-types.js';
import { builtInType, type DataType } from '../wire/data-types.js';
import { ATTRIBUTES, BuiltIn, SCALAR_RANK } from '../wire/standard.js';
import { asFailure, Failure, failure, isBad } from '../wire/status.js';
import { withinRange } from './index-ranges.js';
import type { Item } from './item.js';
import { learnStructures, learnType } from './learn.js';
import { loginOf, readAttributes, targetOf } from './nodes.js';
import type { Caller } from './session.js';

const ANY_RANK = -2;
const LAST_TIME = '9999-12-31T23:59:59.9999999';

/** What was read for a group of tags at once. */
export interface Answers {
  /** The data type and the rank, by node. */
  readonly types: Map<string, DataValue[]>;
  readonly values: Map<Item, DataValue>;
}

export function good(value: DataValue): Uint8Array {
  if (isBad(value.status)) throw new Failure(value.status);
  return value.variant;
}

/** Empty text may be null, U+FFFD may stand for any bytes that are not UTF-8, and the last time for any later one. */
function isAmbiguous(value: unknown): boolean {
  if (typeof value === 'string') return !value || value.includes('\ufffd') || value === LAST_TIME;
  return isList(value) && (!value.length || (typeof value[0] !== 'number' && Array.from(value).some(isAmbiguous)));
}

/** Nor does a plain value show a variant's type, a subtype or a locale. */
function needsCurrentValue(type: DataType | undefined, value: unknown): boolean {
  const first = isList(value) ? value[0] : value;
  const isRich = type ? type.builtIn >= BuiltIn.LocalizedText : typeof first === 'object' && !isList(first);
  return isRich || isAmbiguous(value);
}

export function needsType(caller: Caller, { variant, address, attributeId, id }: Item): boolean {
  return !variant && !address.type && attributeId === ATTRIBUTES.Value && !loginOf(caller).nodeTypes.has(id);
}

export function needsValue(caller: Caller, { variant, address, id, value }: Item): boolean {
  return !variant && needsCurrentValue(address.type ?? loginOf(caller).nodeTypes.get(id)?.type, value);
}

export function* askAboutNodes(caller: Caller, tags: readonly Tag<Item>[], answers: Answers): Routine {
  const items = tags.map((tag) => tag.item as Item);
  const unknown = items.filter((item) => needsType(caller, item));
  const types = yield* readAttributes(
    caller,
    unknown.flatMap(({ id }) =>
      [ATTRIBUTES.DataType, ATTRIBUTES.ValueRank].map((attributeId) => ({ nodeId: id, attributeId })),
    ),
  );
  unknown.forEach((item, index) => answers.types.set(item.id, types.slice(index * 2, index * 2 + 2)));
  const open = items.filter((item) => needsValue(caller, item));
  try {
    (yield* readAttributes(caller, open.map(targetOf))).forEach((value, index) =>
      answers.values.set(open[index], value),
    );
  } catch (error) {
    // Each is then read alone, and fails alone.
    if (!asFailure(error).isAnswer) throw error;
  }
}

/** A node whose type is plain can be written even if it cannot be read. */
function* readHeld(caller: Caller, item: Item, answers: Answers, isNeeded: boolean): Routine<Held | undefined> {
  const catalog = loginOf(caller).catalog;
  const value = withinRange(item, answers.values.get(item) ?? (yield* readAttributes(caller, [targetOf(item)]))[0]);
  if (isBad(value.status) && !isNeeded) return undefined;
  return yield* learnStructures(caller, item.id, (missing) => heldOf(good(value), catalog, missing));
}

/** Small servers leave a type's node out, or name no type. A plain value then shows it. */
function* learnNodeType(caller: Caller, item: Item, answers: Answers, dataType: Uint8Array): Routine<DataType> {
  try {
    return yield* learnType(caller, valueOf(dataType, loginOf(caller).catalog));
  } catch (error) {
    const { code } = asFailure(error);
    if (code !== Code.UNSUPPORTED && code !== Code.INVALID_ADDRESS) throw error;
    const builtIn = (yield* readHeld(caller, item, answers, false))?.builtIn;
    if (!builtIn || builtIn >= BuiltIn.ExtensionObject) throw error;
    return builtInType(BuiltIn.Variant);
  }
}

export function* encodeUntyped(caller: Caller, item: Item, answers: Answers): Routine<Uint8Array> {
  const { catalog, nodeTypes } = loginOf(caller);
  if (item.address.type) return variantOf(item.address.type, item.value, yield* readHeld(caller, item, answers, false));
  const [dataType, rank] = answers.types.get(item.id) ?? [];
  if (dataType) {
    nodeTypes.set(item.id, {
      type: yield* learnNodeType(caller, item, answers, good(dataType)),
      rank: isBad(rank.status) ? ANY_RANK : Number(valueOf(rank.variant, catalog)),
    });
  }
  const known = item.attributeId === ATTRIBUTES.Value ? nodeTypes.get(item.id) : undefined;
  let type = known?.type ?? builtInType(BuiltIn.Variant);
  const isAbstract = !type.members && type.builtIn >= BuiltIn.ExtensionObject && type.builtIn !== BuiltIn.DataValue;
  const held = needsCurrentValue(type, item.value) ? yield* readHeld(caller, item, answers, isAbstract) : undefined;
  const first = held?.parts.get(0);
  // A node of an abstract type keeps the type that its value has.
  if (isAbstract && held?.builtIn) type = first?.structure ?? builtInType(held.builtIn);
  const variant = variantOf(type, item.value, held);
  const isArray = (variant[0] & VariantFlag.IsArray) > 0;
  if (known && (isArray ? known.rank === SCALAR_RANK : known.rank >= 0))
    throw failure(
      Code.INVALID_VALUE,
      `the node takes ${isList(item.value) && isArray ? 'one' : 'an array of'} ${type.name}`,
    );
  return variant;
}
