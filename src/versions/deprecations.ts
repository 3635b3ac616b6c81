import { toList, unique } from '../common/collections.js';
import { isCalendarDate } from '../conditions/version-schemes.js';
import type { ApiVersionDeprecation } from './api-version-options.js';

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(Z|[+-]\d\d:\d\d)?)?$/;

/** The deprecation of a handler or of an API version, or of both together. */
export interface DeprecationNotice {
  /** The deprecation date, in milliseconds since 1970. */
  readonly since: number;
  /** The date on which service ends, in milliseconds since 1970. `Infinity` if there is none. */
  readonly sunset: number;
  readonly links: readonly string[];
}

/**
 * Converts a date to milliseconds since 1970, or `NaN` if it is invalid. Text must be ISO 8601 or
 * an HTTP date. Without a time zone, it is read as UTC.
 */
export function timeOf(date: unknown): number {
  if (typeof date !== 'string')
    return Object.prototype.toString.call(date) === '[object Date]'
      ? (date as Date).getTime()
      : NaN;
  const [, day, time, zone] = ISO_DATE.exec(date) ?? [];
  if (day) return isCalendarDate(day) ? Date.parse(time && !zone ? `${date}Z` : date) : NaN;
  return new Date(date).toUTCString() === date ? Date.parse(date) : NaN;
}

export function toNotice({ since, sunset, link }: ApiVersionDeprecation): DeprecationNotice {
  return {
    since: timeOf(since),
    sunset: sunset === undefined ? Infinity : timeOf(sunset),
    // Percent-encode the characters that a URI must not contain.
    links: toList(link).map((url) => url.replace(/[{}|\\^`]/g, encodeURIComponent)),
  };
}

/**
 * Merges two deprecations that both apply, such as a handler's and its API version's. The result
 * has the earlier of each date, and the links of both.
 */
export function combineNotices(
  a: DeprecationNotice | undefined,
  b: DeprecationNotice | undefined,
): DeprecationNotice | undefined {
  if (!a || !b) return a ?? b;
  return {
    since: Math.min(a.since, b.since),
    sunset: Math.min(a.sunset, b.sunset),
    links: unique([...a.links, ...b.links]),
  };
}

/**
 * Merges the deprecations of several handlers or versions, when it is unknown which of them a
 * request is for. The result has the latest of each date. Returns `undefined` unless all of them
 * are deprecated.
 */
export function commonNoticeOf(
  notices: readonly (DeprecationNotice | undefined)[],
): DeprecationNotice | undefined {
  const presentNotices = notices.filter((notice) => notice !== undefined);
  if (presentNotices.length === 0 || presentNotices.length < notices.length) return undefined;
  return {
    since: Math.max(...presentNotices.map(({ since }) => since)),
    sunset: Math.max(...presentNotices.map(({ sunset }) => sunset)),
    links: unique(presentNotices.flatMap(({ links }) => links)),
  };
}

/**
 * Formats a time as `2026-01-01` if it is midnight UTC, and otherwise as `2026-01-01T09:30:00Z`.
 */
export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/T00:00:00\.000Z$|\.000(?=Z$)/, '');
}
