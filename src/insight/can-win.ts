import { unique } from '../common/collections.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { matchCandidate } from '../mapping/compare-candidates.js';
import { MappingTable, type TableOptions } from '../mapping/mapping-table.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import {
  canAvoidByValue,
  copyForTrial,
  type RequestOutline,
  trialRequests,
} from './trial-requests.js';

/** `canWin` stops after this many requests, and treats the result as unknown. */
const MAX_TRIALS = 2000;

/** A mapping that competes with others for the requests to one URL. */
export interface Competitor {
  readonly info: RequestMappingInfo;
  readonly pattern: PathPattern;
  /**
   * Restrictions that are not part of `info`, as text. An example is the host in
   * `@Controller({ host })`.
   */
  readonly limits?: readonly string[];
  /**
   * Decides between mappings of equal rank, for example in favour of a route with a Nest
   * `@Version()`. The lower number wins, and `undefined` loses to any number.
   */
  readonly tieBreak?: number | undefined;
  /**
   * Where and how the mapping is declared. At equal rank, the first declared mapping wins if both
   * are standard routes (`@Get()` and its siblings), or if their Nest versions differ.
   */
  readonly declaration?: {
    readonly order: number;
    readonly isStandard: boolean;
    /** Equal for mappings with the same Nest versions. */
    readonly nestVersions: string;
  };
}

/** The method, path and version that all the made-up requests of one `canWin` call share. */
export interface TrialTarget {
  readonly method: string;
  readonly path: string;
  /** The API version that the requests ask for, if any. */
  readonly version: string | undefined;
  /**
   * The module's options. Callbacks that read a request, such as `apiVersion.resolver`, are not
   * called.
   */
  readonly options: TableOptions;
}

/**
 * Whether any request would go to the mapping `own` rather than to one of its rivals, which are the
 * other mappings for the same URL. It tries made-up requests, and needs no running app.
 *
 * A condition that only the app can evaluate, such as `@MatchWhen`, is assumed to match if `own`
 * has that condition, and to fail otherwise. If the tried requests do not decide the question, the
 * result is `true` without `outline`, and `false` with `outline`.
 *
 * @param outline Limits the search to requests with exactly these query parameters and headers.
 */
export function canWin(
  own: Competitor,
  rivals: readonly Competitor[],
  target: TrialTarget,
  outline?: RequestOutline,
): boolean {
  if (!own.info.version.serves(target.version)) return false;
  const ownUnknownConditions = unknownConditionsOf(own);
  const unavoidableRivals = rivals.filter(
    (rival) =>
      unknownConditionsOf(rival).every((each) => ownUnknownConditions.includes(each)) &&
      !canAvoidByValue(own.info, rival.info),
  );
  if (unavoidableRivals.length === 0 && !outline) return true;

  const table = tableOf([own, ...unavoidableRivals], target);
  const [ownMapping, ...rivalMappings] = table.mappings as [Mapping, ...Mapping[]];
  const rivalInfos = rivalMappings.map(({ info }) => info);
  let trialCount = 0;
  let hasMatched = false;
  for (const request of requestsToTry(ownMapping.info, rivalInfos, target, outline)) {
    if (++trialCount > MAX_TRIALS) return !outline;
    const lookup = table.lookUp(request);
    const candidate = lookup.ranking.candidates.find(({ mapping }) => mapping === ownMapping);
    if (!candidate || !matchCandidate(candidate, lookup.request)) continue;
    hasMatched = true;
    const best = table.findBestMatch(lookup);
    const winners = best.kind === 'match' ? [best.mapping] : (best.equallyRanked ?? []);
    if (!winners.includes(ownMapping)) continue;
    const equallyRanked = unavoidableRivals.filter((_, at) => winners.includes(rivalMappings[at]!));
    if (!equallyRanked.some((rival) => winsByOrder(rival, own))) return true;
  }
  return !hasMatched && !outline;
}

/**
 * The conditions that only the running app can evaluate, such as a predicate or a host, as text.
 */
export function unknownConditionsOf({ info, limits = [] }: Competitor): string[] {
  const body = bodyConditionOf(info);
  const unknown = info.customConditions.filter((it) => it !== body || body.predicates.length > 0);
  return unique([...limits, ...unknown.map((it) => `${it.constructor.name} ${it.toString()}`)]);
}

function* requestsToTry(
  own: RequestMappingInfo,
  rivals: readonly RequestMappingInfo[],
  target: TrialTarget,
  outline: RequestOutline | undefined,
): Generator<MappingRequest> {
  yield* trialRequests(own, rivals, target, outline);
  // Also try the requests that are built for each rival that serves the requested version. `own`
  // may win only such a request: in a request for version 2, a rival for version 1 can block `own`,
  // unless a rival for version 2 matches too.
  const rivalsForVersion = rivals.filter(({ version }) => version.serves(target.version));
  if (outline || rivalsForVersion.length === rivals.length) return;
  for (const newer of rivalsForVersion.filter(({ version }) => version.parsed))
    yield* trialRequests(newer, rivals, target, undefined);
}

/** Whether `a` beats a mapping `b` of equal rank because `a` is declared first. */
function winsByOrder(a: Competitor, b: Competitor): boolean {
  const [first, second] = [a.declaration, b.declaration];
  // The rank is not really equal if one mapping has more custom conditions than the other.
  const hasEqualRank = unknownConditionsOf(a).length === unknownConditionsOf(b).length;
  if (!first || !second || !hasEqualRank || first.order > second.order) return false;
  return (first.isStandard && second.isStandard) || first.nestVersions !== second.nestVersions;
}

/**
 * Builds a route table that contains only these mappings, without the conditions that call the
 * app's code.
 */
function tableOf(
  competitors: readonly Competitor[],
  { version, options }: TrialTarget,
): MappingTable {
  const mappings = competitors.map((competitor, order): Mapping => ({
    name: '',
    handler: { controller: Object, method: String(order) },
    info: copyForTrial(competitor.info, unknownConditionsOf(competitor).length > 0),
    variants: [new PathVariant(competitor.pattern)],
    order,
    isStandard: false,
    // Give all mappings the same `scope.key`, so that the table reports all mappings of equal rank
    // instead of picking the first declared.
    scope: {
      key: '',
      vary: [],
      exampleHeaders: {},
      matches: () => true,
      rank: () => competitor.tieBreak ?? Infinity,
    },
  }));
  const { pathMatching, contentNegotiation, apiVersion } = options;
  return new MappingTable(mappings, {
    pathMatching: { rules: pathMatching?.rules, fallThrough: pathMatching?.fallThrough },
    contentNegotiation: { defaultType: contentNegotiation?.defaultType },
    apiVersion: { parse: apiVersion?.parse, default: version },
  });
}
