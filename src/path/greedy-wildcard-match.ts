/**
 * Places fixed-size chunks in a sequence, with a gap of any size between each two. Earlier gaps
 * take as much as they can, which puts every chunk at the last place where it fits. That needs no
 * backtracking, so the time is linear in `length`.
 *
 * @returns where each chunk starts, or `null` if they cannot all be placed.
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

/** Splits at the items that `isGap` accepts. There is always one chunk more than there are gaps. */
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
