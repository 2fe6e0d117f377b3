// Cuts JavaScript that esbuild has printed without white space or comments into tokens, whose texts joined give the
// code again. Whatever it cannot read fails the build.

export interface Token {
  readonly kind: 'word' | 'number' | 'string' | 'other';
  text: string;
}

const PATTERNS = {
  word: /[A-Za-z_$][\w$]*/y,
  number: /0x[\da-f]+|\d+(?:\.\d+)?(?:e[+-]?\d+)?n?|\.\d+(?:e[+-]?\d+)?/y,
  string: /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/y,
  operator: /=>|\.\.\.|\?\.(?!\d)|\+\+|--|[=!]==?|(?:>>>|<<|>>|\*\*|&&|\|\||\?\?|[-+*/%&|^<>])=?|[^]/y,
  regExp: /\/(?:[^/\\[\n]|\\.|\[(?:[^\]\\]|\\.)*\])+\/[a-z]*/y,
  /** From the start of a template or the end of a substitution, to the next substitution or the end. */
  template: /[`}](?:[^`\\$]|\\.|\$(?!\{))*(?:`|\$\{)/y,
};

/** After these, a slash begins a regular expression. After any other word it divides. */
const WORDS_BEFORE_A_VALUE = ['return', 'typeof', 'case', 'in', 'of', 'else', 'void'];
const CLOSERS: Record<string, string | undefined> = { '(': ')', '[': ']', '{': '}' };

function endsValue(token: Token | undefined): boolean {
  if (!token) return false;
  if (token.kind === 'word') return !WORDS_BEFORE_A_VALUE.includes(token.text);
  return token.kind !== 'other' || /[)\]`]$|^(\+\+|--)$/.test(token.text);
}

export function tokenize(code: string): Token[] {
  const tokens: Token[] = [];
  /** What closes each open bracket. A template's substitution is closed by the template's next piece. */
  const open: string[] = [];
  for (let at = 0; at < code.length; at += tokens[tokens.length - 1].text.length) {
    const match = (pattern: RegExp): string | undefined => {
      pattern.lastIndex = at;
      return pattern.exec(code)?.[0];
    };
    const first = code[at];
    const kind = (['word', 'number', 'string'] as const).find((name) => match(PATTERNS[name]));
    const closed = ')]}'.includes(first) ? open.pop() : first;
    let text = match(PATTERNS[kind ?? 'operator']);
    if (CLOSERS[first]) open.push(CLOSERS[first]);
    if (first === '/' && !endsValue(tokens.at(-1))) text = match(PATTERNS.regExp);
    if (closed === '`') text = match(PATTERNS.template);
    if (closed === '`' && text?.endsWith('${')) open.push('`');
    if (!text || (closed !== first && closed !== '`')) throw new Error(`cannot read ${code.slice(at, at + 40)}`);
    tokens.push({ kind: kind ?? 'other', text });
  }
  if (open.length) throw new Error('cannot read code that leaves a bracket open');
  return tokens;
}

export function textOf(tokens: readonly Token[]): string {
  return tokens.map((token) => token.text).join('');
}

/** How the token changes the depth of brackets. */
export function depthChangeOf({ kind, text }: Token): number {
  if (kind !== 'other' || text[0] === '/') return 0;
  return Number(/^[([{]$|\$\{$/.test(text)) - Number(')]}'.includes(text[0]));
}

/** The index behind the bracket that closes the one at `start`. */
export function endOfBrackets(tokens: readonly Token[], start: number): number {
  let index = start;
  let depth = 0;
  do depth += depthChangeOf(tokens[index++]);
  while (depth > 0);
  return index;
}

/** Cuts at each separator that stands in no bracket. */
export function splitAt(tokens: readonly Token[], separator: string): Token[][] {
  const pieces: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    depth += depthChangeOf(token);
    if (!depth && token.text === separator) pieces.push([]);
    else pieces[pieces.length - 1].push(token);
  }
  return pieces.filter((piece) => piece.length);
}

export function isKey(tokens: readonly Token[], index: number): boolean {
  return ['{', ','].includes(tokens[index - 1]?.text) && tokens[index + 1]?.text === ':';
}

/** Whether the token names a variable, and not a property. */
export function isVariable(tokens: readonly Token[], index: number): boolean {
  return tokens[index].kind === 'word' && !['.', '?.'].includes(tokens[index - 1]?.text) && !isKey(tokens, index);
}
