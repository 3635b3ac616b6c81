import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { type OpenAPIObject, type SwaggerDocumentOptions, SwaggerModule } from '@nestjs/swagger';
import { getOrCreate, groupBy, unique } from '../common/collections.js';
import { withoutNestDefaultVersion } from '../endpoints/nest-default-version.js';
import { pathMetadataOf } from '../endpoints/route-metadata.js';
import { showSwaggerOtherMetadata, swaggerDeprecationsOf } from '../endpoints/swagger-view.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { NEST_KEYS } from '../nest/metadata.js';
import { patchForNow } from '../nest/patches.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';
import { adapterPaths } from '../path/adapter-paths.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { StartUp } from '../start-up/start-up.js';

export const LABEL = /\/__route(\d+)__/;

/** The key of `@ApiExcludeEndpoint()`. */
const EXCLUDED = 'swagger/apiExcludeEndpoint';

/** One path of one handler. */
export interface HandlerPath {
  readonly declared: HandlerMethod;
  readonly info: RequestMappingInfo;
  /** Absent for a plain route, whose path Swagger can read. */
  readonly pattern: PathPattern | undefined;
  readonly nestPath: string;
}

export interface Scan {
  /** Each path holds a label, between Nest's prefixes and the handler's own path. */
  readonly document: OpenAPIObject;
  /** By the number in the label. */
  readonly subjects: readonly HandlerPath[];
}

/**
 * Swagger keeps only the last handler on a path. This has it scan the app while every handler's
 * paths carry labels of their own, so that it reads each one's decorators as it always does.
 */
export function scanWithLabels(
  app: INestApplication,
  startUp: StartUp,
  methods: readonly HandlerMethod[],
  hidden: readonly HandlerMethod[],
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions | undefined,
): Scan {
  const subjects = methods.flatMap((declared) => subjectsOf(declared, startUp));
  const paths = new Map<HandlerReference, string[]>();
  subjects.forEach(({ declared, nestPath }, number) => {
    getOrCreate(paths, declared.handler, () => []).push(`/__route${number}__${nestPath}`);
  });
  const hiddenHandlers = new Set(hidden.map(({ handler }) => handler));
  const byController = groupBy(methods, ({ handler }) => handler.controller);
  const removeLabels = showSwaggerOtherMetadata(startUp.app.modules, (controller) => {
    const own = byController.get(controller) ?? [];
    const labels = own.flatMap(({ handler }): MetadataEntry[] => [
      [functionOf(handler), NEST_KEYS.path, paths.get(handler) ?? []],
      ...(hiddenHandlers.has(handler)
        ? [[functionOf(handler), EXCLUDED, { disable: true }] as const]
        : []),
    ]);
    return [
      ...pathMetadataOf(own, startUp.app.paths),
      ...withoutNestDefaultVersion(own, startUp.app.config.getVersioning()),
      ...swaggerDeprecationsOf(own),
      [controller, NEST_KEYS.path, '/'],
      ...labels,
    ];
  });
  const restore = patchForNow(
    'config.getGlobalPrefixOptions',
    app.get(ApplicationConfig),
    ignoringLabels,
  );
  try {
    return { document: SwaggerModule.createDocument(app, config, options), subjects };
  } finally {
    removeLabels();
    restore();
  }
}

function subjectsOf(declared: HandlerMethod, { app: { platform } }: StartUp): HandlerPath[] {
  if (declared.kind !== 'mapped') {
    return declared.paths.flatMap((nestPath) =>
      declared.infos.map((info) => ({ declared, info, pattern: undefined, nestPath })),
    );
  }
  return declared.infos.flatMap((info) => {
    // A mapping with no path has "/a" and "/a/", and one of them says it all.
    const texts = unique(info.path.effective.map(({ text }) => text));
    return info.path.effective
      .filter(({ text }) => !text.endsWith('/') || !texts.includes(text.slice(0, -1)))
      .map((pattern) => ({
        declared,
        info,
        pattern,
        nestPath: adapterPaths(pattern, platform.dialect)[0]!,
      }));
  });
}

interface PrefixOptions {
  exclude?: { pathRegex: Pick<RegExp, 'test' | 'exec'> }[];
}

/** Routes that are excluded from the global prefix must stay so with a label in their path. */
function ignoringLabels(getOptions: () => PrefixOptions): () => PrefixOptions {
  const options = getOptions();
  const exclude = options.exclude?.map((route) => {
    const exec = (path: string): RegExpExecArray | null =>
      route.pathRegex.exec(path.replace(LABEL, '') || '/');
    return { ...route, pathRegex: { exec, test: (path: string) => exec(path) !== null } };
  });
  return () => ({ ...options, exclude });
}
