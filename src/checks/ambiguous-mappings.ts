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

/** Two mappings, and a request that the real matcher finds them level on. */
export interface Ambiguity<M> {
  readonly mappings: readonly [M, M];
  readonly example: SampleRequest;
}

/** Keeps start-up quick where other mappings take nearly every request that a pair ties on. */
const MAX_REQUESTS_PER_PAIR = 5_000;

/** @param isKnown Pairs that need no report, such as duplicates. */
export function findAmbiguities<M extends Mapping>(
  table: MappingTable<M>,
  isKnown: (a: M, b: M) => boolean = () => false,
): Ambiguity<M>[] {
  const search = new AmbiguitySearch(table);
  const ties: Ambiguity<M>[] = [];
  const reported = new Map<M, Set<M>>();
  const decidable = table.mappings.filter(hasNoAppConditions);
  const routes = decidable.flatMap((mapping) =>
    mapping.variants.map((variant) => ({ mapping, variant })),
  );
  for (const group of groupBy(routes, ({ variant }) => branchOf(variant)).values()) {
    const rivalsOf = indexCompetitors(group);
    const places = new Map(group.map((each, at) => [each, at]));
    for (const a of group) {
      for (const b of rivalsOf(a)) {
        if (places.get(b)! <= places.get(a)!) continue;
        if (!search.mayBeAmbiguous(a, b) || isKnown(a.mapping, b.mapping)) continue;
        if (reported.get(a.mapping)?.has(b.mapping)) continue;
        const example = search.findExample(a, b);
        if (!example) continue;
        getOrCreate(reported, a.mapping, () => new Set<M>()).add(b.mapping);
        ties.push({ mappings: [a.mapping, b.mapping], example });
      }
    }
  }
  return ties;
}

/** Whether it has no condition that runs code of the app's. */
export function hasNoAppConditions({ info }: Mapping): boolean {
  return (
    info.custom.isEmpty ||
    (info.customConditions.length === 1 && bodyConditionOf(info)?.predicates.length === 0)
  );
}

function mayShareBody({ info: a }: Mapping, { info: b }: Mapping): boolean {
  const [first, second] = [bodyConditionOf(a), bodyConditionOf(b)];
  if (!first || !second) return first === second;
  // A sender that marks its events with a key, as Telegram does, sends only one of those keys.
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
 * Where a variant sits in the index. The segment tie-break separates a literal from anything else,
 * so only variants on one branch can tie.
 */
function branchOf({ pattern }: PathVariant): string {
  let branch = '';
  for (const segment of pattern.segments) {
    if (segment.kind === 'rest') return `${branch}/**`;
    branch += segment.kind === 'literal' ? `/${segment.text}` : '/*';
  }
  return branch;
}

class AmbiguitySearch<M extends Mapping> {
  private readonly levelProduces = new Map<string, boolean>();

  constructor(private readonly table: MappingTable<M>) {}

  /** Rules out what needs no request to tell. */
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
      !contradict(a, b) &&
      mayShareBody(a, b) &&
      keyOfVersion(a.info.version.parsed ?? ['']) === keyOfVersion(b.info.version.parsed ?? ['']) &&
      this.table.rules.compare(variantA, variantB) === 0 &&
      compareSegments(variantA.pattern, variantB.pattern) === 0 &&
      this.mayProduceAlike(a, b)
    );
  }

  findExample(a: MappingVariant<M>, b: MappingVariant<M>): SampleRequest | undefined {
    const pair = [a.mapping, b.mapping] as const;
    const scope = hostAndVersionParts(a.mapping).map((setting) => [setting]);
    const body = sampleBodyFor([a.mapping.info, b.mapping.info]);
    let budget = MAX_REQUESTS_PER_PAIR;
    const paths = overlappingPaths(a.variant.pattern, b.variant.pattern);
    for (const [path, method] of combinations([paths, sharedMethods(...pair)])) {
      const competitors = this.competitorsOf(pair, method!, path!);
      if (competitors.length === 0) continue;
      const infos = competitors.map(({ info }) => info);
      const settings = partsForAmbiguity(
        [pair[0].info, pair[1].info],
        infos,
        this.table.versioning,
      );
      const custom = new Set(competitors.filter((it) => !hasNoAppConditions(it)));
      for (const chosen of combinations([...scope, ...settings])) {
        const example = toSampleRequest(method!, path!, chosen, body);
        // Other people's conditions run only to confirm a tie.
        if (this.ties(pair, example, custom) && this.ties(pair, example)) return example;
        if (--budget === 0) return undefined;
      }
    }
    return undefined;
  }

  /** The mappings that could take the request from the pair, or none if the pair is not level. */
  private competitorsOf(pair: readonly [M, M], method: string, path: string): M[] {
    const { candidates } = this.table.lookUp(toSampleRequest(method, path, []).request).ranking;
    const [a, b] = pair.map((mapping) => candidates.find((each) => each.mapping === mapping));
    if (!a || a.tier !== b?.tier) return [];
    return candidates.filter(({ tier }) => tier <= a.tier).map(({ mapping }) => mapping);
  }

  private ties(pair: readonly [M, M], { request }: SampleRequest, skipped?: Set<M>): boolean {
    try {
      const { equallyRanked } = this.table.decide(this.table.lookUp(request), skipped);
      return pair.every((mapping) => equallyRanked?.includes(mapping));
    } catch {
      // A custom condition or strategy that needs a real request: the tie cannot be confirmed.
      return false;
    }
  }

  private mayProduceAlike({ info: a }: M, { info: b }: M): boolean {
    if (a.produces === b.produces) return true;
    const key = `${a.produces.toString()}\n${b.produces.toString()}`;
    return getOrCreate(this.levelProduces, key, () => {
      const all = [...a.produces.expressions, ...b.produces.expressions];
      const areDistinctTypes =
        all.every(({ mediaType, negated }) => mediaType.isConcrete && !negated) &&
        unique(all.map(({ mediaType }) => mediaType.key)).length === all.length;
      const bothDeclare = [a, b].every(({ produces }) => produces.expressions.length > 0);
      return !(areDistinctTypes && bothDeclare) && acceptParts([a, b], [a, b]).length > 0;
    });
  }
}

/** The common case of many handlers on one path: `action=save` beside `action=delete`. */
function contradict({ info: a }: Mapping, { info: b }: Mapping): boolean {
  return (['params', 'headers'] as const).some((attribute) =>
    a[attribute].expressions.some((x) =>
      b[attribute].expressions.some((y) => x.name === y.name && areContradictory(x, y)),
    ),
  );
}
