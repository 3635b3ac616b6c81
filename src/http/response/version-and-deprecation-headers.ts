import { toList, unique } from '../../common/collections.js';
import type { VersionAndDeprecationInfo } from '../../insight/version-and-deprecation-info.js';
import type { DeprecationNotice } from '../../versions/deprecations.js';
import {
  areHeadersSent,
  beforeHeaders,
  keepVary,
  type NativeResponse,
  rawResponseOf,
  setHeader,
  setHeaders,
} from './response-headers.js';

/** The key under which a response stores the headers that were set, so that they can be removed. */
const VERSION_AND_DEPRECATION = Symbol('request-mapping.version-and-deprecation');
/** The value of a `Deprecation` header (RFC 9745): `@` and the seconds since 1970. */
const STRUCTURED_DATE = /^@(-?\d+)$/;

type ResponseWithVersionInfo = NativeResponse & {
  [VERSION_AND_DEPRECATION]?: VersionAndDeprecationInfo | undefined;
};

/**
 * Sets the headers about the API version and deprecation, such as `Deprecation` and `Sunset`. They
 * go on Node's own response on every adapter, so they are also sent with errors and redirects, and
 * when a Fastify handler writes to `reply.raw`.
 */
export function setVersionAndDeprecationHeaders(
  response: NativeResponse,
  versionAndDeprecation: VersionAndDeprecationInfo,
): void {
  const raw: ResponseWithVersionInfo = rawResponseOf(response) as NativeResponse;
  if (areHeadersSent(raw)) return;
  raw[VERSION_AND_DEPRECATION] = versionAndDeprecation;
  setHeaders(raw, versionAndDeprecation.headers);
  keepVary(response, versionAndDeprecation.vary ?? '');
  const { deprecation } = versionAndDeprecation;
  if (!deprecation) return;
  // Write Deprecation, Sunset and Link just before the headers are sent, so that they can be merged
  // with values that the handler sets.
  beforeHeaders(raw, () => {
    if (raw[VERSION_AND_DEPRECATION] === versionAndDeprecation) writeDeprecation(raw, deprecation);
  });
}

/**
 * Removes the version and deprecation headers when a request goes on to another handler or route,
 * because they describe the previous handler.
 */
export function removeVersionAndDeprecationHeaders(response: NativeResponse): void {
  const raw: ResponseWithVersionInfo = rawResponseOf(response) as NativeResponse;
  const versionAndDeprecation = raw[VERSION_AND_DEPRECATION];
  if (!versionAndDeprecation || areHeadersSent(raw)) return;
  raw[VERSION_AND_DEPRECATION] = undefined;
  for (const name in versionAndDeprecation.headers) raw.removeHeader(name);
}

/**
 * Sets `Deprecation`, `Sunset` and `Link`. If the handler has set an earlier date itself, that date
 * is kept.
 */
function writeDeprecation(
  response: NativeResponse,
  { since, sunset, links }: DeprecationNotice,
): void {
  const headerOf = (name: string): string => String(response.getHeader(name) ?? '');
  const earliestSunset = earlierOf(Date.parse(headerOf('sunset')), sunset);
  const ownSince = Number(STRUCTURED_DATE.exec(headerOf('deprecation'))?.[1]) * 1000;
  // Limit the deprecation date to the sunset date, because RFC 9745 forbids a later date.
  const earliestSince = Math.min(earlierOf(ownSince, since), earliestSunset);
  setHeader(response, 'Deprecation', `@${Math.floor(earliestSince / 1000)}`);
  if (earliestSunset !== Infinity)
    setHeader(response, 'Sunset', new Date(earliestSunset).toUTCString());

  const added = links.map((link) => `<${link}>; rel="deprecation"`);
  const all = unique([...toList(response.getHeader('link')), ...added]);
  if (added.length > 0) setHeader(response, 'Link', all.join(', '));
}

/**
 * Returns the earlier of two timestamps.
 *
 * @param own The date in the handler's own header, or `NaN` if that is missing or invalid.
 */
function earlierOf(own: number, declared: number): number {
  return own < declared ? own : declared;
}
