import { createMappingRequest, pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { nativeOf } from '../http/request/live-request.js';
import {
  compareMatchingCandidates,
  staysAheadOf,
  matchCandidate,
} from '../mapping/choose-handler.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import type { Candidate, Ranking } from '../mapping/ranking.js';
import type { CanonicalUrls } from './canonical-urls.js';
import type { ExcludeRule } from './exclude-rules.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import { activeMiddleware, middlewareForUrl } from './middleware-for-url.js';
import type { MountedMiddleware, StackReading } from './middleware-stack.js';

/**
 * Finds a middleware that a request has skipped by using a variant of its canonical URL.
 * For example, `/admin.json` skips middleware that is mounted on `/admin`.
 */
export class UrlVariantCheck {
  private readonly hasNextRoutes: boolean;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    private readonly canonicalUrls: CanonicalUrls,
    private readonly outsideRoutes: OutsideRoutes,
    private readonly isOrdered: boolean,
  ) {
    this.hasNextRoutes = [...table.mappings, ...outsideRoutes.all].some((it) => it.hasNextParam);
  }

  /** The name of what the request has skipped. */
  findSkipped(match: Match<Endpoint>): string | undefined {
    const { request } = match;
    const target = request.target ?? request.path;
    const { originalUrl = target } = nativeOf(request);
    // Each mount may change such a URL again, so we cannot tell which paths earlier middleware has seen.
    if (originalUrl !== target && isMendedByExpress(originalUrl)) {
      return 'what was mounted before a mount changed it';
    }
    const urls = this.canonicalUrls.of(match, target);
    if (urls.length === 0) return undefined;

    const mounted = middlewareForUrl(this.bindings, request, request.path, target);
    for (const { path, isOtherVersionText } of urls) {
      // exclude('api/v1/open') is meant for that very URL, although "api/v1.0/open" is not excluded.
      const isExcluded = (rule: ExcludeRule): boolean =>
        !isOtherVersionText && rule.matches(request, target);
      const ran = activeMiddleware(mounted, isExcluded);
      const needed = middlewareForUrl(this.bindings, request, path);
      for (const [each, name] of activeMiddleware(needed, (rule) => rule.matches(request, path))) {
        if (!ran.has(each)) return name;
      }
      const inParent = (each: string): StackReading | undefined =>
        this.bindings.stack.readParent?.(nativeOf(request), request.method, each);
      const [neededInParent, ranInParent] = [inParent(path), inParent(request.path)];
      const hasRun = ({ handler }: MountedMiddleware): boolean =>
        ranInParent!.mounted.some((it) => it.handler === handler);
      if (neededInParent && !neededInParent.mounted.every(hasRun))
        return 'a middleware of the parent app';
      const isComplete = needed.isComplete && (neededInParent?.isComplete ?? true);
      if (!isComplete && this.canonicalUrls.isLenient(match, target)) {
        return 'a mount that cannot be read';
      }
      const { csrf } = this.bindings;
      if (csrf && isExcluded(csrf) && !csrf.wouldAllow!(request, path)) return csrf.name;
      const handler =
        this.hasNextRoutes &&
        (this.findSkippedRoute(match, path)?.handler ?? this.findSkippedOutsideRoute(match, path));
      if (handler) return handlerNameOf(handler);
    }
    return undefined;
  }

  /** A handler with `@Next()` acts as a middleware if it gets the canonical URL before the winner does. */
  private findSkippedRoute(match: Match<Endpoint>, url: string): Endpoint | undefined {
    const { request } = match;
    const canonical = createMappingRequest({ method: request.method, url });
    const ran = nextHandlersBefore(match, this.table.lookUp(request).ranking);
    const needed = nextHandlersBefore(match, this.table.lookUp(canonical).ranking);
    return needed.find((endpoint) => !ran.includes(endpoint));
  }

  /** The same for a route that only the adapter matches. Only Express tries routes in the same order for every URL. */
  private findSkippedOutsideRoute(
    match: Match<Endpoint>,
    url: string,
  ): HandlerReference | undefined {
    const { request } = match;
    if (!this.canonicalUrls.isLenient(match, request.target ?? request.path)) return undefined;
    const ran = this.isOrdered
      ? this.outsideRoutes.matching(request).map(({ route }) => route)
      : [];
    return this.outsideRoutes
      .matching({ method: request.method, path: url })
      .find(({ route, hasNextParam }) => hasNextParam && !ran.includes(route))?.route.reference;
  }
}

/** The handlers with `@Next()` that get the request before the winner, at the URL of `ranking`. */
function nextHandlersBefore(
  { mapping: winner, request, conditions }: Match<Endpoint>,
  ranking: Ranking<Endpoint>,
): Endpoint[] {
  const own = ranking.candidates.find(({ mapping }) => mapping === winner);
  const comesFirst = (candidate: Candidate<Endpoint>): boolean => {
    if (!own || candidate.tier < own.tier || staysAheadOf(candidate, own)) return true;
    const contender = candidate.tier === own.tier && matchCandidate(candidate, request);
    return (
      !!contender &&
      compareMatchingCandidates(contender, { candidate: own, conditions }, request) <= 0
    );
  };
  return ranking.candidates
    .filter((each) => each !== own && each.mapping.hasNextParam && comesFirst(each))
    .map(({ mapping }) => mapping);
}

/** Express reads an unusual URL with Node's legacy parser, which drops a fragment and turns backslashes. */
function isMendedByExpress(url: string): boolean {
  return /[#\\]/.test(pathOf(url)) && /^[^/]|[#\s]/.test(url);
}
