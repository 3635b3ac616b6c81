import { compareText } from '../common/text.js';

/**
 * A parsed API version, such as `[1, 2, 0]`. Versions are compared item by item. A missing item
 * counts as 0, and a number sorts before a string.
 */
export type ApiVersion = readonly (number | string)[];

/** Parses the text of an API version. Returns `null` if the text is not a version. */
export type VersionScheme = (text: string) => ApiVersion | null;

/** The first item of every date version, as in `['date', '2024-09-30']`. */
export const DATE_MARK = 'date';

export function isDate(version: ApiVersion): boolean {
  return version[0] === DATE_MARK;
}

export function compareApiVersions(a: ApiVersion, b: ApiVersion): number {
  for (let at = 0; at < a.length || at < b.length; at++) {
    const first = a[at] ?? 0;
    const second = b[at] ?? 0;
    if (first === second) continue;
    if (typeof first !== typeof second) return typeof first === 'number' ? -1 : 1;
    return typeof first === 'number'
      ? first - (second as number)
      : compareText(first, second as string);
  }
  return 0;
}

/** A map key that is the same for equal versions, such as `[1, 2]` and `[1, 2, 0]`. */
export function keyOfVersion(version: ApiVersion): string {
  return JSON.stringify(version.slice(0, version.findLastIndex((item) => item !== 0) + 1));
}
