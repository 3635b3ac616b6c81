import { isFirstTime, unique } from '../common/collections.js';
import { isText } from '../common/value-validators.js';
import { methodMatches } from '../conditions/method-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { overlappingPaths } from '../path/overlapping-paths.js';
import { encodeSegment, joinPath, splitPath } from '../path/path-encoding.js';
import type { PathRules } from '../path/path-rules.js';
import type { PathVariant } from '../path/path-variant.js';
import { readPath } from '../path/request-path.js';
import { partsOf } from '../path/segment.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import { mountedUrls } from '../protection/middleware-for-url.js';
import type { MountedMiddleware } from '../protection/middleware-stack.js';
import { examplesUnderMounts } from './example-urls.js';

/** The value of each path variable in an example URL. */
const EXAMPLE_VALUE = '1';

/**
 * Warns of middleware that is bound by a path string and sees other params than the handler. For
 * `/docs/payroll.json`, middleware on `docs/:name` sees `payroll.json`, while a handler for
 * `/docs/{name}` with `pathMatching.suffixes` gets `payroll`. A middleware that denies access to
 * `payroll` would then be bypassed.
 */
export function warnOfDifferentMiddlewareParams(
  table: MappingTable<Endpoint>,
  { bindings, problems, platform }: AppContext,
): void {
  const hasMiddlewareOnPaths = bindings.stack
    .mountPaths()
    .flat()
    .some((path) => path !== '' && path !== '/');
  // Only Fastify has no `paramsFor`. Skip the check there, because its middleware gets no params.
  if (!platform.paramsFor || !hasMiddlewareOnPaths) return;
  const { rules } = table;
  const mounted = mountedUrls(bindings);
  const matches = (variant: PathVariant, url: string): boolean => {
    const path = readPath(url, rules, platform.dialect);
    return !!path && variant.matches(path);
  };
  const reported = new Set<string>();
  for (const endpoint of table.mappings.filter(({ isStandard }) => !isStandard)) {
    const name = handlerNameOf(endpoint.handler);
    const examples = endpoint.variants.flatMap((variant) =>
      examplesFor(variant, mounted, (url) => matches(variant, url), rules).map((url) => ({
        variant,
        url,
      })),
    );
    for (const { variant, url } of examples) {
      const path = readPath(url, rules, platform.dialect);
      if (!path || !variant.matches(path)) continue;
      const variables = variant.variablesIn(path);
      const canonical = joinPath(variant.canonicalSegments(path).map(encodeSegment));
      for (const method of endpoint.info.method.allowed) {
        const atCanonical = bindings.stack.read(method, canonical, canonical).mounted;
        for (const mount of bindings.stack.read(method, url, url).mounted) {
          const middleware = nameIfBoundByPath(mount, bindings, method);
          const expected = {
            ...atCanonical.find((other) => other.handler === mount.handler)?.params,
            ...variables,
          };
          const [key, seen] =
            Object.entries(mount.params ?? {}).find(
              ([each, value]) => isText(value) && each in expected && expected[each] !== value,
            ) ?? [];
          if (!middleware || !key || !isFirstTime(reported, `${name} ${middleware}`)) continue;
          problems.addWarning(
            name,
            `for ${method} ${url}, ${middleware} sees the param ${key} as "${String(seen)}", but the handler gets "${String(expected[key])}". If the middleware checks that param, bind the middleware with forRoutes(${endpoint.handler.controller.name}) so that it sees the handler's params, or use a guard.`,
          );
        }
      }
    }
  }
}

/**
 * Example URLs in which a segment contains a variable's value and other text, such as
 * `/docs/1.json` or `/docs/1;a=1`.
 */
function examplesFor(
  variant: PathVariant,
  mounted: readonly string[],
  matchesRoute: (url: string) => boolean,
  { matrixVariables }: PathRules,
): string[] {
  const { pattern } = variant;
  if (pattern.variables.length === 0) return [];
  const isMixed = pattern.segments.some(({ kind }) => kind === 'mixed');
  if (!isMixed && !matrixVariables) return [];
  const filled = pattern.segments.map((segment) =>
    partsOf(segment)
      .map((part) => (part.kind === 'character' ? encodeSegment(part.text) : EXAMPLE_VALUE))
      .join(''),
  );
  // overlappingPaths adds examples for variables whose regex rejects EXAMPLE_VALUE.
  const urls = unique(
    [joinPath(filled), ...overlappingPaths(pattern, pattern)].flatMap((url) =>
      examplesUnderMounts(url, mounted, matchesRoute),
    ),
  );
  const withMatrix = (url: string): string[] =>
    splitPath(url).flatMap((text, at, all) =>
      pattern.segments[at]?.kind === 'literal' ? [] : joinPath(all.with(at, `${text};a=1`)),
    );
  return [...(isMixed ? urls : []), ...(matrixVariables ? urls.flatMap(withMatrix) : [])];
}

/**
 * The name of a middleware that is bound by a path string. Returns `undefined` if the middleware is
 * bound to a controller, or to another HTTP method.
 */
function nameIfBoundByPath(
  { handler }: MountedMiddleware,
  bindings: MiddlewareBindings,
  method: string,
): string | undefined {
  const target = bindings.bindingTargetOf(handler);
  if (!target) return handler.name || 'a middleware';
  return target.writtenPath && methodMatches(target.method, method)
    ? target.binding.name
    : undefined;
}
