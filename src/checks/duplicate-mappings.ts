import { getOrCreate } from '../common/collections.js';
import { keyOfConditions } from '../mapping/condition-set.js';
import type { Mapping } from '../mapping/mapping.js';

/** Pairs that share a pattern, variable names aside, and a method, and ask the same otherwise. */
export function findDuplicates<M extends Mapping>(mappings: readonly M[]): [M, M][] {
  const seen = new Map<string, M[]>();
  const pairs: [M, M][] = [];
  for (const mapping of mappings) {
    const conditions = `${mapping.scope?.key ?? ''}\n${keyOfConditions(mapping.info)}`;
    const earlier = new Set<M>();
    for (const { declared, pattern, addition, minRestLength } of mapping.variants) {
      if (addition !== '') continue;
      const { shape } = mapping.isStandard ? declared : pattern;
      const alike = getOrCreate(seen, `${minRestLength}${shape}\n${conditions}`, () => []);
      const twin = alike.find((it) => it.handler !== mapping.handler && shareMethod(it, mapping));
      if (twin) earlier.add(twin);
      alike.push(mapping);
    }
    for (const twin of earlier) pairs.push([twin, mapping]);
  }
  return pairs;
}

/** Whether both list one method, or neither lists any. */
export function shareMethod(a: Mapping, b: Mapping): boolean {
  const [first, second] = [a.info.methods, b.info.methods];
  return first.length + second.length === 0 || first.some((method) => second.includes(method));
}
