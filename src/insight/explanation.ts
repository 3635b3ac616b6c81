import { RequestLimitError } from '../common/errors.js';
import { escapeForLog } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import {
  compareMatchingCandidates,
  CRITERIA,
  matchCandidate,
  type MatchingCandidate,
} from '../mapping/compare-candidates.js';
import { MATCH_ORDER } from '../mapping/condition-set.js';
import { type Lookup, toMatch } from '../mapping/lookup-result.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { describeMapping, handlerNameOf, type Mapping } from '../mapping/mapping.js';
import type { Resolution } from '../mapping/match-result.js';
import { compareTiers, TIER_CRITERIA } from '../mapping/ranking.js';
import {
  VersionAndDeprecationBuilder,
  GONE_MESSAGE,
  isGone,
} from './version-and-deprecation-info.js';
import { alignColumns } from './describe-mappings.js';

/** The result for one mapping whose path matches the request, in an {@link Explanation}. */
export interface MappingVerdict {
  /** The handler's name, as `Controller.method`. */
  readonly handler: string;
  /** The mapping as text, such as `GET /reports/{id} produces(text/csv)`. */
  readonly mapping: string;
  /**
   * - `won`: this mapping is the best match.
   * - `tied`: another mapping matches equally well, so the request is ambiguous.
   * - `lost`: this mapping matches, but another matches better.
   * - `failed`: the request does not meet one of this mapping's conditions.
   */
  readonly outcome: 'won' | 'tied' | 'lost' | 'failed';
  /** The condition that failed, or on which the mapping lost, such as `produces`. */
  readonly criterion: string | undefined;
  /** The outcome for people to read, such as `lost on produces`. */
  readonly reason: string;
}

/**
 * Says which handler gets a request, and why each other handler on the path does not.
 *
 * @example
 * ```ts
 * const mappings = app.get(RequestMappingHandlerMapping);
 * const explanation = mappings.explain({ url: '/reports/1', headers: { accept: 'text/csv' } });
 * console.log(explanation.winner); // 'ReportsController.csv'
 * console.log(explanation.toString());
 * ```
 */
export interface Explanation {
  /** The request's HTTP method. */
  readonly method: string;
  /** The request's path, without the query string. */
  readonly path: string;
  /** The handler that gets the request, as `Controller.method`, or `undefined` if there is none. */
  readonly winner: string | undefined;
  /**
   * The status of the response if no handler gets the request. With 404, a route that this module
   * does not manage, such as one for static files, may still respond.
   */
  readonly status: number | undefined;
  /** Why no handler gets the request, or `undefined` if a handler does. */
  readonly message: string | undefined;
  /** The result for each mapping whose path matches, with the winner first. */
  readonly mappings: readonly MappingVerdict[];
  /** A report for people to read, with a line for each mapping. */
  toString(): string;
}

type Finding = Pick<MappingVerdict, 'outcome' | 'criterion' | 'reason'>;

const LOST_ON_PATH: Finding = { outcome: 'lost', criterion: 'path', reason: 'lost on path' };

const OUTCOME_ORDER = ['won', 'tied', 'lost', 'failed'];

/** Explains the routing of a request, for `explain()`, the CLI and the debug log. */
export function explain<M extends Mapping>(
  table: MappingTable<M>,
  lookup: Lookup<M>,
  resolution: Resolution<M> = table.decide(lookup),
): Explanation {
  // The API version is validated only after a mapping has won. After a 400 for the version, repeat
  // the search without that validation, so that the report shows the winning mapping.
  const isVersionError = resolution.kind === 'no-match' && resolution.reason === 'version';
  const findings = new VerdictFinder(table, lookup).findAll(
    isVersionError ? table.findBestMatch(lookup) : resolution,
  );
  const mappings = [...findings]
    .map(([mapping, finding]) => ({
      handler: handlerNameOf(mapping.handler),
      mapping: describeMapping(mapping),
      ...finding,
    }))
    .sort((a, b) => OUTCOME_ORDER.indexOf(a.outcome) - OUTCOME_ORDER.indexOf(b.outcome));
  const { method, path } = lookup.request;
  const versionAndDeprecation =
    table.enforcesSunsets && VersionAndDeprecationBuilder.for(table)?.buildFor(lookup, resolution);
  if (versionAndDeprecation && isGone(versionAndDeprecation)) {
    return new Report(method, path, undefined, 410, GONE_MESSAGE, mappings);
  }
  if (resolution.kind === 'match') {
    const winner = handlerNameOf(resolution.mapping.handler);
    return new Report(method, path, winner, undefined, undefined, mappings);
  }
  const message = resolution.equallyRanked
    ? 'The request is ambiguous: several handlers match it equally well.'
    : resolution.message;
  return new Report(method, path, undefined, resolution.status, message, mappings);
}

class Report implements Explanation {
  constructor(
    readonly method: string,
    readonly path: string,
    readonly winner: string | undefined,
    readonly status: number | undefined,
    readonly message: string | undefined,
    readonly mappings: readonly MappingVerdict[],
  ) {}

  toString(): string {
    const outcome = this.winner ?? `${this.status} ${this.message}`;
    const rows = this.mappings.map(({ handler, mapping, reason }) => [
      '',
      handler,
      mapping,
      reason,
    ]);
    const title = `${escapeForLog(`${this.method} ${this.path}`)} -> ${outcome}`;
    return [title, ...alignColumns(rows)].join('\n');
  }
}

/** Finds out why each mapping on the request's path has won, lost or failed. */
class VerdictFinder<M extends Mapping> {
  private readonly request: MappingRequest;

  constructor(
    private readonly table: MappingTable<M>,
    private readonly lookup: Lookup<M>,
  ) {
    this.request = lookup.request;
  }

  findAll(best: Resolution<M>): Map<M, Finding> {
    const findings = new Map<M, Finding>();
    const contenders: MatchingCandidate<M>[] = [];
    for (const { mapping } of this.lookup.routes.matches) {
      const result = this.matchOrExplainMismatch(mapping);
      if ('outcome' in result) findings.set(mapping, result);
      else contenders.push(result);
    }
    const leaders = best.kind === 'match' ? [best.mapping] : (best.equallyRanked ?? []);
    const leader = contenders.find(({ candidate }) => candidate.mapping === leaders[0]);
    const outcome = leaders.length > 1 ? 'tied' : 'won';
    for (const contender of contenders) {
      const { mapping } = contender.candidate;
      if (leaders.includes(mapping)) {
        findings.set(mapping, { outcome, criterion: undefined, reason: outcome });
      } else findings.set(mapping, leader ? this.describeLoss(contender, leader) : LOST_ON_PATH);
    }
    return findings;
  }

  /**
   * Tests a mapping against the request. Returns the match, or a `failed` finding that says why the
   * mapping does not match.
   */
  private matchOrExplainMismatch(mapping: M): MatchingCandidate<M> | Finding {
    const { request, lookup, table } = this;
    if (mapping.scope && !mapping.scope.matches(request)) {
      return failed('host or version', 'the request is for another');
    }
    try {
      const candidate = lookup.ranking.candidates.find((each) => each.mapping === mapping);
      const contender = candidate && matchCandidate(candidate, request);
      if (!contender) {
        const name = MATCH_ORDER.find((each) => !mapping.info[each].getMatchingCondition(request));
        return failed(name ?? 'custom', this.describeMismatch(name ?? 'custom', mapping));
      }
      const skippedMiddleware = table.checkProtection?.(
        toMatch(lookup, candidate, contender.conditions),
      );
      return skippedMiddleware === undefined ? contender : failed('middleware', skippedMiddleware);
    } catch (error) {
      if (error instanceof RequestLimitError) return failed('produces', error.message);
      throw error;
    }
  }

  private describeLoss(contender: MatchingCandidate<M>, leader: MatchingCandidate<M>): Finding {
    const { request, table } = this;
    const { version } = contender.conditions;
    if (version.parsed && !version.serves(request.version)) {
      return { outcome: 'lost', criterion: 'version', reason: 'lost on version' };
    }
    // Each comparison returns the 1-based position of the deciding criterion in its list. For
    // example, 2 from `compareTiers` means `TIER_CRITERIA[1]`.
    const byPathAndMethod = compareTiers(
      contender.candidate,
      leader.candidate,
      request.method,
      table.rules,
    );
    const criterion =
      (byPathAndMethod === 0
        ? CRITERIA[compareMatchingCandidates(contender, leader, request) - 1]
        : TIER_CRITERIA[byPathAndMethod - 1]) ?? 'declared order';
    return { outcome: 'lost', criterion, reason: `lost on ${criterion}` };
  }

  /**
   * Describes why a condition fails, such as `Accept is "text/html"`. Of the request's values, it
   * shows only the method, Content-Type, Accept and the version, because others may be secret.
   */
  private describeMismatch(condition: (typeof MATCH_ORDER)[number], { info }: M): string {
    const { request } = this;
    const quote = (name: string, value: string | undefined): string =>
      value === undefined ? `there is no ${name}` : `${name} is "${escapeForLog(value)}"`;
    if (condition === 'method') return quote('the method', request.method);
    if (condition === 'consumes') return quote('Content-Type', request.header('content-type'));
    if (condition === 'produces')
      return quote('Accept', request.accept ?? request.header('accept'));
    if (condition === 'version') return quote('the version', request.version);
    const unmet = condition === 'custom' ? info.custom.unmetBy(request) : [info[condition]];
    return `needs ${unmet.map((each) => each.toString()).join(' & ')}`;
  }
}

function failed(criterion: string, detail: string): Finding {
  return { outcome: 'failed', criterion, reason: `failed ${criterion}: ${detail}` };
}
