import type { LoggerService, Type } from '@nestjs/common';
import { groupBy, isFirstTime } from '../common/collections.js';
import { escapeForLog } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Protection } from '../dispatch/dispatcher.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { NextRoutes } from '../dispatch/exchange.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { type MappingTable, SKIPS_PROTECTION } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import type { MiddlewareBinding } from './binding-recorder.js';
import type { CanonicalUrls } from './canonical-urls.js';
import { ExcludeBypassCheck, type RoutingBehaviour } from './exclude-bypass-check.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import { middlewareForUrl } from './middleware-for-url.js';
import { SKIPPED_BY_REWRITTEN_URL, UrlVariantCheck } from './url-variant-check.js';

/**
 * Stops a handler from running if the request has skipped middleware that protects the handler. A
 * request can skip middleware in three ways:
 *
 * - It uses a URL variant, such as `/admin.json` for `/admin`. See `UrlVariantCheck`.
 * - It matches an `exclude()` that is meant for another handler. See `ExcludeBypassCheck`.
 * - It matches the handler's pattern, but none of the paths that `forRoutes(Controller)` has
 *   mounted.
 *
 * The next matching handler then runs, or the client gets a 404. The first rejection for each
 * handler and reason is logged, with the fix.
 */
export class BypassCheck implements Protection {
  private readonly urlVariantCheck: UrlVariantCheck;
  private readonly excludeBypassCheck: ExcludeBypassCheck;
  private readonly bindingsByController: ReadonlyMap<
    Type,
    readonly { binding: MiddlewareBinding }[]
  >;
  /**
   * Endpoints that `findMissedBinding` need not check again. One check is enough if the adapter's
   * syntax expresses the path exactly, as `/users/:id` does for `/users/{id}`.
   */
  private readonly verifiedEndpoints = new Set<Endpoint>();
  private readonly loggedWarnings = new Set<string>();

  constructor(
    private readonly bindings: MiddlewareBindings,
    table: MappingTable<Endpoint>,
    outsideRoutes: OutsideRoutes,
    private readonly canonicalUrls: CanonicalUrls,
    platform: RoutingBehaviour,
    private readonly logger: LoggerService,
  ) {
    this.urlVariantCheck = new UrlVariantCheck(
      bindings,
      table,
      canonicalUrls,
      outsideRoutes,
      platform.isOrdered,
    );
    this.excludeBypassCheck = new ExcludeBypassCheck(
      bindings,
      table,
      outsideRoutes,
      canonicalUrls,
      platform,
    );
    const pairs = bindings.all.flatMap((binding) =>
      binding.controllers.map((type) => ({ type, binding })),
    );
    this.bindingsByController = groupBy(pairs, ({ type }) => type);
  }

  mayReject(endpoint: Endpoint): boolean {
    return this.canonicalUrls.affectsSimpleUrls || this.excludeBypassCheck.mayAffect(endpoint);
  }

  /**
   * Returns the reason why the matched handler must not get the request, or `undefined` if it may
   * run. The reason is public output: `explain()` and the CLI report it word for word.
   */
  check(match: Match<Endpoint>): string | undefined {
    const skipped = this.urlVariantCheck.findSkipped(match) ?? this.findMissedBinding(match)?.name;
    if (!skipped) return this.checkExcludeRules(match);
    const reason = `${SKIPS_PROTECTION} ${skipped}`;
    const problem =
      skipped === SKIPPED_BY_REWRITTEN_URL
        ? 'the URL has a "#" or a backslash, so Express may have shown another path to earlier middleware. The client must percent-encode these characters.'
        : `this URL skips ${skipped}, which runs when a URL is written exactly like the handler's path "${match.variant.declared.text}". To serve this URL, bind the middleware to the controller or to this URL too, or use a guard.`;
    this.warnOnce(match.mapping, match.request, reason, problem);
    return reason;
  }

  /**
   * Like `check`, but only for the exclude rules. A route outside the main mapping table needs no
   * other check.
   */
  checkExcludeRules(match: Match<Endpoint>): string | undefined {
    const rule = this.excludeBypassCheck.findMisusedRule(match);
    if (!rule) return undefined;
    const reason = `the exclusion from ${rule.name} is for another handler`;
    this.warnOnce(
      match.mapping,
      match.request,
      reason,
      `this URL is excluded from ${rule.name}, but the exclude rule is meant for another handler. To serve the URL, exclude all of "${match.variant.declared.text}", or use a guard instead.`,
    );
    return reason;
  }

  mayPassOn(request: MappingRequest, next: NextRoutes): boolean {
    const found = this.excludeBypassCheck.findMisusedRuleForNextRoute(request, next);
    if (!found) return true;
    const { name } = found.rule;
    this.warnOnce(
      found.owner,
      request,
      `the next route would skip ${name}`,
      `the request does not match this handler, and the next route would get it without ${name}, which excludes this URL. So the client gets a 404. To pass such requests on, exclude all paths of the next route too, or use a guard instead.`,
    );
    return false;
  }

  /** Logs `problem` the first time that a handler is rejected for `reason`. */
  private warnOnce(
    { handler }: Endpoint,
    { path }: MappingRequest,
    reason: string,
    problem: string,
  ): void {
    const name = handlerNameOf(handler);
    if (isFirstTime(this.loggedWarnings, name + reason)) {
      this.logger.warn(`${name}: not called for "${escapeForLog(path)}": ${problem}`);
    }
  }

  /**
   * Finds middleware that is bound with `forRoutes(Controller)` to the handler's controller, but is
   * not mounted on the request's URL. This can happen because Nest mounts middleware on paths in
   * the adapter's syntax, which cannot express every pattern exactly.
   */
  private findMissedBinding({ mapping, request }: Match<Endpoint>): MiddlewareBinding | undefined {
    const bound =
      mapping.isStandard || this.bindingsByController.size === 0
        ? undefined
        : this.bindingsByController.get(mapping.handler.controller);
    if (!bound || this.verifiedEndpoints.has(mapping)) return undefined;
    const { namesByMiddleware, isComplete } = middlewareForUrl(
      this.bindings,
      request,
      request.path,
      request.target,
    );
    const missed = bound.find(
      ({ binding }) =>
        !namesByMiddleware.has(binding) && (isComplete || namesByMiddleware.size > 0),
    );
    if (!missed && mapping.hasExactRoute) this.verifiedEndpoints.add(mapping);
    return missed?.binding;
  }
}
