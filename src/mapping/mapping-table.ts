import { RequestLimitError } from '../common/errors.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { PathDialect } from '../path/dialect.js';
import type { PathForm } from '../path/path-form.js';
import { type PathMatchingOptions, PathRules } from '../path/path-rules.js';
import { readPath, readPlainPath, type RequestPath } from '../path/request-path.js';
import { ApiVersioning, type ApiVersionOptions } from './api-versioning.js';
import { findBest, findGatekeeper, isSettledByOrder, recallChoice } from './choose.js';
import type { Conditions } from './conditions.js';
import { ContentNegotiation, type ContentNegotiationOptions } from './content-negotiation.js';
import type { Mapping } from './mapping.js';
import { BROKEN_ENCODING, conditionMiss, methodMiss, miss, NOT_OURS, tie } from './misses.js';
import { NegotiatedRequest } from './negotiated-request.js';
import { PathIndex } from './path-index.js';
import { RequestMappingInfo } from './request-mapping-info.js';
import type { Match, Miss, Resolution } from './resolution.js';
import { RouteSet, type RouteSetContext } from './route-set.js';
import { type Route, type Shortlist, toPathMatches, toShortlist } from './shortlist.js';

export interface TableOptions {
  readonly pathMatching?: PathMatchingOptions | undefined;
  readonly contentNegotiation?: ContentNegotiationOptions | undefined;
  readonly apiVersion?: ApiVersionOptions | undefined;
}

/** What the index has found for a request. */
export interface Lookup<M> {
  readonly request: MappingRequest;
  readonly routes: RouteSet<M>;
  readonly shortlist: Shortlist<M>;
  /** The path as our patterns read it, and as plain routes do. Absent where none can match. */
  readonly path: RequestPath | undefined;
  readonly plainPath: RequestPath | undefined;
}

/** Gives the reason why a winner must not get the request, if there is one. */
export type Veto<M> = (match: Match<M>) => string | undefined;

/** All mappings of an app, and the choice among them. */
export class MappingTable<M extends Mapping = Mapping> {
  readonly rules: PathRules;
  readonly versioning: ApiVersioning | undefined;
  veto: Veto<M> | undefined;
  private readonly negotiation: ContentNegotiation | undefined;
  private readonly nothing: RouteSet<M>;
  private readonly mapped: PathIndex<M>;
  private readonly plain: PathIndex<M>;

  /** @param dialect The adapter's. Plain routes need one. */
  constructor(
    readonly mappings: readonly M[],
    { pathMatching = {}, contentNegotiation, apiVersion }: TableOptions = {},
    private readonly dialect?: PathDialect,
  ) {
    const rules = (this.rules = new PathRules(pathMatching));
    this.negotiation = contentNegotiation && new ContentNegotiation(contentNegotiation);
    this.versioning = apiVersion && new ApiVersioning(apiVersion);
    const context: RouteSetContext<M> = {
      unions: 0,
      toPathMatches: (routes) => toPathMatches(routes, rules),
      toShortlist: (matches, method) =>
        toShortlist(matches, method, rules, (mapping) => this.versioning?.varyFor(mapping) ?? []),
    };
    this.nothing = new RouteSet(context, []);
    const mapped: Route<M>[] = [];
    const plain: Route<M>[] = [];
    for (const mapping of mappings) {
      this.versioning?.support(mapping.info.version.version);
      for (const form of mapping.forms) (mapping.isPlain ? plain : mapped).push({ mapping, form });
    }
    this.mapped = new PathIndex(mapped, context);
    this.plain = new PathIndex(plain, context);
  }

  /** Whether a request's accepted types or version come from the options. */
  get negotiates(): boolean {
    return this.negotiation !== undefined || this.versioning !== undefined;
  }

  resolve(request: MappingRequest): Resolution<M> {
    return this.decide(this.lookUp(request));
  }

  lookUp(given: MappingRequest): Lookup<M> {
    const { negotiation, versioning, dialect } = this;
    const request =
      negotiation || versioning ? new NegotiatedRequest(given, negotiation, versioning) : given;
    let routes = this.nothing;
    let path: RequestPath | undefined;
    let plainPath: RequestPath | undefined;
    if (given.path.startsWith('/')) {
      if (!this.mapped.isEmpty) path = readPath(given.path, this.rules.matrixVariables, dialect);
      if (!this.plain.isEmpty) plainPath = readPlainPath(given.path, dialect!);
      if (path) routes = this.mapped.find(path, routes);
      if (plainPath) routes = this.plain.find(plainPath, routes);
    }
    return { request, routes, shortlist: routes.shortlistFor(given.method), path, plainPath };
  }

  /** @param skipped Mappings that have had their turn, and passed the request on. */
  decide(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    try {
      const best = this.pick(lookup, skipped);
      if (best.kind === 'miss') return best;
      return this.versioning?.refusalFor(best.mapping, lookup.request) ?? best;
    } catch (error) {
      if (error instanceof RequestLimitError) return miss('malformed', 400, error.message);
      throw error;
    }
  }

  /** The best match that has no veto against it, before the request's version is checked. */
  pick(lookup: Lookup<M>, skipped?: ReadonlySet<M>): Resolution<M> {
    const best = this.choose(lookup, skipped);
    if (best.kind === 'miss' || this.veto?.(best) === undefined) return best;
    return this.pick(lookup, new Set(skipped).add(best.mapping));
  }

  /** The answer to a request that no candidate takes: 405, OPTIONS, or 400 for a broken path. */
  lastResort({ request, routes, path }: Lookup<M>): Miss<M> {
    if (!path && !this.mapped.isEmpty && request.path.startsWith('/')) return BROKEN_ENCODING;
    return methodMiss(inScope(routes.matches, request), request) ?? NOT_OURS;
  }

  toMatch(
    lookup: Lookup<M>,
    { mapping, form }: Route<M>,
    conditions: Conditions,
    tied?: readonly M[],
  ): Match<M> {
    const path = (mapping.isPlain ? lookup.plainPath : lookup.path)!;
    const { request } = lookup;
    return { kind: 'match', mapping, form, path, conditions, request, tied };
  }

  /** Whether `test` accepts a route that may share a path with `form`. */
  someOverlapping(form: PathForm, test: (route: Route<M>) => boolean): boolean {
    return this.mapped.someOverlapping(form, test) || this.plain.someOverlapping(form, test);
  }

  private choose(lookup: Lookup<M>, skipped: ReadonlySet<M> | undefined): Resolution<M> {
    const { request, routes, shortlist } = lookup;
    const certain = skipped ? undefined : routes.certainFor(request.method);
    if (certain) return this.toMatch(lookup, certain, RequestMappingInfo.EMPTY);

    const choice = skipped ? undefined : recallChoice(shortlist, request);
    if (choice) return this.toMatch(lookup, shortlist.candidates[choice.place]!, choice.conditions);

    const best = findBest(shortlist, request, skipped);
    const first = best[0];
    if (!first) return this.missFor(lookup, skipped);
    const gatekeeper = findGatekeeper(shortlist, first.candidate, request, skipped);
    const { candidate, conditions } = gatekeeper ?? first;
    if (gatekeeper || best.length === 1) return this.toMatch(lookup, candidate, conditions);

    const tied = best.map((contender) => contender.candidate.mapping);
    const isSettled = tied.every((other) => isSettledByOrder(candidate.mapping, other));
    return isSettled ? this.toMatch(lookup, candidate, conditions, tied) : tie(tied);
  }

  private missFor(lookup: Lookup<M>, skipped: ReadonlySet<M> | undefined): Miss<M> {
    const { request, shortlist } = lookup;
    const visible = inScope(shortlist.candidates, request);
    if (visible.length === 0) return this.lastResort(lookup);
    const open = visible.filter((mapping) => !skipped?.has(mapping));
    const answer = conditionMiss(open, request);
    // A version below all that are mapped matches nothing, and still deserves its 400.
    const isVersioned = answer === NOT_OURS && open.some(({ info }) => info.version.parsed);
    return (isVersioned && this.versioning?.refusalIfUnsupported(request.version)) || answer;
  }
}

function inScope<M extends Mapping>(
  matches: readonly { mapping: M }[],
  request: MappingRequest,
): M[] {
  return matches
    .map(({ mapping }) => mapping)
    .filter(({ scope }) => scope?.admits(request) ?? true);
}
