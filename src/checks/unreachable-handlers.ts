import { combinations, getOrCreate, groupBy } from '../common/collections.js';
import { exampleOfRegex } from '../common/regex-example.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import {
  describeSampleRequest,
  METHODS_TO_TRY,
  type SampleRequest,
} from '../insight/sample-requests.js';
import { typicalRequestsFor } from '../insight/typical-requests.js';
import { hasOnlySharedCustomConditions } from '../insight/webhook-sender.js';
import { compareMatchingCandidates, CRITERIA, matchCandidate } from '../mapping/choose-handler.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import {
  describeMapping,
  handlerNameOf,
  type HandlerReference,
  type Mapping,
} from '../mapping/mapping.js';
import { type Candidate, compareTiers, type Ranking, TIER_CRITERIA } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { encodeSegment, joinPath } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { PathVariant } from '../path/path-variant.js';
import { matcherOf, type Part, partsOf } from '../path/segment.js';
import { hasNoAppConditions } from './ambiguous-mappings.js';
import { indexCompetitors } from './competitor-index.js';

/** Keeps start-up quick. A handler with more requests than this is given the benefit of the doubt. */
const MAX_REQUESTS_PER_MAPPING = 200;

/** A typical request for one mapping, and the other mapping that gets it. */
interface Loss<M> {
  readonly request: SampleRequest;
  readonly winner: M;
  /** What has decided, such as `consumes`. */
  readonly criterion: string;
}

/**
 * Warns of each handler that wins none of the requests that are meant for it. Such a handler is
 * worst for a webhook: the sender gets a 2xx from the other handler, and the event is lost.
 *
 * @param reported Handlers whose problem another check has already named.
 */
export function warnOfUnreachableHandlers<M extends Mapping>(
  table: MappingTable<M>,
  reported: ReadonlySet<HandlerReference>,
  problems: StartUpProblems,
): void {
  const search = new LossSearch(table);
  for (const [handler, mappings] of groupBy(table.mappings, (mapping) => mapping.handler)) {
    if (reported.has(handler) || !mappings.every((each) => search.hasRival(each))) continue;
    const losses = mappings.map((mapping) => search.findLoss(mapping));
    if (losses.includes(undefined)) continue;
    const { request, winner, criterion } = losses[0]!;
    const winnerName = handlerNameOf(winner.handler);
    problems.addWarning(
      handlerNameOf(handler),
      `this handler does not get its requests. ${describeSampleRequest(request)} matches it, but goes to ${winnerName}, which ranks higher on ${criterion === 'custom' ? 'a custom condition' : criterion} and maps ${describeMapping(winner)}. ${fixFor(criterion, winnerName, mappings[0], winner)}`,
    );
  }
}

function fixFor(criterion: string, winnerName: string, own: Mapping, { info }: Mapping): string {
  if (criterion === 'produces' && info.produces.expressions.length === 0) {
    return `A client that accepts any type gets the handler without produces. Give ${winnerName} the same produces, or replace produces with @Header('Content-Type', '${own.info.produces.producibleTypes[0]?.toString() ?? '...'}').`;
  }
  if (['params', 'headers', 'consumes', 'produces'].includes(criterion)) {
    return `The ${criterion} condition is compared before conditions such as @MatchBody. Give both handlers the same ${criterion}, for example on their class, or remove it from ${winnerName}. If this handler is for other requests, give it its own ${criterion}.`;
  }
  return `Change the ${criterion === 'custom' ? 'condition' : criterion} of one of them, or remove this handler.`;
}

class LossSearch<M extends Mapping> {
  private readonly rivalIndexes = new Map<Ranking<M>, RivalIndex<M>>();

  constructor(private readonly table: MappingTable<M>) {}

  /** A quick test that spares most mappings the search. */
  hasRival(own: M): boolean {
    const { table } = this;
    return own.variants.every(
      (variant) =>
        variant.addition !== '' ||
        table.someOverlapping(
          variant,
          ({ mapping, variant: other }) =>
            mapping.handler !== own.handler &&
            own.info.method.allowed.some((method) => mapping.info.method.matchMethod(method)) &&
            table.rules.compare(other, variant) <= 0,
        ),
    );
  }

  /** The loss of its most typical request, if it wins none. `undefined` also if that is not certain. */
  findLoss(own: M): Loss<M> | undefined {
    let first: Loss<M> | undefined;
    let count = 0;
    const anyMethods = bodyConditionOf(own.info) ? ['POST'] : METHODS_TO_TRY;
    const methods = own.info.methods.length > 0 ? own.info.methods : anyMethods;
    const paths = own.variants.flatMap(({ pattern }) => examplePathsOf(pattern));
    try {
      for (const [path, method] of combinations([paths, methods])) {
        const { ranking } = this.table.lookUp(createMappingRequest({ method, url: path! }));
        const rivals = this.rivalsOf(own, ranking).map(({ mapping }) => mapping);
        for (const request of typicalRequestsFor(
          own,
          path!,
          method!,
          rivals,
          this.table.versioning,
        )) {
          const outcome = this.play(own, request);
          if (outcome === 'may win' || ++count > MAX_REQUESTS_PER_MAPPING) return undefined;
          if (outcome !== 'does not match') first ??= outcome;
        }
      }
    } catch {
      // A strategy or a resolver of the app's that needs a real request.
      return undefined;
    }
    return first;
  }

  /** Runs the real matcher. The app's own conditions do not run: the mapping's count as true, and so do its rivals' only if it has them too. */
  private play(own: M, sample: SampleRequest): Loss<M> | 'may win' | 'does not match' {
    const { table } = this;
    const lookup = table.lookUp(sample.request);
    const { request, ranking } = lookup;
    const candidate = this.indexOf(ranking).candidates.get(own);
    const info = hasNoAppConditions(own)
      ? own.info
      : own.info.with({ custom: CustomConditions.NONE });
    const contender =
      candidate && matchCandidate({ ...candidate, mapping: { ...own, info } }, request);
    if (!contender) return 'does not match';

    const candidates = this.rivalsOf(own, ranking).flatMap((each): Candidate<M>[] => {
      const { mapping } = each;
      if (hasNoAppConditions(mapping)) return [each];
      if (!hasOnlySharedCustomConditions(mapping.info, own.info)) return [];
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
    if (isGuessed(own, candidate.variant, rival)) return 'may win';

    const byTier = compareTiers(candidate, rival, request.method, table.rules);
    const criterion =
      byTier === 0
        ? CRITERIA[compareMatchingCandidates(contender, rivalContender, request) - 1]
        : TIER_CRITERIA[byTier - 1];
    const isBeforeCustom =
      byTier !== 0 || CRITERIA.indexOf(criterion as never) < CRITERIA.indexOf('custom');
    if (!criterion || (!hasNoAppConditions(own) && !isBeforeCustom)) return 'may win';
    return { request: sample, winner: rival.mapping, criterion };
  }

  /** A rival with `@Next()` can pass the request on, and one for another host or version can be avoided. */
  private rivalsOf(own: M, ranking: Ranking<M>): Candidate<M>[] {
    const index = this.indexOf(ranking);
    const candidate = index.candidates.get(own);
    return (candidate ? index.rivalsOf(candidate) : []).filter(
      ({ mapping }) =>
        mapping.handler !== own.handler &&
        !mapping.hasNextParam &&
        (!mapping.scope || mapping.scope.key === own.scope?.key),
    );
  }

  private indexOf(ranking: Ranking<M>): RivalIndex<M> {
    return getOrCreate(this.rivalIndexes, ranking, () => ({
      candidates: new Map(ranking.candidates.map((each) => [each.mapping, each])),
      rivalsOf: indexCompetitors(ranking.candidates),
    }));
  }
}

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
  return [joinPath(pattern.segments.map((it) => encodeSegment(partsOf(it).map(textOf).join(''))))];
}

/**
 * Whether the rival may have won only because of a value that we had to guess: one that fits a
 * regex of the mapping, or one that happens to fit a regex of the rival.
 */
function isGuessed(own: Mapping, variant: PathVariant, rival: Candidate<Mapping>): boolean {
  const [mine, theirs] = [variant.pattern, rival.variant.pattern];
  const hasPathRegex = [mine, theirs].some(({ segments }) => segments.some(matcherOf));
  const hasWildcard = mine.segments.some(({ kind }) => kind !== 'literal' && kind !== 'variable');
  if (mine.shape !== theirs.shape && !mine.isLiteral && (hasPathRegex || hasWildcard)) return true;
  const [ownValues, rivalValues] = [valuesByName(own), valuesByName(rival.mapping)];
  return [...ownValues].some(([name, values]) => {
    const others = rivalValues.get(name);
    const isOpen = values.some((it) => it === undefined || it === PRESENT || it instanceof RegExp);
    return isOpen && !!others && formatValue(others) !== formatValue(values);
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
