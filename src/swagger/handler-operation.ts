import { groupBy } from '../common/collections.js';
import type { NameValueExpression } from '../conditions/name-value-expression.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { functionOf } from '../explorer/handler-method.js';
import { MediaType } from '../media/media-type.js';
import { fieldsSchema, valuesSchema } from './condition-schemas.js';
import type { HandlerPath } from './labelled-scan.js';
import type { Body, Content, Operation, Parameter, Schema } from './openapi-types.js';
import { pathParameter, TEMPLATE_VARIABLE } from './path-template.js';

export const SWAGGER_DEFAULT_TYPE = 'application/json';

export interface Place {
  readonly method: string;
  readonly template: string;
  /** What the pattern says of its variables. */
  readonly variables: readonly Parameter[];
}

/** Adds what a handler's mapping says to the operation that Swagger has made of its decorators. */
export function withConditions(scanned: Operation, subject: HandlerPath, place: Place): Operation {
  const { info } = subject;
  const parameters = mergeParameters(withPathParameters(scanned.parameters ?? [], place), [
    ...conditionParameters(info.params.expressions, 'query'),
    ...conditionParameters(info.headers.expressions, 'header'),
  ]);
  const operation = { ...scanned, parameters, responses: responsesOf(scanned, subject, place) };
  const fields = fieldsSchema(subject.declared.handler);
  const { consumableTypes } = info.consumes;
  const usual = Object.keys(scanned.requestBody?.content ?? { [SWAGGER_DEFAULT_TYPE]: {} });
  const consumed =
    fields && consumableTypes.length === 0
      ? usual.map((it) => MediaType.parse(it))
      : consumableTypes;
  if (consumed.length === 0 || ['get', 'head', 'delete'].includes(place.method)) return operation;
  const content = contentFor(consumed, scanned.requestBody?.content);
  for (const [type, media] of fields ? Object.entries(content) : []) {
    const hasOwn = Object.keys(scanned.requestBody?.content ?? {}).length > 0 && media.schema;
    content[type] = { ...media, schema: hasOwn ? { allOf: [media.schema, fields] } : fields };
  }
  const required = info.consumes.bodyRequired && (scanned.requestBody?.required ?? true);
  return { ...operation, requestBody: { ...scanned.requestBody, required, content } };
}

/** Exactly one for each variable of the template. */
function withPathParameters(scanned: Parameter[], { template, variables }: Place): Parameter[] {
  const inPath = [...template.matchAll(TEMPLATE_VARIABLE)].map(([, name]): Parameter => {
    const derived = variables.find((each) => each.name === name) ?? pathParameter(name!);
    const declared = scanned.find((each) => each.in === 'path' && each.name === name);
    const schema = { ...derived.schema, ...declared?.schema };
    if (schema.type !== 'string' && !declared?.schema?.pattern) delete schema.pattern;
    return { ...derived, ...declared, required: true, ...(!declared?.content && { schema }) };
  });
  return [...inPath, ...scanned.filter((each) => each.in !== 'path')];
}

function conditionParameters(
  expressions: readonly NameValueExpression[],
  place: string,
): Parameter[] {
  return [...groupBy(expressions, ({ name }) => name)].map(([name, own]) => {
    const wanted = own.filter(({ negated }) => !negated);
    const values = wanted.flatMap(({ value, anyOf }) => anyOf ?? value ?? []);
    const schema = { type: 'string', ...valuesSchema(values) };
    return { name, in: place, required: wanted.length > 0, schema };
  });
}

export function keyOfParameter({ name, in: place }: Parameter): string {
  return `${place} ${place === 'header' ? name.toLowerCase() : name}`;
}

/** The decorators describe a parameter best, and the condition knows whether it is needed. */
export function mergeParameters(declared: Parameter[], fromConditions: Parameter[]): Parameter[] {
  return [...groupBy([...declared, ...fromConditions], keyOfParameter).values()].map((group) => {
    const [first, last] = [group[0], group.at(-1)!];
    if (first === last || !fromConditions.includes(last)) return first;
    const schema = { ...last.schema, ...first.schema };
    return { ...first, required: last.required, ...(!first.content && { schema }) };
  });
}

function responsesOf(
  scanned: Operation,
  { declared, info }: HandlerPath,
  { method }: Place,
): Operation['responses'] {
  const produced = info.produces.producibleTypes;
  const isCreation =
    method === 'post' &&
    info.methods.includes('POST') &&
    !('201' in scanned.responses) &&
    readMetadata(NEST_KEYS.httpCode, functionOf(declared.handler)) === undefined &&
    declared.kind === 'mapped';
  const entries = Object.entries(scanned.responses).map(([status, response]): [string, Body] => {
    const hasBody = /^(?:2(?!0[45])|default)/.test(status) && produced.length > 0;
    // Swagger, and its CLI plugin, know no POST but @Post(), and leave their guess undescribed.
    const isSwaggersGuess = status === '200' && response.description === '';
    return [
      isCreation && isSwaggersGuess ? '201' : status,
      hasBody ? { ...response, content: contentFor(produced, response.content) } : response,
    ];
  });
  return Object.fromEntries(entries);
}

/** Gives each of the mapping's types the schema that was declared for it, or for the handler. */
function contentFor(types: readonly MediaType[], declared: Content = {}): Content {
  const general = declared[SWAGGER_DEFAULT_TYPE] ?? Object.values(declared)[0];
  const entries = types.map((type) => {
    const own = declared[type.toString()] ?? declared[type.essence] ?? general;
    return [type.toString(), own ?? { schema: defaultSchema(type) }] as const;
  });
  return Object.fromEntries(entries);
}

function defaultSchema(type: MediaType): Schema {
  if (type.isJson || type.type === 'multipart' || type.subtype === 'x-www-form-urlencoded')
    return {};
  const isText = type.type === 'text' || type.isXml;
  return isText ? { type: 'string' } : { type: 'string', format: 'binary' };
}
