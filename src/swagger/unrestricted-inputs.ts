import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { MediaType } from '../media/media-type.js';
import { bodyFieldsOf } from './body-field-schemas.js';
import { parameterConditionsOf } from './condition-parameters.js';
import { consumesType, type HandlerOperation } from './handler-operation.js';
import {
  type Body,
  isSuccessWithBody,
  JSON_TYPE,
  keyOfParameter,
  type Operation,
  type Parameter,
} from './openapi-types.js';
import { splitValueLimits } from './value-schemas.js';

// Suppose one handler has `params: 'format=csv'`, and another on the same path has no condition.
// The second handler accepts any `format`, but its operation does not mention that parameter. So
// the merged operation would wrongly allow only `csv`. This file adds the missing inputs.

/**
 * Adds to each handler's operation the inputs that only other handlers restrict, with any value
 * allowed.
 */
export function withUnrestrictedInputs(handlers: readonly HandlerOperation[]): HandlerOperation[] {
  return handlers.map((handler) => {
    const others = handlers.filter((other) => other !== handler);
    if (others.length === 0) return handler;
    const requestBody = requestBodyOf(handler, others);
    const operation = {
      ...handler.operation,
      parameters: [
        ...(handler.operation.parameters ?? []),
        ...unrestrictedParameters(handler, others),
      ],
      ...(requestBody && { requestBody }),
      responses: responsesOf(handler, others),
    };
    return { ...handler, operation };
  });
}

/** The parameters that the other handlers have a condition on, and that this handler ignores. */
function unrestrictedParameters(
  { route, operation }: HandlerOperation,
  others: readonly HandlerOperation[],
): Parameter[] {
  const ownParameterKeys = new Set([
    ...parameterConditionsOf(route.info).keys(),
    ...(operation.parameters ?? []).map(keyOfParameter),
  ]);
  const unrestricted = new Map<string, Parameter>();
  for (const other of others) {
    for (const [key, condition] of parameterConditionsOf(other.route.info)) {
      const { name, in: place, expressions } = condition;
      if (ownParameterKeys.has(key) || unrestricted.has(key)) continue;
      // Skip a handler that never competes with this one. For example, a JSON handler gets no
      // requests for CSV, so it must not widen the values of a CSV handler's `separator`.
      const listsValues = expressions.some(({ negated }) => !negated);
      if (listsValues && !shareTypes(route.info, other.route.info)) continue;
      // With the condition `!name`, the other operation lacks the parameter, so use a plain string.
      const parameter = other.operation.parameters?.find(
        (each) => keyOfParameter(each) === key,
      ) ?? {
        name,
        in: place,
        schema: { type: 'string' },
      };
      const schema = parameter.schema && splitValueLimits(parameter.schema).rest;
      unrestricted.set(key, { ...parameter, required: false, ...(schema && { schema }) });
    }
  }
  return [...unrestricted.values()];
}

/** Whether one request can match the `consumes` and `produces` of both mappings. */
function shareTypes(a: RequestMappingInfo, b: RequestMappingInfo): boolean {
  const overlap = (first: MediaType[], second: MediaType[]): boolean =>
    first.length === 0 ||
    second.length === 0 ||
    first.some((type) => second.some((other) => type.isCompatibleWith(other)));
  return (
    overlap(a.consumes.consumableTypes, b.consumes.consumableTypes) &&
    overlap(a.produces.producibleTypes, b.produces.producibleTypes)
  );
}

/**
 * The handler's request body, extended to allow any content in the media types for which another
 * handler has `@MatchBody`.
 */
function requestBodyOf(
  { route, operation: { requestBody } }: HandlerOperation,
  others: readonly HandlerOperation[],
): Body | undefined {
  if (bodyFieldsOf(route.info).length > 0) return requestBody;
  const unrestrictedTypes = others
    .filter((other) => bodyFieldsOf(other.route.info).length > 0)
    .flatMap(({ operation }) => Object.keys(operation.requestBody?.content ?? {}))
    .filter((type) => !requestBody?.content?.[type] && consumesType(route.info, type));
  if (unrestrictedTypes.length === 0) return requestBody;
  const unrestricted = Object.fromEntries(unrestrictedTypes.map((type) => [type, { schema: {} }]));
  return { required: false, ...requestBody, content: { ...requestBody?.content, ...unrestricted } };
}

/**
 * The handler's responses. If another handler has `produces`, a 2xx response without a media type
 * is described as JSON.
 */
function responsesOf(
  { operation: { responses } }: HandlerOperation,
  others: readonly HandlerOperation[],
): Operation['responses'] {
  if (!others.some(({ route }) => route.info.produces.producibleTypes.length > 0)) return responses;
  const withType = Object.entries(responses).map(([status, response]): [string, Body] => {
    // Add nothing if another handler describes JSON. Merged with that handler's schema, an empty
    // schema would allow any value.
    const hasJson = others.some(
      ({ operation }) => operation.responses[status]?.content?.[JSON_TYPE],
    );
    const lacksType = isSuccessWithBody(status) && !response.content && !hasJson;
    return [
      status,
      lacksType ? { ...response, content: { [JSON_TYPE]: { schema: {} } } } : response,
    ];
  });
  return Object.fromEntries(withType);
}
