import * as plc from 'plcloop/async';
import { SERVERS } from '../registry/built-in.js';
import { type Arguments, pairsOf } from './arguments.js';
import { onInterrupt } from './interrupt.js';
import { Exit, formatValue, printable, printError, printLine, toJson, usageError } from './output.js';
import { LEAVE_MS, setUp } from './setup.js';
import { offerValue } from './value.js';

function fail(message: string, exit: Exit): Exit {
  printError(message);
  return exit;
}

/** Publishes each pair under its address. Returns the first fault, or `''`. */
function publish(server: plc.Server, table: plc.Table, pairs: [string, string][]): string {
  for (const [address, text] of pairs) {
    if (plc.serverAddPoint(server, address, address) !== plc.Code.OK) return plc.serverMessage(server);
    if (offerValue(text, (value) => plc.tableSet(table, address, value)).code !== plc.Code.OK)
      return plc.tableMessage(table);
  }
  return '';
}

export async function runServe(input: Arguments): Promise<Exit> {
  const [url, ...words] = input.operands;
  const pairs = pairsOf(words);
  if (!pairs) return usageError('serve needs a URL, and a value for every address');
  const parts = await setUp(input, SERVERS, (outside) => outside.servers);
  if (typeof parts === 'string') return fail(parts, Exit.Usage);

  const isJson = input.flags.has('json');
  const onWrite = (address: string, value: plc.Value): void =>
    printLine(isJson ? toJson({ address, value }) : `written  ${printable(address)}  ${formatValue(address, value)}`);
  const table = plc.tableCreate();
  const fullUrl = input.flags.has('writable') ? `${url}${url.includes('?') ? '&' : '?'}writable=true` : url;
  plc.systemAddServerDriver(parts.system, parts.driver);
  const server = plc.serverCreate(parts.system, fullUrl, table, { onWrite });
  if (plc.serverStatus(server) !== plc.Code.NOT_STARTED) return fail(plc.serverMessage(server), Exit.Usage);
  const fault = publish(server, table, pairs);
  if (fault) return fail(fault, Exit.Failed);
  if ((await plc.serverStart(server)) !== plc.Code.OK) return fail(plc.serverMessage(server), Exit.Failed);

  // Without the options, which may hold a password, and with the port that is really in use.
  const port = plc.serverInfo(server)?.port;
  const place = url.trim().split('?')[0].replace('://:', '://127.0.0.1:');
  const listening = port ? `${place.replace(/(:\d+)?\/?$/, '')}:${port}` : place;
  let stop = (): void => undefined;
  const interruption = new Promise<void>((resolve) => (stop = resolve));
  const release = onInterrupt(stop, LEAVE_MS);
  // A serial port, unlike a listening socket, would not keep the process alive.
  const keeper = setInterval(() => undefined, 2 ** 30);
  printLine(isJson ? toJson({ listening }) : `listening on ${printable(listening)}`);
  await interruption;
  clearInterval(keeper);
  await plc.systemShutdown(parts.system);
  release();
  return Exit.Ok;
}
