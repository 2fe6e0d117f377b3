// What JSON, YAML and CSV all become: a tree of text, in which every node knows its place.

export const MAX_NESTING = 32;

export interface Place {
  readonly file: string;
  readonly line: number;
}

interface Node extends Place {
  /** An alias of YAML stands for it somewhere. */
  isAliased?: boolean;
}

/** Whether it is a number or a flag is for its reader to say. An absent value is `''`. */
export interface Scalar extends Node {
  readonly kind: 'text';
  readonly text: string;
  /** In a CSV file, its separator, which tells what a comma in a number means. */
  readonly separator?: string;
}

export interface List extends Node {
  readonly kind: 'list';
  readonly items: Tree[];
}

export interface Mapping extends Node {
  readonly kind: 'mapping';
  readonly entries: Map<string, Tree>;
}

export type Tree = Scalar | List | Mapping;

/** Something that the user has to mend. Its message is for them. */
export class ConfigError extends Error {}

export function reject(place: Place, cause: string): never {
  throw new ConfigError(`${place.file}:${place.line}: ${cause}`);
}

export function addEntry(mapping: Mapping, key: string, value: Tree, keyPlace: Place): void {
  if (mapping.entries.has(key)) reject(keyPlace, `${JSON.stringify(key)} is there twice`);
  mapping.entries.set(key, value);
}
