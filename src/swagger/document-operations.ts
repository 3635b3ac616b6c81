import { groupBy } from '../common/collections.js';
import { isUnconditional } from '../mapping/condition-set.js';
import type { DocumentRoute } from './document-routes.js';
import type { DocumentVersions } from './document-versions.js';
import { type HandlerOperation, withMapping } from './handler-operation.js';
import { mainHandlerOf } from './main-handler.js';
import { mergeOperations } from './merge-operations.js';
import { keyOfParameter, type Operation, type Parameter } from './openapi-types.js';
import { shapeOf, variableNamesIn } from './path-template.js';
import type { RouteRivals } from './route-rivals.js';
import { withUnrestrictedInputs } from './unrestricted-inputs.js';
import { VersionMediaTypes } from './version-media-types.js';
import { versionInputsOf, withVersionInPath, withVersionParameters } from './version-parameters.js';

/** A finished operation, and its place in the document. */
export type DocumentOperation = Pick<HandlerOperation, 'template' | 'keys' | 'operation'>;

/**
 * Turns Swagger's operations, one for each handler, into one operation for each path and method.
 *
 * @param documentSecurity The security requirements of the whole document.
 */
export function toDocumentOperations(
  scanned: readonly HandlerOperation[],
  versions: DocumentVersions,
  rivals: RouteRivals,
  documentSecurity: object[] | undefined,
): DocumentOperation[] {
  // A path that has only bare standard routes stays exactly as SwaggerModule documents it.
  const changedShapes = new Set(
    scanned.filter(({ route }) => !isBareStandardRoute(route)).map((it) => shapeOf(it.template)),
  );
  const described = scanned
    .map((handler) =>
      changedShapes.has(shapeOf(handler.template)) ? withMapping(handler) : handler,
    )
    .map((handler) => withVersionInPath(handler, versions))
    .map((handler) => withVersionDeprecation(handler, versions));
  const groups = groupBy(withCommonVariableNames(described), (it) => `${it.method} ${it.template}`);
  return [...groups.values()].map((group) => {
    const inputs = versionInputsOf(group, versions, rivals);
    const mediaTypes = new VersionMediaTypes(versions, inputs);
    const handlers = withUnrestrictedInputs(group);
    const main = mainHandlerOf(handlers, rivals, mediaTypes);
    const operations = handlers.map((handler) => mediaTypes.withVersionedTypes(handler).operation);
    const { operationId } = main.operation;
    let operation: Operation = { ...mergeOperations(operations, documentSecurity), operationId };
    operation = withParametersInDeclaredOrder(operation, group);
    operation = withVersionParameters(operation, inputs, versions);
    operation = mediaTypes.withAcceptHeader(operation, [main, ...handlers]);
    return { template: group[0].template, keys: group[0].keys, operation };
  });
}

/** Whether a route is a `@Get()` or one of its siblings, without any prefix or condition of ours. */
function isBareStandardRoute({ declared, info }: DocumentRoute): boolean {
  return declared.kind !== 'mapped' && !declared.hasChangedPaths && isUnconditional(info);
}

/** Generated functions often get their arguments by position, so the order must follow the declarations. */
function withParametersInDeclaredOrder(
  merged: Operation,
  handlers: readonly HandlerOperation[],
): Operation {
  if (handlers.length === 1) return merged;
  const all = [...handlers.map(({ operation }) => operation), merged];
  const keys = all.flatMap(({ parameters = [] }) => parameters.map(keyOfParameter));
  const positionOf = (parameter: Parameter): number => keys.indexOf(keyOfParameter(parameter));
  return {
    ...merged,
    parameters: merged.parameters?.toSorted((a, b) => positionOf(a) - positionOf(b)),
  };
}

/** Marks a handler as deprecated if only deprecated API versions reach it. */
function withVersionDeprecation(
  handler: HandlerOperation,
  versions: DocumentVersions,
): HandlerOperation {
  const { route, method, reachedWith } = handler;
  const isDeprecated = reachedWith.every((sent) => versions.isDeprecated(route, method, sent));
  return isDeprecated
    ? { ...handler, operation: { ...handler.operation, deprecated: true } }
    : handler;
}

/**
 * OpenAPI forbids `/a/{id}` beside `/a/{no}`. So such templates get the names of the first one,
 * unless all of them belong to bare standard routes.
 */
function withCommonVariableNames(handlers: readonly HandlerOperation[]): HandlerOperation[] {
  return [...groupBy(handlers, ({ template }) => shapeOf(template)).values()].flatMap((group) =>
    group.every(({ route }) => isBareStandardRoute(route))
      ? group
      : group.map((handler) => withTemplate(handler, group[0].template)),
  );
}

function withTemplate(handler: HandlerOperation, template: string): HandlerOperation {
  if (handler.template === template) return handler;
  const [from, to] = [variableNamesIn(handler.template), variableNamesIn(template)];
  const parameters = handler.operation.parameters?.map((each) =>
    each.in === 'path' ? { ...each, name: to[from.indexOf(each.name)] ?? each.name } : each,
  );
  return { ...handler, template, operation: { ...handler.operation, parameters } };
}
