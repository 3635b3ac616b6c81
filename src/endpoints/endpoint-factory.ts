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
import { nestVersioningOf, type VersioningContext } from './nest-route-versions.js';
import { readHandlerSignature } from './read-handler-signature.js';
import { limitScopeToPaths, type ScopeContext, scopeOf } from './route-scope.js';

const EMPTY_PATTERN = parsePattern('');
const ROOT_PATTERN = parsePattern('/');

/**
 * Creates endpoints. An endpoint joins one mapping of a handler with the route that Nest has built
 * for the handler. The methods throw if a path or prefix is not supported.
 */
export class EndpointFactory {
  /** The number of endpoints created so far, which gives each endpoint its declaration order. */
  private endpointCount = 0;

  constructor(
    private readonly rules: PathRules,
    private readonly globalPrefix: string,
    private readonly context: ScopeContext & VersioningContext,
  ) {}

  /**
   * Creates an endpoint for each mapping of a handler, under each prefix that Nest has added to the
   * handler's paths, such as `/api/v1` and `/api/v2`.
   */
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
        `Nest has registered this handler at "${routes[0]!.path}", which does not end in the path of its mapping ("${paths.join('" or "')}"). Remove the decorator or library that rewrites the handler's path metadata.`,
      );
    }
    return copies.flatMap((mounts) => {
      const { route } = mounts.values().next().value!;
      return declared.infos.flatMap((info) => {
        const groupedPatterns = info.path.parsedOrRoot.map((pattern) => ({
          pattern,
          prefixGroups: this.groupPathsByPrefix(pattern, mounts),
        }));
        const withOnePrefix = groupedPatterns.flatMap(({ pattern, prefixGroups }) =>
          prefixGroups.length === 1 ? this.withPrefix(prefixGroups[0]!.prefix, pattern) : [],
        );
        const splitEndpoints = groupedPatterns.flatMap(({ pattern, prefixGroups }) =>
          (prefixGroups.length > 1 ? prefixGroups : []).map(({ prefix, paths: onlyPaths }) =>
            this.createMapped(route, info, this.withPrefix(prefix, pattern), onlyPaths),
          ),
        );
        return withOnePrefix.length > 0
          ? [this.createMapped(route, info, withOnePrefix), ...splitEndpoints]
          : splitEndpoints;
      });
    });
  }

  /**
   * Creates the endpoints of a standard route (`@Get()` and its siblings). Returns `undefined` if
   * the path has syntax that only the HTTP adapter can match, such as `/:name.:ext`.
   */
  forStandard(declared: StandardMethod, route: NestRoute): Endpoint[] | undefined {
    const variant = parseStandardRoute(route.path, this.context.platform.dialect, declared.regexes);
    if (!variant && declared.regexes) {
      const variables = [...declared.regexes].map(([name, regex]) => `{${name}:${regex}}`);
      throw new Error(
        `the regex in ${variables.join(' and ')}, from the path prefix or class path, would not be checked. The route "${route.path}" has syntax that only the HTTP adapter can match, and the adapter does not get the regex. Use a mapping decorator such as @GetMapping() for this handler, or remove the regex.`,
      );
    }
    return variant && this.createStandard(declared, route, variant);
  }

  /**
   * Creates the endpoints of a route whose path the HTTP adapter matches, such as `/:name.:ext`.
   * The endpoints go into a mapping table for that route alone. They match every path, because the
   * adapter has already checked the path.
   */
  forAdapterMatchedRoute(declared: StandardMethod, route: NestRoute): Endpoint[] {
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
    onlyPaths?: string[],
  ): Endpoint {
    const { parsed } = info.path;
    const isPrefixed =
      patterns.length !== parsed.length || patterns.some((pattern, at) => pattern !== parsed[at]);
    const prefixedInfo = isPrefixed
      ? info.with({ path: PathCondition.of(patterns, this.rules) })
      : info;
    const endpoint = this.create(
      route,
      prefixedInfo,
      this.rules.variantsOfAll(prefixedInfo.path.parsed),
      false,
    );
    return onlyPaths
      ? { ...endpoint, scope: limitScopeToPaths(onlyPaths, endpoint.scope, this.context.platform) }
      : endpoint;
  }

  /**
   * Converts a pattern to paths in the adapter's syntax, and groups the paths by the prefix that
   * Nest has added. The prefixes can differ: if only `files` is excluded from the global prefix
   * `api`, then `/files/**` is served at `/files` and `/api/files/x`, but not at `/api/files` or
   * `/files/x`.
   */
  private groupPathsByPrefix(
    pattern: PathPattern,
    mounts: ReadonlyMap<string, PrefixedRoute>,
  ): { prefix: string; paths: string[] }[] {
    if (mounts.size === 1) return [{ prefix: mounts.values().next().value!.prefix, paths: [] }];
    const prefixedPaths = adapterPaths(pattern, this.context.platform.dialect).map((path) => ({
      path,
      prefix: (mounts.get(path) ?? mounts.get(`${path}/`))!.prefix,
    }));
    return [...groupBy(prefixedPaths, ({ prefix }) => prefix)].map(([prefix, group]) => ({
      prefix,
      paths: group.map(({ path }) => (prefix && path === '/' ? prefix : prefix + path)),
    }));
  }

  private withPrefix(prefix: string, pattern: PathPattern): PathPattern[] {
    const { dialect } = this.context.platform;
    if (prefix === '') return [pattern.text === '' ? ROOT_PATTERN : pattern];
    const mount = parseStandardRoute(prefix, dialect)?.declared;
    if (!mount || mount.isCatchAll) {
      throw new Error(
        `the prefix "${prefix}", from setGlobalPrefix() or RouterModule, has syntax that a mapping decorator such as @GetMapping() does not support. Use only literal segments and parameters in the prefix, as in "/api/:tenant".`,
      );
    }
    // As in Nest, the path "/" under the global prefix "api" also matches "/api".
    return (pattern.text === '/' ? [EMPTY_PATTERN, ROOT_PATTERN] : [pattern]).map((each) =>
      mount.concat(each),
    );
  }

  private create(
    route: NestRoute,
    info: RequestMappingInfo,
    variants: readonly PathVariant[],
    isStandard: boolean,
  ): Endpoint {
    const handler = route.reference!;
    const { isOrdered, dialect } = this.context.platform;
    const signature = readHandlerSignature(route, info, isStandard);
    const aheadOf = isOrdered ? 'all' : 'same-path';
    return {
      name: info.name ?? defaultName(handler),
      handler,
      info,
      isStandard,
      variants,
      order: this.endpointCount++,
      staysAheadOf: isStandard && signature.hasNextParam ? aheadOf : undefined,
      scope: scopeOf(route, isStandard, this.context),
      nestVersioning: nestVersioningOf(handler, info, this.context),
      deprecation: deprecationOfHandler(handler),
      route,
      hasExactRoute:
        isStandard || (variants.length === 1 && hasExactAdapterPath(variants[0]!, dialect)),
      ...signature,
    };
  }
}

/** The name of a mapping without a `name` attribute: `RC#csv` for `ReportsController.csv`. */
function defaultName({ controller, method }: HandlerReference): string {
  return `${controller.name.replace(/\P{Lu}/gu, '')}#${method}`;
}
