// `/Invoke`: JSON-SCADA's read and write services, whose JSON follows OPC UA's.
import * as plc from 'plcloop';
import { type Command, sendCommand } from '../commands.js';
import { isRecord } from '../json.js';
import { idOf, indexById, isVisible, type Point } from '../points.js';
import { readJson, Refusal, sendJson, type Visit } from './exchange.js';

const MAX_NODES = 10000;
const MAX_COMMANDS = 100;
const NAMESPACE = 2;
const NAMESPACE_URIS = [
  'urn:opcf-apps-01:UA:Quickstarts:ReferenceServer',
  'http://opcfoundation.org/Quickstarts/ReferenceApplications',
  'http://opcfoundation.org/UA/Diagnostics',
];

const enum Service {
  Fault = 397,
  Read = 629,
  ReadResponse = 632,
  Write = 671,
  WriteResponse = 674,
  DataChange = 809,
}

const enum Attribute {
  EventNotifier = 12,
  Value = 13,
}

const enum IdType {
  Numeric,
  Text,
}

const STATUS = {
  Good: 0,
  Uncertain: 0x40000000,
  Bad: 0x80000000,
  BadTimeout: 0x800a0000,
  BadServiceUnsupported: 0x800b0000,
  BadNothingToDo: 0x800f0000,
  BadTooManyOperations: 0x80100000,
  BadUserAccessDenied: 0x801f0000,
  BadNoCommunication: 0x80310000,
  BadNodeIdUnknown: 0x80340000,
  BadAttributeIdInvalid: 0x80350000,
  BadNotWritable: 0x803b0000,
  BadOutOfRange: 0x803c0000,
  BadNotFound: 0x803e0000,
  BadTypeMismatch: 0x80740000,
  BadDeviceFailure: 0x808b0000,
  BadWaitingForResponse: 0x80b20000,
};
const QUALITIES = { good: STATUS.Good, uncertain: STATUS.Uncertain, bad: STATUS.Bad };
const STATUS_BY_CODE: Partial<Record<plc.Code, number>> = {
  [plc.Code.OK]: STATUS.Good,
  [plc.Code.UNFINISHED]: STATUS.BadWaitingForResponse,
  [plc.Code.OUTCOME_UNKNOWN]: STATUS.Uncertain,
  [plc.Code.ACCESS_DENIED]: STATUS.BadNotWritable,
  [plc.Code.INVALID_VALUE]: STATUS.BadTypeMismatch,
  [plc.Code.OUT_OF_RANGE]: STATUS.BadOutOfRange,
  [plc.Code.NOT_CONNECTED]: STATUS.BadNoCommunication,
  [plc.Code.TIMEOUT]: STATUS.BadTimeout,
};
/** OPC UA's built-in types. */
const TYPES: Record<string, number | undefined> = {
  undefined: 0,
  boolean: 1,
  bigint: 8,
  number: 11,
  string: 12,
  object: 22,
};

type Fields = Record<string, unknown>;

interface Answer {
  readonly service: Service;
  readonly status: keyof typeof STATUS;
  readonly strings?: string[];
  readonly body?: Fields;
}

function fieldsOf(value: unknown): Fields {
  return isRecord(value) ? value : {};
}

/** A point of another group is answered like one that does not exist. */
function findPoint({ state, rights }: Visit, node: Fields): Point | undefined {
  const { IdType: type, Id: id } = fieldsOf(node.NodeId);
  const byName = type === IdType.Text ? state.points.byName.get(id as string) : undefined;
  const point = type === IdType.Numeric ? indexById(state.points).get(id as number) : byName;
  return point && isVisible(point, rights) ? point : undefined;
}

function nodeIdOf(point: Point): Fields {
  return { IdType: IdType.Text, Id: point.config.name, Namespace: NAMESPACE };
}

function textOf({ value, config }: Point): string {
  if (typeof value === 'boolean') return value ? 'ON' : 'OFF';
  return value === undefined || typeof value === 'object' ? '' : `${value} ${config.unit}`.trimEnd();
}

function readNode(visit: Visit, node: Fields): Fields {
  const point = findPoint(visit, node);
  if (!point || (node.AttributeId ?? Attribute.Value) !== Attribute.Value)
    return { StatusCode: point ? STATUS.BadAttributeIdInvalid : STATUS.BadNodeIdUnknown };
  const { value, config } = point;
  const origin = config.address ? 'supervised' : config.source ? 'command' : 'manual';
  return {
    StatusCode: STATUS.Good,
    NodeId: nodeIdOf(point),
    Value: {
      Type: TYPES[typeof (Array.isArray(value) ? value[0] : value)],
      Body: value ?? null,
      Quality: QUALITIES[point.quality],
    },
    _Properties: { _id: idOf(config), valueString: textOf(point), alarmed: false, annotation: '', origin },
    SourceTimestamp: point.timeMs ? new Date(point.timeMs) : null,
    ServerTimestamp: point.freshness?.readTimeMs ? new Date(point.freshness.readTimeMs) : undefined,
  };
}

function statusOf(command: Command): number {
  return STATUS_BY_CODE[command.code] ?? STATUS.BadDeviceFailure;
}

function readFeedback({ state, rights }: Visit, node: Fields): Fields {
  const handle = typeof node.ClientHandle === 'string' ? node.ClientHandle : null;
  const command = state.commands.get(handle ?? '');
  if (!command || !isVisible(command.point, rights))
    return { ClientHandle: handle, Value: { Value: null, StatusCode: STATUS.BadNotFound } };
  return {
    ClientHandle: handle,
    Value: { Value: command.value, StatusCode: statusOf(command) },
    NodeId: nodeIdOf(command.point),
  };
}

function read(visit: Visit, nodes: Fields[]): Answer {
  if (nodes.every((node) => node.AttributeId === Attribute.EventNotifier))
    return {
      service: Service.DataChange,
      status: 'Good',
      body: { MonitoredItems: nodes.map((node) => readFeedback(visit, node)) },
    };
  const startMs = performance.now();
  const results = nodes.map((node) => readNode(visit, node));
  const strings = [
    'Good',
    'The operation completed successfully.',
    `Query time: ${Math.round(performance.now() - startMs)} ms`,
  ];
  return { service: Service.ReadResponse, status: 'Good', strings, body: { Results: results } };
}

function isPlain(value: unknown, depth: number): value is plc.Value {
  if (typeof value !== 'object') return value !== undefined;
  return value !== null && depth < 8 && Object.values(value).every((member) => isPlain(member, depth + 1));
}

/** The result, and the handle if it became a command. */
function writeNode(visit: Visit, node: Fields): [number, string | null] {
  const point = findPoint(visit, node);
  const value = fieldsOf(node.Value).Body;
  if (!visit.rights.sendCommands) return [STATUS.BadUserAccessDenied, null];
  if (!point) return [STATUS.BadNodeIdUnknown, null];
  if (node.AttributeId !== Attribute.Value) return [STATUS.BadAttributeIdInvalid, null];
  if (!isPlain(value, 0)) return [STATUS.BadTypeMismatch, null];
  const name = `user ${visit.user} at ${visit.request.socket.remoteAddress}`;
  const command = sendCommand(visit.state, point, value, { name, isServer: false });
  return [command.code === plc.Code.UNFINISHED ? STATUS.Good : statusOf(command), command.handle];
}

function write(visit: Visit, nodes: Fields[]): Answer {
  const outcomes = nodes.map((node) => writeNode(visit, node));
  const body = { Results: outcomes.map(([status]) => status), _CommandHandles: outcomes.map(([, handle]) => handle) };
  return { service: Service.WriteResponse, status: visit.rights.sendCommands ? 'Good' : 'BadUserAccessDenied', body };
}

function answer(visit: Visit, service: unknown, body: Fields): Answer {
  const isRead = service === Service.Read;
  const nodes = isRead ? body.NodesToRead : body.NodesToWrite;
  if (!isRead && service !== Service.Write) return { service: Service.Fault, status: 'BadServiceUnsupported' };
  if (!Array.isArray(nodes) || !nodes.length) return { service: Service.Fault, status: 'BadNothingToDo' };
  if (nodes.length > (isRead ? MAX_NODES : MAX_COMMANDS))
    return { service: Service.Fault, status: 'BadTooManyOperations' };
  return (isRead ? read : write)(visit, nodes.map(fieldsOf));
}

export async function invoke(visit: Visit): Promise<void> {
  const request = await readJson(visit);
  if (!isRecord(request) || !isRecord(request.Body)) throw new Refusal(400, 'expected ServiceId and Body');
  const { service, status, strings, body } = answer(visit, request.ServiceId, request.Body);
  const handle = fieldsOf(request.Body.RequestHeader).RequestHandle;
  const header = {
    RequestHandle: typeof handle === 'number' ? handle : 0,
    Timestamp: new Date(),
    ServiceDiagnostics: { LocalizedText: 0 },
    StringTable: strings ?? (STATUS[status] ? [status] : []),
    ServiceResult: STATUS[status],
  };
  sendJson(visit, {
    NamespaceUris: NAMESPACE_URIS,
    ServerUris: [],
    ServiceId: service,
    Body: { ResponseHeader: header, ...body },
  });
}
