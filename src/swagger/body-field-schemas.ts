import { groupBy, unique } from '../common/collections.js';
import { type BodyField, bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { ANY_ELEMENT } from '../conditions/body-field-path.js';
import type { MediaType } from '../media/media-type.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { sampleBodyFor } from '../insight/sample-body.js';
import { JSON_TYPE, listInMarkdown, type Schema } from './openapi-types.js';
import { allOf, valuesSchema } from './value-schemas.js';

const FORM_TYPE = 'application/x-www-form-urlencoded';
/**
 * Matches an array index in a field path, as in `items.0`. A longer number, as in `codes.404`, is
 * more likely an object key.
 */
const ARRAY_INDEX = /^\d{1,2}$/;

/** The fields of a mapping's `@MatchBody`. */
export function bodyFieldsOf(info: RequestMappingInfo): readonly BodyField[] {
  return bodyConditionOf(info)?.fields ?? [];
}

/**
 * The media types in which `@MatchBody` finds its fields, given its options `jsonField` and `json`.
 */
export function typesForFields(fields: readonly BodyField[]): string[] {
  if (fields.every(({ options }) => options.json)) return ['text/plain', JSON_TYPE];
  return fields.some(({ options }) => options.jsonField !== undefined)
    ? [FORM_TYPE, JSON_TYPE]
    : [JSON_TYPE];
}

/**
 * Adds the fields of `@MatchBody` to the schema of a request body.
 *
 * @param declared The schema from the handler's decorators, if there is one.
 */
export function withBodyFields(
  declared: Schema | undefined,
  type: MediaType,
  info: RequestMappingInfo,
): Schema | undefined {
  const fields = bodyFieldsOf(info);
  if (fields.length === 0) return declared;
  // Ignore a declared string schema. With `@Body() json: string` the handler gets text, but the
  // client still sends a JSON object.
  const declaredObject = declared && declared.type !== 'string' ? [declared] : [];
  if (type.isJson) return allOf([...declaredObject, schemaAt(fields, 0)]);
  if (type.essence === FORM_TYPE) return allOf([...declaredObject, formSchema(fields, info)]);
  return fields.every(({ options }) => options.json) ? jsonTextSchema(fields, info) : declared;
}

function formSchema(fields: readonly BodyField[], info: RequestMappingInfo): Schema {
  const groups = [...groupBy(fields, ({ options }) => options.jsonField)];
  return allOf(
    groups.map(([name, own]) =>
      name === undefined ? schemaAt(own, 0) : objectWith([[name, jsonTextSchema(own, info)]]),
    ),
  );
}

/**
 * The schema of a string that contains JSON. OpenAPI 3.0 cannot describe that JSON, so a
 * description and an example show its fields.
 */
function jsonTextSchema(fields: readonly BodyField[], info: RequestMappingInfo): Schema {
  const rules = fields.map(({ path, values }) => {
    const texts = values.map((it) => (it instanceof RegExp ? it : JSON.stringify(it)));
    const rule = values.includes(PRESENT) ? 'is present' : `matches ${listInMarkdown(texts)}`;
    return `\`${path.text}\` ${rule}`;
  });
  return {
    type: 'string',
    description: `JSON in which ${rules.join(' and ')}.`,
    example: JSON.stringify(sampleBodyFor([info])),
  };
}

/**
 * Builds the nested schema for the fields, from position `depth` of their paths. For `data.status`,
 * depth 0 describes the body, and depth 1 describes `data`.
 */
function schemaAt(fields: readonly BodyField[], depth: number): Schema {
  const keyAtDepth = ({ path }: BodyField): string | undefined => path.names[depth];
  const isElement = (field: BodyField): boolean =>
    keyAtDepth(field) === ANY_ELEMENT || ARRAY_INDEX.test(keyAtDepth(field) ?? '');
  const fieldsEndingHere = fields.filter((field) => keyAtDepth(field) === undefined);
  const inElements = fields.filter(isElement);
  const inProperties = fields.filter(
    (field) => !fieldsEndingHere.includes(field) && !isElement(field),
  );
  const properties = [...groupBy(inProperties, (field) => keyAtDepth(field)!)].map(
    ([name, own]): [string, Schema] => [name, schemaAt(own, depth + 1)],
  );
  // Group the fields by array index. Each field with `*` gets its own group, because `items.*.a`
  // and `items.*.b` may match different elements.
  const elements = groupBy(inElements, (it) =>
    keyAtDepth(it) === ANY_ELEMENT ? it : keyAtDepth(it),
  );
  return allOf([
    ...fieldsEndingHere.map(({ values }) => valuesSchema(values)),
    ...(properties.length > 0 ? [objectWith(properties)] : []),
    ...[...elements.values()].map((own) =>
      withElement(schemaAt(own, depth + 1), keyAtDepth(own[0])!, own[0]),
    ),
  ]);
}

function objectWith(properties: readonly [string, Schema][]): Schema {
  const required = unique(properties.map(([name]) => name));
  return { type: 'object', required, properties: Object.fromEntries(properties) };
}

/**
 * The schema of an array with a matching element. OpenAPI 3.0 has no `contains`, so a double `not`
 * says "not every element fails to match". A required index appears only in the description and in
 * `minItems`.
 */
function withElement(element: Schema, step: string, { path }: BodyField): Schema {
  const isAny = step === ANY_ELEMENT;
  const array = {
    type: 'array',
    description: `${isAny ? 'At least one element' : `The element at index ${step}`} must match the first schema in \`items\`.`,
    minItems: isAny ? 1 : Number(step) + 1,
    items: { anyOf: [element, {}] },
    not: { items: { not: element } },
  };
  // `entry[*]` is meant for an array, but `entry.*` may be meant for the values of an object.
  if (!isAny || !/(?:^|\.)\*/.test(path.text)) return array;
  return { anyOf: [array, { type: 'object', not: { additionalProperties: { not: element } } }] };
}
