import { groupBy, unique } from '../common/collections.js';
import { compareText } from '../common/text.js';
import { isUnconditional } from '../mapping/condition-set.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { DocumentRoute } from './document-routes.js';
import type { DocumentVersions } from './document-versions.js';
import { type HandlerOperation, withMappingConditions } from './handler-operation.js';
import { mainHandlerOf } from './main-handler.js';
import { mergeOperations } from './merge-operations.js';
import { keyOfParameter, type Operation, type Parameter } from './openapi-types.js';
import { shapeOf, variableNamesIn } from './path-template.js';
import type { CompetingRoutes } from './competing-routes.js';
import { withUnrestrictedInputs } from './unrestricted-inputs.js';
import { VersionMediaTypes } from './version-media-types.js';
import { versionInputsOf, withVersionInPath, withVersionParameters } from './version-parameters.js';

/** A merged operation, with its path (`template`) and its method (`keys`) in the document. */
export type DocumentOperation = Pick<HandlerOperation, 'template' | 'keys' | 'operation'>;

/**
 * Turns Swagger's operations, one for each handler, into one operation for each path and method.
 *
 * @param documentSecurity The security requirements of the whole document.
 */
export function toDocumentOperations(
  scanned: readonly HandlerOperation[],
  versions: DocumentVersions,
  competition: CompetingRoutes,
  documentSecurity: object[] | undefined,
): DocumentOperation[] {
  // A path that has only `@Get()` and its siblings, without conditions, stays exactly as
  // SwaggerModule documents it.
  const changedShapes = new Set(
    scanned
      .filter(({ route }) => !isUnchangedStandardRoute(route))
      .map((it) => shapeOf(it.template)),
  );
  const described = scanned
    .map((handler) =>
      changedShapes.has(shapeOf(handler.template)) ? withMappingConditions(handler) : handler,
    )
    .map((handler) => withVersionInPath(handler, versions))
    .map((handler) => withVersionDeprecation(handler, versions));
  const groups = groupBy(withCommonVariableNames(described), (it) => `${it.method} ${it.template}`);
  return [...groups.values()].map((group) => {
    // Sort the handlers, so that moving one in the source does not change the merged operation.
    const sorted = group.toSorted(byVersionThenName);
    const inputs = versionInputsOf(sorted, versions, competition);
    const mediaTypes = new VersionMediaTypes(versions, inputs);
    const widened = withUnrestrictedInputs(sorted);
    const main = mainHandlerOf(widened, competition, mediaTypes);
    // Put first the handler that gets a request without optional inputs, because client generators
    // use the first media type as the default.
    const handlers = unique([main, ...widened]);
    const operations = handlers.map((handler) => mediaTypes.withVersionedTypes(handler).operation);
    const { operationId } = main.operation;
    let operation: Operation = { ...mergeOperations(operations, documentSecurity), operationId };
    operation = withParametersInDeclaredOrder(operation, group);
    operation = withVersionParameters(operation, inputs, versions);
    operation = mediaTypes.withAcceptHeader(operation, handlers);
    return { template: group[0].template, keys: group[0].keys, operation };
  });
}

/**
 * Sorts handlers by version, oldest first, so that a handler for a new version does not change the
 * operation's id.
 */
function byVersionThenName(a: HandlerOperation, b: HandlerOperation): number {
  const firstVersionOf = ({ reachedWith: [sent] }: HandlerOperation): string =>
    `${sent!.api ?? ''} ${sent!.nest ?? ''}`;
  const nameOf = ({ route }: HandlerOperation): string => handlerNameOf(route.declared.handler);
  return (
    firstVersionOf(a).localeCompare(firstVersionOf(b), 'en', { numeric: true }) ||
    compareText(nameOf(a), nameOf(b))
  );
}

/**
 * Whether a route is a `@Get()` or one of its siblings, without any prefix or condition from this
 * module.
 */
function isUnchangedStandardRoute({ declared, info }: DocumentRoute): boolean {
  return declared.kind !== 'mapped' && !declared.hasChangedPaths && isUnconditional(info);
}

/**
 * Lists the parameters in the order in which the handlers are declared. Generated functions often
 * get their arguments by position, so a handler that is added last must not move the existing
 * parameters.
 */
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
 * Renames `/a/{no}` to `/a/{id}` if `/a/{id}` comes first, because OpenAPI forbids having both.
 * Paths that have only `@Get()` and its siblings, unchanged by this module, keep their names.
 */
function withCommonVariableNames(handlers: readonly HandlerOperation[]): HandlerOperation[] {
  return [...groupBy(handlers, ({ template }) => shapeOf(template)).values()].flatMap((group) =>
    group.every(({ route }) => isUnchangedStandardRoute(route))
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
