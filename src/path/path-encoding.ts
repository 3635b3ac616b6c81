const ESCAPED_BUT_LEGAL = /%(?:24|26|2B|2C|3A|3B|3D|40)/g;

/**
 * Encodes a segment in its canonical form: only characters that RFC 3986 forbids there are
 * percent-encoded.
 */
export function encodeSegment(text: string): string {
  return encodeURIComponent(wellFormed(text)).replace(ESCAPED_BUT_LEGAL, decodeURIComponent);
}

/** Replaces lone surrogates with U+FFFD, because `encodeURIComponent` throws on them. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Cs}/gu, '\ufffd');
}

/** Decodes the text, or returns `undefined` if its percent-encoding is malformed. */
export function tryDecode(
  text: string,
  decode: (text: string) => string = decodeURIComponent,
): string | undefined {
  if (!text.includes('%')) return text;
  try {
    return decode(text);
  } catch {
    return undefined;
  }
}

/** `/a/b` is `['a', 'b']`, `/` is `['']`, and the empty path has no segments. */
export function splitPath(path: string): string[] {
  return path === '' ? [] : path.slice(1).split('/');
}

export function joinPath(segments: readonly string[]): string {
  return segments.length === 0 ? '' : `/${segments.join('/')}`;
}

/**
 * Decodes a path as Fastify and node:http do before routing. `%25` stays encoded until the
 * parameters are decoded.
 */
export function decodeForRouting(path: string): string {
  return tryDecode(path.replaceAll('%25', '%2525'), decodeURI) ?? path;
}
