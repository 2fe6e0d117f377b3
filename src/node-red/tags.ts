// The tags that a node's settings or a message name.

export interface Tag {
  readonly name: string;
  readonly address: string;
}

export interface Selection {
  readonly tags: Tag[];
  /** Whether the payload is the one tag's value, and not an object of values by name. */
  readonly isSingle: boolean;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && !!value && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

function select(pairs: unknown[][], isSingle: boolean): Selection | string {
  const tags = new Map<string, Tag>();
  for (const [given, address] of pairs) {
    if (typeof address !== 'string') return 'an address must be text';
    const name = String(given || address);
    if (tags.has(name)) return `two tags are named ${JSON.stringify(name)}`;
    tags.set(name, { name, address });
  }
  return tags.size ? { tags: [...tags.values()], isSingle } : 'no address is given';
}

/** `undefined` if the settings have no tag, and a sentence if they have a mistake. */
export function tagsOfSettings(rows: unknown): Selection | string | undefined {
  if (rows === undefined || (Array.isArray(rows) && rows.length === 0)) return undefined;
  if (!Array.isArray(rows) || !rows.every(isRecord)) return 'tags must be a list of names and addresses';
  return select(
    rows.map((row) => [row.name, row.address]),
    rows.length === 1,
  );
}

/** From an address, a list of them, or an object of them by name. */
export function tagsOfMessage(address: unknown): Selection | string {
  if (typeof address === 'string') return select([[address, address]], true);
  if (Array.isArray(address))
    return select(
      address.map((each: unknown) => [each, each]),
      false,
    );
  return isRecord(address)
    ? select(Object.entries(address), false)
    : 'the node has no tags, and msg.address names none';
}
