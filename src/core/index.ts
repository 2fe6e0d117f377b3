// The code of the `plcloop` entry point. Its types are api/index.ts.
export * from './client.js';
export { browseCancel, browseCreate, browseDestroy, browseEntries, browseMessage, browseStatus } from './browse.js';
export * from './call.js';
export * from './connection-secrets.js';
export * from './crypto.js';
export * from './subscription-api.js';
export { tableCreate, tableDestroy, tableGet, tableMessage, tableSet, tableRemove, tableSetQuality } from './table.js';
export * from './server-api.js';
// These take the place of those of the same names above.
export {
  browseExecute,
  callExecute,
  connectionConnect,
  connectionDisconnect,
  readExecute,
  serverStart,
  systemShutdown,
  writeExecute,
} from './holding.js';
