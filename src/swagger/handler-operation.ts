import { createMappingRequest } from '../conditions/mapping-request.js';
import { functionOf } from '../explorer/handler-method.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { MediaType } from '../media/media-type.js';
import { NEST_KEYS, readMetadata } from '../nest/metadata.js';
import { bodyFieldsOf, typesForFields, withBodyFields } from './body-field-schemas.js';
import { withConditionParameters } from './condition-parameters.js';
import type { DocumentRoute } from './document-routes.js';
import type { SentVersions } from './document-versions.js';
import {
  type Body,
  type Content,
  isSuccessWithBody,
  JSON_TYPE,
  keyOfParameter,
  listInMarkdown,
  type Operation,
  type Parameter,
  type Schema,
  withNote,
} from './openapi-types.js';
import { pathParameter, variableNamesIn } from './path-template.js';

/** The operation of one handler, before it is merged with the others for its path and method. */
export interface HandlerOperation {
  readonly route: DocumentRoute;
  /** The HTTP method, in upper case. */
  readonly method: string;
  /** The keys that lead to the operation in its path item, such as `['get']`. */
  readonly keys: readonly string[];
  /** The path in the document. */
  readonly template: string;
  /** The versions with which a request reaches the handler. There is at least one entry. */
  readonly reachedWith: readonly SentVersions[];
  readonly operation: Operation;
}

/**
 * Adds a handler's conditions (`params`, `headers`, `consumes`, `produces` and `@MatchBody`) to the
 * operation that Swagger has built.
 */
export function withMappingConditions(handler: HandlerOperation): HandlerOperation {
  const { route, method, operation } = handler;
  const parameters = withConditionParameters(withPathParameters(handler), route.info);
  const described = { ...operation, parameters, responses: responsesOf(handler) };
  const hasNoBody = method === 'GET' || method === 'HEAD';
  const withBody = hasNoBody ? withContentTypeHeader : withRequestBody;
  return { ...handler, operation: withBody(described, route.info) };
}

/** Whether a mapping's `consumes` accepts a request body of this type. */
export function consumesType({ consumes }: RequestMappingInfo, type: string): boolean {
  const headers = { 'Content-Type': type };
  return !!consumes.getMatchingCondition(createMappingRequest({ url: '/', headers, body: '' }));
}

/**
 * The operation's parameters, with exactly one path parameter for each variable of the template.
 */
function withPathParameters({ route, template, operation }: HandlerOperation): Parameter[] {
  const { parameters = [] } = operation;
  const inPath = variableNamesIn(template).map((name): Parameter => {
    const fromPattern =
      route.pathParameters.find((each) => each.name === name) ?? pathParameter(name);
    const declared = parameters.find((each) => each.in === 'path' && each.name === name);
    const schema = { ...fromPattern.schema, ...declared?.schema };
    if (schema.type !== 'string' && !declared?.schema?.pattern) delete schema.pattern;
    return { ...fromPattern, ...declared, required: true, ...(!declared?.content && { schema }) };
  });
  return [...inPath, ...parameters.filter((each) => each.in !== 'path')];
}

function withRequestBody(operation: Operation, info: RequestMappingInfo): Operation {
  const { requestBody } = operation;
  const { expressions, consumableTypes, bodyRequired } = info.consumes;
  const fields = bodyFieldsOf(info);
  if (fields.length === 0 && (requestBody ? expressions : consumableTypes).length === 0)
    return operation;

  const declared = requestBody?.content ?? {};
  const types = consumableTypes.length > 0 ? consumableTypes : typesWithoutConsumes(declared, info);
  const content = Object.entries(contentFor(types, declared)).map(([type, media]) => {
    const own = Object.keys(declared).length > 0 ? media.schema : undefined;
    const schema = withBodyFields(own, MediaType.parse(type), info) ?? media.schema;
    return [type, { ...media, schema }] as const;
  });
  const required =
    fields.length > 0 || (bodyRequired && (consumableTypes.length > 0 || !!requestBody?.required));
  return {
    ...operation,
    requestBody: { ...requestBody, required, content: Object.fromEntries(content) },
  };
}

/**
 * The request types of a handler whose `consumes` is absent, or has only negations such as
 * `!text/csv`.
 */
function typesWithoutConsumes(declared: Content, info: RequestMappingInfo): MediaType[] {
  const fields = bodyFieldsOf(info);
  const declaredTypes = Object.keys(declared);
  // Swagger lists only JSON by default, so that list may be replaced. Other types come from
  // `@ApiConsumes()`, and are kept.
  const isSwaggerDefault = declaredTypes.every((type) => type === JSON_TYPE);
  const types = (fields.length > 0 && isSwaggerDefault ? typesForFields(fields) : declaredTypes)
    .filter((type) => consumesType(info, type))
    .flatMap((type) => MediaType.tryParse(type) ?? []);
  return types.length > 0 ? types : [MediaType.ALL];
}

/**
 * Documents `consumes` as a Content-Type header, for GET and HEAD. They have no body in OpenAPI.
 */
function withContentTypeHeader(operation: Operation, { consumes }: RequestMappingInfo): Operation {
  const types = consumes.consumableTypes.map(String);
  if (types.length === 0 || !consumes.bodyRequired) return operation;
  const isListed = consumes.consumableTypes.every(({ isConcrete }) => isConcrete);
  const schema = { type: 'string', ...(isListed && { enum: types }) };
  const header = { name: 'Content-Type', in: 'header', required: true, schema };
  const others = operation.parameters!.filter(
    (it) => keyOfParameter(it) !== keyOfParameter(header),
  );
  // Repeat the types in the operation's description, because OpenAPI lets tools ignore a parameter
  // named Content-Type.
  return withNote(
    { ...operation, parameters: [...others, header] },
    `Set the Content-Type header to one of: ${listInMarkdown(types)}.`,
  );
}

function responsesOf({ route, method, operation }: HandlerOperation): Operation['responses'] {
  const { declared, info } = route;
  const produced = info.produces.producibleTypes;
  const respondsWith201 =
    method === 'POST' &&
    info.methods.includes('POST') &&
    !('201' in operation.responses) &&
    readMetadata(NEST_KEYS.httpCode, functionOf(declared.handler)) === undefined &&
    declared.kind === 'mapped';
  const responses = Object.entries(operation.responses).map(([status, body]): [string, Body] => {
    const isProduced = (isSuccessWithBody(status) || status === 'default') && produced.length > 0;
    // For `@PostMapping()`, Swagger and its CLI plugin guess the status 200, with an empty
    // description. Replace that guess with 201, which is the real status.
    const isSwaggerDefault = status === '200' && body.description === '';
    return [
      respondsWith201 && isSwaggerDefault ? '201' : status,
      isProduced ? { ...body, content: contentFor(produced, body.content) } : body,
    ];
  });
  return Object.fromEntries(responses);
}

/**
 * Gives each media type its declared schema. A type without one gets the JSON schema, or else the
 * first declared schema.
 */
function contentFor(types: readonly MediaType[], declared: Content = {}): Content {
  const fallbackMedia = declared[JSON_TYPE] ?? Object.values(declared)[0];
  const entries = types.map((type) => {
    const media = declared[type.toString()] ?? declared[type.essence] ?? fallbackMedia;
    return [type.toString(), media ?? { schema: defaultSchema(type) }] as const;
  });
  return Object.fromEntries(entries);
}

function defaultSchema(type: MediaType): Schema {
  if (type.isJson || type.type === 'multipart' || type.subtype === 'x-www-form-urlencoded')
    return {};
  const isText = type.type === 'text' || type.isXml;
  return isText ? { type: 'string' } : { type: 'string', format: 'binary' };
}
