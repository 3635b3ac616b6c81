import { createMappingRequest, pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { nativeOf } from '../http/request/live-request.js';
import {
  compareMatchingCandidates,
  staysAheadOf,
  matchCandidate,
} from '../mapping/compare-candidates.js';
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
 * What `findSkipped` returns in place of a middleware's name if Express has rewritten the URL, so
 * that the skipped middleware is unknown. `explain()` prints this text.
 */
export const SKIPPED_BY_REWRITTEN_URL = 'what was mounted before a mount changed it';

/**
 * Finds a middleware that a request has skipped by using a URL variant. For example, `/admin.json`
 * reaches the handler of `/admin`, but skips middleware that is mounted on `/admin`.
 *
 * The check compares what has run for the URL as sent with what would run for the canonical URL,
 * which is the handler's pattern filled in with the same variables.
 */
export class UrlVariantCheck {
  private readonly hasNextHandlers: boolean;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    private readonly canonicalUrls: CanonicalUrls,
    private readonly outsideRoutes: OutsideRoutes,
    private readonly usesDeclarationOrder: boolean,
  ) {
    this.hasNextHandlers = [...table.mappings, ...outsideRoutes.all].some(
      (route) => route.hasNextParam,
    );
  }

  /**
   * Returns the name of a middleware, CSRF protection or `@Next()` handler that the request has
   * skipped.
   */
  findSkipped(match: Match<Endpoint>): string | undefined {
    const { request } = match;
    const target = request.target ?? request.path;
    const { originalUrl = target } = nativeOf(request);
    // Reject a URL with "#" or a backslash that has changed since it arrived. Express may rewrite
    // it at each mount, so the paths that earlier middleware has seen are unknown.
    if (originalUrl !== target && isRewrittenByExpress(originalUrl)) {
      return SKIPPED_BY_REWRITTEN_URL;
    }
    const urls = this.canonicalUrls.urlsOtherThan(match, target);
    if (urls.length === 0) return undefined;

    const mounted = middlewareForUrl(this.bindings, request, request.path, target);
    for (const { path, isOtherVersionText } of urls) {
      // Ignore exclude rules when comparing with another form of the version. With
      // exclude('api/v1/open'), a request for that URL is meant to skip the middleware, although
      // "api/v1.0/open" is not excluded.
      const isExcluded = (rule: ExcludeRule): boolean =>
        !isOtherVersionText && rule.matches(request, target);
      const ran = activeMiddleware(mounted, isExcluded);
      const needed = middlewareForUrl(this.bindings, request, path);
      for (const [middleware, name] of activeMiddleware(needed, (rule) =>
        rule.matches(request, path),
      )) {
        if (!ran.has(middleware)) return name;
      }
      const readParentApp = (appPath: string): StackReading | undefined =>
        this.bindings.stack.readParent?.(nativeOf(request), request.method, appPath);
      const [neededInParent, ranInParent] = [readParentApp(path), readParentApp(request.path)];
      const hasRun = ({ handler }: MountedMiddleware): boolean =>
        ranInParent!.mounted.some((middleware) => middleware.handler === handler);
      if (neededInParent && !neededInParent.mounted.every(hasRun))
        return 'a middleware of the parent app';
      const isComplete = needed.isComplete && (neededInParent?.isComplete ?? true);
      if (!isComplete && this.canonicalUrls.isLenientVariant(match, target)) {
        return 'a mount that cannot be read';
      }
      const { csrf } = this.bindings;
      if (csrf && isExcluded(csrf) && !csrf.wouldAllow!(request, path)) return csrf.name;
      const handler =
        this.hasNextHandlers &&
        (this.findSkippedNextHandler(match, path)?.handler ??
          this.findSkippedOutsideRoute(match, path));
      if (handler) return handlerNameOf(handler);
    }
    return undefined;
  }

  /**
   * Finds a handler with `@Next()` that runs before the chosen handler at the canonical `url`, but
   * has not run for this request. Such a handler acts as a middleware.
   */
  private findSkippedNextHandler(match: Match<Endpoint>, url: string): Endpoint | undefined {
    const { request } = match;
    const canonical = createMappingRequest({ method: request.method, url });
    const ran = nextHandlersBefore(match, this.table.lookUp(request).ranking);
    const needed = nextHandlersBefore(match, this.table.lookUp(canonical).ranking);
    return needed.find((endpoint) => !ran.includes(endpoint));
  }

  /**
   * Like `findSkippedNextHandler`, for routes outside the main mapping table. A route that matches
   * the URL as sent counts as already run only on Express, which tries routes in declaration order.
   */
  private findSkippedOutsideRoute(
    match: Match<Endpoint>,
    url: string,
  ): HandlerReference | undefined {
    const { request } = match;
    if (!this.canonicalUrls.isLenientVariant(match, request.target ?? request.path))
      return undefined;
    const ran = this.usesDeclarationOrder
      ? this.outsideRoutes.matching(request).map(({ route }) => route)
      : [];
    return this.outsideRoutes
      .matching({ method: request.method, path: url })
      .find(({ route, hasNextParam }) => hasNextParam && !ran.includes(route))?.route.reference;
  }
}

/**
 * The handlers with `@Next()` in `ranking` that get the request before the matched handler does.
 */
function nextHandlersBefore(
  { mapping: winner, request, conditions }: Match<Endpoint>,
  ranking: Ranking<Endpoint>,
): Endpoint[] {
  const winnerCandidate = ranking.candidates.find(({ mapping }) => mapping === winner);
  // A lower `tier` is a better match by path and method. Within one tier, the conditions decide.
  const comesFirst = (candidate: Candidate<Endpoint>): boolean => {
    if (
      !winnerCandidate ||
      candidate.tier < winnerCandidate.tier ||
      staysAheadOf(candidate, winnerCandidate)
    )
      return true;
    const matching = candidate.tier === winnerCandidate.tier && matchCandidate(candidate, request);
    return (
      !!matching &&
      compareMatchingCandidates(matching, { candidate: winnerCandidate, conditions }, request) <= 0
    );
  };
  return ranking.candidates
    .filter((each) => each !== winnerCandidate && each.mapping.hasNextParam && comesFirst(each))
    .map(({ mapping }) => mapping);
}

/**
 * Whether Express would change the URL's path. If a URL has a `#`, whitespace or a host, Express
 * uses Node's legacy parser, which drops a `#fragment` and turns `\` into `/`.
 */
function isRewrittenByExpress(url: string): boolean {
  return /[#\\]/.test(pathOf(url)) && /^[^/]|[#\s]/.test(url);
}
