import { insertionSort } from '../common/collections.js';
import { compareSpecificity, MediaType } from '../media/media-type.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import { VendorType } from '../versions/vendor-media-type.js';

/**
 * Returns a function that finds the entry of `readers` or `writers` for a media type. Keys may be
 * ranges such as `text/*`, and the most specific key wins. A versioned type such as
 * `application/vnd.acme.v2+json` that has no entry gets the entry of `application/json`.
 */
export function byMediaType<T>(
  entries: Record<string, T> = {},
  apiVersion?: ApiVersionOptions,
): (type: MediaType) => T | undefined {
  const sorted = Object.entries(entries).map(([key, value]) => ({
    range: MediaType.parse(key),
    value,
  }));
  if (sorted.length === 0) return () => undefined;
  insertionSort(sorted, (a, b) => compareSpecificity(a.range, b.range));
  const find = (type: MediaType | undefined): T | undefined =>
    type && sorted.find(({ range }) => range.includes(type) && range.agreesWith(type))?.value;
  const vendorType =
    apiVersion?.mediaType === undefined ? undefined : new VendorType(apiVersion.mediaType);
  return (type) => find(type) ?? find(vendorType?.baseTypeOf(type));
}
