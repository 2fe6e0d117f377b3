// Every change goes into the journal, from where the link takes it to the broker.
import { join } from 'node:path';
import type { MqttConfig } from '../config/types.js';
import { backlogBytes, type Journal, openJournal, savePosition } from '../journal/journal.js';
import { append, closeJournal, flush } from '../journal/write.js';
import { toJson } from '../json.js';
import type { Point, Points } from '../points.js';
import { connect, createLink, type Link, pump, sayFarewell, tick } from './link.js';
import { compareRetained } from './retained.js';

const FLUSH_INTERVAL_MS = 100;
const PACE_INTERVAL_MS = 50;
const FLUSH_BYTES = 1024 * 1024;
const SAVE_INTERVAL_MS = 1000;
const MAX_RECORD_LENGTH = 32768;
const NAMES_A_RECORD = 100;

export interface PublisherInfo {
  connected: boolean;
  message: string;
  /** That the broker has acknowledged. */
  messages: number;
  /** Changes that the broker would not take. */
  refused: number;
  backlogBytes: number;
  droppedBytes: number;
  damagedRecords: number;
  journalFault: string;
}

export interface Publisher {
  /** `isOrdinary` for a new value of the same quality. All else comes in bursts, and is paced. */
  add(point: Point, isOrdinary: boolean): void;
  info(): PublisherInfo;
  /** After points have come or gone. */
  review(): Promise<void>;
  stop(): Promise<void>;
}

async function flushIfFull(journal: Journal): Promise<void> {
  if (journal.waitingBytes > FLUSH_BYTES && !journal.fault) await flush(journal);
}

/** The last word on a point that an earlier run has published, and this one will not, is that it is bad. */
async function withdrawGone(link: Link, dataFolder: string, points: Points, log: Link['log']): Promise<void> {
  const { config, journal } = link;
  const names = config.retains && !config.isBatched ? [...points.byName.keys()] : [];
  const { gone, store } = await compareRetained(dataFolder, names, log);
  const time = new Date();
  for (let index = 0; index < gone.length; index += NAMES_A_RECORD) {
    const retained = gone
      .slice(index, index + NAMES_A_RECORD)
      .map((name) => ({ name, value: null, quality: 'bad', time }));
    append(journal, JSON.stringify({ retained }));
    await flushIfFull(journal);
  }
  await flush(journal);
  if (!journal.fault) await store();
}

export async function startPublisher(
  config: MqttConfig,
  dataFolder: string,
  points: Points,
  log: Link['log'],
): Promise<Publisher> {
  const journal = await openJournal(join(dataFolder, 'journal'), config.journalBytes, log);
  const startMs = Date.now();
  let [changes, stampMs, stamp, isFlushing] = ['', NaN, '', false];
  const seal = (): void => {
    if (changes) append(journal, `[${changes.slice(1)}]`);
    changes = '';
  };
  const write = ({ config: { name, settings }, value, quality, freshness }: Point, timeMs: number): void => {
    if (timeMs !== stampMs) stamp = toJson(new Date((stampMs = timeMs)));
    const readTimeMs = freshness && (settings.republishMs || settings.validityMs) ? freshness.readTimeMs : 0;
    const times = readTimeMs ? `${stamp},"readTime":${toJson(new Date(readTimeMs))}` : stamp;
    changes += `,{"name":${JSON.stringify(name)},"value":${toJson(value)},"quality":"${quality}","time":${times}}`;
    if (changes.length >= MAX_RECORD_LENGTH) seal();
  };
  const writeAll = async (isWanted: (point: Point) => boolean): Promise<void> => {
    for (const point of points.byName.values()) {
      if (isWanted(point)) write(point, point.timeMs || startMs);
      if (journal.waitingBytes > FLUSH_BYTES) await flushIfFull(journal);
    }
    seal();
    await flush(journal);
  };
  // No source will report these, and a crash may have left them good at the broker.
  const isUnfed = ({ config: { source } }: Point): boolean => !source?.isEnabled;
  const link = createLink(config, journal, log, () => writeAll((point) => point.timeMs > 0 || isUnfed(point)));
  await withdrawGone(link, dataFolder, points, log);
  await writeAll(isUnfed);
  const flushAndPump = async (): Promise<void> => {
    if (isFlushing) return;
    isFlushing = true;
    seal();
    await flush(journal);
    isFlushing = false;
    await pump(link);
  };
  const timers = [
    setInterval(flushAndPump, FLUSH_INTERVAL_MS),
    setInterval(() => tick(link), PACE_INTERVAL_MS),
    setInterval(() => void savePosition(journal), SAVE_INTERVAL_MS),
  ];
  connect(link);

  return {
    add: (point, isOrdinary) => {
      if (isOrdinary && link.stage === 'open') link.pace.credit++;
      write(point, point.timeMs);
    },
    review: async () => {
      seal();
      await withdrawGone(link, dataFolder, points, log);
      await writeAll((point) => isUnfed(point) && !point.timeMs);
    },
    info: () => ({
      connected: link.stage === 'open',
      message: link.message,
      messages: link.messages,
      refused: link.outbox.refused,
      backlogBytes: backlogBytes(journal),
      droppedBytes: journal.droppedBytes,
      damagedRecords: journal.damagedRecords,
      journalFault: journal.fault,
    }),
    stop: async () => {
      timers.forEach(clearInterval);
      seal();
      await flush(journal);
      await sayFarewell(link);
      await closeJournal(journal);
    },
  };
}
