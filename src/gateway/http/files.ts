// `/getFile`, from one folder, and the page's own files.
import { constants, open, readFile, realpath } from 'node:fs/promises';
import { extname, join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { type Exchange, JSON_TYPE, Refusal, type Visit } from './exchange.js';
import { hasPrivateContent, isPrivatePath } from './private.js';

const TYPES: Record<string, string | undefined> = {
  '.css': 'text/css; charset=utf-8',
  '.csv': 'text/csv; charset=utf-8',
  '.gif': 'image/gif',
  '.html': 'text/html; charset=utf-8',
  '.jpeg': 'image/jpeg',
  '.jpg': 'image/jpeg',
  '.js': 'text/javascript; charset=utf-8',
  '.json': JSON_TYPE,
  '.mp4': 'video/mp4',
  '.pdf': 'application/pdf',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain; charset=utf-8',
  '.webp': 'image/webp',
  '.xml': 'application/xml',
};
const DEFAULT_BUCKET = 'fs';

/** Links are followed, and must end inside the folder. */
async function locate({ state }: Visit, parts: string[]): Promise<string | undefined> {
  const folder = state.config.http?.filesFolder;
  if (!folder || parts.some((part) => !part || /^\.|[\\:\0]/.test(part))) return undefined;
  const [root, path] = await Promise.all(
    [folder, join(folder, ...parts)].map((place) => realpath(place).catch(() => undefined)),
  );
  return root && path?.startsWith(root + sep) && !(await isPrivatePath(state.config, root, path)) ? path : undefined;
}

export async function getFile(visit: Visit): Promise<void> {
  const [name, bucket, mime, refresh] = ['name', 'bucket', 'mime', 'refresh'].map((key) =>
    visit.url.searchParams.get(key),
  );
  if (!name) throw new Refusal(400, 'name is missing');
  if (mime && !/^[\w.-]{1,60}\/[\w.+ -]{1,120}$/.test(mime)) throw new Refusal(400, 'mime must be like image/png');
  if (refresh && !/^[1-9]\d{0,5}$/.test(refresh)) throw new Refusal(400, 'refresh must be a number of seconds');
  const path = await locate(visit, [...(bucket && bucket !== DEFAULT_BUCKET ? [bucket] : []), ...name.split('/')]);
  // A named pipe must not hold a thread.
  const file = path ? await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(() => undefined) : undefined;
  try {
    if (!file || !(await file.stat()).isFile() || (await hasPrivateContent(file)))
      throw new Refusal(404, 'no such file');
    visit.response.writeHead(200, {
      // In a query, the + of image/svg+xml reads as a blank.
      'Content-Type': mime?.replaceAll(' ', '+') || (TYPES[extname(name).toLowerCase()] ?? 'application/octet-stream'),
      // Whatever the file holds, it cannot act as this site.
      'Content-Security-Policy':
        "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'",
      ...(refresh ? { Refresh: refresh } : {}),
    });
    await pipeline(file.createReadStream({ start: 0, autoClose: false }), visit.response);
  } finally {
    await file?.close();
  }
}

export async function getPagePart({ url, response }: Exchange): Promise<void> {
  const name = url.pathname === '/' ? 'index.html' : url.pathname.slice('/page/'.length);
  const isPart = /^[a-z-]+\.(html|css|js)$/.test(name);
  const content = isPart
    ? await readFile(new URL('../page/' + name, import.meta.url)).catch(() => undefined)
    : undefined;
  if (!content) throw new Refusal(404, 'no such route');
  response.writeHead(200, { 'Content-Type': TYPES[extname(name)] }).end(content);
}
