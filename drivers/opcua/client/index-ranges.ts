// Some servers ignore an index range: they answer a read with the whole array, and a write replaces all of it.
// The answer's size does not always show that, so each node is first asked for an element that no array has.
import type { Routine, Tag } from '../../../spi/index.js';
import { type DataValue, statusOnly } from '../wire/built-in-types.js';
import { cutRange, exceedsRange, type IndexRange, isEmpty } from '../wire/ranges.js';
import { ATTRIBUTES, Id } from '../wire/standard.js';
import { asFailure, bad, isBad } from '../wire/status.js';
import type { Item } from './item.js';
import { loginOf, readAttributes } from './nodes.js';
import type { Caller, Login } from './session.js';

const PAST_THE_END = '999999999';

/** Whether ranges are ignored, by attribute and node. */
const verdicts: WeakMap<Login, Map<string, boolean>> = /* @__PURE__ */ new WeakMap();

/** `undefined` if the answer does not show it, as when the node has no value yet. */
function showsIgnoring({ status, variant }: DataValue): boolean | undefined {
  if ([bad('IndexRangeNoData'), bad('IndexRangeInvalid')].some((other) => other >>> 16 === status >>> 16)) return false;
  return isBad(status) || isEmpty(variant) ? undefined : true;
}

function keyOf(item: Item): string {
  return `${item.attributeId} ${item.id}`;
}

export function needsProbe(caller: Caller, item: Item): boolean {
  return !!item.range && !verdicts.get(loginOf(caller))?.has(keyOf(item));
}

/** Sets `isRangeIgnored` of each tag with a range. A node that does not show it is taken to be like the server's own. */
export function* probeRanges(caller: Caller, tags: readonly Tag<Item>[]): Routine {
  const items = tags.filter((tag) => tag.item?.range).map((tag) => tag.item as Item);
  if (!items.length) return;
  const login = loginOf(caller);
  const known = verdicts.get(login) ?? new Map<string, boolean>();
  verdicts.set(login, known);
  const open = [...new Map(items.map((item) => [keyOf(item), item])).values()].filter(
    (item) => !known.has(keyOf(item)),
  );
  let usual: boolean | undefined;
  try {
    const probes = open.map(({ id, attributeId, range }) => ({
      nodeId: id,
      attributeId,
      indexRange: range?.map(() => PAST_THE_END).join(),
    }));
    const own = { nodeId: Id.NamespaceArray, attributeId: ATTRIBUTES.Value, indexRange: PAST_THE_END };
    const answers = open.length ? (yield* readAttributes(caller, [...probes, own])).map(showsIgnoring) : [];
    usual = answers.pop() ?? false;
    answers.forEach((answer, index) => answer === undefined || known.set(keyOf(open[index]), answer));
  } catch (error) {
    const fault = asFailure(error);
    if (!fault.isAnswer) throw fault;
    usual = showsIgnoring(statusOnly(fault.status));
  }
  for (const item of items) item.isRangeIgnored = known.get(keyOf(item)) ?? usual;
}

/** Cuts the item's range out of a value that is the whole array. */
export function withinRange(item: Pick<Item, 'range' | 'isRangeIgnored'>, value: DataValue): DataValue {
  const range = item.range as IndexRange;
  if (!item.range || isBad(value.status) || !value.variant[0]) return value;
  try {
    const isWhole = item.isRangeIgnored || exceedsRange(value.variant, range);
    return isWhole ? { ...value, variant: cutRange(value.variant, range) } : value;
  } catch (error) {
    return statusOnly(asFailure(error).status);
  }
}
