import { isDeepStrictEqual } from 'node:util';
import { getOrCreate } from '../../common/collections.js';
import type { Endpoint, NativeHandler } from '../../dispatch/endpoint.js';
import type { Shortcut } from '../../dispatch/shortcut.js';
import { patchForNow } from '../../nest/patches.js';
import { treePaths } from '../../path/native-paths.js';
import {
  type AdapterRoute,
  adapterRoutesOf,
  offerToAdapter,
  VERBS,
  verbFor,
} from '../adapter-routes.js';
import type { Instance } from './types.js';

/** From `@RouteSchema`, `@RouteConfig` and `@RouteConstraints`, or from a subclass of the adapter. */
export interface RouteOptions {
  readonly schema?: { body?: unknown; params?: unknown };
  readonly constraints?: object;
  readonly preParsing?: unknown;
  readonly preHandler?: unknown;
}

/** What the adapter would have registered with Fastify. */
export interface Definition extends AdapterRoute {
  readonly invoke: NativeHandler;
  readonly options: RouteOptions | undefined;
}

export type Definitions = ReadonlyMap<Endpoint, readonly Definition[]>;

/** One Fastify route, and the endpoints that share its method, URL and options. */
export interface Route {
  readonly method: string;
  readonly url: string;
  readonly options: RouteOptions | undefined;
  readonly members: Endpoint[];
  shortcut: Shortcut | undefined;
}

interface Given extends RouteOptions {
  method?: unknown;
  url?: unknown;
  handler: NativeHandler;
}

/** Lets the adapter register each endpoint, and keeps what would have reached Fastify. */
export function collectDefinitions(
  endpoints: readonly Endpoint[],
  adapter: object,
  instance: Instance,
): Definitions {
  let given: Given;
  const keep = (_url: string, options: Given | NativeHandler, handler?: NativeHandler): void => {
    given =
      typeof options === 'function'
        ? { handler: options }
        : { ...options, ...(handler && { handler }) };
  };
  const restores = [
    patchForNow('router.route', instance, () => (definition: Given) => keep('', definition)),
    ...VERBS.map((verb) => patchForNow('fastify.<verb>', instance, () => keep, verb)),
    patchForNow(
      'adapter.requireNonEmptyParams',
      adapter,
      () => (_url, handler: NativeHandler) => handler,
    ),
  ];
  const define = ({ endpoint, verb, path, variants }: AdapterRoute): Definition => {
    given = { handler: (_request, _reply, next: () => void) => next() };
    offerToAdapter(adapter, endpoint.route, { verb, path });
    return {
      endpoint,
      verb,
      path,
      variants,
      invoke: given.handler,
      options: optionsIn(given, endpoint),
    };
  };
  try {
    return new Map(endpoints.map((each) => [each, adapterRoutesOf(each, treePaths).map(define)]));
  } finally {
    for (const restore of restores) restore();
  }
}

function optionsIn(given: Given, { route }: Endpoint): RouteOptions | undefined {
  const { method: _method, url: _url, handler: _handler, constraints: all, ...options } = given;
  // The table checks Nest's own version.
  const entries = Object.entries(all ?? {}).filter(
    ([name]) => name !== 'version' || !route.version,
  );
  if (entries.length > 0) return { ...options, constraints: Object.fromEntries(entries) };
  return Object.keys(options).length > 0 ? options : undefined;
}

/** Constraints aside, which have done their work once Fastify has picked a route. */
export function areAlike(a: RouteOptions | undefined, b: RouteOptions | undefined): boolean {
  return (
    a === b || isDeepStrictEqual({ ...a, constraints: undefined }, { ...b, constraints: undefined })
  );
}

/** @param allMethods What an endpoint that lists none takes. */
export function groupIntoRoutes(
  definitions: readonly Definition[],
  allMethods: readonly string[],
): Route[] {
  const routes = new Map<string, Route[]>();
  for (const { endpoint, verb, path: url, options } of definitions) {
    const { methods: listed, method: condition } = endpoint.info;
    const methods =
      listed.length > 0
        ? listed.filter((it) => verbFor(it) === verb)
        : allMethods.filter((it) => condition.narrowTo(it));
    for (const method of methods) {
      const alike = getOrCreate(routes, `${method} ${url}`, () => []);
      const route = alike.find((each) => isDeepStrictEqual(each.options, options));
      if (route) route.members.push(endpoint);
      else alike.push({ method, url, options, members: [endpoint], shortcut: undefined });
    }
  }
  return [...routes.values()].flat();
}
