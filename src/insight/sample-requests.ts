// Builds made-up requests. The start-up checks use them to find out which mapping would win.
import { combinations, getOrCreate, groupBy, unique } from '../common/collections.js';
import { createMappingRequest, type MappingRequest } from '../conditions/mapping-request.js';
import {
  exampleValuesOf,
  expressionMatches,
  type NameValueExpression,
} from '../conditions/name-value-expression.js';
import type { RequestCondition } from '../conditions/request-condition.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import type { MediaType } from '../media/media-type.js';
import { joinPath, splitPath } from '../path/path-encoding.js';
import type { ApiVersioning } from '../versions/api-versioning.js';

/**
 * One part of a request: a query parameter, a header, a path segment, or the version that
 * `apiVersion.resolver` returns. If `value` is `undefined`, the request lacks that part.
 */
export interface RequestPart {
  readonly in: 'query' | 'header' | 'segment' | 'resolver';
  /** The parameter's or header's name. For a path segment, its index. */
  readonly name: string;
  readonly value: string | undefined;
}

type Pair = readonly [RequestMappingInfo, RequestMappingInfo];

/** A made-up media type, which represents any type that the mappings do not declare. */
export const OTHER_TYPE = 'x-other/x-other';
/** A value for a parameter, header or field that only has to be present. */
export const OTHER_VALUE = 'x';
/** The methods to try for mappings that accept every method. */
export const METHODS_TO_TRY = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'SEARCH'];

/**
 * Lists the header and query values to try when start-up searches for an ambiguous request: one
 * that both mappings of `pair` match with equal rank. Each inner list has the alternatives for one
 * header or query parameter, such as no `?a`, `?a=x` and `?a=1`.
 *
 * @param competitors Other mappings that could win the request, which would then not be ambiguous.
 * So for a competitor with `params: 'a=1'`, the search also tries requests without `?a=1`.
 */
export function partsForAmbiguity(
  pair: Pair,
  competitors: readonly RequestMappingInfo[],
  versioning: ApiVersioning | undefined,
): RequestPart[][] {
  return [
    ...expressionParts('params', pair, competitors),
    ...expressionParts('headers', pair, competitors),
    contentTypeParts(pair, competitors),
    acceptParts(pair, competitors),
    ...(versioning ? [partsForEveryVersion(versioning, pair)] : []),
  ];
}

/** The headers for the `@Controller({ host })` and the Nest version that the mappings require. */
export function hostAndVersionParts(...mappings: Mapping[]): RequestPart[] {
  const headers = mappings.flatMap(({ scope }) => Object.entries(scope?.exampleHeaders ?? {}));
  return [...new Map(headers)].map(([name, value]) => ({ in: 'header', name, value }));
}

function expressionParts(
  attribute: 'params' | 'headers',
  pair: Pair,
  competitors: readonly RequestMappingInfo[],
): RequestPart[][] {
  const keyOf = ({ name }: NameValueExpression): string =>
    attribute === 'headers' ? name.toLowerCase() : name;
  const own = pair.flatMap((info) => info[attribute].expressions);
  const expressionsByName = groupBy(
    [...own, ...competitors.flatMap((info) => info[attribute].expressions)],
    keyOf,
  );
  return [...expressionsByName].map(([key, expressions]) => {
    const values = expressions.flatMap(exampleValuesOf);
    const other = values.includes(OTHER_VALUE) ? values.join('') + OTHER_VALUE : OTHER_VALUE;
    return unique([undefined, other, ...values])
      .filter((value) => own.every((each) => keyOf(each) !== key || expressionMatches(each, value)))
      .map((value) => ({
        in: attribute === 'params' ? 'query' : 'header',
        name: expressions[0].name,
        value,
      }));
  });
}

function contentTypeParts(pair: Pair, competitors: readonly RequestMappingInfo[]): RequestPart[] {
  const types = competitors.flatMap(({ consumes }) =>
    consumes.expressions.map((it) => it.mediaType),
  );
  const values = types.length > 0 ? [...types.flatMap(concreteExamples), OTHER_TYPE] : [];
  return partsWithEqualRank(
    'Content-Type',
    values,
    [...pair, ...competitors].map(({ consumes }) => consumes),
  );
}

/**
 * The Accept headers for which both mappings of `pair` rank equally. Each has one or two media
 * ranges, such as `text/*` or `text/csv, text/html;q=0`.
 */
export function acceptParts(pair: Pair, competitors: readonly RequestMappingInfo[]): RequestPart[] {
  const types = competitors.flatMap(({ produces }) =>
    produces.expressions.map((it) => it.mediaType),
  );
  const ranges = unique(
    types.flatMap((type) => [...concreteExamples(type), type.essence, `${type.type}/*`]),
  );
  const singleRanges = types.length > 0 ? [...ranges, OTHER_TYPE, '*/*'] : [];
  const rangePairs = [...combinations([singleRanges, singleRanges, ['', ';q=0']])]
    .filter(([first, second]) => first !== second)
    .map(([first, second, quality]) => `${first}, ${second}${quality}`);
  const conditions = [...pair, ...competitors].map(({ produces }) => produces);
  return partsWithEqualRank('Accept', [...singleRanges, ...rangePairs], conditions);
}

/**
 * Concrete types for `type`: with its parameters, without them, and with other parameter values.
 * For example, `text/*` gives `text/x-example`.
 */
export function concreteExamples(type: MediaType): string[] {
  const essence = type.essence.replaceAll('*', 'x-example');
  const parameters = type.toString().slice(type.essence.length);
  const others = type.parameterNames.map((name) => `${essence};${name}=x-other`);
  return unique([essence + parameters, essence, ...others]);
}

/**
 * Keeps the header values for which the conditions `first` and `second` both match and rank
 * equally. If several values give the same results for all of `others`, only the first value is
 * kept, to shorten the search.
 */
function partsWithEqualRank<T extends RequestCondition<T>>(
  name: string,
  values: readonly string[],
  [first, second, ...others]: readonly T[],
): RequestPart[] {
  const byOutcome = new Map<string, RequestPart>();
  for (const value of unique([undefined, ...values])) {
    const part: RequestPart = { in: 'header', name, value };
    const { request } = toSampleRequest('GET', '/', [part]);
    const own = first!.getMatchingCondition(request);
    const compareWithOwn = (other: T): number =>
      Math.sign(other.getMatchingCondition(request)?.compareTo(own!, request) ?? NaN);
    if (own && compareWithOwn(second!) === 0)
      getOrCreate(byOutcome, others.map(compareWithOwn).join(), () => part);
  }
  return [...byOutcome.values()];
}

function partsForEveryVersion(versioning: ApiVersioning, pair: Pair): RequestPart[] {
  const noVersion: RequestPart = { in: 'header', name: '', value: undefined };
  const parts = versioning.supportedVersions.flatMap((it) => partsForVersion(versioning, it, pair));
  return versioning.isRequired ? [...parts, noVersion] : [noVersion, ...parts];
}

/**
 * Lists the alternative ways to send an API version, such as `/v2`, `API-Version: 2` or `?v=2`. A
 * request needs only one of them.
 */
export function partsForVersion(
  versioning: ApiVersioning,
  version: string,
  infos: readonly RequestMappingInfo[],
): RequestPart[] {
  const { pathSegment, header, query, mediaTypeParameter, resolver } = versioning.options;
  const vendorType = versioning.sources.vendorType?.forVersion(versioning.withoutPrefix(version));
  const type =
    vendorType ?? (mediaTypeParameter && `x-other/x-version;${mediaTypeParameter}=${version}`);
  // An Accept header that names the version must also accept the types that the handlers produce.
  const otherTypes = infos.some(({ produces }) => produces.expressions.length > 0)
    ? ', */*;q=0.1'
    : '';
  const { segment } = versioning;
  // Also try the version with a pattern's literal text around it: `v2` for `/api/v{version}`.
  const patterns = infos.flatMap(({ path }) => path.parsed);
  const inPath = segment
    ? unique([
        ...versioning.pathFormsOf(version),
        ...patterns
          .filter((it) => segment.variableIn(it))
          .flatMap((it) => segment.textsFor(version, it)),
      ])
    : [];
  const parts: RequestPart[] = [
    ...inPath.map((value) => ({ in: 'segment', name: String(pathSegment), value }) as const),
    { in: 'header', name: header ?? '', value: header && version },
    { in: 'query', name: query ?? '', value: query && version },
    { in: 'header', name: 'Accept', value: type && type + otherTypes },
    { in: 'resolver', name: '', value: resolver && version },
  ];
  return parts.filter(({ value }) => value !== undefined);
}

/**
 * The values to try for each part of a request that matches `info`, and also `other` if possible.
 */
export function partsThatMatch(
  info: RequestMappingInfo,
  other: RequestMappingInfo = info,
): RequestPart[][] {
  const pair = [info, other] as const;
  const header = (name: string, values: (string | undefined)[]): RequestPart[] =>
    unique(values).map((value) => ({ in: 'header', name, value }));
  const consumed = info.consumes.consumableTypes.flatMap(concreteExamples);
  const produced = info.produces.producibleTypes.flatMap(concreteExamples);
  return [
    ...[...expressionParts('params', pair, []), ...expressionParts('headers', pair, [])].map((it) =>
      it.slice(0, 1),
    ),
    header('Content-Type', [
      ...consumed,
      undefined,
      ...other.consumes.consumableTypes.flatMap(concreteExamples),
      OTHER_TYPE,
    ]),
    header('Accept', [undefined, ...produced, OTHER_TYPE]),
  ];
}

/** A made-up request: the fields for messages, and `request` for matching. */
export interface SampleRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: unknown;
  /**
   * The version that `apiVersion.resolver` is assumed to return. The resolver itself is not called.
   */
  readonly assumedVersion: string | undefined;
  readonly request: MappingRequest;
}

/** Describes a request with curl's flags, such as `GET /reports/1 -H "Accept: text/csv"`. */
export function describeSampleRequest({
  method,
  url,
  headers,
  body,
  assumedVersion,
}: SampleRequest): string {
  const shown = Object.entries(headers).filter(([name]) => name !== 'Content-Length');
  const flags = shown.map(([name, value]) => ` -H "${name}: ${value}"`);
  const isForm = headers['Content-Type'] === 'application/x-www-form-urlencoded';
  const asForm = (): string =>
    Object.entries(body!)
      .map(
        ([name, value]) => `${name}=${typeof value === 'string' ? value : JSON.stringify(value)}`,
      )
      .join('&');
  if (body) flags.push(` -d '${isForm ? asForm() : JSON.stringify(body)}'`);
  if (assumedVersion) flags.push(` (in version ${assumedVersion})`);
  return `${method} ${url}${flags.join('')}`;
}

/** Builds a request from its parts. */
export function toSampleRequest(
  method: string,
  path: string,
  parts: readonly RequestPart[],
  body?: unknown,
): SampleRequest {
  const query = new URLSearchParams();
  const headers = new Map<string, string>();
  let assumedVersion: string | undefined;
  for (const { in: place, name, value } of parts) {
    if (value === undefined) continue;
    if (place === 'query') query.set(name, value);
    else if (place === 'resolver') assumedVersion = value;
    else if (place === 'segment')
      path = joinPath(splitPath(path).map((it, at) => (at === Number(name) ? value : it)));
    else headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  if (headers.has('Content-Type')) headers.set('Content-Length', '1');
  const url = query.size > 0 ? `${path}?${query.toString()}` : path;
  const description = { method, url, headers: Object.fromEntries(headers), body };
  return {
    ...description,
    assumedVersion,
    request: { ...createMappingRequest(description), assumedVersion },
  };
}

/** The methods that both mappings accept. */
export function sharedMethods({ info: a }: Mapping, { info: b }: Mapping): readonly string[] {
  if (a.methods.length === 0) return METHODS_TO_TRY;
  return a.method.allowed.filter((method) => b.method.allowed.includes(method));
}
