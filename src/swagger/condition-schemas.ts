import { groupBy } from '../common/collections.js';
import { type BodyField, type BodyValue, PRESENT } from '../conditions/body-condition.js';
import { BodyConditionProvider } from '../explorer/built-in-condition-providers.js';
import { functionOf } from '../explorer/handler-method.js';
import type { HandlerReference } from '../mapping/mapping.js';
import type { Schema } from './openapi-types.js';

/** An `enum` or a `pattern`, where one of them can say what the values are. */
export function valuesSchema(values: readonly BodyValue[]): Schema {
  if (values.includes(PRESENT)) return {};
  const regexes = values.filter((value) => value instanceof RegExp);
  if (regexes.length === 0) return values.length > 0 ? { enum: values } : {};
  // JSON Schema has no flags.
  const isExpressible =
    regexes.length === values.length && !regexes.some(({ flags }) => /[ims]/.test(flags));
  return isExpressible
    ? { type: 'string', pattern: regexes.map(({ source }) => source).join('|') }
    : {};
}

/** What the fields of a handler's `@MatchBody` ask of the body, if it has any. */
export function fieldsSchema(handler: HandlerReference): Schema | undefined {
  const provider = new BodyConditionProvider();
  const conditions = [
    provider.getTypeCondition(handler.controller),
    provider.getMethodCondition(functionOf(handler)),
  ];
  const fields = conditions
    .flatMap((condition) => condition?.fields ?? [])
    .filter(({ options }) => options.jsonField === undefined && !options.json);
  return fields.length > 0 ? objectSchema(fields, 0) : undefined;
}

function objectSchema(fields: readonly BodyField[], depth: number): Schema {
  const byName = [...groupBy(fields, ({ path }) => path.names[depth]!)];
  const properties = byName.map(([name, own]) => {
    const leaf = own.find(({ path }) => path.names.length === depth + 1);
    return [name, leaf ? valuesSchema(leaf.values) : objectSchema(own, depth + 1)] as const;
  });
  // A name of digits may be a place in a list.
  if (byName.some(([name]) => /^(?:\d+|\*)$/.test(name))) return {};
  return {
    type: 'object',
    required: byName.map(([name]) => name),
    properties: Object.fromEntries(properties),
  };
}
