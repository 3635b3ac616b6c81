import { toList } from '../common/collections.js';
import type { StartUpProblems } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import type { DeclaredConditions } from '../decorators/condition-decorators.js';
import { attributesOf } from '../explorer/decorator-attributes.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { KEYS, NEST_KEYS, readMetadata } from '../nest/metadata.js';

/**
 * In `@Get()`, `*path` matches the rest of the URL. In `@GetMapping()`, it matches one segment that
 * ends in "path".
 */
const NAMED_WILDCARD = /(?:^|\/)\*(path|splat|rest|wildcard|all|any|params|slug)(?=\/|$)/;
/**
 * In `@Get()`, `:name.json` contains the parameter `name`. In `@GetMapping()`, a colon starts a
 * parameter only if the parameter is the whole segment, as in `/:name`.
 */
const PARAMETER_IN_SEGMENT = /(?:^|\/)(:[A-Za-z_]\w*[.-][^/{}]*)(?=\/|$)/;

/** Warns of paths that change their meaning when `@Get()` becomes `@GetMapping()`. */
export function warnOfNestPathSyntax(
  method: HandlerMethod,
  siblings: readonly HandlerMethod[],
  problems: StartUpProblems,
): void {
  if (method.kind !== 'mapped' || method.infos.length === 0) return;
  const name = handlerNameOf(method.handler);
  const declared = toList(attributesOf(functionOf(method.handler)).path);
  for (const path of declared) {
    const wildcard = NAMED_WILDCARD.exec(path)?.[1];
    const mixed = PARAMETER_IN_SEGMENT.exec(path)?.[1];
    if (wildcard)
      problems.addWarning(
        name,
        `in the path "${path}", "*${wildcard}" matches one segment that ends in "${wildcard}". For the rest of the URL, write "{*${wildcard}}".`,
      );
    if (mixed)
      problems.addWarning(
        name,
        `in the path "${path}", "${mixed}" does not have the meaning that it has in @Get(), because a mapping reads ":name" only as a whole segment. Write "${mixed.replace(/:(\w+)/g, '{$1}')}".`,
      );
  }
  const withSlash = findUnintendedTrailingSlash(method, declared, siblings);
  if (!withSlash) return;
  const [cause, fix] = declared.includes('/')
    ? ['the path "/"', 'Remove the "/" to serve both URLs.']
    : ["the slash at the end of the controller's path", 'Remove that slash to serve both URLs.'];
  problems.addWarning(
    name,
    `${cause} maps only ${withSlash}, with the slash, so this handler gets no requests for ${withSlash.slice(0, -1)}. ${fix}`,
  );
}

/**
 * Finds a pattern that probably ends in a slash by mistake. Nest ignores the slash of `@Get('/')`,
 * but `@GetMapping('/')` appends it to the class's path, as Spring does.
 */
function findUnintendedTrailingSlash(
  { handler, infos: [info] }: HandlerMethod,
  declared: readonly string[],
  siblings: readonly HandlerMethod[],
): string | undefined {
  const classPaths = toList(readMetadata<string | string[]>(NEST_KEYS.path, handler.controller));
  const isFromClass = declared.length === 0 && classPaths.some((path) => /.\/$/.test(path));
  if (!declared.includes('/') && !isFromClass) return undefined;
  // The slash is intended if another handler has the same mapping for the path without the slash.
  const conditionsOf = (other: RequestMappingInfo): string =>
    other.with({ path: info!.path, method: info!.method }).toString();
  const isSameMappingAt = (other: RequestMappingInfo, path: string): boolean =>
    other.patterns.includes(path) &&
    info!.method.allowed.some((method) => other.method.matchMethod(method)) &&
    conditionsOf(other) === conditionsOf(info!) &&
    otherConditionsOf(handler) ===
      otherConditionsOf(siblings.find(({ infos }) => infos.includes(other))!.handler);
  return info!.patterns.find(
    (pattern) =>
      /.\/$/.test(pattern) &&
      !siblings.some(({ infos }) =>
        infos.some((other) => isSameMappingAt(other, pattern.slice(0, -1))),
      ),
  );
}

/**
 * The handler's `@MatchBody`, `@MatchWhen` and language conditions as text. They are read from the
 * decorators, because `HandlerMethod.infos` does not contain them yet.
 */
function otherConditionsOf(handler: HandlerReference): string {
  const { bodies, predicates, languages } =
    readMetadata<DeclaredConditions>(KEYS.conditions, functionOf(handler)) ?? {};
  return formatValue([bodies, predicates, languages]);
}
