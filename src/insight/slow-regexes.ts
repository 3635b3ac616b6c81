import type { Faults } from '../common/faults.js';
import { groupBy } from '../common/collections.js';
import { labelOf, type Mapping } from '../mapping/mapping.js';
import { matcherOf, partsOf } from '../path/segment.js';

/** Bounds the analysis of one regex to some tenths of a second. Reaching it counts as unsafe. */
const MAX_STEPS = 2_000;

/** Warns of the regexes of path variables that can backtrack without bound. */
export async function warnOfSlowRegexes(
  mappings: readonly Mapping[],
  faults: Faults,
): Promise<void> {
  const uses = mappings.flatMap(({ handler, variants }) =>
    variants.flatMap(({ pattern, declared }) =>
      pattern.segments.filter(matcherOf).map((segment) => ({ handler, declared, segment })),
    ),
  );
  if (uses.length === 0) return;
  // Loaded here, so that apps with no regex do not pay for it.
  const { isSafe } = await import('redos-detector');
  const isSlow = (regex: RegExp): boolean => {
    try {
      return !isSafe(regex, { maxSteps: MAX_STEPS }).safe;
    } catch {
      // Syntax that the analyser does not know is no reason to stop the app.
      return false;
    }
  };
  for (const alike of groupBy(uses, ({ segment }) => String(matcherOf(segment))).values()) {
    if (!isSlow(matcherOf(alike[0].segment)!)) continue;
    for (const { handler, declared, segment } of alike) {
      const regexes = partsOf(segment).flatMap((part) => ('regex' in part && part.regex) || []);
      faults.warn(
        labelOf(handler),
        `the regex "${regexes.join('", "')}" in "${declared.text}" can backtrack catastrophically, so a crafted path could stall the server. Rewrite it so that no two repeats can take the same characters, or bound them, as in {1,64}.`,
      );
    }
  }
}
