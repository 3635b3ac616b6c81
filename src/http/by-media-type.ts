import { compareSpecificity, MediaType } from '../media/media-type.js';
import { sortByNeighbours } from '../common/collections.js';

/** Looks a type up in `readers` or `writers`, whose keys may be ranges. The most specific wins. */
export function byMediaType<T>(
  entries: Record<string, T> = {},
): (type: MediaType) => T | undefined {
  const parsed = Object.entries(entries).map(([key, value]) => ({
    key: MediaType.parse(key),
    value,
  }));
  sortByNeighbours(parsed, (a, b) => compareSpecificity(a.key, b.key));
  return (type) => parsed.find(({ key }) => key.includes(type) && key.agreesWith(type))?.value;
}
