import { combinations, groupBy, unique, uniqueBy } from '../common/collections.js';
import { exampleOfRegex } from '../common/regex-example.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import {
  exampleValuesOf,
  expressionMatches,
  type NameValueExpression,
} from '../conditions/name-value-expression.js';
import { isVersioned, type Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { MediaType } from '../media/media-type.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { sampleBodyFor } from './sample-body.js';
import {
  concreteExamples,
  hostAndVersionParts,
  OTHER_TYPE,
  OTHER_VALUE,
  partsForVersion,
  type RequestPart,
  type SampleRequest,
  toSampleRequest,
} from './sample-requests.js';
import {
  extraExpressionsOf,
  findCatchAllsWithConditions,
  isEventHandler,
  isImpliedByPredicate,
} from './webhook-sender.js';

const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];
const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';

/**
 * Generates the requests that usual clients would send to a mapping, most typical first. They meet
 * the mapping's conditions, except those that only the running app can evaluate.
 *
 * @param rivals The other mappings on the path, whose conditions a client could meet or avoid.
 */
export function* typicalRequestsFor(
  mapping: Mapping,
  path: string,
  method: string,
  rivals: readonly Mapping[],
  versioning: ApiVersioning | undefined,
): Generator<SampleRequest> {
  const { info } = mapping;
  const catchAlls = findCatchAllsWithConditions(info, method, rivals);
  const bodyFields = bodyConditionOf(info)?.fields ?? [];
  const bodyCount = Math.max(1, ...bodyFields.map(({ values }) => values.length));
  const infoForBody = rivals.find((rival) => isImpliedByPredicate(rival.info, info))?.info ?? info;
  const choices = [
    ...hostAndVersionParts(mapping)
      .filter(({ name }) => name !== 'Accept')
      .map((part) => [part]),
    ...partsSentWithEveryEvent(info, catchAlls).map((part) => [part]),
    ...expressionParts('params', mapping, rivals),
    ...expressionParts('headers', mapping, rivals),
    headerParts('Content-Type', contentTypesFor(info, method, rivals, catchAlls)),
    headerParts(
      'Accept',
      acceptHeadersFor(info, rivals).map((type) => withNestVersion(type, mapping)),
    ),
    versionParts(mapping, versioning),
  ];
  for (const parts of combinations(choices)) {
    for (let choice = 0; choice < bodyCount; choice++) {
      yield toSampleRequest(
        method,
        path,
        parts,
        asParsedBody(sampleBodyFor([infoForBody], choice, exampleOfRegex), infoForBody),
      );
    }
  }
}

/**
 * The headers and parameters, such as a signature, that a webhook's catch-all handler requires. The
 * service that calls the webhook is assumed to put them in every request.
 */
function partsSentWithEveryEvent(
  own: RequestMappingInfo,
  catchAlls: readonly RequestMappingInfo[],
): RequestPart[] {
  const extras = catchAlls.flatMap((info) => extraExpressionsOf(info, own));
  return uniqueBy(extras, ({ kind, expression }) => kind + expression.name).map(
    ({ kind, expression }) => ({
      in: kind === 'params' ? 'query' : 'header',
      name: expression.name,
      value: [...sampleValuesFor(expression), OTHER_VALUE].find((it) =>
        expressionMatches(expression, it),
      ),
    }),
  );
}

function sampleValuesFor(expression: NameValueExpression): (string | undefined)[] {
  const regexes = expression.anyOf?.filter((each) => each instanceof RegExp) ?? [];
  return [...exampleValuesOf(expression), ...regexes.map(exampleOfRegex)];
}

/**
 * For each parameter or header, the values that the mapping accepts. They include values that make
 * a rival's `!name` fail.
 */
function expressionParts(
  kind: 'params' | 'headers',
  { info }: Mapping,
  rivals: readonly Mapping[],
): RequestPart[][] {
  const keyOf = ({ name }: NameValueExpression): string =>
    kind === 'headers' ? name.toLowerCase() : name;
  const own = info[kind].expressions;
  const negated = rivals.flatMap((rival) =>
    rival.info[kind].expressions.filter((it) => it.negated),
  );
  return [...groupBy([...own, ...negated], keyOf)].map(([key, expressions]) =>
    unique([undefined, ...expressions.flatMap(sampleValuesFor), OTHER_VALUE, `${OTHER_VALUE}-2`])
      .filter((value) => own.every((each) => keyOf(each) !== key || expressionMatches(each, value)))
      .map((value) => ({
        in: kind === 'params' ? 'query' : 'header',
        name: expressions[0].name,
        value,
      })),
  );
}

function contentTypesFor(
  info: RequestMappingInfo,
  method: string,
  rivals: readonly Mapping[],
  catchAlls: readonly RequestMappingInfo[],
): (string | undefined)[] {
  const own = info.consumes.consumableTypes.flatMap(concreteExamples);
  const { json, jsonField } = bodyConditionOf(info)?.fields[0]?.options ?? {};
  const catchAllsConsume = (type: string): boolean =>
    catchAlls.length > 0 && catchAlls.every((it) => String(it.consumes) === type);
  if (jsonField !== undefined && !json) return [FORM_TYPE, ...own];
  // Assume that webhook events are sent as JSON, even if the handler accepts all of
  // `application/*`.
  const acceptsJsonByWildcard = info.consumes.consumableTypes.some(
    (type) => !type.isConcrete && type.includes(MediaType.parse(JSON_TYPE)),
  );
  if (acceptsJsonByWildcard && !json && isEventHandler(info, method)) return [JSON_TYPE];
  if (own.length > 0) return info.consumes.bodyRequired ? own : [...own, undefined];
  if (json) return ['text/plain'];
  if (isEventHandler(info, method) && info.consumes.expressions.length === 0) {
    return [catchAllsConsume(FORM_TYPE) ? FORM_TYPE : JSON_TYPE];
  }
  const usualTypes = METHODS_WITH_BODY.includes(method) ? [JSON_TYPE] : [];
  return [...usualTypes, undefined, OTHER_TYPE, ...typesNegatedBy(rivals, 'consumes')];
}

function acceptHeadersFor(
  info: RequestMappingInfo,
  rivals: readonly Mapping[],
): (string | undefined)[] {
  const own = info.produces.producibleTypes.flatMap(concreteExamples);
  // Send no Accept header to a `@MatchBody` handler, since webhook senders usually send none. The
  // exception is a rival with the same custom conditions: Accept may then decide between the two.
  const hasRivalWithSameCustomConditions = rivals.some(
    ({ info: other }) => other.custom.key === info.custom.key,
  );
  if (bodyConditionOf(info) && !hasRivalWithSameCustomConditions) return [undefined];
  return [undefined, ...own, OTHER_TYPE, ...typesNegatedBy(rivals, 'produces')];
}

/**
 * Adds the version to an Accept value if the route uses Nest's media type versioning: `text/csv`
 * becomes `text/csv;v=1`.
 */
function withNestVersion(accept: string | undefined, { scope }: Mapping): string | undefined {
  return scope?.exampleHeaders.Accept?.replace('*/*', accept ?? '*/*') ?? accept;
}

function typesNegatedBy(rivals: readonly Mapping[], kind: 'consumes' | 'produces'): string[] {
  const expressions = rivals.flatMap(({ info }) => info[kind].expressions);
  return expressions.flatMap(({ mediaType, negated }) =>
    negated ? concreteExamples(mediaType) : [],
  );
}

function headerParts(name: string, values: readonly (string | undefined)[]): RequestPart[] {
  return unique(values).map((value) => ({ in: 'header', name, value }));
}

function versionParts(mapping: Mapping, versioning: ApiVersioning | undefined): RequestPart[] {
  const { info, variants } = mapping;
  const noVersion: RequestPart = { in: 'header', name: '', value: undefined };
  if (!versioning) return [noVersion];
  const isInPath = variants.some(({ declared }) => versioning.segment?.variableIn(declared));
  // Try the mapping's lowest version. In a later version, it would only have more rivals.
  const lowestVersion = info.version.version ?? versioning.supportedVersions[0];
  const fitsPath = (version: string): boolean =>
    variants.some(({ declared }) => versioning.segment?.allows(version, declared) ?? true);
  const versions =
    lowestVersion && fitsPath(lowestVersion)
      ? [lowestVersion]
      : versioning.supportedVersions.filter((it) => info.version.serves(it));
  const parts = versions
    .flatMap((version) => partsForVersion(versioning, version, [info]))
    .filter((part) => isInPath || part.in !== 'segment');
  // Leave out the request without a version if the app would reject it with a 400.
  const needsVersion = versioning.isRequired && isVersioned(mapping) && !mapping.nestVersioning;
  return needsVersion && parts.length > 0 ? parts : [...parts, noVersion];
}

/**
 * Wraps the body for the `jsonField` option of `@MatchBody`. With `jsonField: 'payload'`,
 * `{ a: 1 }` becomes `{ payload: '{"a":1}' }`.
 */
function asParsedBody(body: object | undefined, info: RequestMappingInfo): unknown {
  const jsonField = bodyConditionOf(info)?.fields[0]?.options.jsonField;
  return jsonField === undefined ? body : { [jsonField]: JSON.stringify(body) };
}
