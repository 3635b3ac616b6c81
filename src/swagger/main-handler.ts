import type { RequestOutline } from '../insight/trial-requests.js';
import { matcherOf } from '../path/segment.js';
import { bodyFieldsOf } from './body-field-schemas.js';
import type { SentVersions } from './document-versions.js';
import type { HandlerOperation } from './handler-operation.js';
import { mergeOperations } from './merge-operations.js';
import { JSON_TYPE, keyOfParameter } from './openapi-types.js';
import type { CompetingRoutes } from './competing-routes.js';
import type { VersionMediaTypes } from './version-media-types.js';

/**
 * Finds the handler that gets a request without any optional input. The merged operation has that
 * handler's id, so that a generated function is named after the handler that it reaches by default.
 * If no handler gets such a request, the result is the first of `handlers`.
 */
export function mainHandlerOf(
  handlers: readonly HandlerOperation[],
  competition: CompetingRoutes,
  mediaTypes: VersionMediaTypes,
): HandlerOperation {
  if (handlers.length === 1) return handlers[0]!;
  const { parameters = [], requestBody } = mergeOperations(handlers.map((it) => it.operation));
  const required = parameters.filter((parameter) => parameter.required);
  const namesIn = (place: string): string[] =>
    required.flatMap((it) =>
      it.in === place && !/^(?:accept|content-type)$/i.test(it.name) ? it.name : [],
    );
  const sentVersions = handlers.flatMap(({ reachedWith }) => reachedWith);
  const fewestVersions = Math.min(...sentVersions.map(countVersions));

  // Builds the requests that have only the required inputs. If Content-Type or Accept is required,
  // there is one request for each of the handler's types. `typeCount` limits the number of Accept
  // values.
  const outlinesFor = (
    { route, operation }: HandlerOperation,
    typeCount: number,
  ): RequestOutline[] => {
    const needsType = required.some((it) => keyOfParameter(it) === 'header content-type');
    const contentTypes = requestBody?.required
      ? Object.keys(operation.requestBody?.content ?? {})
      : needsType
        ? route.info.consumes.consumableTypes.map(String)
        : [undefined];
    const accepts = mediaTypes.isAcceptRequired
      ? mediaTypes.acceptableTypesOf(operation).slice(0, typeCount)
      : [undefined];
    const [query, header] = [namesIn('query'), namesIn('header')];
    return accepts.flatMap((accept) =>
      contentTypes.map((contentType) => ({ query, header, contentType, accept })),
    );
  };
  const getsSimplestRequest = (handler: HandlerOperation, typeCount: number): boolean =>
    handler.reachedWith
      .filter((sent) => countVersions(sent) === fewestVersions)
      .some((sent) =>
        outlinesFor(handler, typeCount).some((it) =>
          competition.isReached(handler.route, handler.method, sent, it),
        ),
      );
  const isNotJson = ({ operation }: HandlerOperation): number =>
    Number(mediaTypes.isAcceptRequired && mediaTypes.acceptableTypesOf(operation)[0] !== JSON_TYPE);

  const simplestFirst = handlers.toSorted(
    (a, b) =>
      competition.countHiddenConditions(a.route) - competition.countHiddenConditions(b.route) ||
      countRestrictedInputs(a) - countRestrictedInputs(b) ||
      isNotJson(a) - isNotJson(b),
  );
  // First try only each handler's first media type, because the document makes that type the
  // default value of Accept.
  return (
    simplestFirst.find((handler) => getsSimplestRequest(handler, 1)) ??
    simplestFirst.find((handler) => getsSimplestRequest(handler, Infinity)) ??
    handlers[0]!
  );
}

function countVersions({ api, nest }: SentVersions): number {
  return Number(api !== undefined) + Number(nest !== undefined);
}

/** The number of inputs for which a handler accepts only some values. */
function countRestrictedInputs({ route: { info, pattern } }: HandlerOperation): number {
  const expressions = [...info.params.expressions, ...info.headers.expressions];
  return (
    expressions.filter(({ value, negated }) => value !== undefined && !negated).length +
    bodyFieldsOf(info).length +
    pattern.segments.filter(matcherOf).length
  );
}
