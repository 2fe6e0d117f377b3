// What the tests and the benchmark share of node-opcua: its sample values, its server and its client.
// As a program it is that server, on loopback: node-opcua.cjs PORT PKI_FOLDER [SETTINGS_AS_JSON]. It prints a line
// once it listens, and exits when its stdin closes.
const ua = require('../../.ci/tools/node_modules/node-opcua');

ua.setWarningLogger(() => undefined);
ua.setErrorLogger(() => undefined);
const { DataType, VariantArrayType } = ua;

/** By built-in type: the value as node-opcua takes it, and as we give it. */
const SAMPLES = {
  Boolean: [true, true],
  SByte: [-5, -5],
  Byte: [200, 200],
  Int16: [-12345, -12345],
  UInt16: [54321, 54321],
  Int32: [-123456789, -123456789],
  UInt32: [4000000001, 4000000001],
  Int64: [[0xeeddef0b, 0x82167eeb], -1234567890123456789n],
  UInt64: [[0xfedcba98, 0x76543210], 18364758544493064720n],
  Float: [1.5, 1.5],
  Double: [-2.718281828459045, -2.718281828459045],
  String: ['grüß 😀', 'grüß 😀'],
  DateTime: [new Date('2024-02-29T12:34:56.789Z'), '2024-02-29T12:34:56.789'],
  Guid: ['09087E75-8E5E-499B-954F-F2A8624DB28A', '09087e75-8e5e-499b-954f-f2a8624db28a'],
  ByteString: [Buffer.from([0, 255, 7]), [0, 255, 7]],
  XmlElement: ['<a>b</a>', '<a>b</a>'],
  NodeId: [ua.coerceNodeId('ns=1;s=a;b'), 'ns=1;s=a;b'],
  ExpandedNodeId: [
    new ua.ExpandedNodeId(ua.NodeIdType.NUMERIC, 70000, 0, 'urn:other', 2),
    'svr=2;nsu=urn:other;i=70000',
  ],
  StatusCode: [ua.StatusCodes.BadTimeout, 0x800a0000],
  QualifiedName: [new ua.QualifiedName({ namespaceIndex: 1, name: 'Speed' }), '1:Speed'],
  LocalizedText: [new ua.LocalizedText({ text: 'Hello' }), 'Hello'],
};

async function createManager(rootFolder, isTrusting) {
  const manager = new ua.OPCUACertificateManager({ rootFolder, automaticallyAcceptUnknownCertificate: isTrusting });
  await manager.initialize();
  return manager;
}

function addStructures(space, variable) {
  const [mode, motor] = ['Mode', 'Motor'].map((name) =>
    space.findDataType(name, space.getNamespaceIndex('urn:peer:types')),
  );
  const value = space.constructExtensionObject(motor, { name: 'm1', mode: 1, path: [{ x: 1.5, y: -2 }], delay: 250 });
  variable('motor', motor.nodeId, { dataType: DataType.ExtensionObject, value });
  variable('mode', mode.nodeId, { dataType: DataType.Int32, value: 1 });
}

function fill(space, { isBare }) {
  const namespace = space.getOwnNamespace();
  const plant = namespace.addObject({
    nodeId: 's=plant',
    browseName: 'Plant',
    organizedBy: space.rootFolder.objects,
    eventNotifier: 1,
    eventSourceOf: space.rootFolder.objects.server,
  });
  const many = namespace.addFolder(plant.parent ?? space.rootFolder.objects, { nodeId: 's=many', browseName: 'Many' });
  const variable = (name, dataType, value, more) =>
    namespace.addVariable({
      nodeId: 's=' + name,
      browseName: name,
      dataType,
      value,
      componentOf: plant,
      minimumSamplingInterval: 0,
      ...more,
    });
  for (let index = 0; index < 1000; index++)
    variable('d' + index, 'Double', { dataType: DataType.Double, value: index + 0.5 }, { componentOf: many });
  if (isBare) return;
  for (const [name, [value]] of Object.entries(SAMPLES)) {
    variable(name, name, { dataType: DataType[name], arrayType: VariantArrayType.Scalar, value });
    variable(
      name + 's',
      name,
      { dataType: DataType[name], arrayType: VariantArrayType.Array, value: [value, value] },
      { valueRank: 1 },
    );
  }
  const array = (dataType, value, more) => ({ dataType, arrayType: VariantArrayType.Array, value, ...more });
  variable(
    'large',
    'Double',
    array(
      DataType.Double,
      Float64Array.from({ length: 131072 }, (_, index) => index),
    ),
    { valueRank: 1 },
  );
  variable(
    'matrix',
    'Int16',
    array(DataType.Int16, [1, 2, 3, 4, 5, 6], { arrayType: VariantArrayType.Matrix, dimensions: [2, 3] }),
    { valueRank: 2 },
  );
  variable('any', 'BaseDataType', { dataType: DataType.Int16, value: 3 });
  variable(
    'variants',
    'BaseDataType',
    array(DataType.Variant, [
      new ua.Variant({ dataType: DataType.Byte, value: 1 }),
      new ua.Variant({ dataType: DataType.String, value: 'a' }),
    ]),
    { valueRank: 1 },
  );
  variable('wrapped', 'DataValue', {
    dataType: DataType.DataValue,
    value: new ua.DataValue({ value: { dataType: DataType.Byte, value: 9 } }),
  });
  variable('diagnosis', 'DiagnosticInfo', {
    dataType: DataType.DiagnosticInfo,
    value: new ua.DiagnosticInfo({ symbolicId: 1, additionalInfo: 'why' }),
  });
  variable('fixed', 'Double', { dataType: DataType.Double, value: 1 }, { accessLevel: 'CurrentRead' });
  variable('doubtful', 'Double').setValueFromSource(
    { dataType: DataType.Double, value: 2 },
    ua.StatusCodes.UncertainLastUsableValue,
    new Date(1700000000123),
  );
  variable('broken', 'Double').setValueFromSource(
    { dataType: DataType.Double, value: 2 },
    ua.StatusCodes.BadSensorFailure,
  );
  addStructures(space, variable);

  const argument = (name, dataType) => ({ name, dataType });
  const method = namespace.addMethod(plant, {
    nodeId: 's=divide',
    browseName: 'divide',
    inputArguments: [argument('a', DataType.Int32), argument('b', DataType.Int16)],
    outputArguments: [argument('quotient', DataType.Double), argument('remark', DataType.String)],
  });
  method.bindMethod(async ([a, b], _context) => {
    plant.raiseEvent('BaseEventType', {
      message: { dataType: DataType.LocalizedText, value: 'divided' },
      severity: { dataType: DataType.UInt16, value: a.value },
    });
    if (b.value === 0) return { statusCode: ua.StatusCodes.BadOutOfRange };
    return {
      statusCode: ua.StatusCodes.Good,
      outputArguments: [
        { dataType: DataType.Double, value: a.value / b.value },
        { dataType: DataType.String, value: 'done' },
      ],
    };
  });
}

async function serve(port, folder, { isTrusting = true, isBare, ...settings }) {
  const server = new ua.OPCUAServer({
    port,
    nodeset_filename: [ua.nodesets.standard, ...(isBare ? [] : [__dirname + '/node-opcua-types.xml'])],
    host: '127.0.0.1',
    hostname: '127.0.0.1',
    serverInfo: { applicationUri: 'urn:peer:server' },
    serverCertificateManager: await createManager(folder + '/server', isTrusting),
    userCertificateManager: await createManager(folder + '/users', false),
    securityPolicies: [
      'None',
      'Basic128Rsa15',
      'Basic256',
      'Basic256Sha256',
      'Aes128_Sha256_RsaOaep',
      'Aes256_Sha256_RsaPss',
    ].map((name) => ua.SecurityPolicy[name]),
    userManager: { isValidUser: (name, password) => name === 'alice' && password === 'sécret&1' },
    ...settings,
  });
  await server.initialize();
  fill(server.engine.addressSpace, { isBare });
  await server.start();
  console.log('listening ' + server.certificateFile);
}

async function createClient(folder, policy = 'None', mode = 'None', settings = {}) {
  const client = ua.OPCUAClient.create({
    applicationName: 'peer',
    applicationUri: 'urn:peer:client',
    clientCertificateManager: await createManager(folder + '/client', true),
    securityPolicy: ua.SecurityPolicy[policy],
    securityMode: ua.MessageSecurityMode[mode],
    connectionStrategy: { maxRetry: 0 },
    transportSettings: { maxMessageSize: 4194304, maxChunkCount: 1024 },
    ...settings,
  });
  await client.createDefaultCertificate();
  return client;
}

module.exports = { ua, SAMPLES, createClient };

if (require.main === module) {
  process.stdin.resume().on('end', () => process.exit());
  void serve(Number(process.argv[2]), process.argv[3], JSON.parse(process.argv[4] ?? '{}'));
}
