import { isDeepStrictEqual } from 'node:util';
import { getOrCreate } from '../../common/collections.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import type { RouteCache } from '../../dispatch/route-cache.js';
import { patchTemporarily } from '../../nest/apply-patch.js';
import { fastifyPaths, shownFastifyPaths } from '../../path/adapter-paths.js';
import type { PathDialect } from '../../path/path-dialect.js';
import type { PathPattern } from '../../path/path-pattern.js';
import {
  type AdapterRoute,
  adapterRoutesOf,
  registerThroughAdapter,
  verbFor,
  VERBS,
} from '../adapter-routes.js';
import type { Instance } from './fastify-types.js';

/**
 * The options of a Fastify route. They come from `@RouteSchema`, `@RouteConfig` and
 * `@RouteConstraints`, or from a subclass of the adapter.
 */
export interface RouteOptions {
  readonly schema?: { body?: unknown; params?: unknown };
  readonly constraints?: object;
  readonly preParsing?: unknown;
  readonly preHandler?: unknown;
}

/**
 * The handler and the options that Nest's adapter would have registered with Fastify for one route.
 */
export interface RouteDefinition extends AdapterRoute {
  readonly invoke: NativeHandler;
  readonly options: RouteOptions | undefined;
}

export type RouteDefinitions = ReadonlyMap<Endpoint, readonly RouteDefinition[]>;

/** One Fastify route, and the endpoints that share its method, URL and options. */
export interface FastifyRoute {
  readonly method: string;
  readonly url: string;
  readonly options: RouteOptions | undefined;
  /** The endpoints that share this route. */
  readonly members: Endpoint[];
  readonly definitions: RouteDefinition[];
  routeCache: RouteCache | undefined;
}

/** The advice in messages about two handlers that share a URL but have different route options. */
export const SAME_OPTIONS_FIX =
  'Give both the same @RouteSchema, @RouteConfig and route hooks, or tell them apart by path, method, a header or a media type.';

/** The arguments with which Nest's adapter registers a route with Fastify. */
interface AdapterArguments extends RouteOptions {
  method?: unknown;
  url?: unknown;
  handler: NativeHandler;
}

/**
 * Calls the adapter to register each endpoint, but captures the routes before they reach Fastify.
 */
export function collectDefinitions(
  endpoints: readonly Endpoint[],
  adapter: object,
  instance: Instance,
  dialect: PathDialect,
): RouteDefinitions {
  const shownPathsOf = (pattern: PathPattern): string[] => shownFastifyPaths(pattern, dialect);
  let captured: AdapterArguments;
  const capture = (
    _url: string,
    options: AdapterArguments | NativeHandler,
    handler?: NativeHandler,
  ): void => {
    captured =
      typeof options === 'function'
        ? { handler: options }
        : { ...options, ...(handler && { handler }) };
  };
  const restores = [
    patchTemporarily(
      'router.route',
      instance,
      () => (definition: AdapterArguments) => capture('', definition),
    ),
    ...VERBS.map((verb) => patchTemporarily('fastify.<verb>', instance, () => capture, verb)),
    patchTemporarily(
      'adapter.requireNonEmptyParams',
      adapter,
      () => (_url, handler: NativeHandler) => handler,
    ),
  ];
  const define = (route: AdapterRoute): RouteDefinition => {
    captured = { handler: (_request, _reply, next: () => void) => next() };
    registerThroughAdapter(adapter, route.endpoint.route, route);
    return { ...route, invoke: captured.handler, options: optionsIn(captured, route.endpoint) };
  };
  try {
    return new Map(
      endpoints.map((each) => [
        each,
        adapterRoutesOf(each, fastifyPaths, shownPathsOf).map(define),
      ]),
    );
  } finally {
    for (const restore of restores) restore();
  }
}

function optionsIn(captured: AdapterArguments, { route }: Endpoint): RouteOptions | undefined {
  const { method: _method, url: _url, handler: _handler, constraints: all, ...options } = captured;
  // Drop the constraint for Nest's `@Version()`, because the mapping table checks that version.
  const entries = Object.entries(all ?? {}).filter(
    ([name]) => name !== 'version' || !route.version,
  );
  if (entries.length > 0) return { ...options, constraints: Object.fromEntries(entries) };
  return Object.keys(options).length > 0 ? options : undefined;
}

/**
 * Compares route options. It ignores constraints, which have no effect once Fastify has picked a
 * route.
 */
export function areSameOptions(a: RouteOptions | undefined, b: RouteOptions | undefined): boolean {
  return (
    a === b || isDeepStrictEqual({ ...a, constraints: undefined }, { ...b, constraints: undefined })
  );
}

/**
 * Merges the definitions that have the same method, URL and options into one Fastify route.
 *
 * @param allMethods The HTTP methods to register for an endpoint that lists no method.
 */
export function groupIntoRoutes(
  definitions: readonly RouteDefinition[],
  allMethods: readonly string[],
): FastifyRoute[] {
  const routes = new Map<string, FastifyRoute[]>();
  for (const definition of definitions) {
    const { endpoint, verb, path: url, options } = definition;
    const { methods: listed, method: condition } = endpoint.info;
    const methods =
      listed.length > 0
        ? listed.filter((method) => verbFor(method) === verb)
        : allMethods.filter((method) => condition.matchMethod(method));
    for (const method of methods) {
      const onSameUrl = getOrCreate(routes, `${method} ${url}`, () => []);
      const route = onSameUrl.find((each) => isDeepStrictEqual(each.options, options));
      route?.members.push(endpoint);
      route?.definitions.push(definition);
      if (route) continue;
      onSameUrl.push({
        method,
        url,
        options,
        members: [endpoint],
        definitions: [definition],
        routeCache: undefined,
      });
    }
  }
  return [...routes.values()].flat();
}
