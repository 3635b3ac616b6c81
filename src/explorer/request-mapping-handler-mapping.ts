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
 * Gives access to the app's mappings: it lists routes, explains requests and builds URLs. Inject
 * this class anywhere. The mappings are available from `onModuleInit` on.
 *
 * To change what is mapped, extend this class and name the subclass in the `handlerMapping` option.
 *
 * @example
 * ```ts
 * @Injectable()
 * export class ReportLinks {
 *   constructor(private readonly mappings: RequestMappingHandlerMapping) {}
 *
 *   csv(id: number) {
 *     return this.mappings.urlFor([ReportsController, 'csv'], { id });
 *   }
 * }
 * ```
 */
export class RequestMappingHandlerMapping {
  private table = new MappingTable<Mapping>([]);
  private urls: UrlBuilder | undefined;
  /** Implements `getRoutes()`. The long name avoids a clash with a member of an app's subclass. */
  private registeredRouteLister = (): RouteDescription[] => [];

  /**
   * Override this method to decide the mappings of a controller method. It is called at start-up
   * for every method of every controller, before `transformMapping`. No class path or
   * `pathPrefixes` entry is added to the result.
   *
   * @param declared The mapping from the decorators, with its prefix, or `undefined` if the method
   *   has no route.
   * @returns The method's mappings, or `undefined` if the method must get no requests.
   * @example
   * ```ts
   * class RpcHandlerMapping extends RequestMappingHandlerMapping {
   *   override getMappingForMethod(handler: HandlerReference, declared: RequestMappingInfo | undefined) {
   *     if (declared || !handler.method.startsWith('rpc')) return declared;
   *     return RequestMappingInfo.paths(`/${handler.method}`).methods('POST').build();
   *   }
   * }
   * ```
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
    this.registeredRouteLister = listRoutes;
    this.urls = undefined;
  }

  /** Returns all mappings, in the order in which they are declared. */
  getMappings(): RegisteredMapping[] {
    return this.table.mappings.map(({ name, handler, info }) => ({ name, handler, info }));
  }

  /**
   * Returns a sorted list of all controller routes, each with its middleware and guards. Routes
   * that only the HTTP adapter matches are included. The CLI prints the same list for
   * `routes --json`.
   */
  getRoutes(): RouteDescription[] {
    return this.registeredRouteLister();
  }

  /**
   * Returns the handler that would get the request, or `undefined`. Use `explain()` to learn why.
   *
   * @example
   * ```ts
   * mappings.getHandler(createMappingRequest({ method: 'GET', url: '/reports/1' }))?.handler;
   * ```
   */
  getHandler(request: MappingRequest): HandlerMatch | undefined {
    const resolution = this.table.resolve(request);
    return resolution.kind === 'match' ? toHandlerMatch(resolution) : undefined;
  }

  /**
   * Explains which handler a request would reach, and why. Conditions run, but no handler runs.
   *
   * @example
   * ```ts
   * console.log(String(mappings.explain({ url: '/reports/1', headers: { Accept: 'text/csv' } })));
   * ```
   */
  explain(request: RequestDescription): Explanation {
    return explain(this.table, this.table.lookUp(createMappingRequest(request)));
  }

  /** Returns all mappings as a text table, for printing. */
  describe(): string {
    return describeMappings(this.table.mappings);
  }

  /**
   * Builds the path and query string for a named mapping, with every prefix. Throws if the URL
   * would not lead back to that mapping with the same variables.
   *
   * @example
   * ```ts
   * mappings.urlFor('report', { id: 7 }, { page: 2 }); // '/reports/7?page=2'
   * ```
   */
  urlFor(name: string, variables?: UrlVariables, query?: UrlQuery): string;
  /**
   * Builds the path and query string for a handler, with every prefix. The compiler checks the
   * method's name. Throws if the URL would not lead back to that handler with the same variables.
   *
   * @example
   * ```ts
   * mappings.urlFor([ReportsController, 'csv'], { id: 7 }); // '/reports/7'
   * ```
   */
  urlFor<T extends object>(
    handler: readonly [controller: abstract new (...args: any[]) => T, method: HandlerName<T>],
    variables?: UrlVariables,
    query?: UrlQuery,
  ): string;
  urlFor(target: UrlTarget, variables: UrlVariables = {}, query: UrlQuery = {}): string {
    return (this.urls ??= new UrlBuilder(this.table)).build(target, variables, query);
  }
}
