import { unique } from '../common/collections.js';
import { createMappingRequest, pathOf } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import { nativeOf } from '../http/request/live-request.js';
import { isVersioned, handlerNameOf } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import type { Match } from '../mapping/match-result.js';
import { encodeSegment, joinPath, splitPath, tryDecode } from '../path/path-encoding.js';
import type { MiddlewareBindings } from './middleware-bindings.js';
import { middlewareForUrl } from './middleware-for-url.js';
import type { ExcludeRule } from './exclude-rules.js';

/**
 * Several URLs can give a handler the same variables: with an extension, a trailing slash, matrix
 * variables, another case, needless escapes or a host in front. This finds what the plain one of
 * them passes and the request has not.
 */
export class UrlVariantCheck {
  private readonly hasNextRoutes: boolean;

  /** @param ignoresCase Whether the adapter does. */
  constructor(
    private readonly bindings: MiddlewareBindings,
    private readonly table: MappingTable<Endpoint>,
    private readonly ignoresCase: boolean,
  ) {
    this.hasNextRoutes = table.mappings.some(({ hasNextParam }) => hasNextParam);
  }

  /** The name of what the request has skipped. */
  findSkipped(match: Match<Endpoint>): string | undefined {
    const { request } = match;
    const target = request.target ?? request.path;
    const { originalUrl = target } = nativeOf(request);
    // Each mount may mend it anew, so nobody can tell which paths earlier middleware has seen.
    if (originalUrl !== target && isMendedByExpress(originalUrl))
      return 'what was mounted before a mount changed it';
    return this.findSkippedBy(match, target) ?? this.findSkippedByVersion(match, target);
  }

  private findSkippedBy(match: Match<Endpoint>, target: string): string | undefined {
    const { request } = match;
    if (this.isSurelyPlain(match, target)) return undefined;
    const plainPaths = this.plainPathsOf(match).filter((plain) => plain !== pathOf(target));
    if (plainPaths.length === 0) return undefined;

    const { csrf } = this.bindings;
    const gainsBy = (excludeRule: ExcludeRule | undefined, plain: string): boolean =>
      !!excludeRule?.takes(request, target) && !excludeRule.takes(request, plain);
    const met = middlewareForUrl(this.bindings, request, request.path, target).all;
    for (const plain of plainPaths) {
      const needed = middlewareForUrl(this.bindings, request, plain);
      for (const [key, name] of needed.all) {
        if (!met.has(key) || (typeof key !== 'function' && gainsBy(key.excludeRule, plain)))
          return name;
      }
      if (!needed.isComplete && this.isLenient(match, target)) return 'a mount that cannot be read';
      if (gainsBy(csrf, plain)) return csrf!.name;
      const route = this.hasNextRoutes && this.findSkippedRoute(match, plain);
      if (route) return handlerNameOf(route.handler);
    }
    return undefined;
  }

  /** `/api/v01/admin` is `/api/v1/admin` to the handler, so it must be to that one's middleware too. */
  private findSkippedByVersion(
    { mapping, request }: Match<Endpoint>,
    target: string,
  ): string | undefined {
    const { versioning } = this.table;
    const at = versioning?.options.pathSegment;
    if (at === undefined || !isVersioned(mapping)) return undefined;
    const segments = splitPath(request.path);
    const version = versioning!.find(request.version);
    if (!version || version !== versioning!.find(tryDecode(segments[at]?.split(';', 1)[0] ?? '')))
      return undefined;
    const met = middlewareForUrl(this.bindings, request, request.path, target).all;
    for (const spelling of versioning!.pathFormsOf(version)) {
      if (spelling === segments[at]) continue;
      const url = joinPath(segments.with(at, encodeSegment(spelling)));
      const { candidates } = this.table.lookUp(
        createMappingRequest({ method: request.method, url }),
      ).ranking;
      if (!candidates.some((each) => each.mapping === mapping)) continue;
      for (const [key, name] of middlewareForUrl(this.bindings, request, url).all)
        if (!met.has(key)) return name;
    }
    return undefined;
  }

  /** For most requests, without building their plain URL. */
  private isSurelyPlain(
    { mapping, variant, path, request }: Match<Endpoint>,
    target: string,
  ): boolean {
    const mayDifferInCase = mapping.isStandard ? this.ignoresCase : !this.table.rules.caseSensitive;
    return (
      path.isVerbatim &&
      variant.addition === '' &&
      (!mayDifferInCase || (path.key === path.text && !/[A-Z]/.test(variant.text))) &&
      path.text === request.path &&
      !path.text.endsWith('/') &&
      pathOf(target) === path.text
    );
  }

  /** Whether plain Nest would not have served this spelling, or not behind all middleware. */
  private isLenient({ mapping, variant, path }: Match<Endpoint>, target: string): boolean {
    if (!target.startsWith('/')) return true;
    if (mapping.isStandard) return false;
    const hasMatrix = !!path.matrix && path.text.includes(';');
    const differsInCase =
      !this.table.rules.caseSensitive &&
      path.values.join('/') !== variant.canonicalSegments(path).join('/');
    return variant.addition !== '' || hasMatrix || differsInCase;
  }

  private plainPathsOf({ mapping, variant, path }: Match<Endpoint>): string[] {
    if (mapping.isStandard) {
      // Its parameters stay as sent, since their spelling is between the client and Nest.
      const sent = splitPath(path.text);
      const spelled = variant.canonicalSegments(path, sent);
      return [
        joinPath(spelled.map((text, at) => (text === sent[at] ? text : encodeSegment(text)))),
      ];
    }
    const plain = joinPath(variant.canonicalSegments(path).map(encodeSegment));
    // In the value of {*rest}, an escaped slash cannot be told from a real one.
    const withSlashes = variant.declared.isCatchAll ? plain.replaceAll('%2F', '/') : plain;
    // A mapping with no path of its own has both "/a" and "/a/".
    const isTwin = mapping.variants.some(({ text }) => text !== '' && `${text}/` === variant.text);
    return unique([plain, withSlashes, isTwin ? plain.slice(0, -1) : plain]);
  }

  /** A handler with `@Next()` that gets the plain URL before the winner is a middleware too. */
  private findSkippedRoute(
    { mapping: winner, request }: Match<Endpoint>,
    url: string,
  ): Endpoint | undefined {
    const { table } = this;
    const { candidates } = table.lookUp(
      createMappingRequest({ method: request.method, url }),
    ).ranking;
    const own = candidates.find(({ mapping }) => mapping === winner);
    const met = table.lookUp(request).ranking.candidates.map(({ mapping }) => mapping);
    return candidates.find(
      ({ mapping, tier }) =>
        mapping.hasNextParam &&
        !met.includes(mapping) &&
        (tier <= (own?.tier ?? Infinity) || (mapping.staysAheadOf && mapping.order < winner.order)),
    )?.mapping;
  }
}

/** Express reads an unusual URL with Node's legacy parser, which drops a fragment and turns backslashes. */
function isMendedByExpress(url: string): boolean {
  return /[#\\]/.test(pathOf(url)) && /^[^/]|[#\s]/.test(url);
}
