import { type Type, VersioningType } from '@nestjs/common';
import { groupBy, unique } from '../common/collections.js';
import type { AppContext } from '../endpoints/app-context.js';
import {
  type NestVersions,
  nestVersionsOf,
  uriPrefixOf,
} from '../endpoints/nest-route-versions.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import { isVersioned } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { parseStandardRoute } from '../path/parse-standard-route.js';
import { PathPattern } from '../path/path-pattern.js';
import type { HandlerPath, ScannedOperation } from './labelled-scan.js';
import type { Parameter } from './openapi-types.js';
import { fromTemplate, toTemplate } from './path-template.js';

/** One mapping of a handler at one path, including Nest's prefixes: `/api/v1/users/{id}`. */
export interface DocumentRoute {
  readonly declared: HandlerMethod;
  readonly info: RequestMappingInfo;
  /** The path with its prefixes, as routing matches it: `/api/users/{id:\d+}`. */
  readonly pattern: PathPattern;
  /** The same path as an OpenAPI template: `/api/users/{id}`. */
  readonly template: string;
  /**
   * The start of `template` that is Nest's global prefix. It is empty for a route outside that
   * prefix.
   */
  readonly globalPrefix: string;
  /**
   * The OpenAPI parameters for the variables in the handler's own path, without Nest's prefixes.
   */
  readonly pathParameters: readonly Parameter[];
  /** Whether the adapter matches this route itself, because of its syntax or `leaveToNest`. */
  readonly isMatchedByAdapter: boolean;
  /**
   * Whether the `apiVersion` option applies to the route. False for `VERSION_NEUTRAL`, and for a
   * `@Get()` without a version.
   */
  readonly isVersioned: boolean;
  /**
   * The route's versions from Nest's `@Version()`. Under URI versioning, only the version in the
   * path.
   */
  readonly nestVersions: NestVersions;
  /**
   * One operation per HTTP method. Empty if Swagger skips the handler, as with
   * `@ApiExcludeEndpoint()`. Such a handler can still win requests from other handlers.
   */
  readonly operations: readonly ScannedOperation[];
}

/**
 * Lists the routes of the app in declared order, each with the operations that Swagger has built
 * for it.
 */
export function documentRoutesOf(
  handlerPaths: readonly HandlerPath[],
  scanned: readonly ScannedOperation[],
  app: AppContext,
): DocumentRoute[] {
  const byHandlerPath = groupBy(scanned, ({ handlerPath }) => handlerPath);
  const modulePaths = modulePathsOf(app);
  return handlerPaths.flatMap((handlerPath) => {
    const operations = byHandlerPath.get(handlerPath);
    if (operations) {
      return [...groupBy(operations, ({ prefix }) => prefix)].flatMap(([prefix, own]) =>
        routesUnder(prefix, handlerPath, own, app),
      );
    }
    // Swagger has skipped the handler, so we add Nest's prefixes ourselves.
    const { declared } = handlerPath;
    const versioning = app.config.getVersioning();
    const versions = nestVersionsOf(declared, app);
    const uriPrefixes =
      versions.length > 0 ? versions.map((it) => uriPrefixOf(it, versioning)) : [''];
    const modulePath = modulePaths.get(declared.handler.controller) ?? '';
    return unique(uriPrefixes).flatMap((uriPrefix) =>
      routesUnder(globalPrefixOf(app) + uriPrefix + modulePath, handlerPath, [], app),
    );
  });
}

function routesUnder(
  prefix: string,
  handlerPath: HandlerPath,
  operations: readonly ScannedOperation[],
  app: AppContext,
): DocumentRoute[] {
  const { declared, infos, adapterPath } = handlerPath;
  const isStandard = declared.kind !== 'mapped';
  const regexes = isStandard ? declared.regexes : undefined;
  const parsed =
    handlerPath.pattern ??
    parseStandardRoute(trimPath(adapterPath), app.platform.dialect, regexes)?.declared;
  const standardTemplate = operations[0]?.ownTemplate ?? asTemplate(adapterPath);
  const own = parsed ?? fromTemplate(standardTemplate);
  const { template: mappedTemplate, parameters: pathParameters } = toTemplate(own);
  const ownTemplate = isStandard ? standardTemplate : mappedTemplate;
  const template = prefix + (ownTemplate === '/' ? '' : ownTemplate) || '/';
  const pattern = ['', '/'].includes(own.text)
    ? fromTemplate(template)
    : new PathPattern(prefix + own.text, [...fromTemplate(prefix).segments, ...own.segments]);
  const globalPrefix = startsWithPath(prefix, globalPrefixOf(app)) ? globalPrefixOf(app) : '';
  return infos.map((info) => ({
    declared,
    info,
    pattern,
    template,
    globalPrefix,
    pathParameters,
    isMatchedByAdapter: !parsed || declared.kind === 'left-to-nest',
    isVersioned: isVersioned({ isStandard, info }),
    nestVersions: nestVersionsUnder(prefix.slice(globalPrefix.length), declared, app),
    // Nest registers a mapping with several methods as `@All()`, so Swagger lists every method.
    operations: operations.filter(({ method }) => isStandard || methodsOf(info).includes(method)),
  }));
}

function methodsOf(info: RequestMappingInfo): readonly string[] {
  return info.methods.length > 0 ? info.methods : info.method.allowed;
}

/**
 * The route's `@Version()` values. Under URI versioning, only the version that is in `prefix`.
 *
 * @param prefix Nest's prefixes after the global prefix, such as `/v1/admin`.
 */
function nestVersionsUnder(prefix: string, declared: HandlerMethod, app: AppContext): NestVersions {
  const versioning = app.config.getVersioning();
  const versions = nestVersionsOf(declared, app);
  if (versioning?.type !== VersioningType.URI) return versions;
  return versions.filter((it) => it && startsWithPath(prefix, uriPrefixOf(it, versioning)));
}

/** The path that `RouterModule` gives each controller. */
function modulePathsOf({ modules }: AppContext): Map<unknown, string> {
  const key = NEST_KEYS.modulePath + modules.applicationId;
  return new Map(
    [...modules.values()].flatMap(({ metatype, controllers }) => {
      const path = asTemplate(readMetadata<string>(key, metatype) ?? '');
      return [...controllers.keys()].map((controller) => [controller as Type, path] as const);
    }),
  );
}

function globalPrefixOf({ config }: AppContext): string {
  return asTemplate(config.getGlobalPrefix());
}

/** Converts a path in Nest's syntax to an OpenAPI template: `api/:tenant/` to `/api/{tenant}`. */
function asTemplate(adapterPath: string): string {
  return trimPath(adapterPath).replace(/:([\w$]+)/g, '{$1}');
}

/**
 * Gives a path one leading slash and no trailing slashes: `users/` becomes `/users`. The root path
 * `/` becomes the empty string.
 */
function trimPath(path: string): string {
  return path.replace(/^\/*/, '/').replace(/\/+$/, '');
}

function startsWithPath(path: string, start: string): boolean {
  return `${path}/`.startsWith(`${start}/`);
}
