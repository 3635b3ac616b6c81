import { BodyCondition, bodyConditionOf } from '../conditions/body-condition.js';
import { hasBody, type MappingRequest } from '../conditions/mapping-request.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { Candidate } from '../mapping/ranking.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { Endpoint } from './endpoint.js';

export interface PredictionHints {
  /** Picks among handlers whose params are the same anyway. */
  readonly isPreferred?: (endpoint: Endpoint) => boolean;
  /** The handlers that cannot get the request, although the table would allow it. */
  readonly findExcluded?: (lookup: Lookup<Endpoint>) => ReadonlySet<Endpoint> | undefined;
}

/**
 * The handlers that are likely to get a request, for code that needs their params before the
 * choice is made: middleware, and Fastify's hooks and schemas. The first is the likely winner.
 * The others follow it through `next()`, or may beat it once the body is there or later hooks have run.
 */
export function predictMatches(
  table: MappingTable<Endpoint>,
  request: MappingRequest,
  { isPreferred = () => true, findExcluded }: PredictionHints,
): Match<Endpoint>[] {
  const lookup = table.lookUp(request);
  const excluded = findExcluded?.(lookup) ?? new Set<Endpoint>();
  const candidates = lookup.ranking.candidates.filter(({ mapping }) => !excluded.has(mapping));
  const [first] = candidates;
  if (!first) return [];
  const toMatch = (candidate: Candidate<Endpoint>): Match<Endpoint> =>
    table.toMatch(lookup, candidate, candidate.mapping.info);
  const hasSameParams = ({ mapping, variant }: Candidate<Endpoint>): boolean =>
    mapping.isStandard === first.mapping.isStandard &&
    variant.pattern.text === first.variant.pattern.text;
  // Conditions can be the app's code, which should run before its middleware only if it must.
  if (candidates.every(hasSameParams)) {
    return [toMatch(candidates.find(({ mapping }) => isPreferred(mapping)) ?? first)];
  }
  const matches = winnersInTurn(table, lookup, excluded);
  const winner = candidates.find(({ mapping }) => mapping === matches[0]?.mapping);
  const mayStillWin = ({ mapping: { info }, tier }: Candidate<Endpoint>): boolean => {
    const awaitsBody =
      request.body === undefined &&
      (!!bodyConditionOf(info) || (info.params.expressions.length > 0 && hasBody(request)));
    // A custom condition may depend on the work of a later hook, such as `request.user`.
    const awaitsHook = info.customConditions.some((it) => !(it instanceof BodyCondition));
    return (awaitsBody || awaitsHook) && tier <= (winner?.tier ?? Infinity);
  };
  return [
    ...(matches.length > 0 ? matches : [toMatch(first)]),
    ...candidates.filter(mayStillWin).map(toMatch),
  ];
}

/** The winner and, as long as the last one has `@Next()`, the handler that would come after it. */
function winnersInTurn(
  table: MappingTable<Endpoint>,
  lookup: Lookup<Endpoint>,
  excluded: ReadonlySet<Endpoint>,
): Match<Endpoint>[] {
  const matches: Match<Endpoint>[] = [];
  try {
    do {
      const next = table.findBestMatch(
        lookup,
        new Set([...excluded, ...matches.map(({ mapping }) => mapping)]),
      );
      if (next.kind !== 'match') break;
      matches.push(next);
    } while (matches.at(-1)!.mapping.hasNextParam);
  } catch {
    // A condition that needs the work of a later middleware. The dispatcher will call it again.
  }
  return matches;
}

/** Whether `params` has every entry of `wanted`. */
export function includesParams(params: PathParams, wanted: PathParams): boolean {
  return Object.entries(wanted).every(
    ([name, value]) => Object.hasOwn(params, name) && String(params[name]) === String(value),
  );
}
