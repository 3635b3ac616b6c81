import { toList, unique } from '../common/collections.js';
import { createMappingRequest, type MappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { HandlerReference, Mapping } from '../mapping/mapping.js';
import type { PathParams } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import { encodeSegment, joinPath, splitPath, tryDecode } from '../path/path-encoding.js';
import { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import { literal, partsOf, type Segment, segmentMatches, variable } from '../path/segment.js';

/**
 * The text that replaces each path variable in a test URL, as in `/u/\0` for `/u/{id}`.
 * `exclude('u/:id')` matches that URL, but `exclude('u/public')` does not.
 */
const VARIABLE_PLACEHOLDER = '\0';

/**
 * A route for which the developer may have written an exclude rule. For `exclude('u/public')`, both
 * `/u/public` and `/u/{id}` are candidates, because both match the excluded URL.
 */
export interface ExcludeCandidate {
  readonly handler: HandlerReference | undefined;
  /** Absent for a route that the adapter serves without the module. */
  readonly endpoint: Endpoint | undefined;
  /** Absent for a route whose path only the adapter can match. */
  readonly pattern: PathPattern | undefined;
  /**
   * The route's path with a placeholder for each variable. A rule that matches this URL covers the
   * whole route.
   */
  readonly placeholderUrl: string;
}

/**
 * A copy of an endpoint whose path matches as loosely as an exclude rule does: it ignores regexes,
 * letter case and a trailing slash. For example, `/Users/{id:\d+}` also matches `/users/abc/`.
 */
interface LooseMapping extends Mapping {
  readonly endpoint: Endpoint;
}

/**
 * Finds every route that an exclude rule may be meant for. For example, `exclude('u/public')`
 * matches a URL of both `/u/public` and `/u/{id}`.
 */
export class ExcludeCandidateFinder {
  private cachedLooseTable: MappingTable<LooseMapping> | undefined;

  constructor(
    private readonly table: MappingTable<Endpoint>,
    private readonly outsideRoutes: OutsideRoutes,
    private readonly dialect: PathDialect,
  ) {}

  /**
   * The routes whose method and path match the request, whatever their conditions are.
   *
   * @param isForControllers Whether the rule has matched through `exclude(Controller)`. Such a rule
   * also covers the controller's URL variants, such as `/a.json`, for every host and Nest version.
   */
  forRequest(request: MappingRequest, isForControllers = false): ExcludeCandidate[] {
    // A function in the `exclude` option of CSRF protection may also ignore several final slashes.
    const paths = unique([request.path, request.path.replace(/(?<=[^/])\/{2,}$/, '')]);
    const loose = paths.flatMap((url) => {
      const tested =
        url === request.path ? request : createMappingRequest({ method: request.method, url });
      return this.looseTable.lookUp(tested).ranking.candidates;
    });
    const exact = isForControllers ? this.table.lookUp(request).ranking.candidates : [];
    const inTable = [
      ...loose.flatMap(({ mapping, variants }) =>
        variants.map(({ declared }) => toExcludeCandidate(mapping.endpoint, declared)),
      ),
      ...exact.map(({ mapping, variant }) => toExcludeCandidate(mapping, variant.declared)),
    ];
    const outside = this.outsideRoutes
      .matching(request)
      .flatMap(({ route, endpoints, params }): ExcludeCandidate[] => {
        const candidate = {
          pattern: undefined,
          placeholderUrl: withPlaceholders(request.path, params),
        };
        return endpoints.length > 0
          ? endpoints.map((endpoint) => ({ ...candidate, endpoint, handler: endpoint.handler }))
          : [{ ...candidate, endpoint: undefined, handler: route.reference }];
      });
    return [...inTable, ...outside].filter(({ endpoint }) => {
      if (!endpoint?.scope || endpoint.scope.matches(request)) return true;
      // The route is for another host or Nest version, so only `exclude(Controller)` can be meant
      // for it. Leave out a standard route without conditions: Nest alone would also pass its
      // request to the next route. Fastify does not do so after a host mismatch
      // (`opensUrlToOtherRoutes`).
      return (
        isForControllers &&
        (!endpoint.isUnchangedStandardRoute || endpoint.scope.opensUrlToOtherRoutes)
      );
    });
  }

  /**
   * Whether the candidate's own pattern matches the request's path, apart from letter case and a
   * trailing slash. `/pages/{slug}.pdf` is a candidate for `/pages/about`, but does not match it.
   */
  matchesPath({ pattern, endpoint }: ExcludeCandidate, request: MappingRequest): boolean {
    if (!pattern) return true;
    const texts = splitPath(request.path).map((text) => tryDecode(text) ?? text);
    const wildcardIndex = pattern.segments.findIndex(({ kind }) => kind === 'rest');
    const isMatchingSegment = (segment: Segment, at: number): boolean =>
      segment.kind === 'literal' ||
      [texts[at] ?? '', texts[at]?.toLowerCase() ?? ''].some((it) => segmentMatches(segment, it));
    return (
      pattern.segments
        .slice(0, wildcardIndex < 0 ? undefined : wildcardIndex)
        .every(isMatchingSegment) ||
      this.table.lookUp(request).ranking.candidates.some(({ mapping }) => mapping === endpoint)
    );
  }

  /** Whether an exclude rule for another handler could match some URL of the endpoint. */
  mayShareUrls(endpoint: Endpoint): boolean {
    const { methods } = endpoint.info;
    const isOtherHandler = ({ mapping }: { mapping: LooseMapping }): boolean =>
      mapping.handler !== endpoint.handler &&
      (methods.length === 0 || methods.some((method) => mapping.info.method.matchMethod(method)));
    return (
      this.outsideRoutes.all.some(
        ({ endpoints }) => !endpoint.isUnchangedStandardRoute || endpoints.length > 0,
      ) ||
      this.toLooseMapping(endpoint).variants.some((variant) =>
        this.looseTable.someOverlapping(variant, isOtherHandler),
      )
    );
  }

  private get looseTable(): MappingTable<LooseMapping> {
    return (this.cachedLooseTable ??= new MappingTable(
      this.table.mappings.map((endpoint) => this.toLooseMapping(endpoint)),
      {},
      { ...this.dialect, trailingSlash: 'optional', caseSensitive: false },
    ));
  }

  private toLooseMapping(endpoint: Endpoint): LooseMapping {
    const { dialect } = this;
    const loosenSegment = (segment: Segment): Segment => {
      if (segment.kind !== 'literal') return segment.kind === 'rest' ? segment : variable('any');
      return literal((dialect.decodes ? segment.text : encodeSegment(segment.text)).toLowerCase());
    };
    const variants = endpoint.variants.map(({ declared }) => {
      const hasSlash = declared.text.length > 1 && declared.text.endsWith('/');
      const segments = declared.segments.slice(0, hasSlash ? -1 : undefined).map(loosenSegment);
      return new PathVariant(declared, { pattern: new PathPattern(declared.text, segments) });
    });
    return { ...endpoint, endpoint, variants, isStandard: true };
  }
}

export function toExcludeCandidate(endpoint: Endpoint, pattern: PathPattern): ExcludeCandidate {
  const placeholderUrl = joinPath(pattern.segments.map(placeholderTextOf)) || '/';
  return { handler: endpoint.handler, endpoint, pattern, placeholderUrl };
}

/**
 * Builds a `placeholderUrl` when the route's pattern is unknown, by replacing the values of its
 * params in `path`. For `/u/7` and `{ id: '7' }`, it replaces the `7`.
 */
export function withPlaceholders(path: string, params: PathParams): string {
  let head = tryDecode(path) ?? path;
  let tail = '';
  // Work from right to left. `head` is the part of the path that is still to be searched.
  for (const [name, value] of Object.entries(params).reverse()) {
    const given = toList(value).join('/');
    const text = head.includes(given) ? given : (tryDecode(given) ?? given);
    if (text === '') continue;
    const at = Math.max(head.lastIndexOf(text), 1);
    const isWildcard = Array.isArray(value) || name === '*';
    tail =
      (isWildcard ? `${VARIABLE_PLACEHOLDER}/${VARIABLE_PLACEHOLDER}` : VARIABLE_PLACEHOLDER) +
      head.slice(at + text.length) +
      tail;
    head = head.slice(0, at);
  }
  return (head + tail).replace(/[^\0/]+/g, encodeSegment);
}

function placeholderTextOf(segment: Segment): string {
  if (segment.kind === 'rest') return `${VARIABLE_PLACEHOLDER}/${VARIABLE_PLACEHOLDER}`;
  return partsOf(segment)
    .map((part) => (part.kind === 'character' ? encodeSegment(part.text) : VARIABLE_PLACEHOLDER))
    .join('');
}
