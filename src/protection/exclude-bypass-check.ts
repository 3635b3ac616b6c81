import type { Endpoint } from '../dispatch/endpoint.js';
import { nativeOf } from '../http/request/live-request.js';
import type { Mapping } from '../mapping/mapping.js';
import { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import type { PathDialect } from '../path/path-dialect.js';
import { encodeSegment, joinPath } from '../path/path-encoding.js';
import { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import { compareSegments } from '../path/rank-patterns.js';
import { literal, partsOf, type Segment, variable } from '../path/segment.js';
import type { MiddlewareBinding, MiddlewareBindings } from './middleware-bindings.js';
import { middlewareForUrl } from './middleware-for-url.js';
import type { ExcludeRule } from './exclude-rules.js';

/** Stands for any text in a variable: only a parameter or a wildcard of an exclusion takes it. */
const ANYTHING = '\0';

/** An endpoint as an exclusion may see it: without its regexes, in any case, and with any trailing slash. */
interface LooseMapping extends Mapping {
  readonly endpoint: Endpoint;
}

/** Another handler, with its pattern that fits the request's path at least loosely. */
interface Neighbour {
  readonly endpoint: Endpoint;
  readonly pattern: PathPattern;
}

/**
 * An exclusion is written for a handler, but applies to a path. When a request for that path goes
 * to another handler, that one has lost its protection. This finds such cases.
 */
export class ExcludeBypassCheck {
  private readonly excludeRules: { excludeRule: ExcludeRule; binding?: MiddlewareBinding }[];
  private readonly listsControllers: boolean;
  private loose: MappingTable<LooseMapping> | undefined;

  /** @param isOrdered Whether the adapter alone would give a request to the route declared first. */
  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    private readonly dialect: PathDialect,
    private readonly isOrdered: boolean,
  ) {
    const { all, csrf } = bindings;
    this.excludeRules = all.flatMap((binding) =>
      binding.excludeRule ? { excludeRule: binding.excludeRule, binding } : [],
    );
    if (csrf) this.excludeRules.push({ excludeRule: csrf });
    this.listsControllers = this.excludeRules.some(
      ({ excludeRule }) => excludeRule.controllers.length > 0,
    );
  }

  /** Whether `findMisused` could find anything for some URL of the endpoint. */
  concerns(endpoint: Endpoint): boolean {
    if (this.excludeRules.length === 0) return false;
    const isOther = ({ mapping }: { mapping: LooseMapping }): boolean =>
      mapping.handler !== endpoint.handler &&
      (endpoint.info.methods.length === 0 ||
        endpoint.info.methods.some((it) => mapping.info.method.matchMethod(it)));
    return (
      this.listsControllers ||
      this.loosen(endpoint).variants.some((variant) =>
        this.looseTable.someOverlapping(variant, isOther),
      )
    );
  }

  /** The exemption, if any, that has let the request pass for the sake of another handler. */
  findMisused(match: Match<Endpoint>): ExcludeRule | undefined {
    if (this.excludeRules.length === 0) return undefined;
    const neighbours = this.neighboursOf(match);
    if (neighbours.length === 0 && !this.listsControllers) return undefined;
    const { request } = match;
    const target = request.target ?? request.path;
    // Nest applies exclusions to the URL as it was before any middleware rewrote it.
    const { originalUrl = target } = nativeOf(request);
    return this.excludeRules.find(({ excludeRule, binding }) => {
      const exempt = [originalUrl, target].find((url) => excludeRule.takes(request, url));
      if (exempt === undefined || this.isMeantFor(match, excludeRule, exempt, neighbours))
        return false;
      if (!binding) return true;
      const { all, isComplete } = middlewareForUrl(this.bindings, request, request.path, target);
      return all.has(binding) || !isComplete;
    })?.excludeRule;
  }

  private isMeantFor(
    match: Match<Endpoint>,
    excludeRule: ExcludeRule,
    url: string,
    neighbours: readonly Neighbour[],
  ): boolean {
    const { mapping: winner, variant, request } = match;
    const isListed = ({ handler }: Endpoint): boolean =>
      excludeRule.controllers.includes(handler.controller);
    /** Whether it takes the pattern's paths whatever its variables hold. */
    const covers = (pattern: PathPattern): boolean =>
      excludeRule.takesByPath(request, joinPath(pattern.segments.map(anyTextOf)) || '/');

    if (isListed(winner)) return true;
    const isByPath = excludeRule.controllers.length === 0 || excludeRule.takesByPath(request, url);
    if (isByPath && covers(variant.declared)) return true;
    if (!isByPath && !winner.isUnchanged) return false;
    return !neighbours.some(({ endpoint, pattern }) => {
      const isCovered = isByPath ? covers(pattern) : isListed(endpoint);
      if (!endpoint.isUnchanged || !winner.isUnchanged) {
        const order = this.table.rules.compare(
          new PathVariant(pattern),
          new PathVariant(variant.declared),
        );
        return isCovered || order < 0;
      }
      // Between plain routes, only a winner that best-match order has put first is new.
      const wonBefore = this.isOrdered
        ? endpoint.order < winner.order
        : compareSegments(pattern, variant.declared) < 0;
      return isCovered && wonBefore && !endpoint.hasNextParam;
    });
  }

  private neighboursOf({ mapping: winner, request }: Match<Endpoint>): Neighbour[] {
    return this.looseTable
      .lookUp(request)
      .ranking.candidates.flatMap(({ mapping: { endpoint }, variants }) => {
        const isOther =
          endpoint.handler !== winner.handler && (endpoint.scope?.admits(request) ?? true);
        return isOther ? variants.map(({ declared }) => ({ endpoint, pattern: declared })) : [];
      });
  }

  private get looseTable(): MappingTable<LooseMapping> {
    return (this.loose ??= new MappingTable(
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

function anyTextOf(segment: Segment): string {
  if (segment.kind === 'rest') return `${ANYTHING}/${ANYTHING}`;
  return partsOf(segment)
    .map((part) => (part.kind === 'character' ? encodeSegment(part.text) : ANYTHING))
    .join('');
}
