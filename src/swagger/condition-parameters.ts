import { groupBy } from '../common/collections.js';
import {
  expressionMatches,
  type NameValueExpression,
} from '../conditions/name-value-expression.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { keyOfParameter, type Parameter, type Schema } from './openapi-types.js';
import { allOf, valuesSchema } from './value-schemas.js';

/**
 * A mapping's expressions for one query parameter or header, such as `format` and `format!=xml`.
 */
export interface ParameterCondition {
  readonly name: string;
  readonly in: 'query' | 'header';
  readonly expressions: readonly NameValueExpression[];
  /** True for `!name`. */
  readonly isForbidden: boolean;
}

/** The conditions of a mapping on query parameters and headers, by `keyOfParameter`. */
export function parameterConditionsOf(info: RequestMappingInfo): Map<string, ParameterCondition> {
  const all = [
    ...info.params.expressions.map((it) => ({ ...it, in: 'query' as const })),
    ...info.headers.expressions.map((it) => ({ ...it, in: 'header' as const })),
  ];
  return new Map(
    [...groupBy(all, keyOfParameter)].map(([key, expressions]) => {
      const [{ name, in: place }] = expressions;
      const isForbidden = expressions.some(({ negated, value }) => negated && value === undefined);
      return [key, { name, in: place, expressions, isForbidden }];
    }),
  );
}

/**
 * Applies a mapping's `params` and `headers` conditions to the parameters that decorators such as
 * `@ApiQuery()` declare. `format=csv` adds or updates the parameter `format`, and `!format` removes
 * that parameter.
 */
export function withConditionParameters(
  declared: readonly Parameter[],
  info: RequestMappingInfo,
): Parameter[] {
  const parameters = new Map(declared.map((parameter) => [keyOfParameter(parameter), parameter]));
  for (const [key, condition] of parameterConditionsOf(info)) {
    if (condition.isForbidden) parameters.delete(key);
    else parameters.set(key, toParameter(condition, parameters.get(key)));
  }
  return [...parameters.values()];
}

/**
 * Builds an OpenAPI parameter. The description and the type come from a decorator such as
 * `@ApiQuery()`. The allowed values and `required` come from the condition.
 */
function toParameter(condition: ParameterCondition, declared: Parameter | undefined): Parameter {
  const { name, in: place, expressions } = condition;
  const required = expressions.some(({ negated }) => !negated);
  const parameter = { name, in: place, ...declared, required };
  if (declared?.content) return parameter;

  const matches = (value: unknown): boolean =>
    expressions.every((each) => expressionMatches(each, String(value)));
  const schema: Schema = { type: 'string', ...declared?.schema };
  // Leave an array or object schema unchanged, because the condition compares a single string.
  if (!['string', 'number', 'integer', 'boolean'].includes(schema.type as string)) return parameter;
  const toSchemaType = (texts: readonly string[]): unknown[] =>
    texts.map((it) => asType(it, schema.type));

  const valueLists = expressions.flatMap(({ negated, value, anyOf }) =>
    negated || value === undefined ? [] : [anyOf ?? [value]],
  );
  const literals = valueLists.find((list) => list.every((it) => typeof it === 'string'));
  const forbiddenValues = expressions.flatMap(({ negated, value }) =>
    negated ? (value ?? []) : [],
  );
  if (literals) schema.enum = toSchemaType(literals.filter(matches));
  else if (Array.isArray(schema.enum)) schema.enum = schema.enum.filter(matches);
  else {
    if (schema.type === 'string') Object.assign(schema, allOf(valueLists.map(valuesSchema)));
    if (forbiddenValues.length > 0) schema.not = { enum: toSchemaType(forbiddenValues) };
  }
  if ('default' in schema && !matches(schema.default)) delete schema.default;
  return { ...parameter, schema };
}

/**
 * Converts a condition's value, which is text, to the parameter's declared type: for a number,
 * `'1'` becomes `1`.
 */
function asType(text: string, type: unknown): unknown {
  if (type === 'boolean' && (text === 'true' || text === 'false')) return text === 'true';
  const isNumeric = type === 'number' || type === 'integer';
  return isNumeric && String(Number(text)) === text ? Number(text) : text;
}
