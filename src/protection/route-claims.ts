import { toList } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { HandlerReference, Mapping } from '../mapping/mapping.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import { encodeSegment, joinPath, tryDecode } from '../path/path-encoding.js';
import { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import { literal, partsOf, type Segment, variable } from '../path/segment.js';

/** Stands for any text in a variable. Only a parameter or a wildcard of an exclude rule matches it. */
const ANYTHING = '\0';

/** A handler whose route matches a request's path, and which an exclude rule may have been written for. */
export interface RouteClaim {
  readonly handler: HandlerReference | undefined;
  /** Absent for a route that is left to the adapter. */
  readonly endpoint: Endpoint | undefined;
  /** Absent for a route outside the main table. */
  readonly pattern: PathPattern | undefined;
  /** The route's path with arbitrary text for each variable. A rule that matches it covers the whole route. */
  readonly anyUrl: string;
}

/** An endpoint as an exclude rule may see it: without its regexes, in any case, and with any trailing slash. */
interface LooseMapping extends Mapping {
  readonly endpoint: Endpoint;
}

/** Finds every route that an exclude rule for some path may have been meant for. */
export class RouteClaims {
  private builtTable: MappingTable<LooseMapping> | undefined;

  constructor(
    private readonly table: MappingTable<Endpoint>,
    private readonly outsideRoutes: OutsideRoutes,
    private readonly dialect: PathDialect,
  ) {}

  /**
   * @param isForControllers Whether the rule has matched through a controller that it lists. It then
   * also covers that controller's URL variants, such as `/a.json`, and covers them for every host and Nest version.
   */
  of(request: MappingRequest, isForControllers = false): RouteClaim[] {
    const loose = this.looseTable.lookUp(request).ranking.candidates;
    const exact = isForControllers ? this.table.lookUp(request).ranking.candidates : [];
    const inTable = [
      ...loose.flatMap(({ mapping, variants }) =>
        variants.map((it) => claimOf(mapping.endpoint, it.declared)),
      ),
      ...exact.map(({ mapping, variant }) => claimOf(mapping, variant.declared)),
    ];
    const outside = this.outsideRoutes
      .matching(request)
      .flatMap(({ route, endpoints, params }): RouteClaim[] => {
        const claim = { pattern: undefined, anyUrl: withAnyValues(request.path, params) };
        return endpoints.length > 0
          ? endpoints.map((endpoint) => ({ ...claim, endpoint, handler: endpoint.handler }))
          : [{ ...claim, endpoint: undefined, handler: route.reference }];
      });
    return [...inTable, ...outside].filter(({ endpoint }) => {
      if (!endpoint?.scope || endpoint.scope.matches(request)) return true;
      // Plain Nest passes a standard route's requests for another host on in the same way, except on Fastify.
      return (
        isForControllers &&
        (!endpoint.isUnchangedStandardRoute || endpoint.scope.opensUrlToOtherRoutes)
      );
    });
  }

  /** Whether another handler may have a claim on some URL of the endpoint. */
  mayShareUrls(endpoint: Endpoint): boolean {
    const { methods } = endpoint.info;
    const isOther = ({ mapping }: { mapping: LooseMapping }): boolean =>
      mapping.handler !== endpoint.handler &&
      (methods.length === 0 || methods.some((it) => mapping.info.method.matchMethod(it)));
    return (
      this.outsideRoutes.all.some(
        ({ endpoints }) => !endpoint.isUnchangedStandardRoute || endpoints.length > 0,
      ) || this.loosen(endpoint).variants.some((it) => this.looseTable.someOverlapping(it, isOther))
    );
  }

  private get looseTable(): MappingTable<LooseMapping> {
    return (this.builtTable ??= new MappingTable(
      this.table.mappings.map((endpoint) => this.loosen(endpoint)),
      {},
      { ...this.dialect, trailingSlash: 'optional', caseSensitive: false },
    ));
  }

  private loosen(endpoint: Endpoint): LooseMapping {
    const { dialect } = this;
    const loosen = (segment: Segment): Segment => {
      if (segment.kind !== 'literal') return segment.kind === 'rest' ? segment : variable('any');
      return literal((dialect.decodes ? segment.text : encodeSegment(segment.text)).toLowerCase());
    };
    const variants = endpoint.variants.map(({ declared }) => {
      const hasSlash = declared.text.length > 1 && declared.text.endsWith('/');
      const segments = declared.segments.slice(0, hasSlash ? -1 : undefined).map(loosen);
      return new PathVariant(declared, { pattern: new PathPattern(declared.text, segments) });
    });
    return { ...endpoint, endpoint, variants, isStandard: true };
  }
}

export function claimOf(endpoint: Endpoint, pattern: PathPattern): RouteClaim {
  const anyUrl = joinPath(pattern.segments.map(anyTextOf)) || '/';
  return { handler: endpoint.handler, endpoint, pattern, anyUrl };
}

/** `RouteClaim.anyUrl` for a route of which we know only the params that it reads from `path`. */
export function withAnyValues(path: string, params: PathParams): string {
  let head = tryDecode(path) ?? path;
  let tail = '';
  for (const [name, value] of Object.entries(params).reverse()) {
    const given = toList(value).join('/');
    const text = head.includes(given) ? given : (tryDecode(given) ?? given);
    if (text === '') continue;
    const at = Math.max(head.lastIndexOf(text), 1);
    const isWildcard = Array.isArray(value) || name === '*';
    tail =
      (isWildcard ? `${ANYTHING}/${ANYTHING}` : ANYTHING) + head.slice(at + text.length) + tail;
    head = head.slice(0, at);
  }
  return (head + tail).replace(/[^\0/]+/g, encodeSegment);
}

function anyTextOf(segment: Segment): string {
  if (segment.kind === 'rest') return `${ANYTHING}/${ANYTHING}`;
  return partsOf(segment)
    .map((part) => (part.kind === 'character' ? encodeSegment(part.text) : ANYTHING))
    .join('');
}
