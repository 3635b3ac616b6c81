import { unique } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { NextRoutes } from '../dispatch/exchange.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { nativeOf } from '../http/request/live-request.js';
import { compareInPlainNest } from '../insight/plain-nest-order.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathDialect } from '../path/path-dialect.js';
import { PathVariant } from '../path/path-variant.js';
import { compareSegments } from '../path/rank-patterns.js';
import type { MiddlewareBinding } from './binding-recorder.js';
import type { CanonicalUrls } from './canonical-urls.js';
import {
  type ExcludeCandidate,
  ExcludeCandidateFinder,
  toExcludeCandidate,
  withPlaceholders,
} from './exclude-candidates.js';
import { type ExcludeRule, isSafeMethod } from './exclude-rules.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import { activeMiddleware, middlewareForUrl } from './middleware-for-url.js';

/** How the adapter routes in plain Nest, which means Nest without this module. */
export interface RoutingBehaviour {
  readonly dialect: PathDialect;
  /** Whether the adapter picks the first declared route, as Express does. */
  readonly isOrdered: boolean;
  /**
   * Whether the router has route constraints, which only Fastify's has. This file uses the flag to
   * detect Fastify, where a handler in plain Nest cannot pass a request on with `next()`.
   */
  readonly hasConstraints: boolean;
}

/** An exclude rule and its middleware binding. The rule of CSRF protection has no binding. */
interface BoundRule {
  readonly rule: ExcludeRule;
  readonly binding?: MiddlewareBinding;
}

/** A rule that matches a request's URL. */
interface MatchedRule extends BoundRule {
  /**
   * True if the URL matches an excluded path, as in `exclude('u/public')`. False if it matches only
   * `exclude(Controller)`.
   */
  readonly isByPath: boolean;
  /**
   * False if the rule matches only a canonical URL, such as `/a` when the client has sent
   * `/a.json`.
   */
  readonly matchesSentUrl: boolean;
  /** The request's canonical URLs, where they differ from the URL as sent. */
  readonly canonicalPaths: readonly string[];
}

/**
 * Finds requests that use an exclude rule which is meant for another handler.
 *
 * A developer writes an exclude rule for a handler, but Nest applies the rule to a path. With
 * `exclude('u/public')`, a request that fails the conditions of the `/u/public` handler would reach
 * the `/u/{id}` handler without the middleware.
 */
export class ExcludeBypassCheck {
  private readonly rules: BoundRule[];
  private readonly candidateFinder: ExcludeCandidateFinder;

  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    outsideRoutes: OutsideRoutes,
    private readonly canonicalUrls: CanonicalUrls,
    private readonly platform: RoutingBehaviour,
  ) {
    this.candidateFinder = new ExcludeCandidateFinder(table, outsideRoutes, platform.dialect);
    this.rules = bindings.all.flatMap((binding) =>
      binding.excludeRule ? { rule: binding.excludeRule, binding } : [],
    );
    if (bindings.csrf) this.rules.push({ rule: bindings.csrf });
  }

  /** Whether `findMisusedRule` could find a rule for any URL of the endpoint. */
  mayAffect(endpoint: Endpoint): boolean {
    const listsControllers = this.rules.some(({ rule }) => rule.controllers.length > 0);
    return (
      listsControllers || (this.rules.length > 0 && this.candidateFinder.mayShareUrls(endpoint))
    );
  }

  /**
   * Finds a rule that has let the request skip a check, although the rule is not meant for the
   * matched handler.
   */
  findMisusedRule(match: Match<Endpoint>): ExcludeRule | undefined {
    if (this.rules.length === 0) return undefined;
    const { mapping, variant, request } = match;
    // Test the canonical URLs too. On older releases of Nest, /%75/public (that is, /u/public)
    // skips middleware on /u/*path, just as if the exclude rule for /u/public had matched it.
    const canonical = mapping.isOutsideMainTable
      ? []
      : this.canonicalUrls.urlsOtherThan(match, request.target ?? request.path);
    const matchedRules = this.rulesMatching(
      request,
      canonical.map(({ path }) => path),
    );
    return matchedRules.find((matchedRule) => {
      const candidates = this.candidateFinder.forRequest(request, !matchedRule.isByPath);
      const otherRoutes = candidates.filter(({ handler }) => handler !== mapping.handler);
      const winnerRoute =
        (mapping.isOutsideMainTable
          ? candidates.find(({ endpoint }) => endpoint === mapping)
          : undefined) ?? toExcludeCandidate(mapping, variant.declared);
      return (
        this.isMeantForAnotherHandler(matchedRule, winnerRoute, otherRoutes, request) &&
        this.hasSkippedCheck(matchedRule, request, winnerRoute.placeholderUrl)
      );
    })?.rule;
  }

  /**
   * Like `findMisusedRule`, for a request that no endpoint has handled and that would go to another
   * route of the app. `owner` is the endpoint that the rule is meant for.
   */
  findMisusedRuleForNextRoute(
    request: MappingRequest,
    next: NextRoutes,
  ): { rule: ExcludeRule; owner: Endpoint } | undefined {
    for (const matchedRule of this.rulesMatching(request)) {
      const { rule } = matchedRule;
      const candidates = this.candidateFinder.forRequest(request, !matchedRule.isByPath);
      // Skip the rule if `exclude(Controller)` lists the controller of the next route. That route
      // is then meant to run without the middleware.
      const isListed = (candidate: ExcludeCandidate): boolean =>
        !candidate.endpoint && coversWholeRoute(matchedRule, candidate, request);
      if (!matchedRule.isByPath && candidates.some(isListed)) continue;
      const owner = candidates.find((candidate) => {
        const { endpoint, pattern } = candidate;
        const hasDeclined =
          endpoint &&
          !this.mayCallNextInPlainNest(endpoint) &&
          (next.hasReached?.(endpoint) ?? true);
        return (
          hasDeclined &&
          (coversWholeRoute(matchedRule, candidate, request) ||
            (matchedRule.isByPath &&
              !pattern?.isCatchAll &&
              this.candidateFinder.matchesPath(candidate, request)))
        );
      });
      const nextUrls = owner
        ? next.nextRoutes().map((params) => withPlaceholders(request.path, params))
        : [];
      const losesProtection = (url: string): boolean =>
        !(matchedRule.isByPath && rule.matches(request, url)) &&
        this.hasSkippedCheck(matchedRule, request, url);
      if (owner && nextUrls.some(losesProtection)) return { rule, owner: owner.endpoint! };
    }
    return undefined;
  }

  /** The rules that exclude the request's URL, or one of its canonical URLs. */
  private rulesMatching(
    request: MappingRequest,
    canonicalPaths: readonly string[] = [],
  ): MatchedRule[] {
    if (this.rules.length === 0) return [];
    const target = request.target ?? request.path;
    // Nest applies the rules to the URL as it was before any middleware rewrote it.
    const urls = unique([nativeOf(request).originalUrl ?? target, target]);
    return this.rules.flatMap((each) => {
      const { rule } = each;
      // A request that CSRF protection allows anyway, such as a GET, gains nothing from its rule.
      if (rule.wouldAllow && isSafeMethod(request.method)) return [];
      const urlsToTest = [...urls, ...(each.binding ? canonicalPaths : [])];
      const url = urlsToTest.find((tested) => rule.matches(request, tested));
      if (url === undefined) return [];
      return {
        ...each,
        isByPath: rule.controllers.length === 0 || rule.matchesByPath(request, url),
        matchesSentUrl: urls.includes(url),
        canonicalPaths,
      };
    });
  }

  /**
   * Decides whether a matching rule was written for one of the other routes on this URL,
   * rather than for the handler that has won.
   */
  private isMeantForAnotherHandler(
    matchedRule: MatchedRule,
    winnerRoute: ExcludeCandidate,
    otherRoutes: readonly ExcludeCandidate[],
    request: MappingRequest,
  ): boolean {
    const winner = winnerRoute.endpoint!;
    // The winner is the chosen handler. The rule is meant for it if the rule lists its controller,
    // or matches all of its URLs.
    if (matchedRule.rule.controllers.includes(winner.handler.controller)) return false;
    if (matchedRule.isByPath && coversWholeRoute(matchedRule, winnerRoute, request)) return false;
    // The rule lists other controllers, whose paths merely overlap with the winner's path.
    if (!matchedRule.isByPath && !winner.isUnchangedStandardRoute) return true;
    return otherRoutes.some((other) => {
      const { endpoint, pattern } = other;
      const isCovered = coversWholeRoute(matchedRule, other, request);
      if (!endpoint) {
        // The module does not manage the other route. A rule that covers that route is misused only
        // if the module has affected the choice: the winner is more than a plain `@Get()` or
        // similar, or another of the module's routes matches too.
        return (
          isCovered &&
          (!winner.isUnchangedStandardRoute || otherRoutes.some((route) => route.endpoint))
        );
      }
      if (!pattern || !winnerRoute.pattern) return isCovered;
      if (!endpoint.isUnchangedStandardRoute || !winner.isUnchangedStandardRoute) {
        const order =
          this.table.rules.compare(
            new PathVariant(pattern),
            new PathVariant(winnerRoute.pattern),
          ) || compareSegments(pattern, winnerRoute.pattern);
        // Also assume that the rule is meant for the other route if that route has the more
        // specific path, as `/u/public` has beside `/u/{id}`.
        return isCovered || (order < 0 && this.candidateFinder.matchesPath(other, request));
      }
      // Only the module lets two hosts share a path on Fastify, so Nest alone has no such leak.
      const hasSamePath = pattern.shape === winnerRoute.pattern.shape;
      if (endpoint.scope?.opensUrlToOtherRoutes && hasSamePath && !matchedRule.isByPath)
        return isCovered;
      // Both are standard routes. The request is a bypass only if plain Nest would have given it to
      // the excluded route, and the module has picked a more specific route instead.
      const order = compareInPlainNest(
        { mapping: endpoint, pattern },
        { mapping: winner, pattern: winnerRoute.pattern },
        this.platform.isOrdered,
      );
      return isCovered && order < 0 && !this.mayCallNextInPlainNest(endpoint);
    });
  }

  private mayCallNextInPlainNest({ isUnchangedStandardRoute, hasNextParam }: Endpoint): boolean {
    return isUnchangedStandardRoute && !!hasNextParam && !this.platform.hasConstraints;
  }

  /**
   * Whether the rule has let the request skip a check. A middleware is skipped if it is mounted on
   * the URL, and has not run through another binding either. CSRF protection is skipped if it would
   * reject the same request at `otherUrl`.
   */
  private hasSkippedCheck(
    { rule, binding, matchesSentUrl, canonicalPaths }: MatchedRule,
    request: MappingRequest,
    otherUrl: string,
  ): boolean {
    if (!binding) return !rule.wouldAllow?.(request, otherUrl);
    const target = request.target ?? request.path;
    const mounted = middlewareForUrl(this.bindings, request, request.path, target);
    const isMountedAt = (path: string): boolean =>
      middlewareForUrl(this.bindings, request, path).namesByMiddleware.has(binding);
    if (
      mounted.isComplete &&
      !mounted.namesByMiddleware.has(binding) &&
      !canonicalPaths.some(isMountedAt)
    )
      return false;
    const ran = activeMiddleware(
      mounted,
      (each) => (each === rule && matchesSentUrl) || each.matches(request, target),
    );
    return !binding.middleware.every((each) => ran.has(each));
  }
}

/**
 * Whether the rule matches all URLs of a route. `exclude('u/:id')` covers `/u/{id}`, but
 * `exclude('u/public')` does not.
 */
function coversWholeRoute(
  { rule, isByPath }: MatchedRule,
  candidate: ExcludeCandidate,
  request: MappingRequest,
): boolean {
  return isByPath
    ? rule.matchesByPath(request, candidate.placeholderUrl)
    : rule.controllers.some((controller) => controller === candidate.handler?.controller);
}
