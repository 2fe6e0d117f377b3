// The elements and texts of an XML part, one after the other. Prefixes of namespaces are dropped.
import { ConfigError } from './tree.js';

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export interface Token {
  readonly kind: 'open' | 'close' | 'text';
  readonly name: string;
  /** The attributes of an element that opens, as they are written; or the text. */
  readonly text: string;
}

function unescape(text: string): string {
  if (!text.includes('&')) return text;
  return text.replace(
    /&(?:(amp|lt|gt|quot|apos)|#(\d{1,7}|x[\da-fA-F]{1,6}));/g,
    (all, name?: string, code?: string) => {
      if (name) return ENTITIES[name];
      return Number('0' + code) <= 0x10ffff ? String.fromCodePoint(Number('0' + code)) : all;
    },
  );
}

export function attributeOf({ text }: Token, wanted: string): string | undefined {
  const attribute = /\s+(?:[\w.-]+:)?([\w.-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')/y;
  for (let match; (match = attribute.exec(text));) if (match[1] === wanted) return unescape(match[2] ?? match[3]);
  return undefined;
}

/** A document type is refused, so no entity can expand. */
export function* readXml(file: string, bytes: Buffer): Generator<Token> {
  const encoding = { 0xff: 'utf-16le', 0xfe: 'utf-16be' }[bytes[0]] ?? 'utf-8';
  const xml = new TextDecoder(encoding).decode(bytes);
  const token =
    /([^<]+)|<(\/?)(?:[\w.-]+:)?([\w.-]+)((?:\s+[\w.:-]+\s*=\s*(?:"[^"]*"|'[^']*')){0,200})\s*(\/?)>|<!\[CDATA\[(.*?)\]\]>|<\?.*?\?>|<!--.*?-->/sy;
  while (token.lastIndex < xml.length) {
    const match = token.exec(xml);
    if (!match) throw new ConfigError(`${file}: the workbook has XML that is damaged, or has a document type`);
    const [, text, slash, name, attributes, endSlash, literal] = match;
    if (text ?? literal) yield { kind: 'text', name: '', text: literal ?? unescape(text) };
    if (name && !slash) yield { kind: 'open', name, text: attributes };
    if (slash || endSlash) yield { kind: 'close', name, text: '' };
  }
}
