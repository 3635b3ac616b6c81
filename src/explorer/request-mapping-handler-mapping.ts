import {
  createMappingRequest,
  type MappingRequest,
  type RequestDescription,
} from '../conditions/mapping-request.js';
import { describeMappings } from '../insight/describe-mappings.js';
import { explain, type Explanation } from '../insight/explanation.js';
import type { RouteDescription } from '../insight/route-description.js';
import {
  type HandlerName,
  UrlBuilder,
  type UrlQuery,
  type UrlTarget,
  type UrlVariables,
} from '../insight/url-builder.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { HandlerReference, Mapping, RegisteredMapping } from '../mapping/mapping.js';
import { type HandlerMatch, toHandlerMatch } from '../mapping/match-result.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

/**
 * Owns the table that requests are dispatched by. Inject it anywhere, or extend it and name the
 * subclass in the `handlerMapping` option.
 * It is filled when Nest has registered its routes, before any `onModuleInit`.
 */
export class RequestMappingHandlerMapping {
  private table = new MappingTable<Mapping>([]);
  private urls: UrlBuilder | undefined;
  private listRoutes = (): RouteDescription[] => [];

  /**
   * Asked at start-up about every method of every controller, before `transformMapping`.
   * The result is taken as given: no class path or prefix is added to it.
   *
   * @param declared What the decorators say, with its prefix, or `undefined` if there are none.
   * @returns the method's mappings, or `undefined` for a method that is to handle no requests.
   */
  getMappingForMethod(
    // oxlint-disable-next-line no-unused-vars
    handler: HandlerReference,
    declared: RequestMappingInfo | undefined,
  ): RequestMappingInfo | RequestMappingInfo[] | undefined {
    return declared;
  }

  /** @internal Start-up calls this once. The table is fixed from then on. */
  registerMappings(table: MappingTable<any>, listRoutes: () => RouteDescription[]): void {
    this.table = table;
    this.listRoutes = listRoutes;
    this.urls = undefined;
  }

  /** In the order of declaration. */
  getMappings(): RegisteredMapping[] {
    return this.table.mappings.map(({ name, handler, info }) => ({ name, handler, info }));
  }

  /**
   * Every route of a controller, those left to the adapter included, with the middleware and guards
   * before it. It is sorted, and is what the command prints for `routes --json`.
   */
  getRoutes(): RouteDescription[] {
    return this.listRoutes();
  }

  /** The handler that would get the request, or `undefined`. `explain` tells why. */
  getHandler(request: MappingRequest): HandlerMatch | undefined {
    const resolution = this.table.resolve(request);
    return resolution.kind === 'match' ? toHandlerMatch(resolution) : undefined;
  }

  /** Tells where a request would go and why. It runs conditions, but no handler. */
  explain(request: RequestDescription): Explanation {
    return explain(this.table, this.table.lookUp(createMappingRequest(request)));
  }

  /** An aligned table of all mappings. */
  describe(): string {
    return describeMappings(this.table.mappings);
  }

  /**
   * The path and query of a named mapping, with every prefix.
   * Throws if the URL would not lead back to that mapping with the same variables.
   */
  urlFor(name: string, variables?: UrlVariables, query?: UrlQuery): string;
  /** The same for `[Controller, 'method']`, which the compiler checks and a rename follows. */
  urlFor<T extends object>(
    handler: readonly [controller: abstract new (...args: any[]) => T, method: HandlerName<T>],
    variables?: UrlVariables,
    query?: UrlQuery,
  ): string;
  urlFor(target: UrlTarget, variables: UrlVariables = {}, query: UrlQuery = {}): string {
    return (this.urls ??= new UrlBuilder(this.table)).build(target, variables, query);
  }
}
