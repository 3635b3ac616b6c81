import { toList } from '../common/collections.js';
import { formatValue } from '../common/text.js';
import type { VersionScheme } from '../conditions/api-version.js';
import { PathCondition } from '../conditions/path-condition.js';
import { isUnconditional } from '../mapping/condition-set.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { parsePattern } from '../path/parse-pattern.js';
import { parseStandardRoute } from '../path/parse-standard-route.js';
import type { PathDialect } from '../path/path-dialect.js';
import type { PathRules } from '../path/path-rules.js';
import { checkMethods } from './decorator-attributes.js';
import type { HandlerMethod, StandardMethod } from './handler-method.js';

/**
 * Replaces each mapping of a method with the result of `rewrite`, which calls the app's
 * `getMappingForMethod` or `transformMapping` hook. A standard route (`@Get()` and the like) stays
 * a standard route if the hook returns one mapping with the same paths and HTTP methods. Otherwise
 * it is treated like a `@RequestMapping()` handler from then on.
 *
 * @param method `undefined` for a method without a route. The hook may give it one.
 * @param hookName The hook's name for error messages, such as `transformMapping`.
 */
export function rewriteMappings(
  handler: HandlerReference,
  method: HandlerMethod | undefined,
  hookName: string,
  { rules, dialect, scheme }: { rules: PathRules; dialect: PathDialect; scheme: VersionScheme },
  rewrite: (info: RequestMappingInfo | undefined) => RequestMappingInfo | RequestMappingInfo[],
): HandlerMethod | undefined {
  const rewriteAndCheck = (given: RequestMappingInfo | undefined): RequestMappingInfo[] => {
    const returned = rewrite(given);
    const infos = toList(returned);
    if (returned === undefined || !infos.every((each) => each instanceof RequestMappingInfo)) {
      throw new Error(
        `${hookName} returned ${formatValue(returned)}. Return a RequestMappingInfo, or a list of them.`,
      );
    }
    for (const { methods } of infos) checkMethods(methods);
    // Parse each version again with the app's version parser, which a mapping from
    // RequestMappingInfo.paths() does not have yet.
    return infos.map((each) => each.with({ version: each.version.withScheme(scheme) }));
  };
  if (!method) {
    const infos = rewriteAndCheck(undefined);
    return infos.length > 0 ? { kind: 'mapped', handler, infos, unprefixedPaths: [] } : undefined;
  }
  if (method.kind === 'mapped') return { ...method, infos: method.infos.flatMap(rewriteAndCheck) };

  const path = pathConditionOf(method, rules, dialect);
  const given = method.infos[0]!.with({ path });
  const results = method.infos.map((info) => rewriteAndCheck(info.with({ path })));
  const infos = results.flat();
  if (results.every((each) => each.length === 1 && isSameRoute(each[0]!, given))) {
    const kind = infos.every(isUnconditional) ? method.kind : 'standard';
    return { ...method, kind, infos: infos.map((info) => info.with({ method: given.method })) };
  }
  if (given.patterns.length === 0 && infos.some(({ patterns }) => patterns.length === 0)) {
    throw new Error(
      `${hookName} has changed the standard route ${formatValue(method.paths)}, whose path syntax only the HTTP adapter understands. Set a path on the returned mapping with mutate().paths(), or return the mapping unchanged.`,
    );
  }
  return { kind: 'mapped', handler, infos, unprefixedPaths: method.unprefixedPaths };
}

/**
 * Converts a standard route's paths to a `PathCondition`. The condition has no patterns if any path
 * uses syntax that only the HTTP adapter understands.
 */
function pathConditionOf(
  { paths, regexes }: StandardMethod,
  rules: PathRules,
  dialect: PathDialect,
): PathCondition {
  // Always pass `caseSensitive: true`. The value does not affect the result here, and the adapter's
  // real setting may not be known yet.
  const syntax = {
    syntax: dialect.syntax,
    maxParamLength: dialect.maxParamLength,
    caseSensitive: true,
  };
  const variants = paths.map((path) => parseStandardRoute(path.replace(/(?<=.)\/$/, ''), syntax));
  const withRegex = (whole: string, name: string): string =>
    regexes?.has(name) ? `{${name}:${regexes.get(name)}}` : whole;
  const texts = variants.includes(undefined)
    ? []
    : variants.map((variant) => variant!.declared.text);
  return PathCondition.of(
    texts.map((text) => parsePattern(text.replace(/:([\w$]+)/g, withRegex))),
    rules,
  );
}

function isSameRoute(a: RequestMappingInfo, b: RequestMappingInfo): boolean {
  return formatValue([a.patterns, a.methods]) === formatValue([b.patterns, b.methods]);
}
