import type { StartUpProblems } from '../common/start-up-problems.js';
import { groupBy } from '../common/collections.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import { type HandlerReference, handlerNameOf, type Mapping } from '../mapping/mapping.js';
import { matcherOf, partsOf } from '../path/segment.js';

/** Bounds the analysis of one regex to some tenths of a second. Reaching it counts as unsafe. */
const MAX_STEPS = 2_000;

/** Warns of the regexes of path variables and values that can backtrack without bound. */
export async function warnOfSlowRegexes(
  mappings: readonly Mapping[],
  problems: StartUpProblems,
): Promise<void> {
  const uses = mappings.flatMap(regexesOf);
  if (uses.length === 0) return;
  // Loaded here, so that apps with no regex do not pay for it.
  const { isSafe } = await import('redos-detector');
  const isSlow = (regex: RegExp): boolean => {
    try {
      // A search tries each place in turn, which is slow for no other reason than the text's length.
      return !isSafe(new RegExp(`^(?:${regex.source})`, regex.flags), { maxSteps: MAX_STEPS }).safe;
    } catch {
      // Syntax that the analyser does not know is no reason to stop the app.
      return false;
    }
  };
  for (const alike of groupBy(uses, ({ regex }) => String(regex)).values()) {
    if (!isSlow(alike[0].regex)) continue;
    for (const { handler, title } of alike) {
      problems.addWarning(
        handlerNameOf(handler),
        `the regex ${title} can backtrack catastrophically, so a crafted request could stall the server. Rewrite the regex so that no two quantifiers can match the same characters, or give the quantifiers a limit, such as {1,64}.`,
      );
    }
  }
}

function regexesOf({
  handler,
  variants,
  info,
}: Mapping): { handler: HandlerReference; regex: RegExp; title: string }[] {
  const inPaths = variants.flatMap(({ pattern, declared }) =>
    pattern.segments.filter(matcherOf).map((segment) => {
      const texts = partsOf(segment).flatMap((part) => ('regex' in part && part.regex) || []);
      return {
        handler,
        regex: matcherOf(segment)!,
        title: `"${texts.join('", "')}" in "${declared.text}"`,
      };
    }),
  );
  const values = [
    ...[...info.params.expressions, ...info.headers.expressions].flatMap(({ anyOf = [] }) => anyOf),
    ...(bodyConditionOf(info)?.fields.flatMap((field) => field.values) ?? []),
  ];
  const inValues = values.filter((value) => value instanceof RegExp);
  return [...inPaths, ...inValues.map((regex) => ({ handler, regex, title: String(regex) }))];
}
