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
 * Lets a function of the app's replace each mapping of a method, which may have had none.
 * A plain route stays plain unless its paths or methods are changed.
 */
export function rewriteMappings(
  handler: HandlerReference,
  method: HandlerMethod | undefined,
  source: string,
  { rules, dialect, scheme }: { rules: PathRules; dialect: PathDialect; scheme: VersionScheme },
  rewrite: (info: RequestMappingInfo | undefined) => RequestMappingInfo | RequestMappingInfo[],
): HandlerMethod | undefined {
  const ask = (given: RequestMappingInfo | undefined): RequestMappingInfo[] => {
    const returned = rewrite(given);
    const infos = toList(returned);
    if (returned === undefined || !infos.every((each) => each instanceof RequestMappingInfo)) {
      throw new Error(
        `${source} returned ${formatValue(returned)}. Return a RequestMappingInfo, or a list of them.`,
      );
    }
    for (const { methods } of infos) checkMethods(methods);
    // A mapping that starts from RequestMappingInfo.paths() does not know the app's scheme yet.
    return infos.map((each) => each.with({ version: each.version.withScheme(scheme) }));
  };
  if (!method) {
    const infos = ask(undefined);
    return infos.length > 0 ? { kind: 'mapped', handler, infos, unprefixedPaths: [] } : undefined;
  }
  if (method.kind === 'mapped') return { ...method, infos: method.infos.flatMap(ask) };

  const path = pathOf(method, rules, dialect);
  const given = method.infos[0]!.with({ path });
  const results = method.infos.map((info) => ask(info.with({ path })));
  const infos = results.flat();
  if (results.every((each) => each.length === 1 && isSameRoute(each[0]!, given))) {
    const kind = infos.every(isUnconditional) ? method.kind : 'standard';
    return { ...method, kind, infos: infos.map((info) => info.with({ method: given.method })) };
  }
  if (given.patterns.length === 0 && infos.some(({ patterns }) => patterns.length === 0)) {
    throw new Error(
      `${source} has changed a standard route whose path syntax only the HTTP adapter understands. Set paths on the returned mapping, or return the mapping unchanged.`,
    );
  }
  return { kind: 'mapped', handler, infos, unprefixedPaths: method.unprefixedPaths };
}

/** A plain route's paths as patterns, or none if any is in a syntax that only the adapter reads. */
function pathOf(
  { paths, regexes }: StandardMethod,
  rules: PathRules,
  dialect: PathDialect,
): PathCondition {
  // Case plays no part here, and the adapter's setting for it may not be known yet.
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
