import { RequestMethod } from '@nestjs/common';
import { toList, unique } from '../common/collections.js';
import {
  isUnresolved,
  appInterceptorsOf,
  requiresModule,
  stopAppWithoutModule,
} from '../decorators/module-required.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';
import { adapterPaths } from '../path/adapter-paths.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { PathRules } from '../path/path-rules.js';

/** For each handler, the paths that Nest must register, in the HTTP adapter's syntax. */
export type NestPaths = ReadonlyMap<HandlerReference, readonly string[]>;

export function nestPathsOf(
  methods: readonly HandlerMethod[],
  rules: PathRules,
  dialect: PathDialect,
): NestPaths {
  const pathsOf = (declared: HandlerMethod): readonly string[] => {
    if (declared.kind !== 'mapped') return declared.paths;
    const paths: string[] = [];
    for (const { path } of declared.infos) {
      for (const { pattern } of rules.variantsOfAll(path.parsedOrRoot)) {
        paths.push(...adapterPaths(pattern, dialect));
      }
    }
    if (paths.length === 1) return paths;
    // If the list has both "/a" and "/a/", keep only "/a/". Nest registers that path as "/a", and
    // binds the middleware of the route to both URLs.
    return unique(paths).filter((path) => !paths.includes(`${path}/`));
  };
  return new Map(methods.map((declared) => [declared.handler, pathsOf(declared)]));
}

/** The HTTP method that Nest must register: the handler's only method, or else `ALL`. */
function registeredMethodOf({ infos }: HandlerMethod): RequestMethod {
  const [first] = infos;
  const only = first?.methods[0];
  const hasSingleMethod = infos.every(({ methods }) => methods.length === 1 && methods[0] === only);
  return (hasSingleMethod ? RequestMethod[only as 'GET'] : undefined) ?? RequestMethod.ALL;
}

/**
 * Returns metadata that sets a controller's path to `/`, and gives each handler its class path and
 * method path combined. Nest and Swagger would concatenate the two, but `/files/*` and `/a` must
 * combine to `/files/a`. The list is empty if the controller's decorators already give the right
 * paths.
 */
export function pathMetadataOf(
  methods: readonly HandlerMethod[],
  paths: NestPaths,
): MetadataEntry[] {
  if (!methods.some((method) => method.kind === 'mapped' || method.hasChangedPaths)) return [];
  const entries: MetadataEntry[] = [[methods[0]!.handler.controller, NEST_KEYS.path, '/']];
  for (const method of methods) {
    const target = functionOf(method.handler);
    const list = paths.get(method.handler)!;
    entries.push([target, NEST_KEYS.path, list.length === 1 ? list[0] : list]);
    if (method.kind === 'mapped') {
      entries.push([target, NEST_KEYS.method, registeredMethodOf(method)]);
    }
  }
  return entries;
}

/**
 * Returns metadata that removes the interceptor which the mapping decorators add. That interceptor
 * rejects requests if `RequestMappingModule` is not imported, so this app does not need it.
 */
export function metadataWithoutModuleCheck(methods: readonly HandlerMethod[]): MetadataEntry[] {
  const targets = methods.flatMap(({ handler }) => [handler.controller, functionOf(handler)]);
  return unique(targets)
    .filter(requiresModule)
    .map((target) => [target, NEST_KEYS.interceptors, appInterceptorsOf(target)]);
}

/**
 * Permanently gives each mapped handler the `path` and `method` metadata that `@Get()` would have
 * written, because guards and tools read that metadata. The path is relative to the class's path.
 */
export function writeNestRouteMetadata(methods: readonly HandlerMethod[]): void {
  for (const method of methods) {
    const target = functionOf(method.handler);
    if (method.infos.length === 0 || !isUnresolved(readMetadata(NEST_KEYS.path, target))) continue;
    const classPaths = toList(
      readMetadata<string | string[]>(NEST_KEYS.path, method.handler.controller),
    );
    const classPrefixes = classPaths.map((path) => path.replace(/^\/?/, '/').replace(/\/?$/, '/'));
    const paths = unique(
      method.unprefixedPaths.map((path) => {
        const classPrefix = classPrefixes.find((each) => `${path}/`.startsWith(each)) ?? '/';
        return path.slice(classPrefix.length - 1) || '/';
      }),
    );
    Reflect.defineMetadata(NEST_KEYS.path, paths.length === 1 ? paths[0] : paths, target);
    Reflect.defineMetadata(NEST_KEYS.method, registeredMethodOf(method), target);
    Reflect.defineMetadata(KEYS.derivedRoute, true, target);
    // Make a later app in this process, such as in a test, fail at start-up if it does not import
    // `RequestMappingModule`. The `path` metadata caused that failure before it was replaced above.
    stopAppWithoutModule(target, handlerNameOf(method.handler));
  }
}
