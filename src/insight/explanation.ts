import { RequestLimitError } from '../common/errors.js';
import { escapeForLog } from '../common/text.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import {
  compareMatchingCandidates,
  type MatchingCandidate,
  CRITERIA,
  matchCandidate,
} from '../mapping/choose-handler.js';
import { MATCH_ORDER } from '../mapping/condition-set.js';
import type { Lookup, MappingTable } from '../mapping/mapping-table.js';
import { describeMapping, handlerNameOf, type Mapping } from '../mapping/mapping.js';
import type { Resolution } from '../mapping/match-result.js';
import { compareTiers, TIER_CRITERIA } from '../mapping/ranking.js';
import { Announcer, GONE_MESSAGE, isGone } from './announcements.js';
import { alignColumns } from './describe-mappings.js';

/** What became of one mapping whose path matches. */
export interface MappingVerdict {
  /** `Controller.method`. */
  readonly handler: string;
  readonly mapping: string;
  readonly outcome: 'won' | 'tied' | 'lost' | 'failed';
  /** The condition that failed, or the criterion on which it lost, such as `produces`. */
  readonly criterion: string | undefined;
  /** The same in words. */
  readonly reason: string;
}

/** Why a request goes where it does. `toString()` gives a report. */
export interface Explanation {
  readonly method: string;
  readonly path: string;
  /** `Controller.method`, if a handler gets the request. */
  readonly winner: string | undefined;
  /** The status, if no handler does. For 404, routes outside the table come first. */
  readonly status: number | undefined;
  readonly message: string | undefined;
  readonly mappings: readonly MappingVerdict[];
  toString(): string;
}

type Finding = Pick<MappingVerdict, 'outcome' | 'criterion' | 'reason'>;

const ON_A_WORSE_PATH: Finding = { outcome: 'lost', criterion: 'path', reason: 'lost on path' };

const OUTCOMES = ['won', 'tied', 'lost', 'failed'];

export function explain<M extends Mapping>(
  table: MappingTable<M>,
  lookup: Lookup<M>,
  resolution: Resolution<M> = table.decide(lookup),
): Explanation {
  // A request that is refused for its version has had a winner all the same.
  const isForVersion = resolution.kind === 'no-match' && resolution.reason === 'version';
  const findings = new Judge(table, lookup).judgeAll(
    isForVersion ? table.findBestMatch(lookup) : resolution,
  );
  const mappings = [...findings]
    .map(([mapping, finding]) => ({
      handler: handlerNameOf(mapping.handler),
      mapping: describeMapping(mapping),
      ...finding,
    }))
    .sort((a, b) => OUTCOMES.indexOf(a.outcome) - OUTCOMES.indexOf(b.outcome));
  const { method, path } = lookup.request;
  const announcement =
    table.enforcesSunsets && Announcer.for(table)?.announcementFor(lookup, resolution);
  if (announcement && isGone(announcement)) {
    return new Report(method, path, undefined, 410, GONE_MESSAGE, mappings);
  }
  if (resolution.kind === 'match') {
    const winner = handlerNameOf(resolution.mapping.handler);
    return new Report(method, path, winner, undefined, undefined, mappings);
  }
  const message = resolution.equallyRanked
    ? 'Several handlers fit equally well.'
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
    const answer = this.winner ?? `${this.status} ${this.message}`;
    const rows = this.mappings.map(({ handler, mapping, reason }) => [
      '',
      handler,
      mapping,
      reason,
    ]);
    const title = `${escapeForLog(`${this.method} ${this.path}`)} -> ${answer}`;
    return [title, ...alignColumns(rows)].join('\n');
  }
}

class Judge<M extends Mapping> {
  private readonly request: MappingRequest;

  constructor(
    private readonly table: MappingTable<M>,
    private readonly lookup: Lookup<M>,
  ) {
    this.request = lookup.request;
  }

  judgeAll(best: Resolution<M>): Map<M, Finding> {
    const findings = new Map<M, Finding>();
    const contenders: MatchingCandidate<M>[] = [];
    for (const { mapping } of this.lookup.routes.matches) {
      const result = this.enter(mapping);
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
      } else findings.set(mapping, leader ? this.loss(contender, leader) : ON_A_WORSE_PATH);
    }
    return findings;
  }

  private enter(mapping: M): MatchingCandidate<M> | Finding {
    const { request, lookup, table } = this;
    if (mapping.scope && !mapping.scope.matches(request)) {
      return failed('host or version', 'the request is for another');
    }
    try {
      const candidate = lookup.ranking.candidates.find((each) => each.mapping === mapping);
      const contender = candidate && matchCandidate(candidate, request);
      if (!contender) {
        const name = MATCH_ORDER.find((each) => !mapping.info[each].getMatchingCondition(request));
        return failed(name ?? 'custom', this.actual(name ?? 'custom', mapping));
      }
      const skipped = table.checkProtection?.(
        table.toMatch(lookup, candidate, contender.conditions),
      );
      return skipped === undefined ? contender : failed('middleware', skipped);
    } catch (error) {
      if (error instanceof RequestLimitError) return failed('produces', error.message);
      throw error;
    }
  }

  private loss(contender: MatchingCandidate<M>, leader: MatchingCandidate<M>): Finding {
    const { request, table } = this;
    const { version } = contender.conditions;
    if (version.parsed && !version.serves(request.version)) {
      return { outcome: 'lost', criterion: 'version', reason: 'lost on version' };
    }
    const byTier = compareTiers(contender.candidate, leader.candidate, request.method, table.rules);
    const criterion =
      (byTier === 0
        ? CRITERIA[compareMatchingCandidates(contender, leader, request) - 1]
        : TIER_CRITERIA[byTier - 1]) ?? 'declared order';
    return { outcome: 'lost', criterion, reason: `lost on ${criterion}` };
  }

  /** What the request has instead. Values of parameters and other headers may be secret. */
  private actual(condition: (typeof MATCH_ORDER)[number], { info }: M): string {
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
