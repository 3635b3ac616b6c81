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

/** Leaves other letters alone: some of them, such as the Kelvin sign, would turn into ASCII. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** With the flag `g` or `y`, a regex would go on from where the last request left it. */
export function withoutStatefulFlags<T>(value: T | RegExp): T | RegExp {
  return value instanceof RegExp
    ? new RegExp(value.source, value.flags.replace(/[gy]/g, ''))
    : value;
}

export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Makes text from a request fit for one line of a log: cut short, and with controls escaped. */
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

/** The engine's one copy of a text, which maps find, and string methods handle, more quickly. */
export function interned(text: string): string {
  return Object.keys({ [text]: true })[0]!;
}
