import { compareText } from '../common/text.js';

/** Compared item by item. A missing item counts as 0, and a number is below a string. */
export type ApiVersion = readonly (number | string)[];

/** Reads the versions of an app. It returns `null` for a text that is none. */
export type VersionScheme = (text: string) => ApiVersion | null;

/** The first item of a version that is a date. */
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

/** Equal for versions that compare as equal. */
export function keyOfVersion(version: ApiVersion): string {
  return JSON.stringify(version.slice(0, version.findLastIndex((item) => item !== 0) + 1));
}
