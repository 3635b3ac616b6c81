import type { StartUpProblems } from '../common/start-up-problems.js';
import { groupBy } from '../common/collections.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import { type HandlerReference, handlerNameOf, type Mapping } from '../mapping/mapping.js';
import { matcherOf, partsOf } from '../path/segment.js';

/**
 * Limits the analysis of one regex to a fraction of a second. A regex that needs more steps counts
 * as slow.
 */
const MAX_STEPS = 2_000;

/**
 * Warns of regexes that can backtrack catastrophically, such as `(a+)+`. It checks path variables,
 * and the conditions on query parameters, headers and body fields.
 */
export async function warnOfSlowRegexes(
  mappings: readonly Mapping[],
  problems: StartUpProblems,
): Promise<void> {
  const regexUses = mappings.flatMap(regexesOf);
  if (regexUses.length === 0) return;
  // Import redos-detector only now, so that apps without regexes start faster.
  const { isSafe } = await import('redos-detector');
  const isSlow = (regex: RegExp): boolean => {
    try {
      // Anchor the regex. Otherwise `isSafe` would count the search for a start position as
      // backtracking.
      return !isSafe(new RegExp(`^(?:${regex.source})`, regex.flags), { maxSteps: MAX_STEPS }).safe;
    } catch {
      // redos-detector does not know this syntax. Skip the regex, and let the app start.
      return false;
    }
  };
  for (const sameRegex of groupBy(regexUses, ({ regex }) => String(regex)).values()) {
    if (!isSlow(sameRegex[0].regex)) continue;
    for (const { handler, description } of sameRegex) {
      problems.addWarning(
        handlerNameOf(handler),
        `the regex ${description} can backtrack catastrophically, so a crafted request could stall the server. Rewrite the regex so that no two quantifiers can match the same characters, or give the quantifiers a limit, such as {1,64}.`,
      );
    }
  }
}

function regexesOf({
  handler,
  variants,
  info,
}: Mapping): { handler: HandlerReference; regex: RegExp; description: string }[] {
  const inPaths = variants.flatMap(({ pattern, declared }) =>
    pattern.segments.filter(matcherOf).map((segment) => {
      const texts = partsOf(segment).flatMap((part) => ('regex' in part && part.regex) || []);
      return {
        handler,
        regex: matcherOf(segment)!,
        description: `"${texts.join('", "')}" in "${declared.text}"`,
      };
    }),
  );
  const values = [
    ...[...info.params.expressions, ...info.headers.expressions].flatMap(({ anyOf = [] }) => anyOf),
    ...(bodyConditionOf(info)?.fields.flatMap((field) => field.values) ?? []),
  ];
  const inValues = values.filter((value) => value instanceof RegExp);
  return [...inPaths, ...inValues.map((regex) => ({ handler, regex, description: String(regex) }))];
}
