import { RequestLimitError } from '../common/errors.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { PathDialect } from '../path/path-dialect.js';
import { type PathMatchingOptions, PathRules } from '../path/path-rules.js';
import type { PathVariant } from '../path/path-variant.js';
import { readPath, readStandardPath, type RequestPath } from '../path/request-path.js';
import type { ApiVersionOptions } from '../versions/api-version-options.js';
import { ApiVersioning } from '../versions/api-versioning.js';
import { splitAtBestPath } from './best-path-only.js';
import { chooseMatch } from './choose-match.js';
import { isSuperseded } from './compare-candidates.js';
import { ContentNegotiation, type ContentNegotiationOptions } from './content-negotiation.js';
import type { Lookup } from './lookup-result.js';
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

/** How `checkProtection` begins its reason for a URL variant, such as `/admin.json` for `/admin`. */
export const SKIPS_PROTECTION = 'this spelling of the URL skips';

export interface TableOptions {
  readonly pathMatching?: PathMatchingOptions | undefined;
  readonly contentNegotiation?: ContentNegotiationOptions | undefined;
  readonly apiVersion?: ApiVersionOptions | undefined;
  /**
   * The API versions that the whole app supports. They may include versions that no mapping in this
   * table declares.
   */
  readonly appVersions?: readonly string[] | undefined;
  readonly afterSunset?: 'serve' | 'gone' | undefined;
}

/**
 * Returns the reason why a matching handler must not run: for example, `/admin.json` would skip the
 * middleware that is bound to `/admin`. Returns `undefined` if the handler may run.
 */
export type ProtectionCheck<M> = (match: Match<M>) => string | undefined;

/** Indexes all mappings of an app by path, and finds the mapping that gets a request. */
export class MappingTable<M extends Mapping = Mapping> {
  readonly rules: PathRules;
  readonly versioning: ApiVersioning | undefined;
  /**
   * Whether a request gets a 410 after the sunset date of its deprecated handler or API version.
   */
  readonly enforcesSunsets: boolean;
  private readonly fallsThrough: boolean;
  private readonly negotiation: ContentNegotiation | undefined;
  private readonly emptyRouteSet: RouteSet<M>;
  /** The routes of `@RequestMapping()`, `@GetMapping()` and the like. */
  private readonly mappedRoutes: PathIndex<M>;
  /** The routes of `@Get()` and its siblings. */
  private readonly standardRoutes: PathIndex<M>;

  /**
   * @param dialect The HTTP adapter's path syntax and options, such as case sensitivity. Required
   * if any mapping is a standard route.
   */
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
    this.versioning = apiVersion && new ApiVersioning(apiVersion, mappings, appVersions);
    const context: RouteSetContext<M> = {
      unionCount: 0,
      toPathMatches: (routes) => toPathMatches(routes, rules),
      toRanking: (matches, method) =>
        toRanking(matches, method, rules, (mapping) => this.varyOf(mapping)),
    };
    this.emptyRouteSet = new RouteSet(context, []);
    const mappedRoutes: MappingVariant<M>[] = [];
    const standardRoutes: MappingVariant<M>[] = [];
    for (const mapping of mappings) {
      for (const variant of mapping.variants)
        (mapping.isStandard ? standardRoutes : mappedRoutes).push({ mapping, variant });
    }
    this.mappedRoutes = new PathIndex(mappedRoutes, context);
    this.standardRoutes = new PathIndex(standardRoutes, context);
  }

  /**
   * Whether the accepted types and the API version come only from request headers, and not from the
   * URL or a callback.
   */
  get readsOnlyHeaders(): boolean {
    return (
      (this.negotiation?.readsOnlyHeaders ?? true) &&
      (this.versioning?.sources.readsOnlyHeaders ?? true)
    );
  }

  /** The request headers that a mapping reads, for the response's `Vary`. */
  varyOf(mapping: M): string[] {
    const version = isVersioned(mapping) ? this.versioning?.sources.vary : undefined;
    return [...mapping.info.vary, ...(mapping.scope?.vary ?? []), ...(version ?? [])];
  }

  resolve(request: MappingRequest): Resolution<M> {
    return this.decide(this.lookUp(request));
  }

  /** The first step of `resolve`: finds the mappings that match the request's path and method. */
  lookUp(given: MappingRequest): Lookup<M> {
    const { negotiation, versioning, dialect } = this;
    let routes = this.emptyRouteSet;
    let path: RequestPath | undefined;
    let standardPath: RequestPath | undefined;
    if (given.path.startsWith('/')) {
      if (!this.mappedRoutes.isEmpty) path = readPath(given.path, this.rules, dialect);
      if (!this.standardRoutes.isEmpty) standardPath = readStandardPath(given.path, dialect!);
      if (path) routes = this.mappedRoutes.find(path, routes);
      if (standardPath) routes = this.standardRoutes.find(standardPath, routes);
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

  /**
   * The second step of `resolve`: chooses a mapping by its conditions, and checks the request's API
   * version.
   *
   * @param skipped Mappings that must not be chosen, for example because their handler has called
   * `next()`.
   */
  decide(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    try {
      const best = this.findBestMatch(lookup, skipped);
      if (best.kind === 'no-match' || !this.versioning) return best;
      const rejection = this.noMatchForVersion(this.versionProblemOf(best, this.versioning));
      if (!rejection) return best;
      return this.neutralMatchOf(best.mapping, lookup, skipped) ?? rejection;
    } catch (error) {
      if (error instanceof RequestLimitError) return noMatch('malformed', 400, error.message);
      throw error;
    }
  }

  /**
   * The best match that passes `checkProtection`. The request's API version is not validated yet.
   */
  findBestMatch(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    if (this.fallsThrough) return this.chooseAllowedMatch(lookup, skipped);
    const { best, onWorsePaths } = splitAtBestPath(lookup, skipped, this.rules);
    const resolution = this.chooseAllowedMatch(
      lookup,
      onWorsePaths.length > 0 ? new Set([...(skipped ?? []), ...onWorsePaths]) : skipped,
    );
    return resolution === NO_MAPPING_MATCHES && best ? FINAL_NOT_FOUND : resolution;
  }

  /**
   * The response when no mapping matches both path and method: 404, 405, an OPTIONS response, or
   * 400 for a malformed path.
   */
  noMatchForPath({ request, routes, path }: Lookup<M>): NoMatch<M> {
    if (!path && !this.mappedRoutes.isEmpty && request.path.startsWith('/')) return BROKEN_ENCODING;
    return (
      noMatchForMethod(mappingsInScope(routes.matches, request), request) ?? NO_MAPPING_MATCHES
    );
  }

  /** Whether `test` is true for any route that may match the same path as `variant`. */
  someOverlapping(variant: PathVariant, test: (route: MappingVariant<M>) => boolean): boolean {
    return (
      this.mappedRoutes.someOverlapping(variant, test) ||
      this.standardRoutes.someOverlapping(variant, test)
    );
  }

  /**
   * Chooses the best mapping. Chooses again without that mapping if a newer version replaces it, or
   * if it fails `checkProtection`.
   */
  private chooseAllowedMatch(
    lookup: Lookup<M>,
    skipped: ReadonlySet<M> | undefined,
  ): Resolution<M> {
    const best = chooseMatch(lookup, skipped) ?? this.noMatchFor(lookup, skipped);
    const bestMappings =
      this.versioning && (best.kind === 'match' ? [best.mapping] : best.equallyRanked);
    const superseded = bestMappings?.find((each) =>
      isSuperseded(each, lookup.ranking, lookup.request, skipped),
    );
    if (superseded) return this.chooseAllowedMatch(lookup, new Set(skipped).add(superseded));
    if (best.kind === 'no-match') return best;
    const rejection = this.checkProtection?.(best);
    if (rejection === undefined) return best;
    // A handler with `@Next()` may protect the later handlers, which must not run without it.
    if (best.mapping.hasNextParam && rejection.startsWith(SKIPS_PROTECTION)) return FINAL_NOT_FOUND;
    return this.chooseAllowedMatch(lookup, new Set(skipped).add(best.mapping));
  }

  /**
   * Checks the request's API version against the chosen mapping. Returns the message for a 400, or
   * `undefined` if the version is acceptable.
   */
  private versionProblemOf(
    { mapping, variant: { declared }, request }: Match<M>,
    versioning: ApiVersioning,
  ): string | undefined {
    if (!isVersioned(mapping)) {
      // If `/items` has a mapping for version `2+`, then a `@Get('items')` route handles version 1.
      // Reject unsupported versions on that route too. Otherwise, after the sunset of version 1, a
      // client could avoid the 410 by asking for version 1.5.
      const mayBeRetired =
        this.enforcesSunsets && versioning.handlesEarlyVersions(mapping, declared, request);
      return mayBeRetired ? versioning.problemIfUnsupported(request.version) : undefined;
    }
    // Skip the check for a handler with `@Version()`, because Nest's versioning has accepted the
    // request. A version in the path is still checked: `/api/v3` must not run a v2 handler without
    // the middleware of `/api/v2`.
    if (mapping.nestVersioning && versioning.segment?.read(request.path, declared) === undefined)
      return undefined;
    return versioning.problemWith(mapping.info.version, request.version);
  }

  /**
   * Tries the `VERSION_NEUTRAL` mappings on the same path, after the request's version was
   * rejected. If a path has a version 1 handler and a neutral handler, a request for the
   * unsupported version 7 reaches the neutral handler.
   */
  private neutralMatchOf(
    rejected: M,
    lookup: Lookup<M>,
    skipped: ReadonlySet<M> | undefined,
  ): Resolution<M> | undefined {
    const { candidates } = lookup.ranking;
    const rejectedTier = candidates.find(({ mapping }) => mapping === rejected)?.tier;
    const mappingsToSkip = candidates
      .filter(({ mapping, tier }) => tier !== rejectedTier || !mapping.info.version.isNeutral)
      .map(({ mapping }) => mapping);
    if (mappingsToSkip.length === candidates.length) return undefined;
    const match = this.findBestMatch(lookup, new Set([...(skipped ?? []), ...mappingsToSkip]));
    return match.kind === 'match' ? match : undefined;
  }

  private noMatchFor(lookup: Lookup<M>, skipped: ReadonlySet<M> | undefined): NoMatch<M> {
    const { request, ranking } = lookup;
    const inScope = mappingsInScope(ranking.candidates, request);
    if (inScope.length === 0) return this.noMatchForPath(lookup);
    const notSkipped = inScope.filter((mapping) => !skipped?.has(mapping));
    const response = noMatchForConditions(notSkipped, request);
    // If the request's version is lower than the version of every mapping, nothing matches. Send a
    // 400 instead of the 404 if the app does not support that version.
    const hasVersions =
      response === NO_MAPPING_MATCHES && notSkipped.some(({ info }) => info.version.parsed);
    return (
      (hasVersions &&
        this.noMatchForVersion(this.versioning?.problemIfUnsupported(request.version))) ||
      response
    );
  }

  private noMatchForVersion(problem: string | undefined): NoMatch<M> | undefined {
    return problem === undefined
      ? undefined
      : invalidVersion(problem, this.versioning!, this.enforcesSunsets);
  }
}

/** The mappings whose host and `@Version()` match the request. */
function mappingsInScope<M extends Mapping>(
  matches: readonly { mapping: M }[],
  request: MappingRequest,
): M[] {
  return matches
    .map(({ mapping }) => mapping)
    .filter(({ scope }) => scope?.matches(request) ?? true);
}
