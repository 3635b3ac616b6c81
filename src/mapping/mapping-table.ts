import { RequestLimitError } from '../common/errors.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { PathDialect } from '../path/path-dialect.js';
import { type PathMatchingOptions, PathRules } from '../path/path-rules.js';
import type { PathVariant } from '../path/path-variant.js';
import { readPath, readStandardPath, type RequestPath } from '../path/request-path.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import { ApiVersioning } from '../versions/api-versioning.js';
import { splitAtBestPath } from './best-path-only.js';
import { isSuperseded } from './compare-candidates.js';
import { chooseMatch } from './choose-match.js';
import { ContentNegotiation, type ContentNegotiationOptions } from './content-negotiation.js';
import type { Lookup } from './lookup.js';
import { isVersioned, type Mapping } from './mapping.js';
import type { Match, NoMatch, Resolution } from './match-result.js';
import { NegotiatedRequest } from './negotiated-request.js';
import {
  BROKEN_ENCODING,
  FINAL_NOT_FOUND,
  invalidVersion,
  NO_MAPPING_MATCHES,
  noMatch,
  noMatchForConditions,
  noMatchForMethod,
} from './no-match-responses.js';
import { PathIndex } from './path-index.js';
import { type MappingVariant, toPathMatches, toRanking } from './ranking.js';
import { RouteSet, type RouteSetContext } from './route-set.js';

export interface TableOptions {
  readonly pathMatching?: PathMatchingOptions | undefined;
  readonly contentNegotiation?: ContentNegotiationOptions | undefined;
  readonly apiVersion?: ApiVersionOptions | undefined;
  /** The supported versions of the whole app, which may have more than one table. */
  readonly appVersions?: readonly string[] | undefined;
  readonly afterSunset?: 'serve' | 'gone' | undefined;
}

/** Gives the reason why a winner must not get the request, if there is one. */
export type ProtectionCheck<M> = (match: Match<M>) => string | undefined;

/** All mappings of an app, and the choice among them. */
export class MappingTable<M extends Mapping = Mapping> {
  readonly rules: PathRules;
  readonly versioning: ApiVersioning | undefined;
  /** Whether a request gets a 410 once the sunset of its handler or version has passed. */
  readonly enforcesSunsets: boolean;
  private readonly fallsThrough: boolean;
  private readonly negotiation: ContentNegotiation | undefined;
  private readonly nothing: RouteSet<M>;
  private readonly mapped: PathIndex<M>;
  private readonly plain: PathIndex<M>;

  /** @param dialect The adapter's. Plain routes need one. */
  constructor(
    readonly mappings: readonly M[],
    {
      pathMatching = {},
      contentNegotiation,
      apiVersion,
      appVersions,
      afterSunset,
    }: TableOptions = {},
    private readonly dialect?: PathDialect,
    readonly checkProtection?: ProtectionCheck<M>,
  ) {
    const rules = (this.rules = new PathRules(pathMatching));
    this.enforcesSunsets = afterSunset === 'gone';
    this.fallsThrough = pathMatching.fallThrough ?? true;
    this.negotiation = contentNegotiation && new ContentNegotiation(contentNegotiation);
    this.versioning =
      apiVersion &&
      new ApiVersioning(
        apiVersion,
        mappings.map(({ info }) => info),
        appVersions,
      );
    const context: RouteSetContext<M> = {
      unions: 0,
      toPathMatches: (routes) => toPathMatches(routes, rules),
      toRanking: (matches, method) =>
        toRanking(matches, method, rules, (mapping) => this.varyOf(mapping)),
    };
    this.nothing = new RouteSet(context, []);
    const mapped: MappingVariant<M>[] = [];
    const plain: MappingVariant<M>[] = [];
    for (const mapping of mappings) {
      for (const variant of mapping.variants)
        (mapping.isStandard ? plain : mapped).push({ mapping, variant });
    }
    this.mapped = new PathIndex(mapped, context);
    this.plain = new PathIndex(plain, context);
  }

  /** Whether the options take accepted types and versions from nothing but the headers in `Vary`. */
  get readsOnlyHeaders(): boolean {
    return (
      (this.negotiation?.readsOnlyHeaders ?? true) &&
      (this.versioning?.sources.readsOnlyHeaders ?? true)
    );
  }

  /** The request headers that a mapping looks at. */
  varyOf(mapping: M): string[] {
    const version = isVersioned(mapping) ? this.versioning?.sources.vary : undefined;
    return [...mapping.info.vary, ...(mapping.scope?.vary ?? []), ...(version ?? [])];
  }

  resolve(request: MappingRequest): Resolution<M> {
    return this.decide(this.lookUp(request));
  }

  lookUp(given: MappingRequest): Lookup<M> {
    const { negotiation, versioning, dialect } = this;
    let routes = this.nothing;
    let path: RequestPath | undefined;
    let standardPath: RequestPath | undefined;
    if (given.path.startsWith('/')) {
      if (!this.mapped.isEmpty) path = readPath(given.path, this.rules, dialect);
      if (!this.plain.isEmpty) standardPath = readStandardPath(given.path, dialect!);
      if (path) routes = this.mapped.find(path, routes);
      if (standardPath) routes = this.plain.find(standardPath, routes);
    }
    const ranking = routes.rankingFor(given.method);
    const request =
      negotiation || versioning
        ? new NegotiatedRequest(
            given,
            ranking.candidates[0]?.variant.declared,
            negotiation,
            versioning,
          )
        : given;
    return { request, routes, ranking, path, standardPath };
  }

  /** @param skipped Mappings that have had their turn, and passed the request on. */
  decide(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    try {
      const best = this.findBestMatch(lookup, skipped);
      if (best.kind === 'no-match') return best;
      const { mapping } = best;
      if (!this.versioning || !isVersioned(mapping)) return best;
      return (
        this.noMatchForVersion(
          this.versioning.problemWith(mapping.info.version, best.request.version),
        ) ?? best
      );
    } catch (error) {
      if (error instanceof RequestLimitError) return noMatch('malformed', 400, error.message);
      throw error;
    }
  }

  /** The best match that skips no protection, before the request's version is checked. */
  findBestMatch(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    if (this.fallsThrough) return this.pickAmong(lookup, skipped);
    const { best, onWorsePaths } = splitAtBestPath(lookup, skipped, this.rules);
    const picked = this.pickAmong(
      lookup,
      onWorsePaths.length > 0 ? new Set([...(skipped ?? []), ...onWorsePaths]) : skipped,
    );
    return picked === NO_MAPPING_MATCHES && best ? FINAL_NOT_FOUND : picked;
  }

  /** The answer to a request that no candidate takes: 405, OPTIONS, or 400 for a broken path. */
  noMatchForPath({ request, routes, path }: Lookup<M>): NoMatch<M> {
    if (!path && !this.mapped.isEmpty && request.path.startsWith('/')) return BROKEN_ENCODING;
    return noMatchForMethod(inScope(routes.matches, request), request) ?? NO_MAPPING_MATCHES;
  }

  /** Whether `test` accepts a route that may share a path with `variant`. */
  someOverlapping(variant: PathVariant, test: (route: MappingVariant<M>) => boolean): boolean {
    return this.mapped.someOverlapping(variant, test) || this.plain.someOverlapping(variant, test);
  }

  private pickAmong(lookup: Lookup<M>, skipped: ReadonlySet<M> | undefined): Resolution<M> {
    const best = chooseMatch(lookup, skipped) ?? this.noMatchFor(lookup, skipped);
    const leaders =
      this.versioning && (best.kind === 'match' ? [best.mapping] : best.equallyRanked);
    const outdated = leaders?.find((each) =>
      isSuperseded(each, lookup.ranking, lookup.request, skipped),
    );
    if (outdated) return this.pickAmong(lookup, new Set(skipped).add(outdated));
    if (best.kind === 'no-match' || this.checkProtection?.(best) === undefined) return best;
    return this.pickAmong(lookup, new Set(skipped).add(best.mapping));
  }

  private noMatchFor(lookup: Lookup<M>, skipped: ReadonlySet<M> | undefined): NoMatch<M> {
    const { request, ranking } = lookup;
    const visible = inScope(ranking.candidates, request);
    if (visible.length === 0) return this.noMatchForPath(lookup);
    const open = visible.filter((mapping) => !skipped?.has(mapping));
    const answer = noMatchForConditions(open, request);
    // A version below all that are mapped matches nothing, and still deserves its 400.
    const hasVersions =
      answer === NO_MAPPING_MATCHES && open.some(({ info }) => info.version.parsed);
    return (
      (hasVersions &&
        this.noMatchForVersion(this.versioning?.problemIfUnsupported(request.version))) ||
      answer
    );
  }

  private noMatchForVersion(problem: string | undefined): NoMatch<M> | undefined {
    return problem === undefined
      ? undefined
      : invalidVersion(problem, this.versioning!, this.enforcesSunsets);
  }
}

function inScope<M extends Mapping>(
  matches: readonly { mapping: M }[],
  request: MappingRequest,
): M[] {
  return matches
    .map(({ mapping }) => mapping)
    .filter(({ scope }) => scope?.matches(request) ?? true);
}
