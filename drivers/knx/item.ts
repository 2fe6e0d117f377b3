// A tag: its group or pattern of groups, its type, and its latest data.
import { adviseType, Code, describe, fail, type Outcome, type Tag, type Value } from '../../spi/index.js';
import { firstOf, formatGroup, isNumeric, isWildcard, parsePattern, type Pattern } from './address.js';
import { keyOfName, type Project } from './ets-export.js';
import { type Datapoint, decodeData, encodeData, parseDatapoint } from './value.js';
import { type Data, NO_DATA } from './wire/telegram.js';

const TYPE_HINT =
  'a datapoint type from 1 to 14, 16 to 20 or 232, such as DPT9 or DPT9.001, or DPT29, DPT235, DPT242, DPT251 or RAW';
/** The datapoint types that hold what other tools call by these names. */
const OTHER_TYPE_NAMES = [
  'DPT1 BOOLEAN BIT',
  'DPT5 UINT8',
  'DPT6 INT8',
  'DPT7 UINT16',
  'DPT8 INT16',
  'DPT9 FLOAT16',
  'DPT12 UINT32',
  'DPT13 INT32',
  'DPT14 FLOAT FLOAT32',
  'DPT16 TEXT',
  'DPT29 INT64',
];

export interface Item {
  readonly group: number;
  /** Only for a wildcard. */
  readonly pattern: Pattern | undefined;
  /** The type that the address names, if it does. */
  readonly statedType: Datapoint | undefined;
  /** That of `data`. For a wildcard it may change with every telegram. */
  type: Datapoint | undefined;
  data: Data;
}

/** The group with this name, or the cause why there is none. */
function findName(name: string, project: Project): number | string {
  const entries = project.byName.get(keyOfName(name)) ?? [];
  if (entries.length === 1) return entries[0].group;
  if (entries.length)
    return `${formatGroup(entries[0].group, 3)} and ${formatGroup(entries[1].group, 3)} both have this name`;
  if (/^[\d*[\],-]+(\.[\d*[\],-]+){2}(#|$)/.test(name.trim()))
    return `${describe(name)} is a device, which is not reached directly; use a group address such as 1/2/3`;
  const names = project.entries.length ? ' or a name from the ETS export' : '';
  return `expected a group address such as 1/2/3${names}, not ${describe(name)}`;
}

function parseAddress(address: string, project: Project, isWrite: boolean): Item | string {
  const colon =
    project.byName.has(keyOfName(address)) && !isNumeric(address.split(':')[0]) ? -1 : address.lastIndexOf(':');
  const place = colon < 0 ? address : address.slice(0, colon);
  const target = isNumeric(place) ? parsePattern(place) : findName(place, project);
  if (typeof target === 'string') return target;
  const statedType = colon < 0 ? undefined : parseDatapoint(address.slice(colon + 1));
  if (colon >= 0 && !statedType?.format)
    return `expected ${TYPE_HINT}, not ${describe(address.slice(colon + 1))}${adviseType(address.slice(colon + 1), OTHER_TYPE_NAMES)}`;
  if (typeof target !== 'number' && isWildcard(place)) {
    if (isWrite) return 'a wildcard is only for subscriptions';
    return { group: 0, pattern: target, statedType, type: statedType, data: NO_DATA };
  }
  const group = typeof target === 'number' ? target : firstOf(target);
  if (!group) return '0/0/0 is the broadcast address, and no group';
  const listedType = project.byGroup.get(group)?.type;
  if (statedType?.main && listedType && statedType.main !== listedType.main)
    return `the ETS export gives this group the type ${listedType.name}`;
  const type = statedType ?? listedType;
  if (isWrite && !type?.format)
    return type ? `${type.name} cannot be written; add :RAW to give its bytes` : `expected a colon and ${TYPE_HINT}`;
  return { group, pattern: undefined, statedType, type, data: NO_DATA };
}

/** `ADDRESS[:TYPE]` or `NAME[:TYPE]` */
export function parseItem(tag: Tag, project: Project, isWrite: boolean): Item | undefined {
  const item = parseAddress(tag.address, project, isWrite);
  if (typeof item !== 'string') return item;
  fail(tag, Code.INVALID_ADDRESS, item);
  return undefined;
}

export function encode(item: Item, value: unknown, tag: Outcome): Code {
  const data = encodeData(item.type as Datapoint, value, tag);
  if (!data) return tag.code;
  item.data = data;
  return Code.OK;
}

export function decode(item: Item): Value {
  return decodeData(item.type, item.data) as Value;
}
