import { isCalendarDay } from '../conditions/api-version.js';
import type { ApiVersionDeprecation } from './options.js';

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(Z|[+-]\d\d:\d\d)?)?$/;

/** The headers for each answer in a deprecated version. */
export interface DeprecationNotice {
  /** RFC 9745. */
  readonly deprecation: string;
  /** RFC 8594. */
  readonly sunset: string | undefined;
  readonly link: string | undefined;
}

/** In milliseconds, or `NaN`. Text is ISO 8601 or an HTTP date, and never in the server's own time zone. */
export function timeOf(date: unknown): number {
  if (typeof date !== 'string')
    return Object.prototype.toString.call(date) === '[object Date]'
      ? (date as Date).getTime()
      : NaN;
  const [, day, time, zone] = ISO_DATE.exec(date) ?? [];
  if (day) return isCalendarDay(day) ? Date.parse(time && !zone ? `${date}Z` : date) : NaN;
  return new Date(date).toUTCString() === date ? Date.parse(date) : NaN;
}

export function toNotice({ since, sunset, link }: ApiVersionDeprecation): DeprecationNotice {
  return {
    deprecation: `@${Math.floor(timeOf(since) / 1000)}`,
    sunset: sunset === undefined ? undefined : new Date(timeOf(sunset)).toUTCString(),
    link: link === undefined ? undefined : `<${link}>; rel="deprecation"`,
  };
}
