import type { LoggerService, Type } from '@nestjs/common';
import { groupBy } from '../common/collections.js';
import { escapeForLog } from '../common/text.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { MiddlewareBinding, MiddlewareBindings } from './middleware-bindings.js';
import { middlewareForUrl } from './middleware-for-url.js';
import { ExcludeBypassCheck } from './exclude-bypass-check.js';
import { UrlVariantCheck } from './url-variant-check.js';

interface Objection {
  readonly reason: string;
  readonly fix: string;
}

/**
 * Keeps a handler from a request that has not passed all that the handler's plain URL passes.
 * The first refusal for each handler and reason is logged, with the remedy.
 */
export class BypassCheck {
  private readonly spellings: UrlVariantCheck;
  private readonly exclusions: ExcludeBypassCheck;
  private readonly boundTo: ReadonlyMap<Type, readonly { binding: MiddlewareBinding }[]>;
  /** Those whose one exact route has been seen behind their controller's middleware. */
  private readonly covered = new Set<Endpoint>();
  private readonly logged = new Set<string>();

  constructor(
    private readonly bindings: MiddlewareBindings,
    table: MappingTable<Endpoint>,
    private readonly platform: { readonly dialect: PathDialect; readonly isOrdered: boolean },
    private readonly logger: LoggerService,
  ) {
    const { dialect, isOrdered } = platform;
    this.spellings = new UrlVariantCheck(bindings, table, !dialect.caseSensitive);
    this.exclusions = new ExcludeBypassCheck(bindings, table, dialect, isOrdered);
    const pairs = bindings.all.flatMap((binding) =>
      binding.controllers.map((type) => ({ type, binding })),
    );
    this.boundTo = groupBy(pairs, ({ type }) => type);
  }

  /** Whether `check` may object to a URL with no escape, empty segment or matrix variable. */
  mayRefuse(endpoint: Endpoint): boolean {
    return !this.platform.dialect.caseSensitive || this.exclusions.concerns(endpoint);
  }

  /** The reason why the winner must not get the request, if there is one. */
  readonly check = (match: Match<Endpoint>): string | undefined => {
    const objection = this.objectionTo(match);
    if (!objection) return undefined;
    const { reason, fix } = objection;
    const label = handlerNameOf(match.mapping.handler);
    if (this.logged.size < this.logged.add(label + reason).size) {
      this.logger.warn(
        `${label}: not served for "${escapeForLog(match.request.path)}": ${reason}. ${fix}`,
      );
    }
    return reason;
  };

  private objectionTo(match: Match<Endpoint>): Objection | undefined {
    const skipped = this.spellings.findSkipped(match) ?? this.findMissedBinding(match)?.name;
    if (skipped) {
      return {
        reason: `this spelling of the URL skips ${skipped}`,
        fix: 'To serve it, bind the middleware to the controller, or to this spelling too, or use a guard.',
      };
    }
    const misused = this.exclusions.findMisused(match);
    return (
      misused && {
        reason: `the exclusion from ${misused.name} is for another handler`,
        fix: `To serve it, exclude all of "${match.variant.declared.text}", or use a guard instead.`,
      }
    );
  }

  /** `forRoutes(Controller)` binds to the adapter's paths, which only approximate some patterns. */
  private findMissedBinding({ mapping, request }: Match<Endpoint>): MiddlewareBinding | undefined {
    const bound = mapping.isStandard ? undefined : this.boundTo.get(mapping.handler.controller);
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
