// Numbers that the standard gives to built-in types, attributes, classes and nodes.

export const enum BuiltIn {
  Null,
  Boolean,
  SByte,
  Byte,
  Int16,
  UInt16,
  Int32,
  UInt32,
  Int64,
  UInt64,
  Float,
  Double,
  String,
  DateTime,
  Guid,
  ByteString,
  XmlElement,
  NodeId,
  ExpandedNodeId,
  StatusCode,
  QualifiedName,
  LocalizedText,
  ExtensionObject,
  DataValue,
  Variant,
  DiagnosticInfo,
}

/** By number, which is also the type's node. */
export const BUILT_IN_NAMES = [
  'Null',
  'Boolean',
  'SByte',
  'Byte',
  'Int16',
  'UInt16',
  'Int32',
  'UInt32',
  'Int64',
  'UInt64',
  'Float',
  'Double',
  'String',
  'DateTime',
  'Guid',
  'ByteString',
  'XmlElement',
  'NodeId',
  'ExpandedNodeId',
  'StatusCode',
  'QualifiedName',
  'LocalizedText',
  'ExtensionObject',
  'DataValue',
  'Variant',
  'DiagnosticInfo',
];

/** The bytes of each built-in type that has a fixed size, by number. */
export const FIXED_SIZES = [0, 1, 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 0, 8, 16, 0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 0];

export const ATTRIBUTES = {
  NodeId: 1,
  NodeClass: 2,
  BrowseName: 3,
  DisplayName: 4,
  Description: 5,
  WriteMask: 6,
  UserWriteMask: 7,
  IsAbstract: 8,
  Symmetric: 9,
  InverseName: 10,
  ContainsNoLoops: 11,
  EventNotifier: 12,
  Value: 13,
  DataType: 14,
  ValueRank: 15,
  ArrayDimensions: 16,
  AccessLevel: 17,
  UserAccessLevel: 18,
  MinimumSamplingInterval: 19,
  Historizing: 20,
  Executable: 21,
  UserExecutable: 22,
  DataTypeDefinition: 23,
} as const;

export const NODE_CLASSES = {
  Object: 1,
  Variable: 2,
  Method: 4,
  ObjectType: 8,
  VariableType: 16,
  ReferenceType: 32,
  DataType: 64,
  View: 128,
} as const;

export const enum Id {
  Structure = 'i=22',
  BaseDataType = 'i=24',
  Enumeration = 'i=29',
  References = 'i=31',
  HierarchicalReferences = 'i=33',
  Organizes = 'i=35',
  HasEncoding = 'i=38',
  HasDescription = 'i=39',
  HasTypeDefinition = 'i=40',
  Aggregates = 'i=44',
  HasSubtype = 'i=45',
  HasProperty = 'i=46',
  HasComponent = 'i=47',
  BaseDataVariableType = 'i=63',
  PropertyType = 'i=68',
  Objects = 'i=85',
  BinaryTypeSystem = 'i=93',
  Argument = 'i=296',
  BaseEventType = 'i=2041',
  NamespaceArray = 'i=2255',
  MaxNodesPerRead = 'i=11705',
  MaxNodesPerWrite = 'i=11707',
  MaxNodesPerRegisterNodes = 'i=11711',
  MaxMonitoredItemsPerCall = 'i=11714',
}

export const enum Direction {
  Forward,
  Inverse,
  Both,
}

export const enum Timestamps {
  Source,
  Server,
  Both,
  Neither,
}

export const enum TokenType {
  Anonymous,
  UserName,
  Certificate,
}

export const enum MonitoringMode {
  Disabled,
  Sampling,
  Reporting,
}

export const SCALAR_RANK = -1;
export const DEFAULT_PORT = 4840;
export const PRODUCT_URI = 'urn:plcloop';
