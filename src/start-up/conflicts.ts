import type { ApplicationConfig } from '@nestjs/core';
import { getOrCreate } from '../common/collections.js';
import type { Faults } from '../common/faults.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import { findDuplicates } from '../insight/duplicates.js';
import { describeMapping, labelOf } from '../mapping/mapping.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { describeExample } from '../insight/examples.js';
import { findInversions, type Inversion } from '../insight/version-order.js';
import { findTies, type Tie } from '../insight/ties.js';
import type { Registration } from '../adapters/platform.js';
import { exampleUrl, nativeMatcher } from '../path/native-paths.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { type ScopeContext, scopeOf } from './scope.js';

type Level = 'warn' | 'error' | 'off';

interface Policy {
  duplicate?: Level;
  shadow?: Level;
}

interface PolicyHolder {
  getRouteConflictPolicy?(): Policy | undefined;
  setRouteConflictPolicy?(policy: undefined): void;
}

/** Reports duplicates and ties at start-up. */
export class Conflicts {
  private readonly policy: Policy | undefined;

  /** Takes over `routeConflictPolicy`, under which Nest 12 would refuse two handlers on one path. */
  constructor(
    config: ApplicationConfig,
    private readonly options: RequestMappingOptions,
    private readonly faults: Faults,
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
    for (const inversion of table.versioning ? findInversions(table) : []) {
      this.faults.warn(labelOf(inversion.older.handler), describeInversion(inversion));
    }
    const isKnown = (a: Endpoint, b: Endpoint): boolean =>
      (a.isUnchanged &&
        b.isUnchanged &&
        a.variants[0]!.pattern.shape === b.variants[0]!.pattern.shape) ||
      !!twins.get(b)?.has(a);
    for (const tie of findTies(table, isKnown)) {
      this.report(level, labelOf(tie.mappings[0].handler), describeTie(tie));
    }
  }

  /** Applies the policy to the routes that stay with the adapter, and drops what it would reject. */
  checkUntouched(registrations: readonly Registration[], context: ScopeContext): Registration[] {
    if (!this.policy) return [...registrations];
    if (context.platform.isOrdered) this.checkShadows(registrations, context);
    const seen = new Map<string, NestRoute>();
    return registrations.filter((registration) => {
      if (registration.kind !== 'untouched' || !registration.route.reference) return true;
      const { route } = registration;
      const first = getOrCreate(
        seen,
        `${titleOf(route)} ${scopeOf(route, true, context)?.key}`,
        () => route,
      );
      if (first === route) return true;
      this.reportPlainDuplicate(
        labelOf(first.reference!),
        labelOf(route.reference!),
        titleOf(route),
      );
      return !context.platform.hasConstraints;
    });
  }

  /** Best-match order ends the shadows within the table. Where one side is the adapter's, they remain. */
  private checkShadows(registrations: readonly Registration[], context: ScopeContext): void {
    const level = this.policy?.shadow ?? 'off';
    const all = (level === 'off' ? [] : registrations)
      .map((each) => ({
        inTable: each.kind === 'table',
        route: each.kind === 'table' ? each.endpoint.route : each.route,
      }))
      .filter(({ route }) => route.reference)
      .map((each) => ({ ...each, scope: scopeOf(each.route, true, context)?.key }));
    for (const [at, { route, inTable, scope }] of all.entries()) {
      const takes = nativeMatcher(route.path, context.platform.dialect.caseSensitive);
      for (const later of all.slice(at + 1).filter((each) => !inTable || !each.inTable)) {
        const sharesMethod =
          route.verb === later.route.verb || [route.verb, later.route.verb].includes('all');
        if (!sharesMethod || (scope && scope !== later.scope) || route.path === later.route.path)
          continue;
        if (!takes(exampleUrl(later.route.path))) continue;
        this.report(
          level,
          labelOf(later.route.reference!),
          `its route ${titleOf(later.route)} is shadowed by ${titleOf(route)} of ${labelOf(route.reference!)}, which is declared first. Declare the more specific one first.`,
        );
      }
    }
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
    if (level === 'warn') this.faults.warn(culprit, message);
  }
}

function describeTie({ mappings: [a, b], example }: Tie<Endpoint>): string {
  const request = describeExample(example);
  const outcome = a.isPlain && b.isPlain ? 'goes to the one declared first' : 'gets a 500';
  return (
    `it ties with ${labelOf(b.handler)}. They map ${describeMapping(a)} and ${describeMapping(b)}, ` +
    `and the request ${request} fits both equally well, so it ${outcome}. To settle it, make one of ` +
    'them more specific, have it exclude the other (as params "!name" does), or add a handler for requests that fit both.'
  );
}

function titleOf({ verb, path }: NestRoute): string {
  return `${verb.toUpperCase()} ${path}`;
}

function describeInversion({ older, newer, criterion, example }: Inversion<Endpoint>): string {
  return (
    `its version "${older.info.version.toString()}" takes the request ${describeExample(example)} from ${labelOf(newer.handler)}, ` +
    `which has the newer "${newer.info.version.toString()}", because ${criterion} ranks before the version. ` +
    `Give both the same ${criterion}, or end the older one with a fixed version or a range.`
  );
}
