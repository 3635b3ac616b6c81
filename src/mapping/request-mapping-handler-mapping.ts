import {
  createMappingRequest,
  type MappingRequest,
  type RequestDescription,
} from '../conditions/mapping-request.js';
import { describeMappings } from './describe.js';
import { explain, type Explanation } from './explanation.js';
import type { Mapping, RegisteredMapping } from './mapping.js';
import { MappingTable } from './mapping-table.js';
import { type HandlerMatch, toHandlerMatch } from './resolution.js';
import { UrlBuilder, type UrlQuery, type UrlVariables } from './url-builder.js';

/**
 * The app's table of mappings. Inject it anywhere.
 * It is filled when Nest has registered its routes, before any `onModuleInit`.
 */
export class RequestMappingHandlerMapping {
  private table = new MappingTable<Mapping>([]);
  private urls: UrlBuilder | undefined;

  /** @internal */
  register(table: MappingTable<any>): void {
    this.table = table as MappingTable;
    this.urls = undefined;
  }

  /** In the order of declaration. */
  getMappings(): RegisteredMapping[] {
    return this.table.mappings.map(({ name, handler, info }) => ({ name, handler, info }));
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
  urlFor(name: string, variables: UrlVariables = {}, query: UrlQuery = {}): string {
    return (this.urls ??= new UrlBuilder(this.table)).build(name, variables, query);
  }
}
