/**
 * Matches a wildcard pattern against a sequence of `length` items. The chunks are the fixed-size
 * parts between the wildcards: `a*bc*d` has the chunks `a`, `bc` and `d`.
 *
 * Wildcards are greedy, so each chunk goes to the last position where it fits. That needs no
 * backtracking, and the time is linear in `length`.
 *
 * @returns The start position of each chunk, or `null` if the pattern does not match.
 */
export function placeChunks<C extends { readonly length: number }>(
  chunks: readonly C[],
  length: number,
  fitsAt: (chunk: C, start: number) => boolean,
): number[] | null {
  const first = chunks[0]!;
  if (first.length > length || !fitsAt(first, 0)) return null;
  if (chunks.length === 1) return first.length === length ? [0] : null;

  const starts = chunks.map(() => 0);
  let end = length;
  for (let index = chunks.length - 1; index > 0; index--) {
    const chunk = chunks[index]!;
    let start = end - chunk.length;
    const earliest = index === chunks.length - 1 ? Math.max(start, first.length) : first.length;
    while (start >= earliest && !fitsAt(chunk, start)) start--;
    if (start < earliest) return null;
    starts[index] = end = start;
  }
  return starts;
}

/**
 * Splits a pattern into its wildcards (`gaps`) and the `chunks` around them. There is always one
 * more chunk than gaps.
 */
export function splitAtGaps<T>(
  items: readonly T[],
  isGap: (item: T) => boolean,
): { chunks: T[][]; gaps: T[] } {
  const chunks: T[][] = [[]];
  const gaps: T[] = [];
  for (const item of items) {
    if (isGap(item)) {
      gaps.push(item);
      chunks.push([]);
    } else chunks.at(-1)!.push(item);
  }
  return { chunks, gaps };
}
