import type { INestApplication } from '@nestjs/common';
import type { OpenAPIObject, SwaggerDocumentOptions } from '@nestjs/swagger';
import { getOrCreate, groupBy } from '../common/collections.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import { addProvidedConditions } from '../explorer/provided-conditions.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { type Lifecycle, LIFECYCLE_TOKEN } from '../start-up/lifecycle.js';
import { fieldsSchema } from './condition-schemas.js';
import { DocumentVersions } from './document-versions.js';
import { type OperationEntry, shapeOf } from './operation-entry.js';
import { withConditions } from './handler-operation.js';
import { LABEL, type Scan, scanWithLabels, type HandlerPath } from './labelled-scan.js';
import { mergeOperations } from './merge-operations.js';
import type { Operation } from './openapi-types.js';
import { TEMPLATE_VARIABLE, toTemplate } from './path-template.js';

/** Where Swagger puts the methods that OpenAPI has no field for. */
const OTHER_METHODS = 'additionalOperations';

/** Swagger's options, and one of ours. */
export interface OpenApiDocumentOptions extends SwaggerDocumentOptions {
  /** Makes the document of one API version, with only the handlers that it reaches. */
  apiVersion?: string;
}

/**
 * Call it in place of `SwaggerModule.createDocument`. Handlers that share a path and a method
 * become one operation, with the types, parameters and path templates of their mappings.
 */
export function createOpenApiDocument(
  app: INestApplication,
  config: Omit<OpenAPIObject, 'paths'>,
  options?: OpenApiDocumentOptions,
): OpenAPIObject {
  const startUp = app.get<Lifecycle>(LIFECYCLE_TOKEN).startUp!;
  const { methods, modules, problems, isPreview, config: nest } = startUp.app;
  problems.throwIfAny();
  const { apiVersion, ...others } = options ?? {};
  const omitted = others.ignoreGlobalPrefix
    ? nest.getGlobalPrefix().split('/').filter(Boolean)
    : [];
  const versions = new DocumentVersions(startUp.app, apiVersion, omitted.length);
  // Custom conditions do not show, but an older handler still gets what a newer one's refuse.
  const all =
    apiVersion === undefined
      ? methods
      : addProvidedConditions(methods, modules, problems, isPreview);
  const scan = (hidden: readonly HandlerMethod[]): ReturnType<typeof readScan> =>
    readScan(scanWithLabels(app, startUp, all, hidden, config, others));

  let found = scan([]);
  const shown = new Set(versions.reached(found.entries).map(({ subject }) => subject.declared));
  // Again without the others, whose schemas would stay, and might have the names of this version's.
  if (apiVersion !== undefined) found = scan(all.filter((method) => !shown.has(method)));
  const { document, paths } = found;
  const entries = versions.reached(found.entries).map((it) => versions.describe(it));

  for (const { template, keys, operation } of mergeEntries(entries, document.security)) {
    let holder: Record<string, unknown> = getOrCreate(paths, template, () => ({}));
    for (const key of keys.slice(0, -1)) holder = (holder[key] ??= {}) as typeof holder;
    holder[keys.at(-1)!] = operation;
  }
  return { ...document, paths: Object.fromEntries(paths) };
}

/** @returns also the paths that are no controller's. */
function readScan({ document, subjects }: Scan): {
  document: OpenAPIObject;
  entries: OperationEntry[];
  paths: Map<string, Record<string, unknown>>;
} {
  const paths = new Map<string, Record<string, unknown>>();
  const entries: OperationEntry[] = [];
  for (const [path, item] of Object.entries(document.paths)) {
    const subject = subjects[Number(LABEL.exec(path)?.[1])];
    if (subject) entries.push(...entriesOf(path, item, subject));
    else paths.set(path, { ...item });
  }
  return { document, entries, paths };
}

function entriesOf(labelled: string, item: object, subject: HandlerPath): OperationEntry[] {
  const { declared, info, pattern } = subject;
  const [mount, , scannedPath] = labelled.split(LABEL) as [string, string, string];
  const own = pattern && toTemplate(pattern);
  const ownPath = own?.template ?? scannedPath;
  const template = mount + (ownPath === '/' ? '' : ownPath) || '/';
  const isUnchanged =
    declared.kind !== 'mapped' && isUnconditional(info) && !fieldsSchema(declared.handler);
  const listed = info.methods.length > 0 ? info.methods : info.method.allowed;
  const operations = Object.entries(item).flatMap(([key, value]: [string, Operation]) =>
    key === OTHER_METHODS
      ? Object.entries(value).map(([method, each]) => ({
          keys: [key, method],
          scanned: each as Operation,
        }))
      : [{ keys: [key], scanned: value }],
  );
  return operations
    .filter(({ keys }) => declared.kind !== 'mapped' || listed.includes(keys.at(-1)!.toUpperCase()))
    .map(({ keys, scanned }) => {
      const place = { method: keys.at(-1)!, template, variables: own?.parameters ?? [] };
      const operation = isUnchanged ? scanned : withConditions(scanned, subject, place);
      return { subject, template, keys, operation, isUnchanged };
    });
}

function mergeEntries(
  entries: readonly OperationEntry[],
  security: object[] | undefined,
): OperationEntry[] {
  const byShape = groupBy(entries, shapeOf);
  return [...byShape.values()].flatMap((alike) => {
    const isUnchanged = alike.every((entry) => entry.isUnchanged);
    const named = isUnchanged ? alike : alike.map((entry) => renamed(entry, alike[0].template));
    const groups = groupBy(named, ({ template, keys }) => `${keys.join()} ${template}`);
    return [...groups.values()].map((group) => ({
      ...group[0],
      operation: mergeOperations(
        group.map(({ operation }) => operation),
        security,
      ),
    }));
  });
}

function renamed(entry: OperationEntry, template: string): OperationEntry {
  if (entry.template === template) return entry;
  const namesIn = (text: string): string[] =>
    [...text.matchAll(TEMPLATE_VARIABLE)].map(([, name]) => name!);
  const [from, to] = [namesIn(entry.template), namesIn(template)];
  const parameters = entry.operation.parameters?.map((each) =>
    each.in === 'path' ? { ...each, name: to[from.indexOf(each.name)] ?? each.name } : each,
  );
  return { ...entry, template, operation: { ...entry.operation, parameters } };
}
