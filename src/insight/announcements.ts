import { groupBy } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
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
export interface Announcement {
  /** `apiVersion.responseHeader`, and the two headers of `apiVersion.report`. */
  readonly headers: Readonly<Record<string, string>>;
  readonly deprecation: DeprecationNotice | undefined;
  /** For a request that no handler gets: the request headers that decide on the announcement. */
  readonly vary?: string;
  /** From this time on, the request gets a 410 instead. It is `Infinity` if that never happens. */
  readonly goneAt: number;
}

export const GONE_MESSAGE = 'This resource is no longer available: its sunset has passed.';

/** The clock is read for each request, so a sunset takes effect while the app runs. */
export function isGone({ goneAt }: Announcement): boolean {
  return goneAt !== Infinity && Date.now() >= goneAt;
}

/** Works out the announcement for each request to one table. The result does not depend on the time. */
export class Announcer<M extends Mapping> {
  private readonly reports = new WeakMap<Ranking<M>, Record<string, string>>();
  private readonly versioning: ApiVersioning | undefined;

  /** Returns `undefined` if the table has nothing to announce, so that its requests pay nothing. */
  static for<M extends Mapping>(table: MappingTable<M>): Announcer<M> | undefined {
    const isNeeded = announcesVersions(table) || table.mappings.some((it) => it.deprecation);
    return isNeeded ? new Announcer(table) : undefined;
  }

  private constructor(private readonly table: MappingTable<M>) {
    this.versioning = announcesVersions(table) ? table.versioning : undefined;
  }

  announcementFor(lookup: Lookup<M>, resolution: Resolution<M>): Announcement | undefined {
    return resolution.kind === 'match'
      ? this.forMatch(lookup, resolution)
      : this.forNoMatch(lookup, resolution);
  }

  private forMatch(lookup: Lookup<M>, match: Match<M>): Announcement | undefined {
    const deprecation = deprecationOf(match);
    const hasVersion = !!this.versioning && isVersioned(match.mapping);
    if (!deprecation && !hasVersion) return undefined;
    return {
      headers: hasVersion ? this.headersFor(lookup, match.request.version) : {},
      deprecation,
      goneAt: deprecation && this.table.enforcesSunsets ? deprecation.sunset : Infinity,
    };
  }

  /** No handler was chosen. So a handler's deprecation counts only if all handlers share it. */
  private forNoMatch(lookup: Lookup<M>, { reason }: NoMatch<M>): Announcement | undefined {
    const { versioning } = this;
    const { request, ranking, routes } = lookup;
    const onPath = ranking.candidates.length > 0 ? ranking.candidates : routes.matches;
    const visible = onPath.filter(({ mapping }) => mapping.scope?.matches(request) ?? true);
    const versioned = versioning ? visible.filter(({ mapping }) => isVersioned(mapping)) : [];
    const ofHandlers = commonNoticeOf(visible.map(({ mapping }) => mapping.deprecation));
    const [first] = versioned;
    if (!first && !ofHandlers) return undefined;

    const version = first && versionIfKnown(requestFor(first.variants[0]!, request));
    const ofVersion = versioning?.noticeFor(version);
    // A 406 would tell the client to try another type, although no such request can work.
    const ofAll = combineNotices(
      ofHandlers,
      versioned.length === visible.length ? ofVersion : undefined,
    );
    return {
      headers: first ? this.headersFor(lookup, version) : {},
      deprecation: combineNotices(ofHandlers, ofVersion),
      vary: first ? versioning!.sources.vary.join(', ') : '',
      goneAt: ofAll && this.table.enforcesSunsets && reason !== 'options' ? ofAll.sunset : Infinity,
    };
  }

  private headersFor(lookup: Lookup<M>, version: string | undefined): Record<string, string> {
    const { responseHeader, report } = this.versioning!.options;
    const used = responseHeader && this.versioning!.find(version);
    return {
      ...(used && { [responseHeader]: asHeaderValue(used) }),
      ...(report && this.reportFor(lookup)),
    };
  }

  private reportFor({ ranking, request }: Lookup<M>): Record<string, string> {
    const visible = ranking.candidates.filter(
      ({ mapping }) => mapping.scope?.matches(request) ?? true,
    );
    // With hosts or Nest's own versions, requests to one path can see different handlers.
    if (visible.length < ranking.candidates.length) return this.reportOn(visible);
    if (!this.reports.has(ranking)) this.reports.set(ranking, this.reportOn(visible));
    return this.reports.get(ranking)!;
  }

  private reportOn(candidates: readonly Candidate<M>[]): Record<string, string> {
    const versioning = this.versioning!;
    const existing = versioning.supportedVersions.filter((version) =>
      existsIn(version, candidates, versioning),
    );
    const byHeader = groupBy(existing, (version) =>
      versioning.noticeFor(version) ? 'api-deprecated-versions' : 'api-supported-versions',
    );
    return Object.fromEntries(
      [...byHeader].map(([name, versions]) => [name, versions.map(asHeaderValue).join(', ')]),
    );
  }
}

function announcesVersions({ versioning }: Pick<MappingTable, 'versioning'>): boolean {
  const { deprecations, responseHeader, report } = versioning?.options ?? {};
  return !!(deprecations || responseHeader || report);
}

/** Whether one of the candidates gets some request in this version. */
function existsIn(
  version: string,
  candidates: readonly Candidate<Mapping>[],
  versioning: ApiVersioning,
): boolean {
  const possible = candidates.filter(
    ({ variant }) => versioning.segment?.allows(version, variant.declared) ?? true,
  );
  return possible.some((own) => {
    if (!own.mapping.info.version.serves(version) || own.mapping.staysAheadOf) return false;
    const rivals = possible.filter((other) => other !== own && other.tier <= own.tier);
    const infos = rivals.map(({ mapping }) => mapping.info);
    return isReachedIn(version, own.mapping.info, infos, versioning);
  });
}

/** An error in the app's resolver must not turn a 404 or a 405 into a 500. */
function versionIfKnown(request: MappingRequest): string | undefined {
  try {
    return request.version;
  } catch {
    return undefined;
  }
}

/** With `apiVersion.parse`, a version can have characters that a header cannot carry. */
function asHeaderValue(version: string): string {
  return version.replace(/[^ -~]+/g, encodeURIComponent);
}
