// The settings of HTTP, of its roles, and of MQTT.
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import {
  asEntries,
  asFlag,
  asInteger,
  asList,
  asNumber,
  asSettings,
  asText,
  checkName,
  optionalText,
  required,
} from '../files/shape.js';
import { attempt, noteMistake } from '../files/mistakes.js';
import { readText } from '../files/text.js';
import { reject, type Tree } from '../files/tree.js';
import type { Credentials, HttpConfig, MqttConfig, Rights } from './types.js';
import { readSecretFile } from './variables.js';

const MEGABYTE = 1024 * 1024;
const MQTT_PACKET_BYTES = 256 * MEGABYTE;
const RIGHTS = ['isAdmin', 'changePassword', 'sendCommands', 'enterManuals', 'group1List', 'maxSessionDays'] as const;
const HTTP_KEYS = ['host', 'port', 'cert', 'key', 'files', 'metricsEndpoint', 'metricsPostInterval'] as const;
const MQTT_KEYS = [
  'url',
  'clientId',
  'username',
  'password',
  'passwordFile',
  'topic',
  'batch',
  'retain',
  'keepAlive',
  'journalMegabytes',
  'maxPacketBytes',
  'maxInFlight',
  'burstRate',
  'ca',
  'cert',
  'key',
] as const;
const VIEWER: Rights = {
  isAdmin: false,
  changePassword: true,
  sendCommands: false,
  enterManuals: false,
  group1List: [],
  maxSessionDays: 1,
};

/** From the folder of the file that names it. Windows's backslashes do on any system. */
export function asPath(tree: Tree, what: string): string {
  return resolve(dirname(tree.file), asText(tree, what).replaceAll('\\', '/'));
}

function readCredentials(owner: Tree, given: { ca?: Tree; cert?: Tree; key?: Tree }): Credentials {
  if (!given.cert !== !given.key) reject(owner, 'cert and key need each other');
  const [ca, cert, key] = [given.ca, given.cert, given.key].map((tree) => {
    const text = tree && readText(asPath(tree, 'a certificate or key'), () => undefined, tree);
    return !tree || text?.includes('-----BEGIN') ? text : reject(tree, 'that file is not in PEM');
  });
  try {
    createSecureContext({ ca, cert, key });
  } catch (error) {
    reject(owner, 'cert and key cannot be used: ' + (error as Error).message);
  }
  return { ca, cert, key };
}

/** The text stays out of the message, since it may hold a password. */
function asUrl(tree: Tree, protocols: string[], example: string): URL {
  const text = asText(tree, 'the URL');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url?.hostname && protocols.includes(url.protocol) ? url : reject(tree, `expected a URL such as ${example}`);
}

export function readRoles(tree: Tree | undefined): Map<string, Rights> {
  const roles = new Map<string, Rights>([
    ['viewer', VIEWER],
    ['operator', { ...VIEWER, sendCommands: true }],
    ['admin', { ...VIEWER, isAdmin: true, sendCommands: true, enterManuals: true }],
  ]);
  for (const [name, role] of asEntries(tree, 'roles')) {
    const given = asSettings(role, 'a role', RIGHTS);
    const maxSessionDays = asNumber(given.maxSessionDays, 'maxSessionDays', VIEWER.maxSessionDays);
    if (maxSessionDays <= 0 || maxSessionDays > 366)
      noteMistake(role, 'maxSessionDays must be above 0, and at most 366');
    roles.set(checkName(name, role), {
      isAdmin: asFlag(given.isAdmin, 'isAdmin', false),
      changePassword: asFlag(given.changePassword, 'changePassword', false),
      sendCommands: asFlag(given.sendCommands, 'sendCommands', false),
      enterManuals: asFlag(given.enterManuals, 'enterManuals', false),
      group1List: asList(given.group1List).map((group) => asText(group, 'a group')),
      maxSessionDays,
    });
  }
  return roles;
}

export function readHttp(tree: Tree): HttpConfig {
  const given = asSettings(tree, 'http', HTTP_KEYS);
  const filesFolder = given.files && asPath(given.files, 'files');
  if (filesFolder && !statSync(filesFolder, { throwIfNoEntry: false })?.isDirectory())
    noteMistake(given.files ?? tree, `${filesFolder} is no folder`);
  return {
    file: tree.file,
    line: tree.line,
    host: optionalText(given.host, 'host') ?? '127.0.0.1',
    port: asInteger(given.port, 'port', 8080, 0, 65535),
    credentials: (given.cert ?? given.key) && attempt(() => readCredentials(tree, given)),
    keyFile: given.key && asPath(given.key, 'key'),
    filesFolder,
    metricsEndpoint: attempt(
      () => given.metricsEndpoint && asUrl(given.metricsEndpoint, ['http:', 'https:'], 'https://host/path'),
    ),
    metricsIntervalMs: asInteger(given.metricsPostInterval, 'metricsPostInterval', 60, 0, 86400) * 1000,
  };
}

export function readMqtt(tree: Tree, gatewayName: string | undefined): MqttConfig {
  const given = asSettings(tree, 'mqtt', MQTT_KEYS);
  const example = 'mqtts://host:8883';
  const url = attempt(() => asUrl(required(given.url, tree, 'url'), ['mqtt:', 'mqtts:'], example)) ?? new URL(example);
  const isSecure = url.protocol === 'mqtts:';
  if (url.username || url.password || url.search || url.pathname.length > 1)
    noteMistake(
      given.url ?? tree,
      'the URL takes only a host and a port; use the settings username, password and topic',
    );
  if (!isSecure && (given.ca ?? given.cert ?? given.key)) noteMistake(tree, 'certificates need mqtts://');
  if ((given.password ?? given.passwordFile) && !given.username) noteMistake(tree, 'password needs username');
  if (given.password && given.passwordFile) noteMistake(given.passwordFile, 'give password or passwordFile, not both');
  const passwordFile = given.passwordFile && asPath(given.passwordFile, 'passwordFile');
  if (!gatewayName) noteMistake(tree, 'with mqtt the gateway needs a name, which no other at that broker has');
  const topic = checkName(optionalText(given.topic, 'topic') ?? `plcloop/${gatewayName}`, tree);
  if (/[+#]|^\$/.test(topic)) noteMistake(given.topic ?? tree, 'the topic must not have + or #, nor begin with $');
  const [clientId, username, password] = [given.clientId, given.username, given.password].map((setting) => {
    const text = optionalText(setting, 'it');
    return setting && text && text.length > 16000 ? reject(setting, 'that is too long') : text;
  });
  return {
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: Number(url.port || (isSecure ? 8883 : 1883)),
    credentials: isSecure ? attempt(() => readCredentials(tree, given)) : undefined,
    keyFile: given.key && asPath(given.key, 'key'),
    clientId: clientId ?? `plcloop-${gatewayName}`,
    username,
    password: passwordFile ? readSecretFile(passwordFile, given.passwordFile ?? tree) : password,
    passwordFile,
    topic,
    isBatched: asFlag(given.batch, 'batch', false),
    retains: asFlag(given.retain, 'retain', true),
    keepAliveSeconds: asInteger(given.keepAlive, 'keepAlive', 30, 1, 65535),
    journalBytes: asInteger(given.journalMegabytes, 'journalMegabytes', 256, 1, 1000000) * MEGABYTE,
    maxPacketBytes: asInteger(given.maxPacketBytes, 'maxPacketBytes', MQTT_PACKET_BYTES, 128, MQTT_PACKET_BYTES),
    maxInFlight: asInteger(given.maxInFlight, 'maxInFlight', 4000, 1, 60000),
    burstRate: asInteger(given.burstRate, 'burstRate', 500, 0, 1000000),
  };
}
