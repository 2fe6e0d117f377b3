// What a single-file build for a board may leave out. The bundler replaces each flag by its value for that build.

/** Log levels, long advice in messages, and a wall clock of the application's own. They come with the part `diagnostics`. */
export const HAS_DIAGNOSTICS: boolean = true;
/** Frames that are longer than a stream's buffer. No board has the memory for those. */
export const HAS_LONG_FRAMES: boolean = true;
/** Regular expressions with groups and counts, which Espruino gets wrong. Only advice in messages may need them. */
export const HAS_FULL_PATTERNS: boolean = true;
/** A rest for a tag on which the device hangs up. Without it, such a tag ends the link in every poll. */
export const HAS_RESTS_AFTER_LOSS: boolean = true;
/** Requests that read several spans, and handshakes. Modbus has neither. */
export const HAS_MULTI_ITEM: boolean = true;
export const HAS_HANDSHAKES: boolean = true;
/** What a protocol may have beyond `measure`, `idOf` and `unwrap`. Modbus TCP has none of it. */
export const HAS_HOOKS: boolean = true;
/** Links that several connections share. They come with the part `sharing`. */
export const HAS_SHARING: boolean = true;
/** A sentence for each code. Without them, its name stands in words. */
export const HAS_CODE_SENTENCES: boolean = true;
/** The drivers' browsing and methods. They come with the parts `browse` and `call`. */
export const HAS_BROWSE: boolean = true;
export const HAS_CALL: boolean = true;
/** A file that is built for one program has them only if that creates a write. */
export const HAS_WRITES: boolean = true;
/** Listening on a transport for boards, and the framing of requests. They come with the part `server`. */
export const HAS_LISTENING: boolean = true;
/** Devices that close an idle link, or the link after each reply. A program that has only a serial port does without. */
export const HAS_HANG_UPS: boolean = true;
/** The short way for a read that is repeated. It comes with the drivers that can take it. */
export const HAS_STEADY_READS: boolean = true;

/**
 * Marks an object literal whose fields that are `undefined` or `false` may as well be absent. They give V8 one shape
 * for each kind of object. On a board they would cost memory, so the bundler leaves them out.
 */
export function sparse<Fields extends object>(fields: Fields): Fields {
  return fields;
}
