// The structures of OPC 10000-4, once, as data: the node of each one's binary encoding, and its fields in
// order. An enumeration is an Int32. A request or a response also begins with its header.
import type { DataValue, Extension } from './built-in-types.js';

export const STRUCTURES = {
  ServiceFault: [397, {}],
  ResponseHeader: [
    394,
    {
      timestamp: 'DateTime',
      requestHandle: 'UInt32',
      serviceResult: 'StatusCode',
      serviceDiagnostics: 'DiagnosticInfo',
      stringTable: 'String[]',
      additionalHeader: 'ExtensionObject',
    },
  ],
  OpenSecureChannelRequest: [
    446,
    {
      clientProtocolVersion: 'UInt32',
      requestType: 'Int32',
      securityMode: 'Int32',
      clientNonce: 'ByteString',
      requestedLifetime: 'UInt32',
    },
  ],
  RequestHeader: [
    391,
    {
      authenticationToken: 'NodeId',
      timestamp: 'DateTime',
      requestHandle: 'UInt32',
      returnDiagnostics: 'UInt32',
      auditEntryId: 'String',
      timeoutHint: 'UInt32',
      additionalHeader: 'ExtensionObject',
    },
  ],
  OpenSecureChannelResponse: [
    449,
    { serverProtocolVersion: 'UInt32', securityToken: 'ChannelSecurityToken', serverNonce: 'ByteString' },
  ],
  ChannelSecurityToken: [
    443,
    { channelId: 'UInt32', tokenId: 'UInt32', createdAt: 'DateTime', revisedLifetime: 'UInt32' },
  ],
  CloseSecureChannelRequest: [452, {}],
  GetEndpointsRequest: [428, { endpointUrl: 'String', localeIds: 'String[]', profileUris: 'String[]' }],
  GetEndpointsResponse: [431, { endpoints: 'EndpointDescription[]' }],
  EndpointDescription: [
    314,
    {
      endpointUrl: 'String',
      server: 'ApplicationDescription',
      serverCertificate: 'ByteString',
      securityMode: 'Int32',
      securityPolicyUri: 'String',
      userIdentityTokens: 'UserTokenPolicy[]',
      transportProfileUri: 'String',
      securityLevel: 'Byte',
    },
  ],
  ApplicationDescription: [
    310,
    {
      applicationUri: 'String',
      productUri: 'String',
      applicationName: 'LocalizedText',
      applicationType: 'Int32',
      gatewayServerUri: 'String',
      discoveryProfileUri: 'String',
      discoveryUrls: 'String[]',
    },
  ],
  UserTokenPolicy: [
    306,
    {
      policyId: 'String',
      tokenType: 'Int32',
      issuedTokenType: 'String',
      issuerEndpointUrl: 'String',
      securityPolicyUri: 'String',
    },
  ],
  FindServersRequest: [422, { endpointUrl: 'String', localeIds: 'String[]', serverUris: 'String[]' }],
  FindServersResponse: [425, { servers: 'ApplicationDescription[]' }],
  CreateSessionRequest: [
    461,
    {
      clientDescription: 'ApplicationDescription',
      serverUri: 'String',
      endpointUrl: 'String',
      sessionName: 'String',
      clientNonce: 'ByteString',
      clientCertificate: 'ByteString',
      requestedSessionTimeout: 'Double',
      maxResponseMessageSize: 'UInt32',
    },
  ],
  CreateSessionResponse: [
    464,
    {
      sessionId: 'NodeId',
      authenticationToken: 'NodeId',
      revisedSessionTimeout: 'Double',
      serverNonce: 'ByteString',
      serverCertificate: 'ByteString',
      serverEndpoints: 'EndpointDescription[]',
      serverSoftwareCertificates: 'SignedSoftwareCertificate[]',
      serverSignature: 'SignatureData',
      maxRequestMessageSize: 'UInt32',
    },
  ],
  SignedSoftwareCertificate: [346, { certificateData: 'ByteString', signature: 'ByteString' }],
  SignatureData: [458, { algorithm: 'String', signature: 'ByteString' }],
  ActivateSessionRequest: [
    467,
    {
      clientSignature: 'SignatureData',
      clientSoftwareCertificates: 'SignedSoftwareCertificate[]',
      localeIds: 'String[]',
      userIdentityToken: 'ExtensionObject',
      userTokenSignature: 'SignatureData',
    },
  ],
  ActivateSessionResponse: [
    470,
    { serverNonce: 'ByteString', results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' },
  ],
  CloseSessionRequest: [473, { deleteSubscriptions: 'Boolean' }],
  CloseSessionResponse: [476, {}],
  ReadRequest: [631, { maxAge: 'Double', timestampsToReturn: 'Int32', nodesToRead: 'ReadValueId[]' }],
  ReadValueId: [628, { nodeId: 'NodeId', attributeId: 'UInt32', indexRange: 'String', dataEncoding: 'QualifiedName' }],
  ReadResponse: [634, { results: 'DataValue[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  HistoryReadRequest: [
    664,
    {
      historyReadDetails: 'ExtensionObject',
      timestampsToReturn: 'Int32',
      releaseContinuationPoints: 'Boolean',
      nodesToRead: 'HistoryReadValueId[]',
    },
  ],
  ReadRawModifiedDetails: [
    649,
    {
      isReadModified: 'Boolean',
      startTime: 'DateTime',
      endTime: 'DateTime',
      numValuesPerNode: 'UInt32',
      returnBounds: 'Boolean',
    },
  ],
  HistoryReadValueId: [
    637,
    { nodeId: 'NodeId', indexRange: 'String', dataEncoding: 'QualifiedName', continuationPoint: 'ByteString' },
  ],
  HistoryReadResponse: [667, { results: 'HistoryReadResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  HistoryReadResult: [
    640,
    { statusCode: 'StatusCode', continuationPoint: 'ByteString', historyData: 'ExtensionObject' },
  ],
  HistoryData: [658, { dataValues: 'DataValue[]' }],
  WriteRequest: [673, { nodesToWrite: 'WriteValue[]' }],
  WriteValue: [670, { nodeId: 'NodeId', attributeId: 'UInt32', indexRange: 'String', value: 'DataValue' }],
  WriteResponse: [676, { results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  BrowseRequest: [
    527,
    { view: 'ViewDescription', requestedMaxReferencesPerNode: 'UInt32', nodesToBrowse: 'BrowseDescription[]' },
  ],
  ViewDescription: [513, { viewId: 'NodeId', timestamp: 'DateTime', viewVersion: 'UInt32' }],
  BrowseDescription: [
    516,
    {
      nodeId: 'NodeId',
      browseDirection: 'Int32',
      referenceTypeId: 'NodeId',
      includeSubtypes: 'Boolean',
      nodeClassMask: 'UInt32',
      resultMask: 'UInt32',
    },
  ],
  BrowseResponse: [530, { results: 'BrowseResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  BrowseResult: [
    524,
    { statusCode: 'StatusCode', continuationPoint: 'ByteString', references: 'ReferenceDescription[]' },
  ],
  ReferenceDescription: [
    520,
    {
      referenceTypeId: 'NodeId',
      isForward: 'Boolean',
      nodeId: 'ExpandedNodeId',
      browseName: 'QualifiedName',
      displayName: 'LocalizedText',
      nodeClass: 'Int32',
      typeDefinition: 'ExpandedNodeId',
    },
  ],
  BrowseNextRequest: [533, { releaseContinuationPoints: 'Boolean', continuationPoints: 'ByteString[]' }],
  BrowseNextResponse: [536, { results: 'BrowseResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  TranslateBrowsePathsToNodeIdsRequest: [554, { browsePaths: 'BrowsePath[]' }],
  BrowsePath: [545, { startingNode: 'NodeId', relativePath: 'RelativePath' }],
  RelativePath: [542, { elements: 'RelativePathElement[]' }],
  RelativePathElement: [
    539,
    { referenceTypeId: 'NodeId', isInverse: 'Boolean', includeSubtypes: 'Boolean', targetName: 'QualifiedName' },
  ],
  TranslateBrowsePathsToNodeIdsResponse: [557, { results: 'BrowsePathResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  BrowsePathResult: [551, { statusCode: 'StatusCode', targets: 'BrowsePathTarget[]' }],
  BrowsePathTarget: [548, { targetId: 'ExpandedNodeId', remainingPathIndex: 'UInt32' }],
  RegisterNodesRequest: [560, { nodesToRegister: 'NodeId[]' }],
  RegisterNodesResponse: [563, { registeredNodeIds: 'NodeId[]' }],
  UnregisterNodesRequest: [566, { nodesToUnregister: 'NodeId[]' }],
  UnregisterNodesResponse: [569, {}],
  CallRequest: [712, { methodsToCall: 'CallMethodRequest[]' }],
  CallMethodRequest: [706, { objectId: 'NodeId', methodId: 'NodeId', inputArguments: 'Variant[]' }],
  CallResponse: [715, { results: 'CallMethodResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  CallMethodResult: [
    709,
    {
      statusCode: 'StatusCode',
      inputArgumentResults: 'StatusCode[]',
      inputArgumentDiagnosticInfos: 'DiagnosticInfo[]',
      outputArguments: 'Variant[]',
    },
  ],
  CreateSubscriptionRequest: [
    787,
    {
      requestedPublishingInterval: 'Double',
      requestedLifetimeCount: 'UInt32',
      requestedMaxKeepAliveCount: 'UInt32',
      maxNotificationsPerPublish: 'UInt32',
      publishingEnabled: 'Boolean',
      priority: 'Byte',
    },
  ],
  CreateSubscriptionResponse: [
    790,
    {
      subscriptionId: 'UInt32',
      revisedPublishingInterval: 'Double',
      revisedLifetimeCount: 'UInt32',
      revisedMaxKeepAliveCount: 'UInt32',
    },
  ],
  ModifySubscriptionRequest: [
    793,
    {
      subscriptionId: 'UInt32',
      requestedPublishingInterval: 'Double',
      requestedLifetimeCount: 'UInt32',
      requestedMaxKeepAliveCount: 'UInt32',
      maxNotificationsPerPublish: 'UInt32',
      priority: 'Byte',
    },
  ],
  ModifySubscriptionResponse: [
    796,
    { revisedPublishingInterval: 'Double', revisedLifetimeCount: 'UInt32', revisedMaxKeepAliveCount: 'UInt32' },
  ],
  SetPublishingModeRequest: [799, { publishingEnabled: 'Boolean', subscriptionIds: 'UInt32[]' }],
  SetPublishingModeResponse: [802, { results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  DeleteSubscriptionsRequest: [847, { subscriptionIds: 'UInt32[]' }],
  DeleteSubscriptionsResponse: [850, { results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  CreateMonitoredItemsRequest: [
    751,
    { subscriptionId: 'UInt32', timestampsToReturn: 'Int32', itemsToCreate: 'MonitoredItemCreateRequest[]' },
  ],
  MonitoredItemCreateRequest: [
    745,
    { itemToMonitor: 'ReadValueId', monitoringMode: 'Int32', requestedParameters: 'MonitoringParameters' },
  ],
  MonitoringParameters: [
    742,
    {
      clientHandle: 'UInt32',
      samplingInterval: 'Double',
      filter: 'ExtensionObject',
      queueSize: 'UInt32',
      discardOldest: 'Boolean',
    },
  ],
  CreateMonitoredItemsResponse: [754, { results: 'MonitoredItemCreateResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  MonitoredItemCreateResult: [
    748,
    {
      statusCode: 'StatusCode',
      monitoredItemId: 'UInt32',
      revisedSamplingInterval: 'Double',
      revisedQueueSize: 'UInt32',
      filterResult: 'ExtensionObject',
    },
  ],
  ModifyMonitoredItemsRequest: [
    763,
    { subscriptionId: 'UInt32', timestampsToReturn: 'Int32', itemsToModify: 'MonitoredItemModifyRequest[]' },
  ],
  MonitoredItemModifyRequest: [757, { monitoredItemId: 'UInt32', requestedParameters: 'MonitoringParameters' }],
  ModifyMonitoredItemsResponse: [766, { results: 'MonitoredItemModifyResult[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  MonitoredItemModifyResult: [
    760,
    {
      statusCode: 'StatusCode',
      revisedSamplingInterval: 'Double',
      revisedQueueSize: 'UInt32',
      filterResult: 'ExtensionObject',
    },
  ],
  SetMonitoringModeRequest: [769, { subscriptionId: 'UInt32', monitoringMode: 'Int32', monitoredItemIds: 'UInt32[]' }],
  SetMonitoringModeResponse: [772, { results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  DeleteMonitoredItemsRequest: [781, { subscriptionId: 'UInt32', monitoredItemIds: 'UInt32[]' }],
  DeleteMonitoredItemsResponse: [784, { results: 'StatusCode[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  PublishRequest: [826, { subscriptionAcknowledgements: 'SubscriptionAcknowledgement[]' }],
  SubscriptionAcknowledgement: [823, { subscriptionId: 'UInt32', sequenceNumber: 'UInt32' }],
  PublishResponse: [
    829,
    {
      subscriptionId: 'UInt32',
      availableSequenceNumbers: 'UInt32[]',
      moreNotifications: 'Boolean',
      notificationMessage: 'NotificationMessage',
      results: 'StatusCode[]',
      diagnosticInfos: 'DiagnosticInfo[]',
    },
  ],
  NotificationMessage: [
    805,
    { sequenceNumber: 'UInt32', publishTime: 'DateTime', notificationData: 'ExtensionObject[]' },
  ],
  RepublishRequest: [832, { subscriptionId: 'UInt32', retransmitSequenceNumber: 'UInt32' }],
  RepublishResponse: [835, { notificationMessage: 'NotificationMessage' }],
  AnonymousIdentityToken: [321, { policyId: 'String' }],
  UserNameIdentityToken: [
    324,
    { policyId: 'String', userName: 'String', password: 'ByteString', encryptionAlgorithm: 'String' },
  ],
  X509IdentityToken: [327, { policyId: 'String', certificateData: 'ByteString' }],
  DataChangeFilter: [724, { trigger: 'Int32', deadbandType: 'UInt32', deadbandValue: 'Double' }],
  EventFilter: [727, { selectClauses: 'SimpleAttributeOperand[]', whereClause: 'ContentFilter' }],
  SimpleAttributeOperand: [
    603,
    { typeDefinitionId: 'NodeId', browsePath: 'QualifiedName[]', attributeId: 'UInt32', indexRange: 'String' },
  ],
  ContentFilter: [588, { elements: 'ContentFilterElement[]' }],
  ContentFilterElement: [585, { filterOperator: 'Int32', filterOperands: 'ExtensionObject[]' }],
  DataChangeNotification: [811, { monitoredItems: 'MonitoredItemNotification[]', diagnosticInfos: 'DiagnosticInfo[]' }],
  MonitoredItemNotification: [808, { clientHandle: 'UInt32', value: 'DataValue' }],
  EventNotificationList: [916, { events: 'EventFieldList[]' }],
  EventFieldList: [919, { clientHandle: 'UInt32', eventFields: 'Variant[]' }],
  StatusChangeNotification: [820, { status: 'StatusCode', diagnosticInfo: 'DiagnosticInfo' }],
  Argument: [
    298,
    {
      name: 'String',
      dataType: 'NodeId',
      valueRank: 'Int32',
      arrayDimensions: 'UInt32[]',
      description: 'LocalizedText',
    },
  ],
  StructureDefinition: [
    122,
    { defaultEncodingId: 'NodeId', baseDataType: 'NodeId', structureType: 'Int32', fields: 'StructureField[]' },
  ],
  StructureField: [
    14844,
    {
      name: 'String',
      description: 'LocalizedText',
      dataType: 'NodeId',
      valueRank: 'Int32',
      arrayDimensions: 'UInt32[]',
      maxStringLength: 'UInt32',
      isOptional: 'Boolean',
    },
  ],
  ServerStatusDataType: [
    864,
    {
      startTime: 'DateTime',
      currentTime: 'DateTime',
      state: 'Int32',
      buildInfo: 'BuildInfo',
      secondsTillShutdown: 'UInt32',
      shutdownReason: 'LocalizedText',
    },
  ],
  BuildInfo: [
    340,
    {
      productUri: 'String',
      manufacturerName: 'String',
      productName: 'String',
      softwareVersion: 'String',
      buildNumber: 'String',
      buildDate: 'DateTime',
    },
  ],
  Range: [886, { low: 'Double', high: 'Double' }],
  EUInformation: [
    889,
    { namespaceUri: 'String', unitId: 'Int32', displayName: 'LocalizedText', description: 'LocalizedText' },
  ],
} as const;

export type StructureName = keyof typeof STRUCTURES;

/** How the built-in types stand in a message. A time is milliseconds since 1970, or 0; a variant stays encoded. */
interface Scalars {
  Boolean: boolean;
  Byte: number;
  Int32: number;
  UInt32: number;
  Double: number;
  String: string;
  DateTime: number;
  ByteString: Uint8Array;
  NodeId: string;
  ExpandedNodeId: string;
  StatusCode: number;
  QualifiedName: string;
  LocalizedText: string;
  ExtensionObject: Extension;
  DataValue: DataValue;
  Variant: Uint8Array;
  DiagnosticInfo: string;
}

type Fields<Name extends StructureName> = (typeof STRUCTURES)[Name][1];

type Received<Type> = Type extends `${infer Element}[]`
  ? Received<Element>[]
  : Type extends StructureName
    ? Message<Type>
    : Scalars[Type & keyof Scalars];

type Drafted<Type> = Type extends `${infer Element}[]`
  ? readonly Drafted<Element>[]
  : Type extends StructureName
    ? Draft<Type>
    : Scalars[Type & keyof Scalars];

export type Message<Name extends StructureName> = {
  -readonly [Field in keyof Fields<Name>]: Received<Fields<Name>[Field]>;
};

/** A field that is left out is sent as zero or null. */
export type Draft<Name extends StructureName> = { [Field in keyof Fields<Name>]?: Drafted<Fields<Name>[Field]> };

type ServiceOf<Name> = Name extends `${infer Service}Response` ? Service : never;

export type Service = ServiceOf<StructureName>;
