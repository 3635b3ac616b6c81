import type { INestApplication } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { type OpenAPIObject, type SwaggerDocumentOptions, SwaggerModule } from '@nestjs/swagger';
import { getOrCreate, groupBy } from '../common/collections.js';
import type { AppContext } from '../endpoints/app-context.js';
import { metadataWithoutDefaultVersion } from '../endpoints/nest-default-version.js';
import { pathMetadataOf } from '../endpoints/route-metadata.js';
import {
  overrideMetadataForSwagger,
  swaggerDeprecationsOf,
} from '../endpoints/swagger-metadata.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { patchTemporarily } from '../nest/apply-patch.js';
import { NEST_KEYS } from '../nest/metadata.js';
import type { MetadataEntry } from '../nest/temporary-metadata.js';
import { adapterPaths } from '../path/adapter-paths.js';
import type { PathPattern } from '../path/path-pattern.js';
import type { Operation } from './openapi-types.js';

// Swagger keeps only the last handler on a path. So while Swagger scans the app, each path of each
// handler starts with a unique label: `/api/items` becomes `/api/__route7__/items`.

const LABEL = /\/__route(\d+)__/;

/** The metadata key of `@ApiExcludeEndpoint()`. */
const EXCLUDE_ENDPOINT = 'swagger/apiExcludeEndpoint';
/** The field of a path item for methods that OpenAPI has no field for, such as SEARCH. */
const OTHER_METHODS = 'additionalOperations';

/** One path of one handler, without the prefixes that Nest adds. */
export interface HandlerPath {
  readonly declared: HandlerMethod;
  /** The handler's mappings with this path. `version: ['1', '3']` gives two mappings. */
  readonly infos: readonly RequestMappingInfo[];
  /** The parsed path. Absent for `@Get()` and its siblings, whose paths Swagger converts itself. */
  readonly pattern: PathPattern | undefined;
  /** The path in the adapter's syntax, such as `/items/:id`. */
  readonly adapterPath: string;
}

/** The operation that Swagger has built from the decorators of one handler. */
export interface ScannedOperation {
  /**
   * The method and the labelled path. It identifies the operation when Swagger is run a second
   * time.
   */
  readonly id: string;
  readonly handlerPath: HandlerPath;
  /**
   * What Nest puts before the handler's path: the global prefix, the URI version and the module's
   * path.
   */
  readonly prefix: string;
  /** The rest of the path, as Swagger has written it. */
  readonly ownTemplate: string;
  /** The HTTP method, in upper case. */
  readonly method: string;
  /**
   * The keys that lead to the operation in its path item: `['get']` or
   * `['additionalOperations', 'SEARCH']`.
   */
  readonly keys: readonly string[];
  readonly operation: Operation;
}

/** The result of one run of `SwaggerModule.createDocument`. */
export interface Scan {
  /** The document. Its `paths` has only the paths that belong to no controller. */
  readonly document: OpenAPIObject;
  readonly operations: readonly ScannedOperation[];
}

/** Lists every path of every handler. */
export function handlerPathsOf(
  methods: readonly HandlerMethod[],
  { platform }: AppContext,
): HandlerPath[] {
  return methods.flatMap((declared): HandlerPath[] => {
    if (declared.kind !== 'mapped') {
      const { infos, paths } = declared;
      return paths.map((adapterPath) => ({ declared, infos, pattern: undefined, adapterPath }));
    }
    const pairs = declared.infos.flatMap((info) => {
      // Under a controller at "/a", a handler without a path matches "/a" and "/a/". List only
      // "/a".
      const texts = info.path.parsedOrRoot.map(({ text }) => text);
      return info.path.parsedOrRoot
        .filter(({ text }) => !text.endsWith('/') || !texts.includes(text.slice(0, -1)))
        .map((pattern) => ({ info, pattern }));
    });
    return [...groupBy(pairs, ({ pattern }) => pattern.text).values()].map((group) => ({
      declared,
      infos: group.map(({ info }) => info),
      pattern: group[0].pattern,
      adapterPath: adapterPaths(group[0].pattern, platform.dialect)[0]!,
    }));
  });
}

/**
 * Runs Swagger on the app, and returns a separate operation for each handler.
 *
 * @param excluded Handlers that Swagger must skip, so that their schemas stay out of the document.
 */
export function scanWithLabels(
  app: INestApplication,
  context: AppContext,
  handlerPaths: readonly HandlerPath[],
  excluded: ReadonlySet<HandlerReference>,
  config: Omit<OpenAPIObject, 'paths'>,
  options: SwaggerDocumentOptions,
): Scan {
  const labelledPaths = new Map<HandlerReference, string[]>();
  handlerPaths.forEach(({ declared, adapterPath }, label) => {
    const path = `/__route${label}__${withNamedWildcards(adapterPath)}`;
    getOrCreate(labelledPaths, declared.handler, () => []).push(path);
  });
  const byController = groupBy(context.methods, ({ handler }) => handler.controller);
  const removeLabels = overrideMetadataForSwagger(context.modules, (controller) => {
    const methods = byController.get(controller) ?? [];
    const labels = methods.flatMap(({ handler }): MetadataEntry[] => [
      [functionOf(handler), NEST_KEYS.path, labelledPaths.get(handler) ?? []],
      ...(excluded.has(handler)
        ? [[functionOf(handler), EXCLUDE_ENDPOINT, { disable: true }] as const]
        : []),
    ]);
    return [
      ...pathMetadataOf(methods, context.paths),
      ...metadataWithoutDefaultVersion(methods, context),
      ...swaggerDeprecationsOf(methods),
      [controller, NEST_KEYS.path, '/'],
      ...labels,
    ];
  });
  const restorePrefixOptions = patchTemporarily(
    'config.getGlobalPrefixOptions',
    app.get(ApplicationConfig),
    ignoringLabels,
  );
  try {
    return splitByLabel(SwaggerModule.createDocument(app, config, options), handlerPaths);
  } catch (error) {
    throw withoutLabel(error);
  } finally {
    removeLabels();
    restorePrefixOptions();
  }
}

/**
 * Names each wildcard as Swagger would: `/files/*` gives `/files/{*path}`. Swagger would otherwise
 * log a warning that shows the label. Nest itself still warns of the route, with its real path.
 */
function withNamedWildcards(path: string): string {
  return path
    .replace(/\/(?:\*|\(\.\*\))(?=\/?$)/, '/{*path}')
    .replace(/\/\+(?=\/?$)/, '/*path')
    .replace(/\/(?:\*|\(\.\*\))(?=\/)/g, (_wildcard, offset: number) => `/*path${offset}`);
}

/**
 * Removes the label from an error such as "Unexpected ? at index 17: /__route0__/a/:id?", and
 * corrects the index.
 */
function withoutLabel(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const [label] = LABEL.exec(error.message) ?? [];
  if (!label) return error;
  const correct = (text: string): string =>
    text
      .replaceAll(label, '')
      .replace(/(?<=\bat (?:index )?)\d+/, (index) => String(Number(index) - label.length));
  const { message, stack } = error;
  return Object.assign(error, { message: correct(message), stack: stack && correct(stack) });
}

function splitByLabel(document: OpenAPIObject, handlerPaths: readonly HandlerPath[]): Scan {
  const paths: OpenAPIObject['paths'] = {};
  const operations: ScannedOperation[] = [];
  for (const [path, item] of Object.entries(document.paths)) {
    const [prefix = '', label, ownTemplate = ''] = path.split(LABEL);
    const handlerPath = handlerPaths[Number(label)];
    if (!handlerPath) {
      paths[path] = { ...item };
      continue;
    }
    for (const { keys, operation } of operationsIn(item)) {
      const method = keys.at(-1)!.toUpperCase();
      const id = `${method} ${path}`;
      operations.push({ id, handlerPath, prefix, ownTemplate, method, keys, operation });
    }
  }
  return { document: { ...document, paths }, operations };
}

function operationsIn(
  item: object,
  parentKeys: string[] = [],
): Pick<ScannedOperation, 'keys' | 'operation'>[] {
  return Object.entries(item).flatMap(([key, value]: [string, Operation]) =>
    key === OTHER_METHODS
      ? operationsIn(value, [key])
      : [{ keys: [...parentKeys, key], operation: value }],
  );
}

interface PrefixOptions {
  exclude?: { pathRegex: Pick<RegExp, 'test' | 'exec'> }[];
}

/** Makes the `exclude` rules of the global prefix match a path even when that path has a label. */
function ignoringLabels(getOptions: () => PrefixOptions): () => PrefixOptions {
  const options = getOptions();
  const exclude = options.exclude?.map((route) => {
    const exec = (path: string): RegExpExecArray | null =>
      route.pathRegex.exec(path.replace(LABEL, '') || '/');
    return { ...route, pathRegex: { exec, test: (path: string) => exec(path) !== null } };
  });
  return () => ({ ...options, exclude });
}
