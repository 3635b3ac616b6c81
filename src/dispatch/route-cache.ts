import type { IncomingHttpHeaders } from 'node:http';
import { cached } from '../common/bounded-cache.js';
import { unique } from '../common/collections.js';
import { escapeRegex, interned } from '../common/text.js';
import type { PartialMatch } from '../decorators/matched-mapping.js';
import {
  LiveRequest,
  type NativeRequest,
  pathOfTarget,
  TARGET,
} from '../http/request/live-request.js';
import type { ResponsePlan } from '../http/response/response-writer.js';
import type { Announcement } from '../insight/announcements.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { type Match, type Negotiated, negotiatedFor } from '../mapping/match-result.js';
import type { MappingVariant } from '../mapping/ranking.js';
import type { PathVariant } from '../path/path-variant.js';
import type { Endpoint, NativeHandler } from './endpoint.js';

/** With no escape, empty segment or matrix variable, every adapter reads a path as we do. */
const USUAL_SEGMENT = '[\\w.~@:+,=-]+';
const USUAL_TARGET = new RegExp(`^(?:/${USUAL_SEGMENT})+(?:\\?|$)`);
const ROOT_TARGET = /^\/(?:\?|$)/;

/** Clients choose the headers, so a route keeps few answers, and only for short ones. */
const MAX_ENTRIES = 8;
const MAX_KEY_LENGTH = 256;

/** Most routes look at the same headers, so they share one list of names. */
const sharedList = cached((names): readonly string[] =>
  names.split(',').filter(Boolean).map(interned),
);

/** What the dispatcher has worked out for a request, apart from its match. */
export interface Dispatch {
  readonly mapping: Endpoint;
  readonly vary: string;
  readonly invoke: NativeHandler;
  readonly pending: ResponsePlan | undefined;
  readonly announcement: Announcement | undefined;
}

/**
 * It stands for the match of all its requests. Nest 12 holds each request in a WeakMap, so
 * whatever else hung on one would outlive the young generation, and be costly to collect.
 */
interface CachedDispatch extends Dispatch, PartialMatch {
  readonly key: unknown;
}

/**
 * Repeats the dispatcher's earlier answers for one of the adapter's routes. It does so only for URLs
 * that the adapter's match alone settles, and for requests with the same headers among those in `Vary`.
 */
export class RouteCache {
  private readonly method: string;
  /** The URLs that it serves, or `null` for none. Worked out at the first request. */
  private targets: RegExp | null | undefined;
  private headerNames: readonly string[] = [];
  private latest: CachedDispatch | undefined;
  private earlier: CachedDispatch[] = [];

  /** @param isAllowed Whether nothing outside the table treats an endpoint's URLs differently. */
  constructor(
    method: string,
    private readonly members: readonly Endpoint[],
    private readonly table: MappingTable<Endpoint>,
    private readonly isAllowed: (endpoint: Endpoint) => boolean,
  ) {
    this.method = interned(method);
  }

  recall(method: string, target: string, headers: IncomingHttpHeaders): CachedDispatch | undefined {
    if (method !== this.method || !this.targets?.test(target)) return undefined;
    const key = this.keyOf(headers);
    const { latest } = this;
    return latest?.key === key ? latest : this.earlier.find((answer) => answer.key === key);
  }

  remember(match: Match<Endpoint>, answer: Dispatch): void {
    const { request, variant, conditions } = match;
    const { table, method } = this;
    const { mapping, vary, invoke, pending, announcement } = answer;
    if (this.targets === undefined) this.prepare();
    if (request.method !== method || !this.targets?.test(request.target!)) return;
    const key = this.keyOf((request.native as NativeRequest).headers);
    const isShort = key === undefined || (typeof key === 'string' && key.length <= MAX_KEY_LENGTH);
    if (!isShort || !this.members.includes(mapping) || this.dependsOnOtherPaths(match)) return;
    const completeFor = completion(
      table,
      method,
      { mapping, variant },
      conditions,
      negotiatedFor(match),
    );
    const remembered = {
      kind: 'partial',
      // One copy for all routes.
      key: key && interned(key as string),
      mapping,
      vary,
      invoke,
      pending,
      announcement,
      completeFor,
    } as const;
    if (this.latest) this.earlier = [this.latest, ...this.earlier.slice(0, MAX_ENTRIES - 2)];
    this.latest = remembered;
  }

  /**
   * A member that does not serve the request's version causes a 400, unless a higher version matches
   * too. If that version is on a less specific path, it matches only some URLs of this route.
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

  private prepare(): void {
    const { members, table } = this;
    const names = unique(members.flatMap((member) => this.headersOf(member)));
    this.headerNames = sharedList(names.join());
    const isPossible =
      table.readsOnlyHeaders && members.every((it) => dependsOnVaryAlone(it) && this.isAllowed(it));
    this.targets = isPossible ? this.findTargets(members[0]!.variants[0]!) : null;
  }

  /**
   * Usual URLs, without those that another mapping has a say in. `/users/{id}` beside `/users/me`
   * serves all but `me`. Where no literal tells such URLs apart, it serves none.
   */
  private findTargets(variant: PathVariant): RegExp | null {
    if (variant.pattern.text === '/') {
      return this.table.someOverlapping(variant, (it) => this.hasSay(it, variant))
        ? null
        : ROOT_TARGET;
    }
    const { segments } = variant.pattern;
    const reserved = segments.map(() => new Set<string>());
    const isUnclear = this.table.someOverlapping(variant, (other) => {
      if (!this.hasSay(other, variant)) return false;
      for (const [at, theirs] of other.variant.pattern.segments.entries()) {
        if (theirs.kind === 'rest') break;
        if (theirs.kind !== 'literal' || segments[at]?.kind !== 'variable') continue;
        reserved[at]!.add(escapeRegex(theirs.text));
        return false;
      }
      return true;
    });
    if (isUnclear) return null;
    if (reserved.every(({ size }) => size === 0)) return USUAL_TARGET;
    const steps = reserved.map(
      (texts) => `/(?!(?:${[...texts].join('|')})(?:[/?]|$))${USUAL_SEGMENT}`,
    );
    return new RegExp(`^${steps.join('')}(?:\\?|$)`);
  }

  /** Whether a mapping on an overlapping path could win, come first, or add to `Vary` or to the reported versions. */
  private hasSay({ mapping, variant }: MappingVariant<Endpoint>, own: PathVariant): boolean {
    if (this.members.includes(mapping) || !mapping.info.method.matchMethod(this.method))
      return false;
    return (
      this.method === 'HEAD' ||
      !!mapping.hasNextParam ||
      !!this.table.versioning?.options.report ||
      this.table.rules.compare(own, variant) >= 0 ||
      this.headersOf(mapping).some((name) => !this.headerNames.includes(name))
    );
  }

  private headersOf(endpoint: Endpoint): string[] {
    return this.table.varyOf(endpoint).map((name) => name.toLowerCase());
  }
}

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

/** Apart from `remember`, whose scope holds a request that must not be kept alive. */
function completion(
  table: MappingTable<Endpoint>,
  method: string,
  route: MappingVariant<Endpoint>,
  conditions: Match<Endpoint>['conditions'],
  negotiated: Negotiated,
): PartialMatch['completeFor'] {
  return (request) => {
    const native = request as NativeRequest;
    const target = native[TARGET]!;
    const lookup = table.lookUp(new LiveRequest(native, method, pathOfTarget(target), target));
    return { ...table.toMatch(lookup, route, conditions), negotiated };
  };
}
