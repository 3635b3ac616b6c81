import { unique } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { MediaType } from '../media/media-type.js';
import type { ApiVersioning } from '../versions/api-versioning.js';
import type { Mapping } from './mapping.js';
import type { NoMatch, NoMatchReason } from './match-result.js';
import type { RequestMappingInfo } from './request-mapping-info.js';

export function noMatch(
  reason: NoMatchReason,
  status: number,
  message: string,
  alternatives: readonly string[] = [],
  headers?: Record<string, string>,
): NoMatch<never> {
  return { kind: 'no-match', reason, status, message, alternatives, headers };
}

export const NO_MAPPING_MATCHES = noMatch('none', 404, 'No mapping fits the request.');
export const FINAL_NOT_FOUND = noMatch('final', 404, NO_MAPPING_MATCHES.message);
export const BROKEN_ENCODING = noMatch('malformed', 400, 'The path has broken percent-encoding.');

export function ambiguousMatch<M>(equallyRanked: readonly M[]): NoMatch<M> {
  return { ...noMatch('tie', 500, 'Internal server error'), equallyRanked };
}

/**
 * The 400 for a missing or unsupported API version. It lists the versions that a client can still
 * use.
 */
export function invalidVersion(
  problem: string,
  versioning: ApiVersioning,
  enforcesSunsets: boolean,
): NoMatch<never> {
  const isGone = (version: string): boolean =>
    enforcesSunsets && (versioning.noticeFor(version)?.sunset ?? Infinity) <= Date.now();
  const versions = versioning.supportedVersions.filter((version) => !isGone(version));
  return noMatch(
    'version',
    400,
    `${problem} Supported versions: ${versions.join(', ')}.`,
    versions,
  );
}

/**
 * The 405 or OPTIONS response for mappings that match the path. Returns `undefined` if any mapping
 * allows the request's method.
 */
export function noMatchForMethod(
  mappings: readonly Mapping[],
  request: MappingRequest,
): NoMatch<never> | undefined {
  const infos = mappings.map(({ info }) => info);
  if (infos.length === 0 || infos.some(({ method }) => method.matchMethod(request.method))) {
    return undefined;
  }
  const allowed = unique([...infos.flatMap(({ method }) => method.allowed), 'OPTIONS']).sort();
  const headers = { Allow: allowed.join(', ') };
  const message = `Allowed methods: ${headers.Allow}.`;
  if (request.method !== 'OPTIONS') return noMatch('method', 405, message, allowed, headers);
  const typesHeader = (method: string): Record<string, string> =>
    typesHeaderFor(
      method,
      consumableTypesOf(infos.filter((info) => info.method.matchMethod(method))),
    );
  return noMatch('options', 200, message, allowed, {
    ...headers,
    ...typesHeader('PATCH'),
    ...(allowed.includes('QUERY') && typesHeader('QUERY')),
  });
}

/**
 * The response when `mappings` match the path and method, but none was chosen. The first condition
 * that rules out all remaining mappings decides the status.
 */
export function noMatchForConditions(
  mappings: readonly Mapping[],
  request: MappingRequest,
): NoMatch<never> {
  let infos = mappings.map(({ info }) => info);
  for (const step of ['consumes', 'produces', 'params', 'headers', 'version'] as const) {
    if (infos.length === 0) break;
    const matching = infos.filter((info) => info[step].getMatchingCondition(request));
    if (matching.length === 0) return NO_MATCH_BY_CONDITION[step](infos, request);
    infos = matching;
  }
  return noMatchForCustomConditions(infos, request);
}

type NoMatchFactory = (infos: RequestMappingInfo[], request: MappingRequest) => NoMatch<never>;

const NO_MATCH_BY_CONDITION: Record<
  'consumes' | 'produces' | 'params' | 'headers' | 'version',
  NoMatchFactory
> = {
  consumes(infos, { method }) {
    const types = consumableTypesOf(infos);
    const headers = {
      ...listHeader('Accept', types),
      ...typesHeaderFor(method, types),
    };
    const message = `The Content-Type is not supported.${listSentence('Supported types', types)}`;
    return noMatch('consumes', 415, message, types, headers);
  },
  produces(infos) {
    const types = sortedTypeNames(infos.flatMap(({ produces }) => produces.producibleTypes));
    const message = `No acceptable type can be produced.${listSentence('Available types', types)}`;
    return noMatch('produces', 406, message, types);
  },
  params(infos) {
    const conditions = unique(infos.map(({ params }) => params.toString()));
    const quoted = conditions.map((condition) => `"${condition}"`).join(' or ');
    return noMatch('params', 400, `The request parameters must meet ${quoted}.`, conditions);
  },
  headers: () => NO_MAPPING_MATCHES,
  version: () => NO_MAPPING_MATCHES,
};

/**
 * Builds the response when custom conditions fail. A condition can define that response in its
 * `refusal` field, as `@MatchLanguage` does with a 406. A mapping's refusal is used only if all its
 * failed conditions have one. Otherwise the response is a 404.
 */
function noMatchForCustomConditions(
  infos: RequestMappingInfo[],
  request: MappingRequest,
): NoMatch<never> {
  const refusals = infos.flatMap(({ custom }) => {
    if (!custom.conditions.some(({ refusal }) => refusal)) return [];
    const failed = custom.unmetBy(request);
    return failed.every(({ refusal }) => refusal) ? (failed[0]?.refusal ?? []) : [];
  });
  const status = refusals[0]?.status;
  if (status === undefined) return NO_MAPPING_MATCHES;
  const messages = refusals.filter((each) => each.status === status).map(({ message }) => message);
  return noMatch('custom', status, unique(messages).join(' '));
}

function consumableTypesOf(infos: readonly RequestMappingInfo[]): string[] {
  return sortedTypeNames(infos.flatMap(({ consumes }) => consumes.consumableTypes));
}

function sortedTypeNames(types: readonly MediaType[]): string[] {
  return unique(types.map(String)).sort();
}

/**
 * The header that lists the body types for a method: `Accept-Patch` (RFC 5789) or `Accept-Query`.
 */
function typesHeaderFor(method: string, types: readonly string[]): Record<string, string> {
  if (method === 'PATCH') return listHeader('Accept-Patch', types);
  return method === 'QUERY' ? listHeader('Accept-Query', types.map(toStructuredItem)) : {};
}

/**
 * Formats a media type for `Accept-Query`, which is a structured field (RFC 9651). A value that is
 * not a valid token there, such as the `2` in `;v=2`, is put in quotes.
 */
function toStructuredItem(text: string): string {
  const { essence, parameters } = MediaType.parse(text);
  const quoteIfNeeded = (value: string): string =>
    /^[A-Za-z*][\w!#$%&'*+.^`|~:/-]*$/.test(value) ? value : JSON.stringify(value);
  const pairs = Object.entries(parameters).map(
    ([name, value]) => `;${name}=${quoteIfNeeded(value)}`,
  );
  return quoteIfNeeded(essence) + pairs.join('');
}

function listHeader(header: string, values: readonly string[]): Record<string, string> {
  return values.length > 0 ? { [header]: values.join(', ') } : {};
}

function listSentence(title: string, values: readonly string[]): string {
  return values.length > 0 ? ` ${title}: ${values.join(', ')}.` : '';
}
