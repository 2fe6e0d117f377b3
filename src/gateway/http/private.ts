// Which files `/getFile` keeps to itself. They are told by identity, so that no link and no letter case reaches them.
import { type FileHandle, stat } from 'node:fs/promises';
import { basename, dirname, relative, sep } from 'node:path';
import type { Config } from '../config/types.js';
import { usersPath } from '../users.js';

const SNIFFED_BYTES = 256 * 1024;
const SECRET_NAME = /\.(key|p12|pfx|p8|jks|ppk|env)$/i;
/** A private key in PEM, or a copy of a `users.json`. */
const SECRET_CONTENT = /-----BEGIN [A-Z\d ]{0,30}PRIVATE KEY-----|"salt":\s*"[^"]{1,100}",\s*"hash":/;

async function identityOf(path: string): Promise<string | undefined> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  // Some network file systems number no file.
  return stats && (stats.ino ? `${stats.dev} ${stats.ino}` : path.toLowerCase());
}

/** Both paths are real ones, and `path` lies below `root`. */
export async function isPrivatePath(config: Config, root: string, path: string): Promise<boolean> {
  const [name, ownName] = [path, config.ownFiles[0]].map((file) => basename(file).toLowerCase());
  // Editors leave plant.yaml~ and plant.yaml.bak.
  const isBackup = name.startsWith(ownName) && name !== ownName && ownName.includes('.');
  if (isBackup || SECRET_NAME.test(name) || (sep + relative(root, path)).includes(sep + '.')) return true;
  const lineage = [path];
  for (let last = path; dirname(last) !== last;) lineage.push((last = dirname(last)));
  const places = [...config.ownFiles, ...config.keyFolders, config.dataFolder, usersPath(config)];
  const [own, asked] = await Promise.all([places, lineage].map((paths) => Promise.all(paths.map(identityOf))));
  return asked.some((identity) => identity && own.includes(identity));
}

export async function hasPrivateContent(file: FileHandle): Promise<boolean> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(SNIFFED_BYTES), 0, SNIFFED_BYTES, 0);
  return SECRET_CONTENT.test(buffer.toString('latin1', 0, bytesRead).replaceAll('\0', ''));
}
