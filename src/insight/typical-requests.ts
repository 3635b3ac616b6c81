import { combinations, groupBy, unique } from '../common/collections.js';
import { bodyConditionOf } from '../conditions/body-condition.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import {
  expressionMatches,
  type NameValueExpression,
  valuesOf,
} from '../conditions/name-value-expression.js';
import { isUnconditional } from '../mapping/condition-set.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import { sampleBodyFor } from './sample-body.js';
import {
  concreteExamples,
  OTHER_TYPE,
  OTHER_VALUE,
  type RequestPart,
  type SampleRequest,
  scopeSettings,
  toSampleRequest,
  versionSettings,
} from './sample-requests.js';

const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];
const JSON_TYPE = 'application/json';

/**
 * Requests that are meant for a mapping, as usual clients would send them. They meet the mapping's
 * conditions as far as those can be known. The first is the most typical one.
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
  const bodyFields = bodyConditionOf(info)?.fields ?? [];
  const bodyCount = Math.max(1, ...bodyFields.map(({ values }) => values.length));
  const choices = [
    ...scopeSettings(mapping)
      .filter(({ name }) => name !== 'Accept')
      .map((part) => [part]),
    ...senderHeaders(mapping, rivals).map((part) => [part]),
    ...expressionParts('params', mapping, rivals),
    ...expressionParts('headers', mapping, rivals),
    headerParts('Content-Type', contentTypesFor(info, method, rivals)),
    headerParts(
      'Accept',
      acceptHeadersFor(info, method, rivals).map((type) => inScope(type, mapping)),
    ),
    versionParts(mapping, versioning),
  ];
  for (const parts of combinations(choices)) {
    for (let choice = 0; choice < bodyCount; choice++) {
      yield toSampleRequest(method, path, parts, asSent(sampleBodyFor([info], choice), info));
    }
  }
}

/** Whether a mapping picks the events of a sender, who does not choose its types for each handler. */
function isEventHandler(info: RequestMappingInfo, method: string): boolean {
  const hasOwnCondition = info.customConditions.some((it) => !(it instanceof LanguageCondition));
  return !!bodyConditionOf(info) || (hasOwnCondition && METHODS_WITH_BODY.includes(method));
}

/**
 * A webhook's catch-all handler often asks for a header, such as a signature, that comes with every
 * event. If a handler without conditions is there too, that one is the catch-all.
 */
function senderHeaders({ info }: Mapping, rivals: readonly Mapping[]): RequestPart[] {
  if (!bodyConditionOf(info) || rivals.some((rival) => isUnconditional(rival.info))) return [];
  const asksOnlyForPresence = ({ info: { headers, params, custom } }: Mapping): boolean =>
    custom.isEmpty &&
    params.expressions.length === 0 &&
    headers.expressions.every(({ value, negated }) => value === undefined && !negated);
  const own = info.headers.expressions.map(({ name }) => name.toLowerCase());
  return rivals
    .filter(asksOnlyForPresence)
    .flatMap((rival) => rival.info.headers.expressions)
    .filter(({ name }) => !own.includes(name.toLowerCase()))
    .map(({ name }) => ({ in: 'header', name, value: OTHER_VALUE }));
}

/** For each name, the values that the mapping accepts. They include those that a rival's `!name` refuses. */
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
    unique([undefined, ...expressions.flatMap(valuesOf), OTHER_VALUE, `${OTHER_VALUE}-2`])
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
): (string | undefined)[] {
  const own = info.consumes.consumableTypes.flatMap(concreteExamples);
  const { json, jsonField } = bodyConditionOf(info)?.fields[0]?.options ?? {};
  if (jsonField !== undefined) return ['application/x-www-form-urlencoded', ...own];
  if (own.length > 0) return info.consumes.bodyRequired ? own : [...own, undefined];
  if (json) return ['text/plain'];
  if (isEventHandler(info, method) && info.consumes.expressions.length === 0) return [JSON_TYPE];
  const usual = METHODS_WITH_BODY.includes(method) ? [JSON_TYPE] : [];
  return [...usual, undefined, OTHER_TYPE, ...refusedBy(rivals, 'consumes')];
}

function acceptHeadersFor(
  info: RequestMappingInfo,
  method: string,
  rivals: readonly Mapping[],
): (string | undefined)[] {
  const own = info.produces.producibleTypes.flatMap(concreteExamples);
  // Where handlers differ only in their type, a client chooses between them with Accept.
  const hasTwin = rivals.some(({ info: other }) => other.custom.key === info.custom.key);
  if (isEventHandler(info, method) && !hasTwin) return [undefined];
  return [undefined, ...own, OTHER_TYPE, ...refusedBy(rivals, 'produces')];
}

/** Under Nest's media type versioning, Accept also carries the version: `text/csv;v=1`. */
function inScope(accept: string | undefined, { scope }: Mapping): string | undefined {
  return scope?.exampleHeaders.Accept?.replace('*/*', accept ?? '*/*') ?? accept;
}

function refusedBy(rivals: readonly Mapping[], kind: 'consumes' | 'produces'): string[] {
  const expressions = rivals.flatMap(({ info }) => info[kind].expressions);
  return expressions.flatMap(({ mediaType, negated }) =>
    negated ? concreteExamples(mediaType) : [],
  );
}

function headerParts(name: string, values: readonly (string | undefined)[]): RequestPart[] {
  return unique(values).map((value) => ({ in: 'header', name, value }));
}

function versionParts(
  { info, variants }: Mapping,
  versioning: ApiVersioning | undefined,
): RequestPart[] {
  const none: RequestPart = { in: 'header', name: '', value: undefined };
  if (!versioning) return [none];
  const isInPath = variants.some(({ declared }) => versioning.segment?.variableIn(declared));
  const parts = versioning.supportedVersions
    .filter((version) => info.version.serves(version))
    .flatMap((version) => versionSettings(versioning, version, [info]))
    .filter((part) => isInPath || part.in !== 'segment');
  return [...parts, none];
}

/** The body as a parser would leave it, for a sender that wraps its JSON. */
function asSent(body: object | undefined, info: RequestMappingInfo): unknown {
  const jsonField = bodyConditionOf(info)?.fields[0]?.options.jsonField;
  return jsonField === undefined ? body : { [jsonField]: JSON.stringify(body) };
}
