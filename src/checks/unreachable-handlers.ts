import { combinations, getOrCreate, groupBy } from '../common/collections.js';
import { exampleOfRegex } from '../common/regex-example.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import { METHODS_TO_TRY, type SampleRequest } from '../insight/sample-requests.js';
import { typicalRequestsFor } from '../insight/typical-requests.js';
import { hasOnlySharedCustomConditions, isImpliedByPredicate } from '../insight/webhook-sender.js';
import {
  compareMatchingCandidates,
  CRITERIA,
  matchCandidate,
} from '../mapping/compare-candidates.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { type HandlerReference, type Mapping } from '../mapping/mapping.js';
import { type Candidate, compareTiers, type Ranking, TIER_CRITERIA } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { encodeSegment, joinPath } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';
import { matcherOf, type Part, partsOf } from '../path/segment.js';
import { hasNoAppConditions } from './ambiguous-mappings.js';
import { indexCompetitors } from './competitor-index.js';
import { type LostRequest, warnOfLostRequest } from './lost-request-warning.js';

/**
 * Limits the sample requests for one mapping, to keep start-up quick. A mapping that needs more
 * requests is assumed to be reachable.
 */
const MAX_REQUESTS_PER_MAPPING = 200;

/**
 * Warns of each handler whose requests all go to other handlers. This is most harmful for a
 * webhook: the calling service gets a 2xx from the wrong handler, and the event is lost.
 *
 * @param reported Handlers to skip, because another check has already reported them.
 */
export function warnOfUnreachableHandlers<M extends Mapping>(
  table: MappingTable<M>,
  reported: ReadonlySet<HandlerReference>,
  problems: StartUpProblems,
): void {
  const search = new LostRequestSearch(table);
  for (const [handler, mappings] of groupBy(table.mappings, (mapping) => mapping.handler)) {
    if (reported.has(handler) || !mappings.every((each) => search.hasRival(each))) continue;
    const losses = mappings.map((mapping) => search.findLostRequest(mapping));
    if (losses.includes(undefined)) continue;
    warnOfLostRequest(mappings[0], losses[0]!, problems);
  }
}

/**
 * Tests whether a mapping (the subject) loses all its sample requests to other mappings (its
 * rivals).
 */
class LostRequestSearch<M extends Mapping> {
  private readonly rivalIndexes = new Map<Ranking<M>, RivalIndex<M>>();

  constructor(private readonly table: MappingTable<M>) {}

  /** Cheap pre-check: false if no other handler could outrank the mapping on one of its paths. */
  hasRival(subject: M): boolean {
    const { table } = this;
    return subject.variants.every(
      (variant) =>
        variant.addition !== '' ||
        table.someOverlapping(
          variant,
          ({ mapping, variant: other }) =>
            mapping.handler !== subject.handler &&
            subject.info.method.allowed.some((method) => mapping.info.method.matchMethod(method)) &&
            table.rules.compare(other, variant) <= 0,
        ),
    );
  }

  /**
   * If the mapping loses all its sample requests, returns the most typical of those requests and
   * the mapping that gets it. Returns `undefined` if the mapping wins a request, or if the result
   * is not certain.
   */
  findLostRequest(subject: M): LostRequest<M> | undefined {
    let firstLostRequest: LostRequest<M> | undefined;
    let requestCount = 0;
    const defaultMethods = bodyConditionOf(subject.info) ? ['POST'] : METHODS_TO_TRY;
    const methods = subject.info.methods.length > 0 ? subject.info.methods : defaultMethods;
    const paths = subject.variants.flatMap(({ pattern }) => examplePathsOf(pattern));
    try {
      for (const [path, method] of combinations([paths, methods])) {
        const { ranking } = this.table.lookUp(createMappingRequest({ method, url: path! }));
        const rivals = this.rivalsOf(subject, ranking).map(({ mapping }) => mapping);
        for (const request of typicalRequestsFor(
          subject,
          path!,
          method!,
          rivals,
          this.table.versioning,
        )) {
          const outcome = this.simulateRouting(subject, request);
          if (outcome === 'may win' || ++requestCount > MAX_REQUESTS_PER_MAPPING) return undefined;
          if (outcome !== 'does not match') firstLostRequest ??= outcome;
        }
      }
    } catch {
      // Report nothing: a callback of the app, such as `apiVersion.resolver`, has thrown on a
      // made-up request.
      return undefined;
    }
    return firstLostRequest;
  }

  /**
   * Runs a sample request through the real matcher, without running the app's custom conditions.
   * The subject's custom conditions count as true. A rival's custom conditions count as true only
   * if the subject has the same conditions.
   */
  private simulateRouting(
    subject: M,
    sample: SampleRequest,
  ): LostRequest<M> | 'may win' | 'does not match' {
    const { table } = this;
    const lookup = table.lookUp(sample.request);
    const { request, ranking } = lookup;
    const candidate = this.rivalIndexFor(ranking).candidates.get(subject);
    const info = hasNoAppConditions(subject)
      ? subject.info
      : subject.info.with({ custom: CustomConditions.NONE });
    const contender =
      candidate && matchCandidate({ ...candidate, mapping: { ...subject, info } }, request);
    if (!contender) return 'does not match';

    const candidates = this.rivalsOf(subject, ranking).flatMap((each): Candidate<M>[] => {
      const { mapping } = each;
      if (hasNoAppConditions(mapping)) return [each];
      if (!hasOnlySharedCustomConditions(mapping.info, subject.info)) return [];
      return [
        {
          ...each,
          mapping: { ...mapping, info: mapping.info.with({ custom: CustomConditions.NONE }) },
        },
      ];
    });
    const best = table.findBestMatch(
      { ...lookup, ranking: { ...ranking, candidates, nextRoutes: [] } },
      new Set(),
    );
    const winner = best.kind === 'match' ? best.mapping : best.equallyRanked?.[0];
    const rival = candidates.find(({ mapping }) => mapping === winner);
    const rivalContender = rival && matchCandidate(rival, request);
    if (!rivalContender || !rival.mapping.info.version.serves(request.version)) return 'may win';
    if (mayHaveWonByGuessedValue(subject, candidate.variant, rival)) return 'may win';

    const byTier = compareTiers(candidate, rival, request.method, table.rules);
    const criterion =
      byTier === 0
        ? CRITERIA[compareMatchingCandidates(contender, rivalContender, request) - 1]
        : TIER_CRITERIA[byTier - 1];
    const isBeforeCustom =
      byTier !== 0 || CRITERIA.indexOf(criterion as never) < CRITERIA.indexOf('custom');
    const isCertain =
      isBeforeCustom ||
      hasNoAppConditions(subject) ||
      isImpliedByPredicate(rival.mapping.info, subject.info);
    if (!criterion || !isCertain) return 'may win';
    return { request: sample, winner: rival.mapping, criterion };
  }

  /**
   * The mappings that compete with the subject. Two kinds are left out: a handler with `@Next()`
   * can pass the request on, and a client can avoid a handler for another host or Nest version.
   */
  private rivalsOf(subject: M, ranking: Ranking<M>): Candidate<M>[] {
    const index = this.rivalIndexFor(ranking);
    const candidate = index.candidates.get(subject);
    return (candidate ? index.rivalsOf(candidate) : []).filter(
      ({ mapping }) =>
        mapping.handler !== subject.handler &&
        !mapping.hasNextParam &&
        (!mapping.scope || mapping.scope.key === subject.scope?.key),
    );
  }

  private rivalIndexFor(ranking: Ranking<M>): RivalIndex<M> {
    return getOrCreate(this.rivalIndexes, ranking, () => ({
      candidates: new Map(ranking.candidates.map((each) => [each.mapping, each])),
      rivalsOf: indexCompetitors(ranking.candidates),
    }));
  }
}

/** Finds the candidate of a mapping, and that candidate's rivals, for one path and method. */
interface RivalIndex<M> {
  readonly candidates: ReadonlyMap<M, Candidate<M>>;
  rivalsOf(candidate: Candidate<M>): readonly Candidate<M>[];
}

function examplePathsOf(pattern: PathPattern): string[] {
  const guessed = overlappingPaths(pattern, pattern);
  if (guessed.length > 0 || pattern.isCatchAll) return guessed;
  const textOf = (part: Part): string => {
    if (part.kind === 'character') return part.text;
    return part.kind === 'variable' && part.regex
      ? exampleOfRegex({ source: part.regex, flags: '' })
      : 'x';
  };
  return [
    joinPath(
      pattern.segments.map((segment) => encodeSegment(partsOf(segment).map(textOf).join(''))),
    ),
  ];
}

/**
 * Whether the rival may have won only because of the value that was chosen for the sample request.
 * For example, the sample `ab` for the subject's regex `/^a/` also matches a rival's `/^ab/`, but a
 * real request with `ac` would not.
 */
function mayHaveWonByGuessedValue(
  subject: Mapping,
  variant: PathVariant,
  rival: Candidate<Mapping>,
): boolean {
  const [subjectPattern, rivalPattern] = [variant.pattern, rival.variant.pattern];
  const hasPathRegex = [subjectPattern, rivalPattern].some(({ segments }) =>
    segments.some(matcherOf),
  );
  const hasWildcard = subjectPattern.segments.some(
    ({ kind }) => kind !== 'literal' && kind !== 'variable',
  );
  if (
    subjectPattern.shape !== rivalPattern.shape &&
    !subjectPattern.isLiteral &&
    (hasPathRegex || hasWildcard)
  )
    return true;
  const [subjectValues, rivalValues] = [valuesByName(subject), valuesByName(rival.mapping)];
  return [...subjectValues].some(([name, values]) => {
    const others = rivalValues.get(name);
    const acceptsManyValues = values.some(
      (value) => value === undefined || value === PRESENT || value instanceof RegExp,
    );
    return acceptsManyValues && !!others && formatValue(others) !== formatValue(values);
  });
}

function valuesByName({ info }: Mapping): Map<string, readonly unknown[]> {
  const expressions = [...info.params.expressions, ...info.headers.expressions];
  return new Map<string, readonly unknown[]>([
    ...expressions.map(
      ({ name, value, negated, anyOf }) =>
        [name.toLowerCase(), anyOf ?? [negated ? undefined : value]] as const,
    ),
    ...(bodyConditionOf(info)?.fields ?? []).map(
      ({ path, values }) => [`body ${path.text}`, values] as const,
    ),
  ]);
}
