import { tokenize } from './tokens.js';

const LOOP_HEAD = /\bfor\((?:(?:let|const|var) )?[\w$]+ $/;

/** In a large file the minifier gets as far as the name `of`, which is a keyword everywhere on Espruino. */
export function avoidKeywords(code: string): string {
  let result = '';
  for (const { kind, text } of tokenize(code))
    result += kind === 'word' && text === 'of' && !LOOP_HEAD.test(result.slice(-40)) ? 'of$$' : text;
  return result;
}
