import { combinations, getOrCreate, groupBy, unique } from '../common/collections.js';
import { keyOfVersion } from '../conditions/api-version.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { areContradictory } from '../conditions/name-value-expression.js';
import { sampleBodyFor } from '../insight/sample-body.js';
import {
  acceptParts,
  type SampleRequest,
  hostAndVersionParts,
  partsForAmbiguity,
  sharedMethods,
  toSampleRequest,
} from '../insight/sample-requests.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Mapping } from '../mapping/mapping.js';
import type { MappingVariant } from '../mapping/ranking.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import type { PathVariant } from '../path/path-variant.js';
import { compareSegments } from '../path/rank-patterns.js';
import { shareMethod } from './duplicate-mappings.js';
import { indexCompetitors } from './competitor-index.js';

/** Two mappings, and an example request that matches both equally well. */
export interface Ambiguity<M> {
  readonly mappings: readonly [M, M];
  readonly example: SampleRequest;
}

/**
 * Limits the search for a request that two mappings match equally well. Without a limit, the search
 * is slow if a third mapping wins nearly every request that matches both.
 */
const MAX_REQUESTS_PER_PAIR = 5_000;

/**
 * Finds pairs of mappings that match some request equally well. Each pair is confirmed by running a
 * sample request through the real matcher.
 *
 * @param isKnown Selects pairs that need no report, such as duplicates.
 */
export function findAmbiguities<M extends Mapping>(
  table: MappingTable<M>,
  isKnown: (a: M, b: M) => boolean = () => false,
): Ambiguity<M>[] {
  const search = new AmbiguitySearch(table);
  const ambiguities: Ambiguity<M>[] = [];
  const reported = new Map<M, Set<M>>();
  const checkable = table.mappings.filter(hasNoAppConditions);
  const routes = checkable.flatMap((mapping) =>
    mapping.variants.map((variant) => ({ mapping, variant })),
  );
  for (const group of groupBy(routes, ({ variant }) => maskNonLiteralSegments(variant)).values()) {
    const competitorsFor = indexCompetitors(group);
    const positions = new Map(group.map((each, at) => [each, at]));
    for (const a of group) {
      for (const b of competitorsFor(a)) {
        if (positions.get(b)! <= positions.get(a)!) continue;
        if (!search.mayBeAmbiguous(a, b) || isKnown(a.mapping, b.mapping)) continue;
        if (reported.get(a.mapping)?.has(b.mapping)) continue;
        const example = search.findExample(a, b);
        if (!example) continue;
        getOrCreate(reported, a.mapping, () => new Set<M>()).add(b.mapping);
        ambiguities.push({ mappings: [a.mapping, b.mapping], example });
      }
    }
  }
  return ambiguities;
}

/** Whether none of the mapping's conditions runs the app's own code, as `@MatchWhen` does. */
export function hasNoAppConditions({ info }: Mapping): boolean {
  return (
    info.custom.isEmpty ||
    (info.customConditions.length === 1 && bodyConditionOf(info)?.predicates.length === 0)
  );
}

/** Whether one request body can match the `@MatchBody` conditions of both mappings equally well. */
function mayShareBody({ info: a }: Mapping, { info: b }: Mapping): boolean {
  const [first, second] = [bodyConditionOf(a), bodyConditionOf(b)];
  if (!first || !second) return first === second;
  // Treat `{ message: PRESENT }` and `{ poll: PRESENT }` as never ambiguous. Webhook senders such
  // as Telegram put only one such key in each body.
  const presentKeys = [first, second].map(({ fields }) =>
    fields.flatMap(({ path, values }) => (values.includes(PRESENT) ? path.text : [])).join(),
  );
  if (presentKeys[0] !== presentKeys[1]) return false;
  const { request } = toSampleRequest('POST', '/', [], sampleBodyFor([a, b]));
  return (
    first.compareTo(second) === 0 &&
    !!first.getMatchingCondition(request) &&
    !!second.getMatchingCondition(request)
  );
}

/**
 * Replaces each non-literal segment with `*`: `/users/{id}` gives `/users/*`. A literal segment
 * outranks any other segment, so two patterns can be ambiguous only if they give the same text.
 */
function maskNonLiteralSegments({ pattern }: PathVariant): string {
  let masked = '';
  for (const segment of pattern.segments) {
    if (segment.kind === 'rest') return `${masked}/**`;
    masked += segment.kind === 'literal' ? `/${segment.text}` : '/*';
  }
  return masked;
}

class AmbiguitySearch<M extends Mapping> {
  private readonly producesOverlapCache = new Map<string, boolean>();

  constructor(private readonly table: MappingTable<M>) {}

  /** Cheap pre-check: false if these two routes can never be ambiguous. */
  mayBeAmbiguous(
    { mapping: a, variant: variantA }: MappingVariant<M>,
    { mapping: b, variant: variantB }: MappingVariant<M>,
  ): boolean {
    return (
      a.handler !== b.handler &&
      shareMethod(a, b) &&
      a.scope?.key === b.scope?.key &&
      a.info.params.compareTo(b.info.params) === 0 &&
      a.info.headers.compareTo(b.info.headers) === 0 &&
      !haveContradictoryValues(a, b) &&
      mayShareBody(a, b) &&
      keyOfVersion(a.info.version.parsed ?? ['']) === keyOfVersion(b.info.version.parsed ?? ['']) &&
      this.table.rules.compare(variantA, variantB) === 0 &&
      compareSegments(variantA.pattern, variantB.pattern) === 0 &&
      this.mayRankEquallyOnProduces(a, b)
    );
  }

  /** Searches for a request that matches both routes equally well, and no other route better. */
  findExample(a: MappingVariant<M>, b: MappingVariant<M>): SampleRequest | undefined {
    const pair = [a.mapping, b.mapping] as const;
    const hostAndVersion = hostAndVersionParts(a.mapping).map((setting) => [setting]);
    const body = sampleBodyFor([a.mapping.info, b.mapping.info]);
    let remainingRequests = MAX_REQUESTS_PER_PAIR;
    const paths = overlappingPaths(a.variant.pattern, b.variant.pattern);
    for (const [path, method] of combinations([paths, sharedMethods(...pair)])) {
      const competitors = this.competitorsOf(pair, method!, path!);
      if (competitors.length === 0) continue;
      const infos = competitors.map(({ info }) => info);
      const partChoices = partsForAmbiguity(
        [pair[0].info, pair[1].info],
        infos,
        this.table.versioning,
      );
      const withAppConditions = new Set(
        competitors.filter((mapping) => !hasNoAppConditions(mapping)),
      );
      for (const chosen of combinations([...hostAndVersion, ...partChoices])) {
        const example = toSampleRequest(method!, path!, chosen, body);
        // Try without the app's custom conditions first, so that they run only to confirm an
        // ambiguity.
        if (
          this.isAmbiguousFor(pair, example, withAppConditions) &&
          this.isAmbiguousFor(pair, example)
        )
          return example;
        if (--remainingRequests === 0) return undefined;
      }
    }
    return undefined;
  }

  /**
   * The mappings that rank at least as high as the pair for this method and path. The list is empty
   * if the two mappings of the pair rank differently.
   */
  private competitorsOf(pair: readonly [M, M], method: string, path: string): M[] {
    const { candidates } = this.table.lookUp(toSampleRequest(method, path, []).request).ranking;
    const [a, b] = pair.map((mapping) => candidates.find((each) => each.mapping === mapping));
    if (!a || a.tier !== b?.tier) return [];
    return candidates.filter(({ tier }) => tier <= a.tier).map(({ mapping }) => mapping);
  }

  private isAmbiguousFor(
    pair: readonly [M, M],
    { request }: SampleRequest,
    skipped?: Set<M>,
  ): boolean {
    try {
      const { equallyRanked } = this.table.decide(this.table.lookUp(request), skipped);
      return pair.every((mapping) => equallyRanked?.includes(mapping));
    } catch {
      // A custom condition or strategy has thrown on the sample request, so the ambiguity is not
      // confirmed.
      return false;
    }
  }

  private mayRankEquallyOnProduces({ info: a }: M, { info: b }: M): boolean {
    if (a.produces === b.produces) return true;
    const key = `${a.produces.toString()}\n${b.produces.toString()}`;
    return getOrCreate(this.producesOverlapCache, key, () => {
      const all = [...a.produces.expressions, ...b.produces.expressions];
      const areDistinctTypes =
        all.every(({ mediaType, negated }) => mediaType.isConcrete && !negated) &&
        unique(all.map(({ mediaType }) => mediaType.key)).length === all.length;
      const bothDeclare = [a, b].every(({ produces }) => produces.expressions.length > 0);
      return !(areDistinctTypes && bothDeclare) && acceptParts([a, b], [a, b]).length > 0;
    });
  }
}

/**
 * Whether the params or headers of two mappings exclude each other, as `action=save` and
 * `action=delete` do.
 */
function haveContradictoryValues({ info: a }: Mapping, { info: b }: Mapping): boolean {
  return (['params', 'headers'] as const).some((attribute) =>
    a[attribute].expressions.some((x) =>
      b[attribute].expressions.some((y) => x.name === y.name && areContradictory(x, y)),
    ),
  );
}
