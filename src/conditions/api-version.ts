import { cached } from '../common/bounded-cache.js';
import { compareText } from '../common/text.js';

/** Compared item by item. A missing item counts as 0, and a number is below a string. */
export type ApiVersion = readonly (number | string)[];

/** Reads the versions of an app. It returns `null` for a text that is none. */
export type VersionScheme = (text: string) => ApiVersion | null;

const NUMBERS = /^\D*(\d{1,15})(?:\.(\d{1,15}))?(?:\.(\d{1,15}))?$/;
const DAY = /^\D*(\d{4}-\d\d-\d\d)$/;
const DATE = 'date';

/** A date, or `major[.minor[.patch]]`, after any leading non-digits, as in `v2`. */
export const USUAL_SCHEME: VersionScheme = cached((text) => {
  const numbers = NUMBERS.exec(text);
  if (numbers) return [Number(numbers[1]), Number(numbers[2] ?? 0), Number(numbers[3] ?? 0)];
  const day = DAY.exec(text)?.[1];
  return day && isCalendarDay(day) ? [DATE, day] : null;
});

/** `Date` alone would read the 30th of February as a day in March. */
export function isCalendarDay(day: string): boolean {
  return new Date(day).toJSON()?.startsWith(day) ?? false;
}

export function isDate(version: ApiVersion): boolean {
  return version[0] === DATE;
}

/** Clients choose the texts, so what `parse` throws or makes of an odd one must do no harm. */
export function schemeOf(
  parse: ((text: string) => ApiVersion | undefined) | undefined,
): VersionScheme {
  if (!parse) return USUAL_SCHEME;
  return cached((text) => {
    try {
      const items = parse(text);
      const isSound = (item: unknown): boolean => typeof item === 'string' || Number.isFinite(item);
      return items?.length && items.every(isSound) ? items : null;
    } catch {
      return null;
    }
  });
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
