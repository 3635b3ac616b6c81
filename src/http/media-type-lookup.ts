import { compareSpecificity, MediaType } from '../media/media-type.js';
import { sortByNeighbours } from '../common/collections.js';
import type { ApiVersionOptions } from '../versions/options.js';
import { VendorType } from '../versions/vendor-type.js';

/** Looks a type up in `readers` or `writers`, whose keys may be ranges. The most specific wins. */
export function byMediaType<T>(
  entries: Record<string, T> = {},
  apiVersion?: ApiVersionOptions,
): (type: MediaType) => T | undefined {
  const parsed = Object.entries(entries).map(([key, value]) => ({
    key: MediaType.parse(key),
    value,
  }));
  sortByNeighbours(parsed, (a, b) => compareSpecificity(a.key, b.key));
  const find = (type: MediaType | undefined): T | undefined =>
    type && parsed.find(({ key }) => key.includes(type) && key.agreesWith(type))?.value;
  const vendor =
    apiVersion?.mediaType === undefined ? undefined : new VendorType(apiVersion.mediaType);
  return (type) => find(type) ?? find(vendor?.plainTypeOf(type));
}
