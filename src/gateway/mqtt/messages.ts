// The messages of a journal's record, and what takes the place of one that the broker refuses.
import type { MqttConfig } from '../config/types.js';
import type { JournalRecord } from '../journal/journal.js';

/** The fixed header at its longest, the topic's length and the packet's id. */
const OVERHEAD_BYTES = 9;

/** A record, until the broker has all of its messages. */
export interface Flight {
  readonly record: JournalRecord;
  unacknowledged: number;
}

export interface Message {
  readonly topic: string;
  readonly payload: string | Buffer;
  readonly isRetained: boolean;
  readonly kind: 'change' | 'batch' | 'stand-in' | 'status';
  readonly flight: Flight | undefined;
  /** How often the broker has closed the connection while this was on its way, and while it alone was. */
  closings: number;
  refusals: number;
}

interface Change {
  readonly name: string;
}

/** A name stays one branch of the topics: what a broker would take for a wildcard, or refuse, is escaped as in a URL. */
function topicOf(config: MqttConfig, name: string): string {
  return `${config.topic}/points/${name.replace(/[%+#\p{C}]/gu, encodeURIComponent)}`;
}

function messageOf(
  kind: Message['kind'],
  topic: string,
  payload: Message['payload'],
  isRetained: boolean,
  flight?: Flight,
): Message {
  return { topic, payload, isRetained, kind, flight, closings: 0, refusals: 0 };
}

export function statusMessage(config: MqttConfig, status: 'online' | 'offline'): Message {
  return messageOf('status', config.topic + '/status', status, true);
}

/**
 * A record is a JSON array of changes, just as a batch is published. `{"retained":[…]}` has changes that replace what
 * an earlier run has left at the broker, whatever the settings are now.
 */
export function messagesOf(config: MqttConfig, flight: Flight): Message[] {
  const { bytes } = flight.record;
  const isArray = bytes.toString('latin1', 0, 1) === '[';
  if (config.isBatched && isArray) return [messageOf('batch', config.topic + '/batch', bytes, false, flight)];
  const content = JSON.parse(bytes.toString()) as Change[] & { retained: Change[] };
  return (isArray ? content : content.retained).map((change) =>
    messageOf('change', topicOf(config, change.name), JSON.stringify(change), config.retains || !isArray, flight),
  );
}

export function sizeOf({ topic, payload }: Message): number {
  return Buffer.byteLength(topic) + Buffer.byteLength(payload) + OVERHEAD_BYTES;
}

/** The halves of a batch. For a single change, word that its point is bad, so that no older value stays good. */
export function replacementsOf(message: Message): Message[] {
  const { kind, topic, isRetained, flight } = message;
  if (kind !== 'change' && kind !== 'batch') return [];
  const changes = [JSON.parse(message.payload.toString()) as Change | Change[]].flat();
  if (changes.length > 1) {
    const halves = [changes.slice(0, changes.length >> 1), changes.slice(changes.length >> 1)];
    return halves.map((half) => messageOf(kind, topic, JSON.stringify(half), isRetained, flight));
  }
  const standIn = { ...changes[0], value: null, quality: 'bad' };
  return [messageOf('stand-in', topic, JSON.stringify(kind === 'batch' ? [standIn] : standIn), isRetained, flight)];
}
