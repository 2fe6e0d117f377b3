// A server's address space: its nodes, and the references between them.
import type { Binding, Loop } from '../../../spi/index.js';
import { type DataValue, statusOnly } from '../wire/built-in-types.js';
import type { DataType } from '../wire/data-types.js';
import { Id, SCALAR_RANK } from '../wire/standard.js';
import { GOOD } from '../wire/status.js';
import type { MonitoredItem } from './monitors.js';

export interface Reference {
  readonly type: string;
  readonly target: Node;
  readonly isForward: boolean;
}

export interface Node {
  readonly id: string;
  readonly nodeClass: number;
  /** With its namespace, as in `1:speed`. */
  readonly name: string;
  references: Reference[];
  typeDefinition: string | undefined;
  dataTypeId: string;
  rank: number;
  value: DataValue;
  /** For a value that changes by itself. */
  compute: (() => Uint8Array) | undefined;
  /** The rest is for points. */
  binding: Binding<Node> | undefined;
  loop: Loop | undefined;
  type: DataType | undefined;
  isCharacter: boolean;
  isWritable: boolean;
  description: string;
  /** The `n` of a type that is `TYPE[n]`. */
  length: number | undefined;
  /** By name. Without a list, every user has what its own right allows. */
  readers: readonly string[] | undefined;
  writers: readonly string[] | undefined;
  signature: { inputs: Parameter[]; outputs: Parameter[] } | undefined;
  monitors: MonitoredItem[] | undefined;
}

export interface Parameter {
  readonly type: DataType;
  readonly isArray: boolean;
}

export type Nodes = Map<string, Node>;

export function addNode(
  nodes: Nodes,
  id: string,
  nodeClass: number,
  name: string,
  parentId: string | undefined,
  referenceType: string,
  typeDefinition?: string,
): Node {
  const node: Node = {
    id,
    nodeClass,
    name,
    references: [],
    typeDefinition,
    dataTypeId: Id.BaseDataType,
    rank: SCALAR_RANK,
    value: statusOnly(GOOD),
    compute: undefined,
    binding: undefined,
    loop: undefined,
    type: undefined,
    isCharacter: false,
    isWritable: false,
    description: '',
    length: undefined,
    readers: undefined,
    writers: undefined,
    signature: undefined,
    monitors: undefined,
  };
  const parent = nodes.get(parentId ?? '');
  const definition = nodes.get(typeDefinition ?? '');
  parent?.references.push({ type: referenceType, target: node, isForward: true });
  if (parent) node.references.push({ type: referenceType, target: parent, isForward: false });
  if (definition) node.references.push({ type: Id.HasTypeDefinition, target: definition, isForward: true });
  nodes.set(id, node);
  return node;
}
