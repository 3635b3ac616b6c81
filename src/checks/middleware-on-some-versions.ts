import { combinations, isFirstTime, unique } from '../common/collections.js';
import { createMappingRequest } from '../conditions/mapping-request.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { isReachedIn } from '../insight/version-reachability.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf, isVersioned } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { adapterPathMatcher, adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { encodeSegment, joinPath, splitPath } from '../path/path-encoding.js';
import type { PathPattern } from '../path/path-pattern.js';
import { PathVariant } from '../path/path-variant.js';
import type { MiddlewareBindings } from '../protection/middleware-bindings.js';
import {
  activeMiddleware,
  middlewareForUrl,
  mountedUrls,
} from '../protection/middleware-for-url.js';
import { type VersionMounts, versionMountsOf } from '../protection/version-mounts.js';

/** Stands for a value of the version segment that is no version. */
const OTHER_TEXT = 'other';

/**
 * Warns of middleware that is mounted on some values of the version segment, such as `/api/v1/admin`,
 * where its handler also gets requests with another value, such as `/api/v2/admin`.
 */
export function warnOfMiddlewareOnSomeVersions(
  table: MappingTable<Endpoint>,
  { bindings, problems, dialect }: AppContext,
): void {
  const mounts = versionMountsOf(bindings, table);
  if (!mounts?.hasAny) return;
  const { segment } = mounts;
  const boundUrls = mountedUrls(bindings);
  const reported = new Set<string>();

  for (const endpoint of table.mappings) {
    const name = handlerNameOf(endpoint.handler);
    for (const pattern of endpoint.info.path.parsed.filter((it) => segment.variableIn(it))) {
      const textGroups = textsThatReach(endpoint, pattern, table, mounts);
      const paths = textGroups.length > 1 ? adapterPaths(pattern, dialect) : [];
      const urls = paths.flatMap((path) => [
        exampleUrl(path),
        ...boundUrls.filter(adapterPathMatcher(path, true)),
      ]);
      for (const [method, url] of combinations([endpoint.info.method.allowed, unique(urls)])) {
        const urlWith = (text: string): string =>
          joinPath(splitPath(url!).with(segment.index, encodeSegment(text)));
        const active = textGroups.map(
          (texts) =>
            new Map(texts.flatMap((text) => [...activeAt(bindings, method!, urlWith(text))])),
        );
        for (const [middleware, middlewareName] of active.flatMap((each) => [...each])) {
          const without = textGroups[active.findIndex((each) => !each.has(middleware))]?.[0];
          if (without === undefined || !isFirstTime(reported, `${name} ${middlewareName}`))
            continue;
          problems.addWarning(
            name,
            `${middlewareName} runs for only some values of the version segment in "${pattern.text}", and not for ${method} ${urlWith(without)}. If it protects this handler, bind it to ${endpoint.handler.controller.name}, or to a path with a parameter in place of the version.`,
          );
        }
      }
    }
  }
}

/** The texts of the version segment that can reach the endpoint, grouped by version. */
function textsThatReach(
  endpoint: Endpoint,
  pattern: PathPattern,
  table: MappingTable<Endpoint>,
  mounts: VersionMounts,
): string[][] {
  const versioning = table.versioning!;
  const rivals: RequestMappingInfo[] = [];
  table.someOverlapping(new PathVariant(pattern), ({ mapping, variant }) => {
    const hasAllMethods = endpoint.info.method.allowed.every((it) =>
      mapping.info.method.matchMethod(it),
    );
    const isRival =
      mapping !== endpoint && !mapping.scope && variant.pattern.shape === pattern.shape;
    if (isRival && hasAllMethods) rivals.push(mapping.info);
    return false;
  });
  const groups = versioning.supportedVersions
    .filter((version) => isReachedIn(version, endpoint.info, rivals, versioning))
    .map((version) => mounts.textsFor(version, pattern))
    .filter((texts) => texts.length > 0);
  if (isVersioned(endpoint) && !versioning.options.resolver) return groups;
  // Nothing checks the segment for a standard route, for a neutral handler, or beside a resolver.
  const others = [OTHER_TEXT, `v${OTHER_TEXT}`, 'v0', '0'].filter((it) =>
    mounts.segment.fits(it, pattern),
  );
  const unsupported = isVersioned(endpoint)
    ? []
    : mounts.allTextsFor(pattern).filter((it) => !groups.flat().includes(it));
  return [...groups, ...[...unsupported, ...others.slice(0, 1)].map((text) => [text])];
}

function activeAt(bindings: MiddlewareBindings, method: string, url: string): Map<unknown, string> {
  const request = createMappingRequest({ method, url });
  return activeMiddleware(middlewareForUrl(bindings, request, url), (rule) =>
    rule.matches(request, url),
  );
}
