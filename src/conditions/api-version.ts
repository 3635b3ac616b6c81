/** Major, minor and patch. */
export type ApiVersion = readonly [number, number, number];

const VERSION = /^\D*(\d{1,15})(?:\.(\d{1,15}))?(?:\.(\d{1,15}))?$/;

/** Reads `major[.minor[.patch]]` after any leading non-digits, as in `v2`. */
export function parseApiVersion(text: string | undefined): ApiVersion | undefined {
  const found = text === undefined ? null : VERSION.exec(text);
  return found ? [Number(found[1]), Number(found[2] ?? 0), Number(found[3] ?? 0)] : undefined;
}

export function compareApiVersions(a: ApiVersion, b: ApiVersion): number {
  return a[0] - b[0] || a[1] - b[1] || a[2] - b[2];
}
