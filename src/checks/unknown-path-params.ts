import { endpointsIn, type Registration } from '../adapters/platform.js';
import { groupBy, toList, unique } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import type { NestRoute } from '../dispatch/endpoint.js';
import { functionOf } from '../explorer/handler-method.js';
import { type HandlerReference, handlerNameOf } from '../mapping/mapping.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';

/** Nest stores a handler's parameters under "type:index", and 5 is the type of `@Param()`. */
const PARAM_KEY_PREFIX = '5:';
/**
 * Matches the variables in an HTTP adapter's path: `:id`, `*rest`, `:"team-id"` and Fastify's bare
 * `*`. It also matches an escaped character, so that `\:` does not start a variable.
 */
const ADAPTER_VARIABLE = /\\.|[:*](?:"([^"]*)"|([\p{ID_Continue}$]+))|(\*)/gu;
/** Fastify's variable names can contain most characters, as in `:user@host`. */
const FASTIFY_VARIABLE = /:([^-./(:?]+)/g;

interface Parameter {
  readonly index: number;
  /** The first argument of the decorator. */
  readonly data?: unknown;
}

/** One path of a handler, including the global prefix and all other prefixes. */
interface HandlerPath {
  readonly handler: HandlerReference;
  readonly path: string;
  readonly variables: readonly string[];
}

/**
 * Warns of a `@Param('x')` that is always undefined, because no path of its handler has that
 * variable. If several controllers inherit the method, the paths of all of them count.
 */
export function warnOfUnknownPathParams(
  registrations: readonly Registration[],
  problems: StartUpProblems,
): void {
  const paths = [
    ...endpointsIn(registrations).flatMap(({ isStandard, route, handler, info }) =>
      isStandard
        ? adapterPathOf(route)
        : info.path.parsed.map(({ text, variables }) => ({ handler, path: text, variables })),
    ),
    ...registrations.flatMap((each) =>
      each.kind === 'untouched' ? adapterPathOf(each.route) : [],
    ),
  ];
  // Controllers that inherit a method also share the object that describes its parameters.
  for (const pathsOfMethod of groupBy(paths, ({ handler }) => parametersOf(handler)).values()) {
    const variables = unique(pathsOfMethod.flatMap((each) => each.variables));
    for (const [handler, handlerPaths] of groupBy(pathsOfMethod, (each) => each.handler)) {
      for (const name of pathParamNames(handler).filter((each) => !variables.includes(each)))
        problems.addWarning(handlerNameOf(handler), describeMistake(name, handlerPaths));
    }
  }
}

function adapterPathOf({ reference, path }: NestRoute): HandlerPath[] {
  return reference ? [{ handler: reference, path, variables: adapterVariables(path) }] : [];
}

function adapterVariables(path: string): string[] {
  const matches = [...path.matchAll(ADAPTER_VARIABLE), ...path.matchAll(FASTIFY_VARIABLE)];
  return matches.flatMap(([, first, second, third]) => first ?? second ?? third ?? []);
}

function parametersOf({ controller, method }: HandlerReference): object | undefined {
  return Reflect.getMetadata(NEST_KEYS.routeArguments, controller, method) as object | undefined;
}

function pathParamNames(handler: HandlerReference): string[] {
  const parameters = Object.entries(parametersOf(handler) ?? {}) as [string, Parameter][];
  // An overriding method inherits the parameter decorators of the base method. Ignore inherited
  // decorators for parameters that the overriding method does not declare.
  const hasOwnDecorators = Reflect.hasOwnMetadata(
    NEST_KEYS.routeArguments,
    handler.controller,
    handler.method,
  );
  return parameters
    .filter(([key]) => key.startsWith(PARAM_KEY_PREFIX))
    .filter(([, { index }]) => hasOwnDecorators || index < functionOf(handler).length)
    .flatMap(([, { data }]) => (typeof data === 'string' && data !== '' ? data : []));
}

function describeMistake(name: string, paths: readonly [HandlerPath, ...HandlerPath[]]): string {
  const hosts = toList(readMetadata<string | RegExp>(NEST_KEYS.host, paths[0].handler.controller));
  const isInHost = hosts.some((host) =>
    typeof host === 'string'
      ? adapterVariables(host).includes(name)
      : String(host).includes(`(?<${name}>`),
  );
  const fix = isInHost
    ? `"${name}" is a variable of the host, so use @HostParam("${name}").`
    : 'Use the name that the path has, or add the variable to the path.';
  const where = unique(paths.map(({ path }) => path)).join(' or ');
  return `@Param("${name}") is always undefined, because ${where} has no such variable. ${fix}`;
}
