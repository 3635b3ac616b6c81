import type { PathPattern } from './path-pattern.js';
import { partsOf, type Segment } from './segment.js';

/**
 * Builds a percent-encoded path by filling in a pattern's variables. `**` is left out. Returns
 * `undefined` for a pattern with `*` or `?`, because `values` cannot name those wildcards.
 */
export function expandPattern(
  pattern: PathPattern,
  values: ReadonlyMap<string, string>,
  encodeLiteral: (text: string) => string,
): string | undefined {
  const expanded = pattern.segments.map((segment) => expandSegment(segment, values, encodeLiteral));
  return expanded.includes(undefined) ? undefined : expanded.join('') || '/';
}

function expandSegment(
  segment: Segment,
  values: ReadonlyMap<string, string>,
  encodeLiteral: (text: string) => string,
): string | undefined {
  if (segment.kind === 'rest') {
    const rest = segment.name === undefined ? '' : values.get(segment.name)!;
    return rest.split('/').map(encodeURIComponent).join('/');
  }
  const pieces = partsOf(segment).map((part) => {
    if (part.kind === 'character') return encodeLiteral(part.text);
    return part.kind === 'variable' ? encodeURIComponent(values.get(part.name)!) : undefined;
  });
  return pieces.includes(undefined) ? undefined : `/${pieces.join('')}`;
}
