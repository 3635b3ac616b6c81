import type { INestApplication } from '@nestjs/common';
import type { OpenAPIObject, SwaggerDocumentOptions } from '@nestjs/swagger';
import { addProvidedConditions } from '../explorer/add-provided-conditions.js';
import type { HandlerReference } from '../mapping/mapping.js';
import { type Lifecycle, LIFECYCLE_TOKEN } from '../start-up/lifecycle.js';
import { type DocumentOperation, toDocumentOperations } from './document-operations.js';
import { documentRoutesOf } from './document-routes.js';
import { DocumentVersions } from './document-versions.js';
import { handlerPathsOf, type Scan, scanWithLabels } from './labelled-scan.js';
import { CompetingRoutes } from './competing-routes.js';

/**
 * The options of `SwaggerModule.createDocument`, and `apiVersion`.
 *
 * @example
 * ```ts
 * const options: OpenApiDocumentOptions = { apiVersion: '2', include: [ShopModule] };
 * ```
 */
export interface OpenApiDocumentOptions extends SwaggerDocumentOptions {
  /**
   * Creates the document of one API version, with only the handlers that requests in this version
   * reach. The version can come from the module's `apiVersion` option or from Nest's own
   * versioning. Without this option, the document describes all versions.
   *
   * @example
   * ```ts
   * SwaggerModule.setup('docs-v2', app, createOpenApiDocument(app, config, { apiVersion: '2' }));
   * ```
   */
  apiVersion?: string;
}

/**
 * Creates an app's OpenAPI document. Call it in place of `SwaggerModule.createDocument`, which
 * keeps only the last handler on a path. Handlers that share a path and a method become one
 * operation, with the media types, parameters and versions of their mappings.
 *
 * Throws if a mapping is invalid, or if the app does not have the version `options.apiVersion`.
 *
 * @example
 * ```ts
 * const app = await NestFactory.create(AppModule);
 * const config = new DocumentBuilder().setTitle('Reports').setVersion('1.0').build();
 * SwaggerModule.setup('docs', app, createOpenApiDocument(app, config));
 * ```
 */
export function createOpenApiDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options?: OpenApiDocumentOptions,
): OpenAPIObject {
  const context = app.get<Lifecycle>(LIFECYCLE_TOKEN).startUp!.app;
  const { modules, problems, isPreview } = context;
  const methods = addProvidedConditions(context.methods, modules, problems, isPreview);
  problems.throwIfAny();
  // Do not pass `ignoreGlobalPrefix` to Swagger. The prefix is removed below instead, because
  // `apiVersion.pathSegment` is an index into the path with the global prefix.
  const { apiVersion, ignoreGlobalPrefix, ...swaggerOptions } = options ?? {};
  const handlerPaths = handlerPathsOf(methods, context);
  const scanWithout = (excluded: ReadonlySet<HandlerReference>): Scan =>
    scanWithLabels(app, context, handlerPaths, excluded, config, swaggerOptions);

  const fullScan = scanWithout(new Set());
  const routes = documentRoutesOf(handlerPaths, fullScan.operations, context);
  const versions = new DocumentVersions(context, routes, apiVersion);
  const competition = new CompetingRoutes(routes, versions, context);
  const reached = routes.flatMap((route) =>
    route.operations.flatMap(({ id, method, keys }) => {
      const reachedWith = versions
        .versionsSentTo(route)
        .filter((it) => competition.isReached(route, method, it));
      const template =
        route.template.slice(ignoreGlobalPrefix ? route.globalPrefix.length : 0) || '/';
      return reachedWith.length > 0 ? { id, route, method, keys, template, reachedWith } : [];
    }),
  );
  if (versions.unknownVersionMessage) {
    if (reached.length === 0) throw new Error(versions.unknownVersionMessage);
    context.logger.warn(
      `${versions.unknownVersionMessage} This document has only the handlers without a version.`,
    );
  }

  // Scan again without the handlers that no request of this document reaches. Two versions often
  // have DTO classes with the same name, and Swagger would keep only one of the schemas.
  const unreached = new Set(fullScan.operations.map((it) => it.handlerPath.declared.handler));
  for (const { route } of reached) unreached.delete(route.declared.handler);
  const { document, operations } = unreached.size > 0 ? scanWithout(unreached) : fullScan;
  const byId = new Map(operations.map(({ id, operation }) => [id, operation]));
  const handlers = reached.map(({ id, ...handler }) => ({ ...handler, operation: byId.get(id)! }));
  return withOperations(
    document,
    toDocumentOperations(handlers, versions, competition, document.security),
  );
}

function withOperations(
  document: OpenAPIObject,
  operations: readonly DocumentOperation[],
): OpenAPIObject {
  const paths = { ...document.paths };
  for (const { template, keys, operation } of operations) {
    let parent = (paths[template] ??= {}) as Record<string, unknown>;
    for (const key of keys.slice(0, -1)) parent = (parent[key] ??= {}) as typeof parent;
    parent[keys.at(-1)!] = operation;
  }
  return { ...document, paths };
}
