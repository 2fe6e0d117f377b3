// The programs of test/peers that are made of open62541, and values in the JSON that it reads.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { closedPort, start } from './processes.js';

const { OPEN62541_TEST_SERVER: SERVER, OPEN62541_TEST_CLIENT: CLIENT } = process.env;
export const NEEDS_SERVER = { skip: !SERVER && 'OPEN62541_TEST_SERVER names no program' };
export const NEEDS_CLIENT = { skip: !CLIENT && 'OPEN62541_TEST_CLIENT names no program' };

const same = (...values) => values.map((value) => [value, value]);
const long = (...values) => values.map((value) => [value, String(value)]);

/** By name, in the order of their numbers: two values, each in our form and in JSON. */
const BUILT_INS = {
  Boolean: same(true, false),
  SByte: same(-128, 127),
  Byte: same(200, 1),
  Int16: same(-12345, 32767),
  UInt16: same(54321, 1),
  Int32: same(-123456789, 2147483647),
  UInt32: same(4000000001, 1),
  Int64: long(-1234567890123456789n, 2n ** 63n - 1n),
  UInt64: long(18364758544493064720n, 1n),
  Float: same(1.5, -0.25),
  Double: same(-2.718281828459045, 1e300),
  String: same('grüß 😀', 'b'),
  DateTime: ['2024-02-29T12:34:56.789', '1969-12-31T23:59:59.1234567'].map((text) => [text, text + 'Z']),
  Guid: ['09087e75-8e5e-499b-954f-f2a8624db28a', '00000001-0002-0003-0405-060708090a0b'].map((text) => [
    text,
    text.toUpperCase(),
  ]),
  ByteString: [[0, 255, 7], [1]].map((bytes) => [bytes, Buffer.from(bytes).toString('base64')]),
  XmlElement: same('<a>b</a>', '<c/>'),
  NodeId: same('ns=1;s=ab', 'i=70000'),
  ExpandedNodeId: same('svr=2;nsu=urn:other;i=5', 'i=85'),
  StatusCode: [0x800a0000, 0x40000000].map((Code) => [Code, { Code }]),
  QualifiedName: same('1:Speed', 'Root'),
  LocalizedText: ['Hello', 'Tag'].map((Text) => [Text, { Text }]),
};

const SHAPES = { '': [0], Array: [0, 1, 1], Matrix: [0, 1, 1, 1, 0, 0] };

/** Each built-in type as a scalar, an array and a matrix. With `turn` 1, its two values change places. */
export function samples(turn = 0) {
  return Object.entries(BUILT_INS).flatMap(([type, pairs], number) =>
    Object.entries(SHAPES).map(([shape, picks]) => {
      const [ours, theirs] = [0, 1].map((side) => picks.map((pick) => pairs[pick ^ turn][side]));
      const Dimensions = shape === 'Matrix' ? { Dimensions: [2, 3] } : {};
      return {
        name: type + shape,
        type,
        value: shape === 'Matrix' ? [ours.slice(0, 3), ours.slice(3)] : shape ? ours : ours[0],
        variant: { UaType: number + 1, Value: shape ? theirs : theirs[0], ...Dimensions },
      };
    }),
  );
}

/** The words that give the server a variable. */
export function variable(name, Value, DataType = 'i=' + Value.UaType, more = {}) {
  const ValueRank = Value.Dimensions?.length ?? (Array.isArray(Value.Value) ? 1 : -1);
  const ArrayDimensions = Array(Math.max(0, ValueRank)).fill(0);
  const levels = { AccessLevel: 0x67, UserAccessLevel: 0x67 };
  return [name, JSON.stringify({ Value, DataType, ValueRank, ArrayDimensions, ...levels, ...more })];
}

/** The words that give the server a structure, whose binary encoding has the next number. */
export function structure(number, StructureType, fields) {
  const Fields = Object.entries(fields).map(([Name, text]: [string, string]) => ({
    Name,
    DataType: text.replace(/\[\]|\?/g, ''),
    ValueRank: text.includes('[]') ? 1 : -1,
    IsOptional: text.includes('?'),
  }));
  const StructureDefinition = {
    DefaultEncodingId: `ns=1;i=${number + 1}`,
    BaseDataType: 'i=22',
    StructureType,
    Fields,
  };
  const head = { UaTypeId: 'i=15487', DataTypeId: `ns=1;i=${number}`, Name: `1:Type${number}` };
  return ['type', JSON.stringify({ ...head, StructureDefinition })];
}

export async function startServer(context, store, uri, words, maxMessageBytes = 0) {
  const port = await closedPort();
  const program = start(context, SERVER, [port, store, uri, maxMessageBytes, ...words].map(String));
  await program.next(/listening/);
  return Object.assign(program, { port });
}

/** `status` is that of its connect. `ask` gives its answer to one line. */
export async function startClient(context, port, store, uri, settings = {}) {
  const defaults = { policy: 'None', mode: 'None', login: 'anonymous', lifetimeMs: 600000, maxMessageBytes: 0 };
  const words = [port, store, uri, ...Object.values({ ...defaults, ...settings })];
  const program = start(context, CLIENT, words.map(String));
  const answer = async () => JSON.parse(await program.next());
  const ask = (command, rest) => {
    program.child.stdin.write(`${command} ${typeof rest === 'string' ? rest : JSON.stringify(rest)}\n`);
    return answer();
  };
  return Object.assign(program, {
    status: await answer(),
    ask,
    read: async (NodeId, AttributeId = 13, IndexRange?) =>
      (await ask('Read', { TimestampsToReturn: 3, NodesToRead: [{ NodeId, AttributeId, IndexRange }] })).Results?.[0],
    async write(NodeId, Value, IndexRange?) {
      const response = await ask('Write', { NodesToWrite: [{ NodeId, AttributeId: 13, IndexRange, Value }] });
      assert.ok(response.Results?.length, JSON.stringify(response) + program.stderr);
      return response.Results[0].Code ?? 0;
    },
    close: () => once(program.child.stdin.end() && program.child, 'close'),
  });
}
