// What the gateway has to know of an IEC 60870-5-104 address that a server has accepted.

/** The ids of the monitored types, by their names without `M_` and `_1`. */
const TYPES: Record<string, number | undefined> = {
  SP_NA: 1,
  SP_TA: 2,
  DP_NA: 3,
  DP_TA: 4,
  ST_NA: 5,
  ST_TA: 6,
  BO_NA: 7,
  BO_TA: 8,
  ME_NA: 9,
  ME_TA: 10,
  ME_NB: 11,
  ME_TB: 12,
  ME_NC: 13,
  ME_TC: 14,
  IT_NA: 15,
  IT_TA: 16,
  ME_ND: 21,
  SP_TB: 30,
  DP_TB: 31,
  ST_TB: 32,
  BO_TB: 33,
  ME_TD: 34,
  ME_TE: 35,
  ME_TF: 36,
  IT_TB: 37,
  EP_TD: 38,
  EP_TE: 39,
  EP_TF: 40,
  EI_NA: 70,
};

/** Events of protection equipment and commands follow. */
const LAST_STATE = 37;

export interface ObjectAddress {
  readonly common: number;
  readonly object: number;
  /** 0 for a command that is given by its name. */
  readonly type: number;
  readonly isCommand: boolean;
  /** Such as `deadband` and `min`. */
  readonly settings: Record<string, number | undefined>;
}

export function parseObjectAddress(address: string): ObjectAddress | undefined {
  const [, common, object, name, settings = ''] =
    /^(\d+)\/([\d.]+):(\w+)(\{.*\})?$/.exec(address.replace(/\s/g, '')) ?? [];
  if (!name) return undefined;
  const type = Number(name) || (/^M/i.test(name) && TYPES[name.slice(2, 7).toUpperCase()]) || 0;
  const pairs = [...settings.matchAll(/(\w+):([^,}]+)/g)].map(([, key, value]) => [key.toLowerCase(), Number(value)]);
  return {
    common: Number(common),
    object: object.split('.').reduce((sum, part) => sum * 256 + Number(part), 0),
    type,
    isCommand: /^C/i.test(name) || (type >= 45 && type !== TYPES.EI_NA),
    settings: Object.fromEntries(pairs),
  };
}

/** The address's validity, or `Infinity`. One that the server would refuse counts as none. */
export function validityOf(address: string): number {
  const object = /validity/i.test(address) ? parseObjectAddress(address) : undefined;
  const validity = object && !object.isCommand && object.type <= LAST_STATE ? (object.settings.validity ?? 0) : 0;
  return Number.isInteger(validity) && validity > 0 && validity < 2 ** 31 ? validity : Infinity;
}

/** The gateway watches the validity itself, since a server knows nothing of polls that bring no change. */
export function withoutValidity(address: string): string {
  if (validityOf(address) === Infinity) return address;
  const [place, settings] = address.trim().slice(0, -1).split('{');
  const others = settings.split(',').filter((setting) => !/^\s*validity\s*:/i.test(setting));
  return others.length ? `${place}{${others.join(',')}}` : place;
}

/** The station and the object, which no two points can share. */
export function placeOf(address: string): string {
  const object = parseObjectAddress(address);
  return `${object?.common}/${object?.object}`;
}

/** Whether such an object has the flag NT. */
export function canBeNotTopical({ type }: ObjectAddress): boolean {
  return type <= LAST_STATE && ![TYPES.IT_NA, TYPES.IT_TA, TYPES.IT_TB, TYPES.ME_ND].includes(type);
}
