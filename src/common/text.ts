const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;
const MAX_QUOTED_LENGTH = 200;

/** Whether the text is a token of RFC 9110, as methods and header names are. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Compares by code unit, so that no order depends on the locale. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/**
 * Lower-cases A to Z only. `toLowerCase()` would also turn the Kelvin sign (U+212A) into an ASCII
 * `k`.
 */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/**
 * Removes the flags `g` and `y` from a regex. With them, `test()` would resume where the previous
 * request's match ended.
 */
export function withoutStatefulFlags<T>(value: T | RegExp): T | RegExp {
  return value instanceof RegExp
    ? new RegExp(value.source, value.flags.replace(/[gy]/g, ''))
    : value;
}

export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Makes text from a request safe for one log line: shortens it, and escapes control characters. */
export function escapeForLog(text: string): string {
  const cut = text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}...` : text;
  return cut.replace(
    /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}

/** Shows a configured value of any type in a message. */
export function formatValue(value: unknown): string {
  if (typeof value === 'function') return `the function ${value.name || '(anonymous)'}`;
  try {
    const withRegexes = (_key: string, each: unknown): unknown =>
      each instanceof RegExp ? String(each) : each;
    return JSON.stringify(value, withRegexes) ?? String(value);
  } catch {
    return String(value);
  }
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : String(error);
}

/**
 * Returns V8's internalized copy of a string, which is faster to compare and to look up in a `Map`.
 * V8 internalizes every string that is used as a property key.
 */
export function interned(text: string): string {
  return Object.keys({ [text]: true })[0]!;
}
