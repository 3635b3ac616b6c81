import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { declaredNestVersionsOf } from '../endpoints/nest-route-versions.js';
import { deprecationsDeclaredFor } from '../explorer/handler-deprecation.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned } from '../mapping/mapping.js';
import type { PathPattern } from '../path/path-pattern.js';
import { variablesOf } from '../path/segment.js';

/** Matches variable names such as `v`, `version` and `apiVersion`, but not `fileVersion`. */
const API_VERSION_VARIABLE = /^(?:api_?)?v(?:er|ersion)?$/i;

/** Warns where requests carry a version that the `apiVersion` option does not read. */
export function warnOfUnreadVersions(table: MappingTable<Endpoint>, app: AppContext): void {
  if (!table.versioning) return;
  warnOfMissingPathSegment(table, app);
  warnOfDeprecatedNestVersions(table, app);
}

/**
 * Warns of a path such as `/api/{version}/items` if `apiVersion.pathSegment` is not set. A request
 * for `/api/v1/items` would then get the version from a header or the default, and not version 1.
 */
function warnOfMissingPathSegment(
  { versioning, mappings }: MappingTable<Endpoint>,
  { methods, problems }: AppContext,
): void {
  // Do not warn if `apiVersion.resolver` is set, because the resolver may read the path.
  if (versioning!.segment || versioning!.options.resolver) return;
  const unprefixedPathsByHandler = new Map(
    methods.map((each) => [each.handler, each.unprefixedPaths.join()]),
  );
  for (const { handler, info, nestVersioning } of mappings.filter(isVersioned)) {
    for (const pattern of nestVersioning ? [] : info.path.parsed) {
      const { name, index } = findVersionVariable(pattern) ?? {};
      if (name === undefined || index === undefined) continue;
      const isInPrefix = !unprefixedPathsByHandler.get(handler)?.includes(`:${name}`);
      const startsPath = index === 0 && pattern.segments.length > 1;
      const previous = pattern.segments[index - 1];
      const followsApi = previous?.kind === 'literal' && /^(?:api|rest)$/i.test(previous.text);
      // Elsewhere, as in `/downloads/{version}`, the variable is probably not the API's version.
      if (!followsApi && !(info.version.parsed && (isInPrefix || startsPath))) continue;
      problems.addWarning(
        'RequestMappingModule options',
        `the variable "${name}" in "${pattern.text}" of ${handlerNameOf(handler)} does not choose the API version, because apiVersion.pathSegment is not set. Set pathSegment: ${index}. If the variable is not the API version, give it another name.`,
      );
      return;
    }
  }
}

function findVersionVariable(pattern: PathPattern): { name: string; index: number } | undefined {
  for (const [index, segment] of pattern.segments.entries()) {
    const name = variablesOf(segment).find((each) => API_VERSION_VARIABLE.test(each));
    if (name !== undefined) return { name, index };
  }
  return undefined;
}

/**
 * Warns if `apiVersion.deprecations` lists the version of a `@Version()` handler, but has no effect
 * on that handler. That happens if Nest reads the version from, say, another header than
 * `apiVersion` does.
 */
function warnOfDeprecatedNestVersions(
  { versioning, mappings }: MappingTable<Endpoint>,
  { methods, config, problems }: AppContext,
): void {
  if (!versioning!.options.deprecations || !config.getVersioning()) return;
  const handlersWithSharedSource = new Set(
    mappings.filter((each) => each.nestVersioning?.sharesSource).map(({ handler }) => handler),
  );
  for (const { handler } of methods) {
    if (handlersWithSharedSource.has(handler) || deprecationsDeclaredFor(handler).length > 0)
      continue;
    const version = declaredNestVersionsOf(handler).find((each) => versioning!.noticeFor(each));
    if (version === undefined) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `this handler sends no Deprecation header and keeps responding after the sunset, although apiVersion.deprecations lists the version "${version}". That option does not apply to the handler's @Version('${version}'), which only Nest reads. Add @Deprecated() to a handler for that version, or replace @Version with a mapping decorator that has a version, such as @GetMapping({ version: '${version}' }).`,
    );
  }
}
