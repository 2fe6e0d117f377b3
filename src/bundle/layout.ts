// Where each declaration stands in the file. On Espruino a function that exists takes about seven blocks of memory,
// and a name is searched for from the first declaration on. So the functions of a poll come first, and the others do
// not exist between their calls: each is made from its text, which stays in Storage.
import { type Declaration, findUses, readProgram, type Use } from './program.js';
import { depthChangeOf, textOf, type Token, tokenize } from './tokens.js';

/** What a steady poll runs, the most used first. */
export const HOT_FUNCTIONS: readonly string[] = `resume readClock runLoop updateTimer wakeHost beginOperation
  startOperation store copyBytes leaveQueue finishRead takeSteadyData stepSteadyRead stepSteadyStream callHost
  crcOf rememberRead`.split(/\s+/);

/** What other operations call many times. Making a function costs about as much as running a short one. */
export const WARM_FUNCTIONS: readonly string[] = 'fail stepOperation stepStream getWord putWord placeOf'.split(' ');

/** Stands between the texts. It is a property's name, which no minifier changes. */
export const SEPARATOR = 'Z$';

/**
 * Espruino shows a function's code as its hidden property `\xFFcod`, and `substr` of code in Storage copies nothing.
 * A function that is made from it gets the module's scope, `\xFFsco`, so that it does not keep the loader's alive.
 * The places are found when the file is loaded, so it may be minified or tokenised again. Any other engine runs
 * `texts_`, and so makes them all at once. `eval` gets its name last, since esbuild would shorten no name near it.
 */
const LOADER = `
  var code_, places_, scope_, make_ = (index_) => {
    index_ = EVAL_(code_.substring(places_[index_] + 3, places_[index_ + 1]));
    index_[scope_] = texts_[scope_];
    return index_;
  };
  ((index_) => {
    scope_ = String.fromCharCode(255 + index_);
    code_ = texts_[scope_ + "cod"];
    scope_ += "sco";
    if (code_) {
      places_ = new PLACES_(COUNT + 1);
      for (var place_ = -1; index_ <= COUNT; ) places_[index_++] = place_ = code_.indexOf(".${SEPARATOR}", place_ + 1);
    } else {
      places_ = [];
      make_ = (index_) => places_[index_];
      var list_ = { ${SEPARATOR}: (value_) => (places_.push(value_), list_) };
      texts_(list_);
    }
  })(0);`;

function isCall({ user, index }: Use): boolean {
  return user.value[index + 1]?.text === '(';
}

/** Text, or a list of texts and numbers, of which nothing needs more than to look at it. */
function isLongLiteral({ name, value }: Declaration): boolean {
  const isPlain = ({ kind, text }: Token): boolean => kind === 'string' || kind === 'number' || '[,]'.includes(text);
  return /^[A-Z_\d]+$/.test(name) && value.every(isPlain) && textOf(value).length > 16;
}

/** What is made anew is another object each time, so only one place may pass a function on, and not the top level. */
function mayBeMadeAnew(declaration: Declaration, uses: readonly Use[]): boolean {
  if (uses.some(({ user, index }) => user.value[index - 2]?.text === 'new')) return false;
  if (!declaration.isFunction) return isLongLiteral(declaration);
  const passes = uses.filter((use) => !isCall(use));
  return passes.length < 2 && passes.every(({ user }) => user.isFunction);
}

function replaceUse({ user: { value }, index }: Use, text: string): void {
  const isShorthand = ['{', ','].includes(value[index - 1]?.text) && ['}', ','].includes(value[index + 1]?.text);
  const name = value[index].text;
  value[index].text = isShorthand && openerOf(value, index) === '{' ? `${name}:${text}` : text;
}

/** The bracket in which the token stands. */
function openerOf(tokens: readonly Token[], index: number): string {
  for (let depth = 0; index--;) {
    depth += depthChangeOf(tokens[index]);
    if (depth > 0) return tokens[index].text;
  }
  return '';
}

export interface Layout {
  readonly declarations: Declaration[];
  /** How many are made from their text. */
  readonly textCount: number;
}

/** All functions come before the rest, which keeps its order. With `isResident`, all of them exist all the time. */
export function layOut(declarations: readonly Declaration[], isResident: boolean): Layout {
  const uses = findUses(declarations);
  const listed = [...HOT_FUNCTIONS, ...WARM_FUNCTIONS];
  // esbuild numbers the names that two modules have.
  const rankOf = ({ name }: Declaration): number => listed.indexOf(name.replace(/\d+$/, '')) >>> 0;
  const texts = declarations
    .filter((one) => !isResident && rankOf(one) >= listed.length && mayBeMadeAnew(one, uses.get(one.name) as Use[]))
    .toSorted((a, b) => (uses.get(b.name) as Use[]).length - (uses.get(a.name) as Use[]).length);
  texts.forEach(({ name, isFunction }, index) => {
    for (const use of uses.get(name) as Use[]) replaceUse(use, `make_(${index})${isFunction ? '' : '()'}`);
  });
  const rest = declarations.filter((one) => !texts.includes(one));
  const chain = texts
    .map(({ value, isFunction }) => `.${SEPARATOR}(${isFunction ? '' : '()=>'}${textOf(value)})`)
    .join('');
  const loader = `var texts_=(list_)=>{list_${chain}.${SEPARATOR}(0)};` + LOADER.replaceAll('COUNT', `${texts.length}`);
  return {
    declarations: [
      ...rest.filter(({ isFunction }) => isFunction).toSorted((a, b) => rankOf(a) - rankOf(b)),
      ...(texts.length ? [{ name: '', isFunction: false, value: tokenize(loader) }] : []),
      ...rest.filter(({ isFunction }) => !isFunction),
    ],
    textCount: texts.length,
  };
}

/** For the finished code. It checks that the loader will find each text, and nothing else. */
export function finishLoader(code: string, { textCount }: Layout): string {
  if (!textCount) return code;
  const tokens = tokenize(code);
  const evaluators = tokens.filter((token) => token.text === 'EVAL_');
  // The texts, the end of the last, and the loader's own search.
  if (code.split('.' + SEPARATOR).length - 1 !== textCount + 2 || evaluators.length !== 1)
    throw new Error(`the code has .${SEPARATOR} or EVAL_ where the loader does not expect it`);
  const arrow = tokens.findLastIndex((token, index) => token.text === '=>' && index < tokens.indexOf(evaluators[0]));
  const parameter = tokens[arrow - 1].text;
  if (readProgram(code).some(({ name }) => name === parameter)) throw new Error('the loader hides a declaration');
  for (const token of tokens) if (token.text === 'PLACES_') token.text = `Uint${code.length > 0xffff ? 32 : 16}Array`;
  evaluators[0].text = 'eval';
  return textOf(tokens);
}
