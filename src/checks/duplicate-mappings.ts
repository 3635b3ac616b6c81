import { getOrCreate } from '../common/collections.js';
import { keyOfConditions } from '../mapping/condition-set.js';
import type { Mapping } from '../mapping/mapping.js';

/**
 * Finds pairs of mappings with the same path pattern, a common HTTP method and equal conditions.
 * The names of variables are ignored, so `/{id}` equals `/{name}`.
 */
export function findDuplicates<M extends Mapping>(mappings: readonly M[]): [M, M][] {
  const seen = new Map<string, M[]>();
  const pairs: [M, M][] = [];
  for (const mapping of mappings) {
    const conditions = `${mapping.scope?.key ?? ''}\n${keyOfConditions(mapping.info)}`;
    const earlier = new Set<M>();
    for (const { declared, pattern, addition, minRestLength } of mapping.variants) {
      // Skip the variants that an option adds, such as a trailing slash or a suffix.
      if (addition !== '') continue;
      const { shape } = mapping.isStandard ? declared : pattern;
      const equalMappings = getOrCreate(seen, `${minRestLength}${shape}\n${conditions}`, () => []);
      const duplicate = equalMappings.find(
        (other) => other.handler !== mapping.handler && shareMethod(other, mapping),
      );
      if (duplicate) earlier.add(duplicate);
      equalMappings.push(mapping);
    }
    for (const duplicate of earlier) pairs.push([duplicate, mapping]);
  }
  return pairs;
}

/** Whether the mappings have an HTTP method in common, or both list no method. */
export function shareMethod(a: Mapping, b: Mapping): boolean {
  const [first, second] = [a.info.methods, b.info.methods];
  return first.length + second.length === 0 || first.some((method) => second.includes(method));
}
