import { createMappingRequest, pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import { nativeOf } from '../http/request/live-request.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import type { CanonicalUrls } from './canonical-urls.js';
import type { ExcludeRule } from './exclude-rules.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import { activeMiddleware, middlewareForUrl } from './middleware-for-url.js';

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
  ) {
    this.hasNextRoutes = table.mappings.some(({ hasNextParam }) => hasNextParam);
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
      if (!needed.isComplete && this.canonicalUrls.isLenient(match, target)) {
        return 'a mount that cannot be read';
      }
      const { csrf } = this.bindings;
      if (csrf && isExcluded(csrf) && !csrf.wouldAllow!(request, path)) return csrf.name;
      const route = this.hasNextRoutes && this.findSkippedRoute(match, path);
      if (route) return handlerNameOf(route.handler);
    }
    return undefined;
  }

  /** A handler with `@Next()` that gets the plain URL before the winner is a middleware too. */
  private findSkippedRoute(
    { mapping: winner, request }: Match<Endpoint>,
    url: string,
  ): Endpoint | undefined {
    const { table } = this;
    const { candidates } = table.lookUp(
      createMappingRequest({ method: request.method, url }),
    ).ranking;
    const own = candidates.find(({ mapping }) => mapping === winner);
    const met = table.lookUp(request).ranking.candidates.map(({ mapping }) => mapping);
    return candidates.find(
      ({ mapping, tier }) =>
        mapping.hasNextParam &&
        !met.includes(mapping) &&
        (tier <= (own?.tier ?? Infinity) || (mapping.staysAheadOf && mapping.order < winner.order)),
    )?.mapping;
  }
}

/** Express reads an unusual URL with Node's legacy parser, which drops a fragment and turns backslashes. */
function isMendedByExpress(url: string): boolean {
  return /[#\\]/.test(pathOf(url)) && /^[^/]|[#\s]/.test(url);
}
