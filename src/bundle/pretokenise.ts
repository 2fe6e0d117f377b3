// Espruino's own short form of code, in which each keyword and long operator is one byte. Only Espruino runs it.
import { type Token, tokenize } from './tokens.js';

/** From this byte on, in the order of LEX_TYPES in Espruino's src/jslex.h, which its tools rely on too. */
const FIRST_BYTE = 138;
const WORDS = `== === != !== <= << <<= >= >> >>> >>= >>>= += -= ++ -- *= /= %= &= && |= || ^= => if else do while for
  break continue function return var let const this throw try catch finally true false null undefined new in
  instanceof switch case default delete typeof void`.split(/\s+/);

function isPieceOfTemplate({ kind, text }: Token): boolean {
  return kind === 'other' && /^[`}][^]/.test(text);
}

/** One character a byte. What stands inside a template stays text, since Espruino reads that again. */
export function pretokenise(code: string): string {
  const tokens = tokenize(code.trim());
  tokens.forEach((token, index) => {
    const word = token.text === '!' && { 0: 'true', 1: 'false' }[tokens[index + 1].text];
    if (word && tokens[index - 1].kind !== 'word') [token.text, tokens[index + 1].text] = [word, ''];
  });
  let templates = 0;
  const isShort = tokens.map((token, index) => {
    if (isPieceOfTemplate(token)) templates += Number(token.text.endsWith('${')) - Number(token.text[0] === '}');
    const isName = token.kind === 'word' && (tokens[index - 1]?.text === '.' || tokens[index + 1]?.text === ':');
    return !templates && !isName && WORDS.includes(token.text);
  });
  const textAt = ({ text }: Token, index: number): string => {
    if (isShort[index]) return String.fromCharCode(FIRST_BYTE + WORDS.indexOf(text));
    return text === ' ' && (isShort[index - 1] || isShort[index + 1]) ? '' : text;
  };
  return tokens.map(textAt).join('');
}
