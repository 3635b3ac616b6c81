import type { LoggerService, Type } from '@nestjs/common';
import { groupBy, isFirstTime } from '../common/collections.js';
import { escapeForLog } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Protection } from '../dispatch/dispatcher.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { Exchange } from '../dispatch/exchange.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { Match } from '../mapping/match-result.js';
import type { CanonicalUrls } from './canonical-urls.js';
import { ExcludeBypassCheck, type RoutingBehaviour } from './exclude-bypass-check.js';
import type { MiddlewareBinding, MiddlewareBindings } from './middleware-bindings.js';
import { middlewareForUrl } from './middleware-for-url.js';
import { UrlVariantCheck } from './url-variant-check.js';

/**
 * Keeps a request from a handler if it has skipped middleware that protects that handler.
 * The first refusal for each handler and reason is logged, with the fix.
 */
export class BypassCheck implements Protection {
  private readonly urlVariants: UrlVariantCheck;
  private readonly excludeRules: ExcludeBypassCheck;
  private readonly boundTo: ReadonlyMap<Type, readonly { binding: MiddlewareBinding }[]>;
  /** Endpoints whose one exact route has been seen behind their controller's middleware. */
  private readonly covered = new Set<Endpoint>();
  private readonly logged = new Set<string>();

  constructor(
    private readonly bindings: MiddlewareBindings,
    table: MappingTable<Endpoint>,
    outsideRoutes: OutsideRoutes,
    private readonly urls: CanonicalUrls,
    platform: RoutingBehaviour,
    private readonly logger: LoggerService,
  ) {
    this.urlVariants = new UrlVariantCheck(
      bindings,
      table,
      urls,
      outsideRoutes,
      platform.isOrdered,
    );
    this.excludeRules = new ExcludeBypassCheck(bindings, table, outsideRoutes, urls, platform);
    const pairs = bindings.all.flatMap((binding) =>
      binding.controllers.map((type) => ({ type, binding })),
    );
    this.boundTo = groupBy(pairs, ({ type }) => type);
  }

  mayReject(endpoint: Endpoint): boolean {
    return this.urls.concernsUsualUrls || this.excludeRules.concerns(endpoint);
  }

  /** The reason why a winner of the main table must not get the request, if there is one. */
  check(match: Match<Endpoint>): string | undefined {
    const skipped = this.urlVariants.findSkipped(match) ?? this.findMissedBinding(match)?.name;
    if (!skipped) return this.checkExcludeRules(match);
    return this.refuse(
      match.mapping,
      match.request,
      `this spelling of the URL skips ${skipped}`,
      'To serve it, bind the middleware to the controller, or to this spelling too, or use a guard.',
    );
  }

  /** The part of `check` that also applies to a route that the adapter has matched. */
  checkExcludeRules(match: Match<Endpoint>): string | undefined {
    const rule = this.excludeRules.findMisusedBy(match);
    return (
      rule &&
      this.refuse(
        match.mapping,
        match.request,
        `the exclusion from ${rule.name} is for another handler`,
        `To serve it, exclude all of "${match.variant.declared.text}", or use a guard instead.`,
      )
    );
  }

  mayPassOn(request: MappingRequest, next: Pick<Exchange, 'nextRoutes' | 'hasHadTurn'>): boolean {
    const found = this.excludeRules.findMisusedByNextRoute(request, next);
    if (!found) return true;
    this.refuse(
      found.owner,
      request,
      `the request does not match this handler, and the next route would get it without ${found.rule.name}, which excludes this URL`,
      'So the client gets a 404. To pass such requests on, exclude all of that route too, or use a guard instead.',
    );
    return false;
  }

  private refuse(
    { handler }: Endpoint,
    { path }: MappingRequest,
    reason: string,
    fix: string,
  ): string {
    const name = handlerNameOf(handler);
    if (isFirstTime(this.logged, name + reason)) {
      this.logger.warn(`${name}: not served for "${escapeForLog(path)}": ${reason}. ${fix}`);
    }
    return reason;
  }

  /** `forRoutes(Controller)` binds to the adapter's paths, which only approximate some patterns. */
  private findMissedBinding({ mapping, request }: Match<Endpoint>): MiddlewareBinding | undefined {
    const bound =
      mapping.isStandard || this.boundTo.size === 0
        ? undefined
        : this.boundTo.get(mapping.handler.controller);
    if (!bound || this.covered.has(mapping)) return undefined;
    const { all, isComplete } = middlewareForUrl(
      this.bindings,
      request,
      request.path,
      request.target,
    );
    const missed = bound.find(({ binding }) => !all.has(binding) && (isComplete || all.size > 0));
    if (!missed && mapping.hasExactRoute) this.covered.add(mapping);
    return missed?.binding;
  }
}
