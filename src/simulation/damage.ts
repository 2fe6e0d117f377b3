// A seeded fuzzer. It damages valid input, which gets deeper into a parser than random input does.

/** Gives a whole number below the limit. */
type Random = (limit: number) => number;

const EDGE_BYTES = [0, 1, 2, 0x7f, 0x80, 0xfe, 0xff];
const EDGE_TEXTS = [
  '',
  '0',
  '-1',
  '65536',
  '4294967296',
  '1e9',
  '9'.repeat(400),
  '__proto__',
  'toString',
  '\0',
  '\n',
  '\ud800',
  'ß',
  '%',
  ...':.,;/[](){}\'"=&? ',
];

function edit<Part>(list: Part[], random: Random, edges: Part[]): void {
  const at = random(list.length + 1);
  const size = 1 + random(random(2) ? 2 : 16);
  const edge = (): Part => edges[random(edges.length)];
  const from = random(list.length + 1);
  const edits = [
    () => list.splice(at, 1, edge()),
    () => list.splice(at, size, ...Array<Part>(size).fill(edge())),
    () => list.splice(at, 0, edge()),
    () => list.splice(at, size),
    () => list.splice(at),
    () => list.splice(at, 0, ...list.slice(from, from + size)),
  ];
  edits[random(edits.length)]();
}

/** Mostly keeps the length, so that the damage gets past the framing. */
export function mutateBytes(bytes: Uint8Array, random: Random): Uint8Array {
  const list = [...bytes];
  for (let edits = 1 + random(3); edits > 0; edits--) {
    const at = random(list.length || 1);
    const changes = [
      list[at] ^ (1 << random(8)),
      list[at] + 1,
      list[at] - 1,
      random(256),
      EDGE_BYTES[random(EDGE_BYTES.length)],
    ];
    if (random(4) > 0) list[at] = changes[random(changes.length)];
    else edit(list, random, EDGE_BYTES);
  }
  return Uint8Array.from(list);
}

export function mutateText(text: string, random: Random): string {
  const list: string[] = text.match(/\d+|[a-z]+|[^]/gi) ?? [];
  for (let edits = 1 + random(3); edits > 0; edits--) edit(list, random, EDGE_TEXTS);
  return list.join('');
}
