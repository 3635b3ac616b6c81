import type { LoggerService } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { getOrCreate } from '../../common/collections.js';
import type { Faults } from '../../explorer/faults.js';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { findDuplicates } from '../../mapping/duplicates.js';
import { describeMapping, labelOf } from '../../mapping/mapping.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { findTies, type Tie } from '../../mapping/ties.js';
import type { Registration } from '../platform.js';
import type { Arrival } from './arrivals.js';
import type { Endpoint } from './endpoint.js';
import { type ScopeContext, scopeOf } from './scope.js';

type Level = 'warn' | 'error' | 'off';

interface PolicyHolder {
  getRouteConflictPolicy?(): { duplicate?: Level } | undefined;
  setRouteConflictPolicy?(policy: undefined): void;
}

/** Reports duplicates and ties at start-up. */
export class Conflicts {
  private readonly policy: { duplicate?: Level } | undefined;

  /** Takes over `routeConflictPolicy`, under which Nest 12 would refuse two handlers on one path. */
  constructor(
    config: ApplicationConfig,
    private readonly options: RequestMappingOptions,
    private readonly faults: Faults,
    private readonly logger: LoggerService,
  ) {
    const holder = config as PolicyHolder;
    this.policy = holder.getRouteConflictPolicy?.();
    holder.setRouteConflictPolicy?.(undefined);
  }

  check(table: MappingTable<Endpoint>): void {
    const twins = new Map<Endpoint, Set<Endpoint>>();
    for (const [first, second] of findDuplicates(table.mappings)) {
      getOrCreate(twins, second, () => new Set()).add(first);
      const [earlier, later] = [labelOf(first.handler), labelOf(second.handler)];
      if (!first.isPlain || !second.isPlain) {
        this.faults.add(
          later,
          `it duplicates ${earlier}: both map ${describeMapping(second)}. Change the path, the method or a condition of one of them.`,
        );
      } else if (!first.takesNext || this.policy) {
        this.reportPlainDuplicate(earlier, later, describeMapping(second));
      }
    }

    const level = this.options.ambiguity ?? 'warn';
    if (level === 'off') return;
    const isKnown = (a: Endpoint, b: Endpoint): boolean =>
      (a.isUnchanged && b.isUnchanged && a.forms[0]!.pattern.shape === b.forms[0]!.pattern.shape) ||
      !!twins.get(b)?.has(a);
    for (const tie of findTies(table, isKnown)) {
      this.report(level, labelOf(tie.mappings[0].handler), describeTie(tie));
    }
  }

  /** Applies the policy to the routes that stay with the adapter, and drops what it would reject. */
  checkUntouched(registrations: readonly Registration[], context: ScopeContext): Registration[] {
    if (!this.policy) return [...registrations];
    const seen = new Map<string, Arrival>();
    return registrations.filter((registration) => {
      if (registration.kind !== 'untouched' || !registration.arrival.stamp) return true;
      const { arrival } = registration;
      const route = `${arrival.verb.toUpperCase()} ${arrival.path}`;
      const first = getOrCreate(
        seen,
        `${route} ${scopeOf(arrival, true, context)?.key}`,
        () => arrival,
      );
      if (first === arrival) return true;
      this.reportPlainDuplicate(labelOf(first.stamp!), labelOf(arrival.stamp!), route);
      return !context.platform.hasConstraints;
    });
  }

  private reportPlainDuplicate(earlier: string, later: string, route: string): void {
    this.report(
      this.policy?.duplicate ?? 'warn',
      later,
      `it duplicates ${earlier}: both map ${route}. ${earlier} is declared first and gets the requests. Narrow or remove one of them.`,
    );
  }

  private report(level: Level, culprit: string, message: string): void {
    if (level === 'error') this.faults.add(culprit, message);
    if (level === 'warn') this.logger.warn(`${culprit}: ${message}`);
  }
}

function describeTie({ mappings: [a, b], example }: Tie<Endpoint>): string {
  const headers = Object.entries(example.headers).map(([name, value]) => `${name}: ${value}`);
  const request = `${example.method} ${example.url}${headers.map((it) => ` -H "${it}"`).join('')}`;
  const outcome = a.isPlain && b.isPlain ? 'goes to the one declared first' : 'gets a 500';
  return (
    `it ties with ${labelOf(b.handler)}. They map ${describeMapping(a)} and ${describeMapping(b)}, ` +
    `and the request ${request} fits both equally well, so it ${outcome}. To settle it, make one of ` +
    'them more specific, have it exclude the other (as params "!name" does), or add a handler for requests that fit both.'
  );
}
