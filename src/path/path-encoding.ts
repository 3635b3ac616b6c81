const ESCAPED_BUT_LEGAL = /%(?:24|26|2B|2C|3A|3B|3D|40)/g;

/** The usual spelling of a segment: only what RFC 3986 does not allow there is percent-encoded. */
export function encodeSegment(text: string): string {
  return encodeURIComponent(wellFormed(text)).replace(ESCAPED_BUT_LEGAL, decodeURIComponent);
}

/** Half a surrogate pair has no percent-encoding. */
export function wellFormed(text: string): string {
  return text.replace(/\p{Cs}/gu, '\ufffd');
}

/** Returns `undefined` for broken percent-encoding. */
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

/** Decodes a path as Fastify and node:http do before routing. They leave `%25` for when they decode the params. */
export function decodeForRouting(path: string): string {
  return tryDecode(path.replaceAll('%25', '%2525'), decodeURI) ?? path;
}
