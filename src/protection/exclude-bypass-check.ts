import { unique } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { Exchange } from '../dispatch/exchange.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { nativeOf } from '../http/request/live-request.js';
import { compareInPlainNest } from '../insight/plain-nest-order.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathDialect } from '../path/path-dialect.js';
import { PathVariant } from '../path/path-variant.js';
import type { CanonicalUrls } from './canonical-urls.js';
import { type ExcludeRule, isSafeMethod } from './exclude-rules.js';
import type { MiddlewareBinding, MiddlewareBindings } from './middleware-bindings.js';
import { activeMiddleware, middlewareForUrl } from './middleware-for-url.js';
import { claimOf, type RouteClaim, RouteClaims, withAnyValues } from './route-claims.js';

/** How the adapter routes without the module. */
export interface RoutingBehaviour {
  readonly dialect: PathDialect;
  readonly isOrdered: boolean;
  /** True on Fastify, where a handler also cannot pass a request on with `next()`. */
  readonly hasConstraints: boolean;
}

/** An exclude rule, with the middleware binding that it belongs to. CSRF protection has none. */
interface BoundRule {
  readonly rule: ExcludeRule;
  readonly binding?: MiddlewareBinding;
}

/** A rule that matches a request's URL. */
interface AppliedRule extends BoundRule {
  /** Whether it matches by one of its paths, and not only through a controller that it lists. */
  readonly isByPath: boolean;
  /** False if it matches only a canonical URL of the request, and not the URL as sent. */
  readonly matchesSentUrl: boolean;
  /** The request's canonical URLs, where they differ from the URL as sent. */
  readonly canonicalPaths: readonly string[];
}

/**
 * An exclude rule is written for a handler, but applies to a path. With `exclude('u/public')`, a
 * request that the `/u/public` handler declines would reach `/u/{id}` without the middleware.
 * This class finds such requests.
 */
export class ExcludeBypassCheck {
  private readonly rules: BoundRule[];
  private readonly claims: RouteClaims;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    outsideRoutes: OutsideRoutes,
    private readonly canonicalUrls: CanonicalUrls,
    private readonly platform: RoutingBehaviour,
  ) {
    this.claims = new RouteClaims(table, outsideRoutes, platform.dialect);
    this.rules = bindings.all.flatMap((binding) =>
      binding.excludeRule ? { rule: binding.excludeRule, binding } : [],
    );
    if (bindings.csrf) this.rules.push({ rule: bindings.csrf });
  }

  /** Whether `findMisusedBy` could find anything for some URL of the endpoint. */
  concerns(endpoint: Endpoint): boolean {
    const listsControllers = this.rules.some(({ rule }) => rule.controllers.length > 0);
    return listsControllers || (this.rules.length > 0 && this.claims.mayShareUrls(endpoint));
  }

  /** The rule, if any, that has let the request through for the sake of another handler than the winner. */
  findMisusedBy(match: Match<Endpoint>): ExcludeRule | undefined {
    if (this.rules.length === 0) return undefined;
    const { mapping, variant, request } = match;
    // On older releases, /%75/public skips the mount of /u/*path, and is as excluded as /u/public.
    const canonical = mapping.isOutsideMainTable
      ? []
      : this.canonicalUrls.of(match, request.target ?? request.path);
    const applied = this.rulesFor(
      request,
      canonical.map(({ path }) => path),
    );
    return applied.find((each) => {
      const claims = this.claims.of(request, !each.isByPath);
      const others = claims.filter(({ handler }) => handler !== mapping.handler);
      const own =
        (mapping.isOutsideMainTable
          ? claims.find(({ endpoint }) => endpoint === mapping)
          : undefined) ?? claimOf(mapping, variant.declared);
      return (
        this.isForAnother(each, own, others, request) && this.isSkipped(each, request, own.anyUrl)
      );
    })?.rule;
  }

  /** The same for a request that none of our handlers has got, and that would go to another route. */
  findMisusedByNextRoute(
    request: MappingRequest,
    next: Pick<Exchange, 'nextRoutes' | 'hasHadTurn'>,
  ): { rule: ExcludeRule; owner: Endpoint } | undefined {
    for (const each of this.rulesFor(request)) {
      const { rule } = each;
      const claims = this.claims.of(request, !each.isByPath);
      // The next route may itself belong to a controller that the rule lists.
      const isListed = (claim: RouteClaim): boolean =>
        !claim.endpoint && covers(each, claim, request);
      if (!each.isByPath && claims.some(isListed)) continue;
      const owner = claims.find((claim) => {
        const { endpoint, pattern } = claim;
        const hasDeclined =
          endpoint && !this.passesOnInPlainNest(endpoint) && (next.hasHadTurn?.(endpoint) ?? true);
        return (
          hasDeclined && (covers(each, claim, request) || (each.isByPath && !pattern?.isCatchAll))
        );
      });
      const nextUrls = owner ? next.nextRoutes().map((it) => withAnyValues(request.path, it)) : [];
      const isOpened = (url: string): boolean =>
        !(each.isByPath && rule.matches(request, url)) && this.isSkipped(each, request, url);
      if (owner && nextUrls.some(isOpened)) return { rule, owner: owner.endpoint! };
    }
    return undefined;
  }

  private rulesFor(request: MappingRequest, canonicalPaths: readonly string[] = []): AppliedRule[] {
    if (this.rules.length === 0) return [];
    const target = request.target ?? request.path;
    // Nest applies the rules to the URL as it was before any middleware rewrote it.
    const urls = unique([nativeOf(request).originalUrl ?? target, target]);
    return this.rules.flatMap((each) => {
      const { rule } = each;
      // A request that CSRF protection allows anyway, such as a GET, gains nothing from its rule.
      if (rule.wouldAllow && isSafeMethod(request.method)) return [];
      const url = [...urls, ...(each.binding ? canonicalPaths : [])].find((it) =>
        rule.matches(request, it),
      );
      if (url === undefined) return [];
      return {
        ...each,
        isByPath: rule.controllers.length === 0 || rule.matchesByPath(request, url),
        matchesSentUrl: urls.includes(url),
        canonicalPaths,
      };
    });
  }

  private isForAnother(
    applied: AppliedRule,
    own: RouteClaim,
    others: readonly RouteClaim[],
    request: MappingRequest,
  ): boolean {
    const winner = own.endpoint!;
    if (applied.rule.controllers.includes(winner.handler.controller)) return false;
    if (applied.isByPath && covers(applied, own, request)) return false;
    if (!applied.isByPath && !winner.isUnchangedStandardRoute) return true;
    return others.some((other) => {
      const { endpoint, pattern } = other;
      const isCovered = covers(applied, other, request);
      if (!endpoint) {
        // Only the adapter decides between a standard route and one that is left to the adapter.
        return isCovered && (!winner.isUnchangedStandardRoute || others.some((it) => it.endpoint));
      }
      if (!pattern || !own.pattern) return isCovered;
      if (!endpoint.isUnchangedStandardRoute || !winner.isUnchangedStandardRoute) {
        const order = this.table.rules.compare(
          new PathVariant(pattern),
          new PathVariant(own.pattern),
        );
        return isCovered || order < 0;
      }
      // Between standard routes, only a winner that best-match order has put first is new.
      const order = compareInPlainNest(
        { mapping: endpoint, pattern },
        { mapping: winner, pattern: own.pattern },
        this.platform.isOrdered,
      );
      return isCovered && order < 0 && !this.passesOnInPlainNest(endpoint);
    });
  }

  private passesOnInPlainNest({ isUnchangedStandardRoute, hasNextParam }: Endpoint): boolean {
    return isUnchangedStandardRoute && !!hasNextParam && !this.platform.hasConstraints;
  }

  /** Whether the rule has spared the request a check that it would get at `otherUrl`. */
  private isSkipped(
    { rule, binding, matchesSentUrl, canonicalPaths }: AppliedRule,
    request: MappingRequest,
    otherUrl: string,
  ): boolean {
    if (!binding) return !rule.wouldAllow?.(request, otherUrl);
    const target = request.target ?? request.path;
    const mounted = middlewareForUrl(this.bindings, request, request.path, target);
    const isMountedAt = (path: string): boolean =>
      middlewareForUrl(this.bindings, request, path).all.has(binding);
    if (mounted.isComplete && !mounted.all.has(binding) && !canonicalPaths.some(isMountedAt))
      return false;
    const ran = activeMiddleware(
      mounted,
      (each) => (each === rule && matchesSentUrl) || each.matches(request, target),
    );
    return !binding.middleware.every((each) => ran.has(each));
  }
}

/** Whether the rule matches all URLs of a route, and not just the one of this request. */
function covers(
  { rule, isByPath }: AppliedRule,
  claim: RouteClaim,
  request: MappingRequest,
): boolean {
  return isByPath
    ? rule.matchesByPath(request, claim.anyUrl)
    : rule.controllers.some((controller) => controller === claim.handler?.controller);
}
