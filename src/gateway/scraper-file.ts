// The sources and jobs of a file, for a program's own scraper.
import * as plc from 'plcloop';
import {
  type Scraper,
  scraperAddJob,
  scraperAddSource,
  scraperConnection,
  scraperInfo,
  scraperMessage,
} from 'plcloop/scraper';
import { describe, describeError } from 'plcloop/spi';
import { readConfig } from './config/read.js';
import { withoutSecrets } from './config/secrets.js';
import type { JobConfig, SourceConfig } from './config/types.js';
import { attempt, noteMistake, reviewFile } from './files/mistakes.js';
import { ConfigError, reject } from './files/tree.js';

export interface ScraperFileResult {
  code: plc.Code;
  /** A line for each mistake, with file and line, or `''`. */
  message: string;
  warnings: string[];
}

export function addScraperSource(scraper: Scraper, source: SourceConfig, url = source.url): plc.Connection {
  if (scraperAddSource(scraper, source.name, url)) reject(source, withoutSecrets(scraperMessage(scraper), url));
  return scraperConnection(scraper, source.name) as plc.Connection;
}

/** Notes every field that a source refuses. A source that could not be added has had its own message. */
export function addScraperJob(scraper: Scraper, job: JobConfig): void {
  const sources = job.sources.filter((name) => scraperConnection(scraper, name));
  if (!sources.length || !scraperAddJob(scraper, job.name, { ...job, sources })) return;
  const message = scraperMessage(scraper);
  if (!Object.values(job.fields).some((address) => message.startsWith(describe(address) + ':')))
    noteMistake(job, message);
  for (const source of sources) {
    for (const [name, address] of Object.entries(job.fields)) {
      const read = plc.readCreate(scraperConnection(scraper, source) as plc.Connection);
      if (plc.readAddTag(read, name, address)) noteMistake(job.fieldPlaces.get(name) ?? job, plc.readMessage(read));
      plc.readDestroy(read);
    }
  }
}

/**
 * Adds the sources and jobs of a JSON or YAML file to a scraper that has not started. After a mistake the scraper may
 * have a part of them.
 */
export function scraperAddFile(scraper: Scraper, path: string): ScraperFileResult {
  const warnings: string[] = [];
  const warn = (line: string): void => void warnings.push(line);
  if (!scraperInfo(scraper)) return { code: plc.Code.INVALID_HANDLE, message: scraperMessage(scraper), warnings };
  try {
    if (typeof path !== 'string') throw new ConfigError('expected a path');
    reviewFile(false, warn, () => {
      const { sources, jobs, points, servers, http, mqtt } = readConfig(path, warn);
      if (points.size || servers.length || http || mqtt) warn(`${path}: a scraper takes only its sources and jobs`);
      for (const source of sources.values()) if (source.isEnabled) attempt(() => addScraperSource(scraper, source));
      for (const { urls, file, line } of sources.values())
        if (urls.length > 1)
          warn(`${file}:${line}: of endpoints with different options a scraper takes only the first`);
      for (const job of jobs) addScraperJob(scraper, job);
    });
    return { code: plc.Code.OK, message: '', warnings };
  } catch (error) {
    const code = error instanceof ConfigError ? plc.Code.INVALID_ARGUMENT : plc.Code.INTERNAL_ERROR;
    return { code, message: describeError(error), warnings };
  }
}
