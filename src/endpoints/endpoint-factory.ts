import { groupBy } from '../common/collections.js';
import { PathCondition } from '../conditions/path-condition.js';
import type { Endpoint, NestRoute } from '../dispatch/endpoint.js';
import { deprecationOfHandler } from '../explorer/handler-deprecation.js';
import type { MappedMethod, StandardMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { adapterPaths, hasExactAdapterPath } from '../path/adapter-paths.js';
import { parsePattern } from '../path/parse-pattern.js';
import { parseStandardRoute } from '../path/parse-standard-route.js';
import { PathPattern } from '../path/path-pattern.js';
import type { PathRules } from '../path/path-rules.js';
import { PathVariant } from '../path/path-variant.js';
import { REST } from '../path/segment.js';
import { findPrefixedCopies, type PrefixedRoute } from './nest-prefixes.js';
import { readHandlerSignature } from './read-handler-signature.js';
import { limitScopeToPaths, type ScopeContext, scopeOf } from './route-scope.js';

const EMPTY = parsePattern('');
const ROOT = parsePattern('/');

/** Joins what the explorer has found with what Nest has built. Its methods throw on faults. */
export class EndpointFactory {
  private count = 0;

  constructor(
    private readonly rules: PathRules,
    private readonly globalPrefix: string,
    private readonly context: ScopeContext,
  ) {}

  /** One endpoint for each of the method's infos, at each place where Nest has mounted the handler. */
  forMapped(
    declared: MappedMethod,
    paths: readonly string[],
    routes: readonly NestRoute[],
  ): Endpoint[] {
    const unroutable = paths.find((path) => path.endsWith('//'));
    if (unroutable) {
      throw new Error(
        `Nest cannot route "${unroutable}", which ends in two slashes. Remove one slash.`,
      );
    }
    const copies = findPrefixedCopies(paths, routes, this.globalPrefix);
    if (copies.length === 0) {
      throw new Error(
        `Nest has registered this handler at "${routes[0]!.path}", which does not end in the path of its mapping. Remove the decorator or library that rewrites the handler's path metadata.`,
      );
    }
    return copies.flatMap((mounts) => {
      const { route } = mounts.values().next().value!;
      return declared.infos.flatMap((info) => {
        const placed = info.path.parsedOrRoot.map((pattern) => ({
          pattern,
          places: this.placesOf(pattern, mounts),
        }));
        const whole = placed.flatMap(({ pattern, places }) =>
          places.length === 1 ? this.under(places[0]!.prefix, pattern) : [],
        );
        const parts = placed.flatMap(({ pattern, places }) =>
          (places.length > 1 ? places : []).map(({ prefix, paths: limits }) =>
            this.createMapped(route, info, this.under(prefix, pattern), limits),
          ),
        );
        return whole.length > 0 ? [this.createMapped(route, info, whole), ...parts] : parts;
      });
    });
  }

  /** Returns `undefined` for a path that only the adapter can match. */
  forStandard(declared: StandardMethod, route: NestRoute): Endpoint[] | undefined {
    const variant = parseStandardRoute(route.path, this.context.platform.dialect, declared.regexes);
    if (!variant && declared.regexes) {
      throw new Error(
        `only the HTTP adapter can match the path "${route.path}", and the adapter would ignore the regex in the prefix. Use a mapping decorator such as @GetMapping().`,
      );
    }
    return variant && this.createStandard(declared, route, variant);
  }

  /** For a table of its own, behind the adapter's route: it takes every path that gets there. */
  forOwnTable(declared: StandardMethod, route: NestRoute): Endpoint[] {
    const anyPath = new PathVariant(new PathPattern(route.path, [REST]));
    return this.createStandard(declared, route, anyPath).map((each) => ({
      ...each,
      isOutsideMainTable: true,
    }));
  }

  private createStandard(
    declared: StandardMethod,
    route: NestRoute,
    variant: PathVariant,
  ): Endpoint[] {
    const path = PathCondition.of([variant.declared], this.rules);
    return declared.infos.map((info) => this.create(route, info.with({ path }), [variant], true));
  }

  private createMapped(
    route: NestRoute,
    info: RequestMappingInfo,
    patterns: PathPattern[],
    limits?: string[],
  ): Endpoint {
    const { parsed } = info.path;
    const isMoved =
      patterns.length !== parsed.length || patterns.some((pattern, at) => pattern !== parsed[at]);
    const moved = isMoved ? info.with({ path: PathCondition.of(patterns, this.rules) }) : info;
    const endpoint = this.create(route, moved, this.rules.variantsOfAll(moved.path.parsed), false);
    return limits
      ? { ...endpoint, scope: limitScopeToPaths(limits, endpoint.scope, this.context.platform) }
      : endpoint;
  }

  /**
   * Nest decides the global prefix for each of a pattern's paths, and binds middleware to match. So
   * `/files/**` with only `files` excluded is served at `/files` and `/api/files/x`, and no further.
   */
  private placesOf(
    pattern: PathPattern,
    mounts: ReadonlyMap<string, PrefixedRoute>,
  ): { prefix: string; paths: string[] }[] {
    if (mounts.size === 1) return [{ prefix: mounts.values().next().value!.prefix, paths: [] }];
    const own = adapterPaths(pattern, this.context.platform.dialect).map((path) => ({
      path,
      prefix: (mounts.get(path) ?? mounts.get(`${path}/`))!.prefix,
    }));
    return [...groupBy(own, ({ prefix }) => prefix)].map(([prefix, group]) => ({
      prefix,
      paths: group.map(({ path }) => (prefix && path === '/' ? prefix : prefix + path)),
    }));
  }

  private under(prefix: string, pattern: PathPattern): PathPattern[] {
    const { dialect } = this.context.platform;
    if (prefix === '') return [pattern.text === '' ? ROOT : pattern];
    const mount = parseStandardRoute(prefix, dialect)?.declared;
    if (!mount || mount.isCatchAll) {
      throw new Error(
        `a mapping cannot have the prefix "${prefix}". Use only literal segments and :parameters in the global prefix and in RouterModule paths.`,
      );
    }
    // To a Nest user, "/" under the global prefix "api" is "/api".
    return (pattern.text === '/' ? [EMPTY, ROOT] : [pattern]).map((each) => mount.concat(each));
  }

  private create(
    route: NestRoute,
    info: RequestMappingInfo,
    variants: readonly PathVariant[],
    isStandard: boolean,
  ): Endpoint {
    const handler = route.reference!;
    const { isOrdered, dialect } = this.context.platform;
    const traits = readHandlerSignature(route, info, isStandard);
    const aheadOf = isOrdered ? 'all' : 'same-path';
    return {
      name: info.name ?? defaultName(handler),
      handler,
      info,
      isStandard,
      variants,
      order: this.count++,
      staysAheadOf: isStandard && traits.hasNextParam ? aheadOf : undefined,
      scope: scopeOf(route, isStandard, this.context),
      deprecation: deprecationOfHandler(handler),
      route,
      hasExactRoute:
        isStandard || (variants.length === 1 && hasExactAdapterPath(variants[0]!, dialect)),
      ...traits,
    };
  }
}

/** `ReportsController.csv` is `RC#csv`. */
function defaultName({ controller, method }: HandlerReference): string {
  return `${controller.name.replace(/\P{Lu}/gu, '')}#${method}`;
}
