// The Reads that come before a write or a monitored item. A node that spoils one must not fail the other tags.
import {
  attempt,
  Code,
  type Failure,
  failWith,
  isApart,
  readRest,
  type Routine,
  type Tag,
} from '../../../spi/index.js';
import type { Item } from './item.js';
import { batcherOf } from './nodes.js';
import type { Caller } from './session.js';

/**
 * Runs `prepare` on all tags, in as many parts as the server needs, and fails those for which it throws. `needsRead`
 * tells the tags for which it asks the server. Gives the tags that are ready, in their order.
 */
export function* prepareTags(
  caller: Caller,
  tags: readonly Tag<Item>[],
  needsRead: (item: Item) => boolean,
  prepare: (tags: readonly Tag<Item>[]) => Routine,
): Routine<Tag<Item>[]> {
  const batcher = batcherOf(caller);
  // What is learnt here says nothing about reading the tag's value.
  const keyOf = (tag: Tag<Item>): string => 'before ' + tag.address;
  const [known, together, apart]: Tag<Item>[][] = [[], [], []];
  for (const tag of tags)
    (!needsRead(tag.item as Item) ? known : isApart(batcher.splits, keyOf(tag)) ? apart : together).push(tag);
  yield* prepare(known);
  const failed = new Set<Tag<Item>>();
  let wasSilent = false;
  const read = function* (some: readonly Tag<Item>[]): Routine<Failure | undefined> {
    const fault = (yield* attempt(prepare(some))) || undefined;
    wasSilent = fault?.code === Code.TIMEOUT;
    return fault;
  };
  const fail = (tag: Tag<Item>, fault: Failure): void => {
    failWith(tag, fault);
    failed.add(tag);
  };
  const open = together.length ? [{ items: together }] : [];
  yield* readRest({ ...batcher, keyOf, read, fail }, caller.operation, open, apart);
  // Nothing more is sent to a server that may be gone.
  if (wasSilent && failed.size < tags.length) yield* batcher.probe();
  return tags.filter((tag) => !failed.has(tag));
}
