import type { ApplicationConfig } from '@nestjs/core';
import type { Registration } from '../adapters/platform.js';
import { getOrCreate } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { type ScopeContext, scopeOf } from '../endpoints/route-scope.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import { describeSampleRequest } from '../insight/sample-requests.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { describeMapping, handlerNameOf } from '../mapping/mapping.js';
import { adapterPathMatcher, exampleUrl } from '../path/adapter-paths.js';
import { type Ambiguity, findAmbiguities } from './ambiguous-mappings.js';
import { findDuplicates } from './duplicate-mappings.js';
import { findShadowedVersions, type ShadowedVersion } from './shadowed-versions.js';
import { warnOfUnreachableHandlers } from './unreachable-handlers.js';

type Severity = 'warn' | 'error' | 'off';

interface RouteConflictPolicy {
  duplicate?: Severity;
  shadow?: Severity;
}

interface ConfigWithPolicy {
  getRouteConflictPolicy?(): RouteConflictPolicy | undefined;
  setRouteConflictPolicy?(policy: undefined): void;
}

/** Reports duplicate, ambiguous, shadowed and unreachable handlers at start-up. */
export class RouteConflictCheck {
  /** The app's `routeConflictPolicy` option, which Nest 12 has added. */
  private readonly policy: RouteConflictPolicy | undefined;

  /**
   * Removes Nest 12's `routeConflictPolicy` from the app's config, and applies the policy in this
   * class instead. Nest would reject two handlers on one path even if their conditions differ.
   *
   * @param areConditionsMissing True if preview mode has skipped a `@ConditionProvider()`. No
   * conflict is then reported, because a missing condition could tell any two handlers apart.
   */
  constructor(
    config: ApplicationConfig,
    private readonly options: RequestMappingOptions,
    private readonly problems: StartUpProblems,
    private readonly areConditionsMissing: boolean,
  ) {
    const nestConfig = config as ConfigWithPolicy;
    this.policy = areConditionsMissing
      ? { duplicate: 'off' }
      : nestConfig.getRouteConflictPolicy?.();
    nestConfig.setRouteConflictPolicy?.(undefined);
  }

  check(table: MappingTable<Endpoint>): void {
    if (this.areConditionsMissing) return;
    const duplicatesOf = new Map<Endpoint, Set<Endpoint>>();
    for (const [first, second] of findDuplicates(table.mappings)) {
      getOrCreate(duplicatesOf, second, () => new Set()).add(first);
      const [earlier, later] = [handlerNameOf(first.handler), handlerNameOf(second.handler)];
      if (!first.isStandard || !second.isStandard) {
        this.problems.addError(
          later,
          `this handler duplicates ${earlier}: both map ${describeMapping(second)}. Change the path, the method or a condition of one of them.`,
        );
      } else if (!first.hasNextParam || this.policy) {
        this.reportStandardRouteDuplicate(earlier, later, describeMapping(second));
      }
    }

    const severity = this.options.ambiguity ?? 'warn';
    const shadowedVersions =
      table.versioning && severity !== 'off' ? findShadowedVersions(table) : [];
    for (const each of shadowedVersions) {
      this.problems.addWarning(handlerNameOf(each.older.handler), describeShadowedVersion(each));
    }
    const reported = [...duplicatesOf.keys(), ...shadowedVersions.map(({ newer }) => newer)];
    // Skip the search for unreachable handlers after a start-up error, because the table then lacks
    // some handlers or options.
    if (this.problems.errors.size === 0)
      warnOfUnreachableHandlers(
        table,
        new Set(reported.map(({ handler }) => handler)),
        this.problems,
      );
    // `ambiguity: 'off'` skips only the search below. An unreachable handler is still reported
    // above, because it loses by rank and not through an ambiguity.
    if (severity === 'off') return;
    const isKnown = (a: Endpoint, b: Endpoint): boolean =>
      (a.isUnchangedStandardRoute &&
        b.isUnchangedStandardRoute &&
        a.variants[0]!.pattern.shape === b.variants[0]!.pattern.shape) ||
      !!duplicatesOf.get(b)?.has(a);
    for (const ambiguity of findAmbiguities(table, isKnown)) {
      this.report(
        severity,
        handlerNameOf(ambiguity.mappings[0].handler),
        describeAmbiguity(ambiguity),
      );
    }
  }

  /**
   * Applies `routeConflictPolicy` to the routes that the HTTP adapter matches itself. Returns the
   * registrations without the duplicates that Fastify would reject.
   */
  checkAdapterRoutes(
    registrations: readonly Registration[],
    context: ScopeContext,
  ): Registration[] {
    if (!this.policy) return [...registrations];
    if (context.platform.isOrdered) this.warnOfShadowedRoutes(registrations, context);
    const seen = new Map<string, NestRoute>();
    return registrations.filter((registration) => {
      if (registration.kind !== 'untouched' || !registration.route.reference) return true;
      const { route } = registration;
      const first = getOrCreate(
        seen,
        `${methodAndPathOf(route)} ${scopeOf(route, true, context)?.key}`,
        () => route,
      );
      if (first === route) return true;
      this.reportStandardRouteDuplicate(
        handlerNameOf(first.reference!),
        handlerNameOf(route.reference!),
        methodAndPathOf(route),
      );
      return !context.platform.hasConstraints;
    });
  }

  /**
   * Warns of a route that an earlier route hides, as `/:id` hides `/me`. Pairs in which the module
   * matches both routes are skipped, because the module picks the most specific route.
   */
  private warnOfShadowedRoutes(
    registrations: readonly Registration[],
    context: ScopeContext,
  ): void {
    const severity = this.policy?.shadow ?? 'off';
    const controllerRoutes = (severity === 'off' ? [] : registrations)
      .map((each) => ({
        inTable: each.kind === 'table',
        route: each.kind === 'table' ? each.endpoint.route : each.route,
      }))
      .filter(({ route }) => route.reference)
      .map((each) => ({ ...each, scope: scopeOf(each.route, true, context)?.key }));
    for (const [at, { route, inTable, scope }] of controllerRoutes.entries()) {
      const matchesUrl = adapterPathMatcher(route.path, context.platform.dialect.caseSensitive);
      for (const later of controllerRoutes
        .slice(at + 1)
        .filter((each) => !inTable || !each.inTable)) {
        const sharesMethod =
          route.verb === later.route.verb || [route.verb, later.route.verb].includes('all');
        if (!sharesMethod || (scope && scope !== later.scope) || route.path === later.route.path)
          continue;
        if (!matchesUrl(exampleUrl(later.route.path))) continue;
        // Report a warning, never an error, even with `routeConflictPolicy: { shadow: 'error' }`.
        // An error would stop apps that started with earlier releases of this package.
        this.problems.addWarning(
          handlerNameOf(later.route.reference!),
          `the route ${methodAndPathOf(later.route)} is shadowed by ${methodAndPathOf(route)} of ${handlerNameOf(route.reference!)}, which is declared first. Declare the more specific route first.`,
        );
      }
    }
  }

  private reportStandardRouteDuplicate(earlier: string, later: string, route: string): void {
    this.report(
      this.policy?.duplicate ?? 'warn',
      later,
      `this handler duplicates ${earlier}: both map ${route}. ${earlier} is declared first and gets the requests. Remove one of them, or add a condition such as @Produces() to one of them.`,
    );
  }

  private report(severity: Severity, handlerName: string, message: string): void {
    if (severity === 'error') this.problems.addError(handlerName, message);
    if (severity === 'warn') this.problems.addWarning(handlerName, message);
  }
}

function describeAmbiguity({ mappings: [a, b], example }: Ambiguity<Endpoint>): string {
  const request = describeSampleRequest(example);
  const outcome =
    a.isStandard && b.isStandard ? 'goes to the handler that is declared first' : 'gets a 500';
  return (
    `this handler and ${handlerNameOf(b.handler)} are ambiguous. They map ${describeMapping(a)} and ${describeMapping(b)}, ` +
    `and the request ${request} matches both equally well, so it ${outcome}. Make one mapping more specific, ` +
    'make the mappings exclude each other (for example with params "!name"), or add a handler for requests that match both.'
  );
}

function methodAndPathOf({ verb, path }: NestRoute): string {
  return `${verb.toUpperCase()} ${path}`;
}

function describeShadowedVersion({
  older,
  newer,
  criterion,
  example,
}: ShadowedVersion<Endpoint>): string {
  return (
    `the request ${describeSampleRequest(example)} goes to this handler, with version "${older.info.version.toString()}", instead of ${handlerNameOf(newer.handler)}, ` +
    `which has the newer version "${newer.info.version.toString()}", because ${criterion} is compared before the version. ` +
    `Give both handlers the same ${criterion}, or limit this handler to a fixed version or a range.`
  );
}
