import type { IncomingHttpHeaders } from 'node:http';
import { cached } from '../common/bounded-cache.js';
import { unique } from '../common/collections.js';
import { escapeRegex, interned } from '../common/text.js';
import type { PartialMatch } from '../decorators/matched-mapping.js';
import {
  LiveRequest,
  type NativeRequest,
  pathOfTarget,
  ROUTED_TARGET,
} from '../http/request/live-request.js';
import type { ResponsePlan } from '../http/response/response-writer.js';
import type { VersionAndDeprecationInfo } from '../insight/version-and-deprecation-info.js';
import { toMatch } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { type Match, type Negotiated, negotiatedFor } from '../mapping/match-result.js';
import type { MappingVariant } from '../mapping/ranking.js';
import type { PathVariant } from '../path/path-variant.js';
import type { Endpoint, NativeHandler } from './endpoint.js';

/**
 * A path segment that is not empty, and has no percent-escape or matrix variable. Every adapter
 * reads such a segment in the same way as the mapping table.
 */
const SIMPLE_SEGMENT = '[\\w.~@:+,=-]+';
/** A URL that has only simple segments, such as `/users/42?page=2`. */
const SIMPLE_TARGET = new RegExp(`^(?:/${SIMPLE_SEGMENT})+(?:\\?|$)`);
const ROOT_TARGET = /^\/(?:\?|$)/;

/**
 * Limits on the number and the length of cache keys. Clients control the headers in a key, so the
 * cache could otherwise grow without bound.
 */
const MAX_ENTRIES = 8;
const MAX_KEY_LENGTH = 256;

/** Splits `accept,x-api-version` into a list. Routes that read the same headers share one list. */
const splitHeaderNames = cached((names): readonly string[] =>
  names.split(',').filter(Boolean).map(interned),
);

/** What the dispatcher has decided for a request: the handler to call, and how to respond. */
export interface DispatchPlan {
  readonly mapping: Endpoint;
  /** The value for the `Vary` header. */
  readonly vary: string;
  readonly invoke: NativeHandler;
  readonly responsePlan: ResponsePlan | undefined;
  /** The version and deprecation headers of the response. */
  readonly versionAndDeprecation: VersionAndDeprecationInfo | undefined;
}

/**
 * A cache entry. It also serves as the match of every request that uses it, so that no object is
 * created for each request. Such objects would be slow to garbage-collect, because Nest 12 keeps
 * requests in a WeakMap.
 */
interface CachedPlan extends DispatchPlan, PartialMatch {
  readonly key: unknown;
}

/**
 * Caches the dispatcher's decisions for one adapter route, such as `GET /reports/:id`. The key is
 * the values of the request headers that `Vary` names.
 *
 * The cache is used only where nothing else can change the decision: the URL is simple, no mapping
 * on another path affects it, and no condition reads the query or the body.
 */
export class RouteCache {
  private readonly method: string;
  /**
   * Matches the URLs that may use the cache, or is `null` if no URL may. The first request sets it.
   */
  private cacheableTargets: RegExp | null | undefined;
  /** The request headers whose values form the cache key. */
  private headerNames: readonly string[] = [];
  private latestPlan: CachedPlan | undefined;
  private earlierPlans: CachedPlan[] = [];

  /**
   * @param members The endpoints that share the adapter route.
   * @param isCacheable False if code outside the table, such as a security check, depends on the
   * endpoint's exact URL.
   */
  constructor(
    method: string,
    private readonly members: readonly Endpoint[],
    private readonly table: MappingTable<Endpoint>,
    private readonly isCacheable: (endpoint: Endpoint) => boolean,
  ) {
    this.method = interned(method);
  }

  /** Returns the cached plan for a request, if there is one. */
  findPlan(method: string, target: string, headers: IncomingHttpHeaders): CachedPlan | undefined {
    if (method !== this.method || !this.cacheableTargets?.test(target)) return undefined;
    const key = this.keyOf(headers);
    const { latestPlan } = this;
    return latestPlan?.key === key
      ? latestPlan
      : this.earlierPlans.find((plan) => plan.key === key);
  }

  /** Caches the plan, unless the request or its match is not safe to cache. */
  storePlan(match: Match<Endpoint>, plan: DispatchPlan): void {
    const { request, variant, conditions } = match;
    const { table, method } = this;
    const { mapping, vary, invoke, responsePlan, versionAndDeprecation } = plan;
    if (this.cacheableTargets === undefined) this.initialize();
    if (request.method !== method || !this.cacheableTargets?.test(request.target!)) return;
    const key = this.keyOf((request.native as NativeRequest).headers);
    const isShort = key === undefined || (typeof key === 'string' && key.length <= MAX_KEY_LENGTH);
    if (!isShort || !this.members.includes(mapping) || this.dependsOnOtherPaths(match)) return;
    const completeFor = createMatchBuilder(
      table,
      method,
      { mapping, variant },
      conditions,
      negotiatedFor(match),
    );
    const cachedPlan = {
      kind: 'partial',
      // Interning lets all routes share one copy of the string.
      key: key && interned(key as string),
      mapping,
      vary,
      invoke,
      responsePlan,
      versionAndDeprecation,
      completeFor,
    } as const;
    if (this.latestPlan)
      this.earlierPlans = [this.latestPlan, ...this.earlierPlans.slice(0, MAX_ENTRIES - 2)];
    this.latestPlan = cachedPlan;
  }

  /**
   * Whether API versions could give another URL of this route a different result. Suppose that the
   * client asks for version 2, and this route has a handler for version 1 only. That causes a 400,
   * unless a handler for a higher version matches too. If that handler has another path pattern, it
   * matches only some of this route's URLs.
   */
  private dependsOnOtherPaths({ mapping, request }: Match<Endpoint>): boolean {
    if (!this.table.versioning) return false;
    const own = mapping.info.version;
    return this.members.some(({ info: { version } }) => {
      const isOutdated = !version.serves(request.version) && version.getMatchingCondition(request);
      return isOutdated && !(own.parsed && own.compareTo(version, request) <= 0);
    });
  }

  private keyOf(headers: IncomingHttpHeaders): unknown {
    const names = this.headerNames;
    if (names.length === 0) return undefined;
    return names.length === 1 ? headers[names[0]!] : names.map((name) => headers[name]).join('\n');
  }

  /** Works out the cache key's headers and the cacheable URLs. */
  private initialize(): void {
    const { members, table } = this;
    const names = unique(members.flatMap((member) => this.varyHeadersOf(member)));
    this.headerNames = splitHeaderNames(names.join());
    const canCache =
      table.readsOnlyHeaders &&
      members.every((member) => dependsOnVaryAlone(member) && this.isCacheable(member));
    this.cacheableTargets = canCache ? this.findCacheableTargets(members[0]!.variants[0]!) : null;
  }

  /**
   * Builds a regex for the simple URLs that no other mapping affects. For `/users/{id}` beside
   * `/users/me`, the regex rejects the segment `me`. Returns `null` if the other mapping has no
   * such literal segment to reject, as with `/users/{id:\d+}`.
   */
  private findCacheableTargets(variant: PathVariant): RegExp | null {
    if (variant.pattern.text === '/') {
      return this.table.someOverlapping(variant, (other) => this.affectsResult(other, variant))
        ? null
        : ROOT_TARGET;
    }
    const { segments } = variant.pattern;
    const reservedLiterals = segments.map(() => new Set<string>());
    const overlapsWithoutLiteral = this.table.someOverlapping(variant, (other) => {
      if (!this.affectsResult(other, variant)) return false;
      for (const [at, otherSegment] of other.variant.pattern.segments.entries()) {
        if (otherSegment.kind === 'rest') break;
        if (otherSegment.kind !== 'literal' || segments[at]?.kind !== 'variable') continue;
        reservedLiterals[at]!.add(escapeRegex(otherSegment.text));
        return false;
      }
      return true;
    });
    if (overlapsWithoutLiteral) return null;
    if (reservedLiterals.every(({ size }) => size === 0)) return SIMPLE_TARGET;
    const segmentRegexes = reservedLiterals.map(
      (texts) => `/(?!(?:${[...texts].join('|')})(?:[/?]|$))${SIMPLE_SEGMENT}`,
    );
    return new RegExp(`^${segmentRegexes.join('')}(?:\\?|$)`);
  }

  /**
   * Whether a mapping on an overlapping path could change the response: it could win, run first
   * with `@Next()`, or add a value to `Vary` or to the headers that list the API versions.
   */
  private affectsResult({ mapping, variant }: MappingVariant<Endpoint>, own: PathVariant): boolean {
    if (this.members.includes(mapping) || !mapping.info.method.matchMethod(this.method))
      return false;
    return (
      this.method === 'HEAD' ||
      !!mapping.hasNextParam ||
      !!this.table.versioning?.options.report ||
      this.table.rules.compare(own, variant) >= 0 ||
      this.varyHeadersOf(mapping).some((name) => !this.headerNames.includes(name))
    );
  }

  private varyHeadersOf(endpoint: Endpoint): string[] {
    return this.table.varyOf(endpoint).map((name) => name.toLowerCase());
  }
}

/**
 * Whether the request headers that `Vary` names, such as `Accept`, are enough to decide if the
 * endpoint matches a request on its adapter route.
 */
function dependsOnVaryAlone({ hasExactRoute, variants, info, scope }: Endpoint): boolean {
  const { params, headers, consumes, custom } = info;
  const hasExpressions = params.expressions.length + headers.expressions.length > 0;
  return (
    hasExactRoute &&
    variants[0]!.isSimple &&
    !scope &&
    !hasExpressions &&
    custom.isEmpty &&
    consumes.bodyRequired
  );
}

/**
 * Returns a function that builds the full match for a request that has used the cache. This is
 * separate from `storePlan`, because a closure there would keep the first request in memory.
 */
function createMatchBuilder(
  table: MappingTable<Endpoint>,
  method: string,
  route: MappingVariant<Endpoint>,
  conditions: Match<Endpoint>['conditions'],
  negotiated: Negotiated,
): PartialMatch['completeFor'] {
  return (request) => {
    const native = request as NativeRequest;
    const target = native[ROUTED_TARGET]!;
    const lookup = table.lookUp(new LiveRequest(native, method, pathOfTarget(target), target));
    return { ...toMatch(lookup, route, conditions), negotiated };
  };
}
