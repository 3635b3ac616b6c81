import { BodyCondition, bodyConditionOf } from '../conditions/body-condition.js';
import { hasBody, type MappingRequest } from '../conditions/mapping-request.js';
import { type Lookup, toMatch } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { Candidate } from '../mapping/ranking.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { Endpoint } from './endpoint.js';

/** Callbacks with which the caller of `predictMatches` can prefer or rule out endpoints. */
export interface PredictionHints {
  /** Chooses the endpoint to return when all candidates would get the same params. */
  readonly isPreferred?: (endpoint: Endpoint) => boolean;
  /** Returns the endpoints that cannot get the request, although their mappings match. */
  readonly findExcluded?: (lookup: Lookup<Endpoint>) => ReadonlySet<Endpoint> | undefined;
}

/**
 * Predicts which handlers will get a request. Middleware, Fastify's hooks and Fastify's schemas
 * need the handler's params before the dispatcher has chosen the handler.
 *
 * The first match is the likely winner. The other matches are handlers that may run after it
 * through `next()`, or that may still win once the body is parsed or later hooks have run.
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
  const matchFor = (candidate: Candidate<Endpoint>): Match<Endpoint> =>
    toMatch(lookup, candidate, candidate.mapping.info);
  const hasSameParams = ({ mapping, variant }: Candidate<Endpoint>): boolean =>
    mapping.isStandard === first.mapping.isStandard &&
    variant.pattern.text === first.variant.pattern.text;
  // If all candidates get the same params, skip the conditions. A condition can be the app's code,
  // which should not run before the app's middleware unless that is necessary.
  if (candidates.every(hasSameParams)) {
    return [matchFor(candidates.find(({ mapping }) => isPreferred(mapping)) ?? first)];
  }
  const matches = findWinnerChain(table, lookup, excluded);
  const winner = candidates.find(({ mapping }) => mapping === matches[0]?.mapping);
  const mayStillWin = ({ mapping: { info }, tier }: Candidate<Endpoint>): boolean => {
    const awaitsBody =
      request.body === undefined &&
      (!!bodyConditionOf(info) || (info.params.expressions.length > 0 && hasBody(request)));
    // A custom condition may depend on the work of a later hook, such as `request.user`.
    const awaitsHook = info.customConditions.some(
      (condition) => !(condition instanceof BodyCondition),
    );
    // A lower `tier` is a better match by path and method. A worse match cannot beat the winner.
    return (awaitsBody || awaitsHook) && tier <= (winner?.tier ?? Infinity);
  };
  return [
    ...(matches.length > 0 ? matches : [matchFor(first)]),
    ...candidates.filter(mayStillWin).map(matchFor),
  ];
}

/** The winner, followed by each handler that would run if the previous handler called `next()`. */
function findWinnerChain(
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
    // A condition may throw because a later middleware has not run yet. The dispatcher will
    // evaluate the condition again.
  }
  return matches;
}

/** Whether `params` has every entry of `wanted`. */
export function includesParams(params: PathParams, wanted: PathParams): boolean {
  return Object.entries(wanted).every(
    ([name, value]) => Object.hasOwn(params, name) && String(params[name]) === String(value),
  );
}
