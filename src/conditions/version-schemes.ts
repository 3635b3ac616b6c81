import { cached } from '../common/bounded-cache.js';
import { type ApiVersion, DATE_MARK, type VersionScheme } from './api-version.js';

/**
 * Matches a numbered version: `2`, `1.2.3`, or the `1p1` (1.1) in Google's `v1p1beta1`. The last
 * group captures any suffix, such as `beta1`.
 */
const NUMBERED_VERSION =
  /^\D*(\d{1,15})(?:(?:\.|p(?=\d+[a-z]))(\d{1,15}))?(?:\.(\d{1,15}))?(.{0,64})$/i;
/**
 * Matches a date version: `2024-09-30`, or Shopify's `2024-10`. The last group captures any suffix,
 * such as `-preview`.
 */
const DATE_VERSION = /^\D*(\d{4}-\d\d(?:-\d\d)?)(.{0,64})$/;

/** After a hyphen, any label marks a pre-release: `-beta.2`, `-privatepreview`. */
const LABEL_AFTER_HYPHEN = /^-[a-z][a-z\d]*(?:[.-][a-z\d]+)*$/;
/** Without a hyphen, only these words mark a pre-release. So `2x` and `1.x` are not versions. */
const KNOWN_LABEL = /^\.?(?:alpha|beta|preview|rc)(?:[.-]?\d+(?:\.\d+)*)?$/;
/** Stripe adds a name to a date: `2024-09-30.acacia`. */
const RELEASE_NAME = /^\.[a-z]+$/;

/**
 * Marks a pre-release in a parsed version. A missing item counts as 0, so `[1, 0, 0, -1, 'beta']`
 * sorts before the release `[1, 0, 0]`.
 */
const PRE_RELEASE = -1;

/**
 * Reads versions in an app without `apiVersion.parse`. Any text before the first digit is ignored.
 *
 * | Text                 | Result                             |
 * | -------------------- | ---------------------------------- |
 * | `v1.2`               | `[1, 2, 0]`                        |
 * | `v1beta2`            | `[1, 0, 0, -1, 'beta', 2]`         |
 * | `2024-09-30.acacia`  | `['date', '2024-09-30']`           |
 * | `2023-05-01-preview` | `['date', '2023-05-01', -1, 'preview']` |
 */
export const DEFAULT_SCHEME: VersionScheme = cached(
  (text) => parseDateVersion(text) ?? parseNumberedVersion(text),
);

/**
 * Wraps the `apiVersion.parse` option as the app's version parser. If `parse` throws, or returns
 * anything but a list of numbers and strings, the version counts as malformed. So a client's bad
 * version cannot cause a 500.
 */
export function schemeOf(
  parse: ((text: string) => ApiVersion | undefined) | undefined,
): VersionScheme {
  if (!parse) return DEFAULT_SCHEME;
  return cached((text) => {
    try {
      const items = parse(text);
      const isValid = (item: unknown): boolean => typeof item === 'string' || Number.isFinite(item);
      return items?.length && items.every(isValid) ? items : null;
    } catch {
      return null;
    }
  });
}

/**
 * Whether a day or a month exists. `Date` alone would read the 30th of February as a day in March.
 */
export function isCalendarDate(date: string): boolean {
  return new Date(date).toJSON()?.startsWith(date) ?? false;
}

function parseDateVersion(text: string): ApiVersion | null {
  const [, date, rest = ''] = DATE_VERSION.exec(text) ?? [];
  if (!date || !isCalendarDate(date)) return null;
  const label = parsePreReleaseLabel(rest) ?? (RELEASE_NAME.test(rest.toLowerCase()) ? [] : null);
  return label && [DATE_MARK, date, ...label];
}

function parseNumberedVersion(text: string): ApiVersion | null {
  const [, major, minor = 0, patch = 0, rest = ''] = NUMBERED_VERSION.exec(text) ?? [];
  const label = major === undefined ? null : parsePreReleaseLabel(rest);
  return label && [Number(major), Number(minor), Number(patch), ...label];
}

/**
 * Parses a pre-release label: `-beta.2` gives `[-1, 'beta', 2]`. Returns `null` if the text is not
 * such a label.
 */
function parsePreReleaseLabel(text: string): ApiVersion | null {
  if (text === '') return [];
  const label = text.toLowerCase();
  if (!LABEL_AFTER_HYPHEN.test(label) && !KNOWN_LABEL.test(label)) return null;
  const pieces = label.match(/\d+|[a-z]+/g)!;
  return [PRE_RELEASE, ...pieces.map((piece) => (/\d/.test(piece) ? Number(piece) : piece))];
}
