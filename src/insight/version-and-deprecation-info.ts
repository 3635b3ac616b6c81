import { groupBy } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Lookup } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { isVersioned, type Mapping } from '../mapping/mapping.js';
import {
  deprecationOf,
  type Match,
  type NoMatch,
  type Resolution,
} from '../mapping/match-result.js';
import { requestFor } from '../mapping/negotiated-request.js';
import type { Candidate, Ranking } from '../mapping/ranking.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import {
  combineNotices,
  commonNoticeOf,
  type DeprecationNotice,
} from '../versions/deprecations.js';
import { isReachedIn } from './version-reachability.js';

/** What a response tells the client about its API version and about deprecation. */
export interface VersionAndDeprecationInfo {
  /**
   * The response headers about the API version: the header that `apiVersion.responseHeader` names,
   * and, with `apiVersion.report`, `api-supported-versions` and `api-deprecated-versions`.
   */
  readonly headers: Readonly<Record<string, string>>;
  readonly deprecation: DeprecationNotice | undefined;
  /**
   * The request headers that carry the API version, to add to `Vary`. Set if no handler matches, or
   * if the handler uses Nest's own versioning. For other handlers, the match already lists them.
   */
  readonly vary?: string | undefined;
  /**
   * The time, in milliseconds since 1970, from which the request gets 410 Gone. It is `Infinity` if
   * that never happens.
   */
  readonly goneAt: number;
}

export const GONE_MESSAGE =
  'This resource is no longer available. It was switched off on the date in the Sunset header.';

/**
 * Whether the request must get a 410. It reads the clock, so a sunset takes effect while the app
 * runs.
 */
export function isGone({ goneAt }: VersionAndDeprecationInfo): boolean {
  return goneAt !== Infinity && Date.now() >= goneAt;
}

/**
 * Works out the version and deprecation headers of a response. The result does not depend on the
 * current time, so it can be cached.
 */
export class VersionAndDeprecationBuilder<M extends Mapping> {
  private readonly versionHeadersCache = new WeakMap<Ranking<M>, Record<string, string>>();
  private readonly versioning: ApiVersioning | undefined;

  /**
   * Creates a builder. Returns `undefined` if the app has no deprecation and no version headers,
   * which saves work on each request.
   */
  static for<M extends Mapping>(
    table: MappingTable<M>,
  ): VersionAndDeprecationBuilder<M> | undefined {
    const isNeeded = sendsVersionHeaders(table) || table.mappings.some((it) => it.deprecation);
    return isNeeded ? new VersionAndDeprecationBuilder(table) : undefined;
  }

  private constructor(private readonly table: MappingTable<M>) {
    this.versioning = sendsVersionHeaders(table) ? table.versioning : undefined;
  }

  buildFor(lookup: Lookup<M>, resolution: Resolution<M>): VersionAndDeprecationInfo | undefined {
    return resolution.kind === 'match'
      ? this.buildForMatch(lookup, resolution)
      : this.buildForNoMatch(lookup, resolution);
  }

  private buildForMatch(lookup: Lookup<M>, match: Match<M>): VersionAndDeprecationInfo | undefined {
    const deprecation = deprecationOf(match);
    const hasVersion = !!this.versioning && usesApiVersion(match.mapping);
    if (!deprecation && !hasVersion) return undefined;
    return {
      headers: hasVersion ? this.headersFor(lookup, match.request.version) : {},
      deprecation,
      vary: match.mapping.nestVersioning && this.versioning?.sources.vary.join(', '),
      goneAt: deprecation && this.table.enforcesSunsets ? deprecation.sunset : Infinity,
    };
  }

  /**
   * Works out the headers for a response such as 405 or 406. No handler was chosen, so
   * `@Deprecated()` counts only if every handler on the path has that decorator.
   */
  private buildForNoMatch(
    lookup: Lookup<M>,
    { reason }: NoMatch<M>,
  ): VersionAndDeprecationInfo | undefined {
    const { versioning } = this;
    const { request, ranking, routes } = lookup;
    const onPath = ranking.candidates.length > 0 ? ranking.candidates : routes.matches;
    const visible = onPath.filter(({ mapping }) => mapping.scope?.matches(request) ?? true);
    const versioned = versioning ? visible.filter(({ mapping }) => usesApiVersion(mapping)) : [];
    const handlerNotice = commonNoticeOf(visible.map(({ mapping }) => mapping.deprecation));
    const [first] = versioned;
    if (!first && !handlerNotice) return undefined;

    const version = first && versionIfKnown(requestFor(first.variants[0]!, request));
    const versionNotice =
      first && version !== undefined
        ? versioning!.noticeForRequest(
            first.mapping,
            first.variants[0]!.declared,
            requestFor(first.variants[0]!, request),
          )
        : undefined;
    // If every handler is past its sunset, send a 410. A 406 would tell the client to try another
    // type, although no type can work.
    const noticeForAllHandlers = combineNotices(
      handlerNotice,
      versioned.length === visible.length ? versionNotice : undefined,
    );
    return {
      headers: first ? this.headersFor(lookup, version) : {},
      deprecation: combineNotices(handlerNotice, versionNotice),
      vary: first ? versioning!.sources.vary.join(', ') : '',
      goneAt:
        noticeForAllHandlers && this.table.enforcesSunsets && reason !== 'options'
          ? noticeForAllHandlers.sunset
          : Infinity,
    };
  }

  /** The headers of the options `apiVersion.responseHeader` and `apiVersion.report`. */
  private headersFor(lookup: Lookup<M>, version: string | undefined): Record<string, string> {
    const { responseHeader, report } = this.versioning!.options;
    const usedVersion = responseHeader && this.versioning!.find(version);
    return {
      ...(usedVersion && { [responseHeader]: asHeaderValue(usedVersion) }),
      ...(report && this.versionListHeadersFor(lookup)),
    };
  }

  /**
   * The `api-supported-versions` and `api-deprecated-versions` headers, cached for each path and
   * method.
   */
  private versionListHeadersFor({ ranking, request }: Lookup<M>): Record<string, string> {
    const visible = ranking.candidates.filter(
      ({ mapping }) => mapping.scope?.matches(request) ?? true,
    );
    // Do not cache if this request's host or Nest version rules out some handlers. The list of
    // versions would be wrong for a request with another host or Nest version.
    if (visible.length < ranking.candidates.length) return this.buildVersionListHeaders(visible);
    if (!this.versionHeadersCache.has(ranking))
      this.versionHeadersCache.set(ranking, this.buildVersionListHeaders(visible));
    return this.versionHeadersCache.get(ranking)!;
  }

  private buildVersionListHeaders(candidates: readonly Candidate<M>[]): Record<string, string> {
    const versioning = this.versioning!;
    const servedVersions = versioning.supportedVersions.filter((version) =>
      isVersionServed(version, candidates, versioning),
    );
    const byHeader = groupBy(servedVersions, (version) =>
      versioning.noticeFor(version) ? 'api-deprecated-versions' : 'api-supported-versions',
    );
    return Object.fromEntries(
      [...byHeader].map(([name, versions]) => [name, versions.map(asHeaderValue).join(', ')]),
    );
  }
}

/**
 * Whether the `apiVersion` option applies to the handler. False for an unversioned handler, and for
 * a `@Version()` handler if Nest reads the version from, say, another header than `apiVersion`
 * does.
 */
function usesApiVersion(mapping: Mapping): boolean {
  return isVersioned(mapping) && mapping.nestVersioning?.sharesSource !== false;
}

function sendsVersionHeaders({ versioning }: Pick<MappingTable, 'versioning'>): boolean {
  const { deprecations, responseHeader, report } = versioning?.options ?? {};
  return !!(deprecations || responseHeader || report);
}

/** Whether any request for this API version can reach one of the candidate handlers. */
function isVersionServed(
  version: string,
  candidates: readonly Candidate<Mapping>[],
  versioning: ApiVersioning,
): boolean {
  const candidatesForVersion = candidates.filter(
    ({ variant }) => versioning.segment?.allows(version, variant.declared) ?? true,
  );
  return candidatesForVersion.some((own) => {
    if (!own.mapping.info.version.serves(version) || own.mapping.staysAheadOf) return false;
    // A lower `tier` is a better match by path and method.
    const rivals = candidatesForVersion.filter((other) => other !== own && other.tier <= own.tier);
    const infos = rivals.map(({ mapping }) => mapping.info);
    return isReachedIn(version, own.mapping.info, infos, versioning);
  });
}

/**
 * Reads the request's version, and ignores errors from `apiVersion.resolver`, so that a 404 does
 * not become a 500.
 */
function versionIfKnown(request: MappingRequest): string | undefined {
  try {
    return request.version;
  } catch {
    return undefined;
  }
}

/**
 * Percent-encodes what a header cannot contain. With `apiVersion.parse`, a version can be any text.
 */
function asHeaderValue(version: string): string {
  return version.replace(/[^ -~]+/g, encodeURIComponent);
}
