// A tag: its address, and its latest value as the server sent it.
import { Code, describe, fail, type Outcome, type Tag, type Value } from '../../../spi/index.js';
import { type Address, failAddress, parseAddress, toCharacterCodes, toCharacters } from '../address.js';
import { checkLength, isList, variantOf } from '../value-encoding.js';
import { decodeVariant } from '../value.js';
import type { Reader } from '../wire/binary.js';
import type { DataValue } from '../wire/built-in-types.js';
import type { Catalog } from '../wire/data-types.js';
import { type IndexRange, parseRange } from '../wire/ranges.js';
import { ATTRIBUTES, BuiltIn } from '../wire/standard.js';
import { asFailure, failure } from '../wire/status.js';

const MAX_DEPTH = 32;
const EVENT_FIELDS = 'EventType,SourceName,Time,Message,Severity';
export const TRIGGERS = ['status', 'value', 'timestamp'];
const isAmount = (text: string): boolean => /^\d+(\.\d+)?$/.test(text);

/** What each setting must be, and the test for it. */
const SETTINGS: Record<string, [string, (text: string) => boolean]> = {
  range: ['like 6, 6:7 or 6:8,7:10', (text) => !!parseRange(text)],
  attribute: ['a name such as DisplayName', (text) => attributeNamed(text) > 0],
  registered: ['without a value', (text) => !text],
  events: ['without a value, or fields such as Message,Severity', (text) => !text || text.split(/[,/]/).every(Boolean)],
  'sampling-interval': ['milliseconds', isAmount],
  'queue-size': ['a whole number', (text) => /^\d{1,9}$/.test(text)],
  deadband: ['a number, with % if it is relative', (text) => isAmount(text.replace(/%$/, ''))],
  trigger: ['one of ' + TRIGGERS.join(', '), (text) => TRIGGERS.includes(text.toLowerCase())],
};
const SETTING_NAMES = /* @__PURE__ */ Object.keys(SETTINGS);

export interface Item {
  readonly address: Address;
  readonly attributeId: number;
  readonly range: IndexRange | undefined;
  /** Its range is one element, which stands for itself and not for an array of one. */
  readonly isElement: boolean;
  /** The server gives the whole array, and the range is cut out here. `undefined` while that is not known. */
  isRangeIgnored: boolean | undefined;
  readonly eventFields: string[] | undefined;
  /** The id to send, which holds as long as the login has this map of registered nodes. */
  id: string;
  idScope: unknown;
  /** Where its variant lies, and the types to decode it with. */
  reader: Reader | undefined;
  offset: number;
  catalog: Catalog | undefined;
  /** The ticks of its tag's time, if a read has taken that the short way. */
  timeLow: number;
  timeHigh: number;
  /** In a subscription: the latest news, and an event's value. */
  latest: DataValue | undefined;
  event: (() => Value) | undefined;
  /** To write: a copy of the value, and its variant once the type is known. */
  value: unknown;
  variant: Uint8Array | undefined;
}

function attributeNamed(name: string): number {
  return Object.entries(ATTRIBUTES).find(([other]) => other.toLowerCase() === name.toLowerCase())?.[1] ?? 0;
}

export function parseTag(tag: Tag): Item | undefined {
  const address = parseAddress(tag, SETTING_NAMES);
  if (!address) return undefined;
  const settings = address.settings;
  for (const [name, text] of settings) {
    if (!SETTINGS[name][1](text))
      return failAddress(tag, `${name} must be ${SETTINGS[name][0]}, not ${describe(text)}`);
  }
  const rangeText = settings.get('range');
  const range = rangeText === undefined ? undefined : parseRange(rangeText);
  const attribute = settings.get('attribute');
  const eventFields = settings.has('events') ? (settings.get('events') || EVENT_FIELDS).split(',') : undefined;
  // What a poll touches comes first, within one line of the processor's cache.
  return {
    reader: undefined,
    offset: 0,
    range,
    event: undefined,
    timeLow: 0,
    timeHigh: 0,
    address,
    attributeId: eventFields ? ATTRIBUTES.EventNotifier : attribute ? attributeNamed(attribute) : ATTRIBUTES.Value,
    isElement: !!range && range.every(([first, last]) => first === last),
    isRangeIgnored: undefined,
    eventFields,
    id: '',
    idScope: undefined,
    catalog: undefined,
    latest: undefined,
    value: undefined,
    variant: undefined,
  };
}

/** A range of one element gives the element itself. */
export function asElement(value: Value, range: IndexRange | undefined): Value {
  if (!range?.every(([first, last]) => first === last)) return value;
  return range.reduce((inner: Value) => (Array.isArray(inner) && inner.length === 1 ? inner[0] : inner), value);
}

/** With `missing`, it collects the structures that are not known yet. */
export function decodeItem(item: Item, missing?: Set<string>): Value {
  const reader = item.reader as Reader;
  // The commonest value, without the general way's garbage.
  if (reader.bytes[item.offset] === BuiltIn.Double) return reader.view.getFloat64(item.offset + 1, true);
  reader.offset = item.offset;
  reader.depth = 0;
  const whole = decodeVariant(reader, {
    catalog: item.catalog as Catalog,
    missing,
    credit: 64 + reader.bytes.length * 4,
  });
  const value = asElement(whole, item.range);
  return item.address.isCharacter ? toCharacters(value) : value;
}

export function decode(item: Item): Value {
  return item.event ? item.event() : decodeItem(item);
}

function copy(value: unknown, depth: number): unknown {
  if (depth > MAX_DEPTH) throw failure(Code.INVALID_VALUE, 'the value is nested too deep');
  if (isList(value)) return Array.from(value, (element) => copy(element, depth + 1));
  if (typeof value === 'object' && value)
    return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, copy(member, depth + 1)]));
  if (!['boolean', 'number', 'bigint', 'string'].includes(typeof value))
    throw failure(Code.INVALID_VALUE, describe(value) + ' is no value');
  return value;
}

/** A tag without a type is encoded when the write has learned the node's. */
export function encode(item: Item, given: unknown, tag: Outcome): Code {
  if (item.eventFields) return fail(tag, Code.UNSUPPORTED, 'events can only be subscribed to');
  try {
    const { type, isCharacter } = item.address;
    let value = isCharacter ? toCharacterCodes(given) : given;
    if (item.isElement && !isList(value)) value = item.range?.reduce((inner: unknown) => [inner], value);
    item.variant = type && variantOf(type, value);
    if (item.variant && !item.range) checkLength(item.variant, item.address.length);
    // A variant's own type depends on what the node holds.
    if (type?.builtIn === BuiltIn.Variant) item.variant = undefined;
    item.value = item.variant ? undefined : copy(value, 0);
    return Code.OK;
  } catch (error) {
    const { code, cause } = asFailure(error);
    return fail(tag, code, cause);
  }
}
