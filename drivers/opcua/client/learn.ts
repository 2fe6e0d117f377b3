// Learning types from the server: what a simple one is made of, and a structure's members.
import { Code, type Routine } from '../../../spi/index.js';
import { valueOf } from '../value.js';
import { Reader } from '../wire/binary.js';
import { readExtension } from '../wire/built-in-types.js';
import { unpack } from '../wire/codec.js';
import { builtInType, type Catalog, type DataType, Form, type Member } from '../wire/data-types.js';
import { NULL_ID } from '../wire/node-id.js';
import { standardTypeAt } from '../wire/standard-types.js';
import { ATTRIBUTES, BuiltIn, Direction, Id, SCALAR_RANK } from '../wire/standard.js';
import { asFailure, failure, isBad } from '../wire/status.js';
import type { Message } from '../wire/structures.js';
import { describedType } from './dictionaries.js';
import { browseNode, findSource, loginOf, readAttributes, readValues, resolveId } from './nodes.js';
import type { Caller } from './session.js';

const MAX_DEPTH = 32;
const MAX_TYPES = 10000;
const MAX_FIELDS = 4096;
/** By a definition's structure type. In the last two, a field's flag says that it may hold a subtype. */
const FORMS = [Form.Structure, Form.WithOptionalFields, Form.Union, Form.Structure, Form.Union];

/** An abstract type's fields matter only to its subtypes. */
function* readDefinition(
  caller: Caller,
  nodeId: string,
  isSupertype: boolean = false,
): Routine<Message<'StructureDefinition'> | 'abstract' | 'none'> {
  const [definition, isAbstract] = yield* readAttributes(
    caller,
    [ATTRIBUTES.DataTypeDefinition, ATTRIBUTES.IsAbstract].map((attributeId) => ({ nodeId, attributeId })),
  );
  if (!isSupertype && valueOf(isAbstract.variant, loginOf(caller).catalog) === true) return 'abstract';
  const isThere = !isBad(definition.status) && definition.variant[0] === BuiltIn.ExtensionObject;
  const structure = isThere && unpack(readExtension(new Reader(definition.variant.subarray(1))), 'StructureDefinition');
  return structure && structure.structureType in FORMS && structure.fields.length <= MAX_FIELDS ? structure : 'none';
}

/** What the server cannot explain is done without. What it merely did not answer must not be. */
function* unlessRefused<Result>(routine: Routine<Result>): Routine<Result | undefined> {
  try {
    return yield* routine;
  } catch (error) {
    if (![Code.UNSUPPORTED, Code.INVALID_ADDRESS, Code.ACCESS_DENIED].some((code) => code === asFailure(error).code))
      throw error;
    return undefined;
  }
}

/** The type's reference is right more often than its definition, which may name no encoding or another node. */
function* findBinaryEncoding(caller: Caller, nodeId: string): Routine<string | undefined> {
  const references = yield* browseNode(caller, nodeId, Id.HasEncoding, Direction.Forward);
  const binary = references.find(({ browseName }) => /^(\d+:)?Default ?Binary$/.test(browseName));
  return binary && (yield* resolveId(caller, binary.nodeId));
}

/** Only -1 is a scalar. Some servers give an array the rank 0, and no other rank says what the bytes are. */
function rankOf({ name, valueRank, arrayDimensions }: Message<'StructureField'>, type: DataType): number {
  if (valueRank === 0) return Math.max(1, arrayDimensions.length);
  if (valueRank >= SCALAR_RANK || type.builtIn === BuiltIn.Variant) return valueRank;
  throw failure(Code.UNSUPPORTED, `the member ${name} has the rank ${valueRank}, so it may or may not be an array`);
}

/** A server before version 1.04 has no definitions. */
function* resolveByDictionary(caller: Caller, nodeId: string, drafts: Catalog): Routine<DataType> {
  const encodingId = yield* findBinaryEncoding(caller, nodeId);
  const described = encodingId && (yield* describedType(caller, encodingId));
  if (!described || !described.members)
    throw failure(Code.UNSUPPORTED, `the server gives no DataTypeDefinition for ${nodeId}, and no type dictionary`);
  const type = { ...described, encodingId };
  drafts.set(nodeId, type).set(encodingId, type);
  return type;
}

function isListed(fields: readonly { name: string }[], inherited: readonly { name: string }[]): boolean {
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  return inherited.some(({ name }) => names.has(name.toLowerCase()));
}

/** Some definitions lack the fields of their supertypes. Adds those, and gives the members of a standard supertype. */
function* addInherited(
  caller: Caller,
  definition: Message<'StructureDefinition'>,
  parentId: string,
): Routine<Member[]> {
  let id: string | undefined = parentId;
  for (let level = 0; id && !id.startsWith('i=') && level < MAX_DEPTH; level++) {
    const parent = yield* readDefinition(caller, id, true);
    if (typeof parent === 'object' && !isListed(definition.fields, parent.fields)) {
      definition.fields = [...parent.fields, ...definition.fields];
      if (parent.structureType === Form.WithOptionalFields) definition.structureType ||= parent.structureType;
    }
    id = yield* findSource(caller, id, Id.HasSubtype);
  }
  const standard = (id && standardTypeAt(id)?.members) || [];
  return isListed(definition.fields, standard) ? [] : [...standard];
}

/** `drafts` has the types that are being learned, so that one can refer to itself. */
function* resolve(caller: Caller, nodeId: string, drafts: Catalog, depth: number): Routine<DataType> {
  const catalog = loginOf(caller).catalog;
  const known = catalog.get(nodeId) ?? drafts.get(nodeId) ?? standardTypeAt(nodeId);
  if (known) return known;
  if (depth > MAX_DEPTH || catalog.size + drafts.size > MAX_TYPES)
    throw failure(Code.LIMIT_EXCEEDED, "the server's types are too many, or nested too deep");
  let parentId: string | undefined = nodeId;
  let root: DataType | undefined;
  const supertypeIds: string[] = [];
  for (let level = 0; !root; level++) {
    parentId = level < MAX_DEPTH ? yield* findSource(caller, parentId, Id.HasSubtype) : undefined;
    if (!parentId) throw failure(Code.UNSUPPORTED, `the server does not say what the type ${nodeId} is made of`);
    root = catalog.get(parentId) ?? drafts.get(parentId) ?? standardTypeAt(parentId);
    supertypeIds.push(parentId);
  }
  const definition = root.builtIn === BuiltIn.ExtensionObject ? yield* readDefinition(caller, nodeId) : 'abstract';
  if (definition === 'none') return yield* resolveByDictionary(caller, nodeId, drafts);
  if (definition === 'abstract') return drafts.set(nodeId, builtInType(root.builtIn)).get(nodeId) as DataType;

  const members = yield* addInherited(caller, definition, supertypeIds[0]);
  const form = FORMS[definition.structureType];
  const statedEncodingId = definition.defaultEncodingId === NULL_ID ? undefined : definition.defaultEncodingId;
  const referenced = yield* unlessRefused(findBinaryEncoding(caller, nodeId));
  const isTaken = (id: string): boolean => !!catalog.get(id)?.members || drafts.has(id);
  const encodingId = referenced ?? (statedEncodingId && !isTaken(statedEncodingId) ? statedEncodingId : undefined);
  const type: DataType = {
    name: nodeId,
    builtIn: BuiltIn.ExtensionObject,
    members,
    form,
    encodingId,
    statedEncodingId,
    isEncodingUnconfirmed: !referenced,
  };
  drafts.set(nodeId, type);
  if (encodingId) drafts.set(encodingId, type);
  for (const field of definition.fields) {
    const declared = yield* resolve(caller, yield* resolveId(caller, field.dataType), drafts, depth + 1);
    const isOpen = definition.structureType > Form.Union && field.isOptional;
    const memberType = isOpen
      ? builtInType(declared.builtIn === BuiltIn.ExtensionObject ? declared.builtIn : BuiltIn.Variant)
      : declared;
    members.push({
      name: field.name,
      type: memberType,
      rank: rankOf(field, memberType),
      isOptional: form === Form.WithOptionalFields && field.isOptional,
    });
  }
  return type;
}

/** Nothing enters the catalog before all that it stands on is known. */
export function* learnType(caller: Caller, dataType: unknown): Routine<DataType> {
  const drafts: Catalog = new Map();
  const type = yield* resolve(caller, yield* resolveId(caller, dataType), drafts, 0);
  for (const [nodeId, draft] of drafts) loginOf(caller).catalog.set(nodeId, draft);
  return type;
}

function* typeOfHolder(caller: Caller, nodeId: string): Routine<DataType | undefined> {
  const [dataType] = yield* readValues(caller, [{ nodeId, attributeId: ATTRIBUTES.DataType }]);
  return dataType ? yield* learnType(caller, dataType) : undefined;
}

/** Follows the reference from an encoding to its type, which some servers have in that direction only. */
function* learnOwner(caller: Caller, encodingId: string): Routine<DataType | undefined> {
  const catalog = loginOf(caller).catalog;
  const nodeId = yield* resolveId(caller, encodingId);
  const dataType = yield* findSource(caller, nodeId, Id.HasEncoding);
  const type = dataType ? yield* learnType(caller, dataType) : undefined;
  if (!type || catalog.has(encodingId)) return type;
  const [name] = yield* readValues(caller, [{ nodeId, attributeId: ATTRIBUTES.BrowseName }]);
  if (name !== 'Default Binary') return type;
  // Some servers call a type abstract although it has values.
  const described = type.members ? type : yield* describedType(caller, nodeId);
  if (described?.members) catalog.set(encodingId, { ...described, encodingId });
  return type;
}

function* learnEncoding(caller: Caller, encodingId: string, holderId: string | undefined): Routine {
  const catalog = loginOf(caller).catalog;
  const standard = standardTypeAt(encodingId);
  if (standard) return void catalog.set(encodingId, standard);
  const held = holderId ? yield* unlessRefused(typeOfHolder(caller, holderId)) : undefined;
  const owner = catalog.has(encodingId) ? undefined : yield* unlessRefused(learnOwner(caller, encodingId));
  if (!catalog.has(encodingId) && !owner && held?.statedEncodingId === encodingId) catalog.set(encodingId, held);
  if (catalog.size > MAX_TYPES) throw failure(Code.LIMIT_EXCEEDED, "the server's types are too many");
  if (!catalog.has(encodingId)) catalog.set(encodingId, builtInType(BuiltIn.ExtensionObject));
}

/** Runs `decode` until it meets no structure that has not been asked about. `holderId` is the node that has the value. */
export function* learnStructures<Result>(
  caller: Caller,
  holderId: string | undefined,
  decode: (missing: Set<string>) => Result,
): Routine<Result> {
  for (;;) {
    const missing = new Set<string>();
    const result = decode(missing);
    const unknown = [...missing].filter((encodingId) => !loginOf(caller).catalog.has(encodingId));
    if (!unknown.length) return result;
    for (const encodingId of unknown) yield* learnEncoding(caller, encodingId, holderId);
  }
}
