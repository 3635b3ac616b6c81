import { unique } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { MediaType } from '../media/media-type.js';
import type { Mapping } from './mapping.js';
import type { RequestMappingInfo } from './request-mapping-info.js';
import type { Miss, MissReason } from './resolution.js';

export function miss(
  reason: MissReason,
  status: number,
  message: string,
  alternatives: readonly string[] = [],
  headers?: Record<string, string>,
): Miss<never> {
  return { kind: 'miss', reason, status, message, alternatives, headers };
}

export const NOT_OURS = miss('none', 404, 'No mapping fits the request.');
export const FINAL_NOT_FOUND = miss('final', 404, NOT_OURS.message);
export const BROKEN_ENCODING = miss('malformed', 400, 'The path has broken percent-encoding.');

export function tie<M>(tied: readonly M[]): Miss<M> {
  return { ...miss('tie', 500, 'Internal server error'), tied };
}

/** The answer when the path matches `mappings`, if none of them takes the request's method. */
export function methodMiss(
  mappings: readonly Mapping[],
  request: MappingRequest,
): Miss<never> | undefined {
  const infos = mappings.map(({ info }) => info);
  if (infos.length === 0 || infos.some(({ method }) => method.narrowTo(request.method))) {
    return undefined;
  }
  const allowed = unique([...infos.flatMap(({ method }) => method.allowed), 'OPTIONS']).sort();
  const headers = { Allow: allowed.join(', ') };
  const message = `Allowed methods: ${headers.Allow}.`;
  if (request.method !== 'OPTIONS') return miss('method', 405, message, allowed, headers);
  const patchable = consumableBy(infos.filter(({ method }) => method.narrowTo('PATCH')));
  return miss('options', 200, message, allowed, {
    ...headers,
    ...listed('Accept-Patch', patchable),
  });
}

/** The answer when `mappings` take the path and the method, and yet none has won. */
export function conditionMiss(mappings: readonly Mapping[], request: MappingRequest): Miss<never> {
  let infos = mappings.map(({ info }) => info);
  for (const step of ['consumes', 'produces', 'params', 'headers', 'version'] as const) {
    if (infos.length === 0) break;
    const left = infos.filter((info) => info[step].getMatchingCondition(request));
    if (left.length === 0) return ANSWERS[step](infos, request);
    infos = left;
  }
  return customMiss(infos, request);
}

type Answer = (infos: RequestMappingInfo[], request: MappingRequest) => Miss<never>;

const ANSWERS: Record<'consumes' | 'produces' | 'params' | 'headers' | 'version', Answer> = {
  consumes(infos, { method }) {
    const types = consumableBy(infos);
    const headers = {
      ...listed('Accept', types),
      ...(method === 'PATCH' && listed('Accept-Patch', types)),
    };
    const message = `The Content-Type is not supported.${sentence('Supported types', types)}`;
    return miss('consumes', 415, message, types, headers);
  },
  produces(infos) {
    const types = namesOf(infos.flatMap(({ produces }) => produces.producibleTypes));
    const message = `No acceptable type can be produced.${sentence('Available types', types)}`;
    return miss('produces', 406, message, types);
  },
  params(infos) {
    const conditions = unique(infos.map(({ params }) => params.toString()));
    const quoted = conditions.map((condition) => `"${condition}"`).join(' or ');
    return miss('params', 400, `The request parameters must meet ${quoted}.`, conditions);
  },
  headers: () => NOT_OURS,
  version: () => NOT_OURS,
};

/** A mapping answers for itself only if every condition that it fails has a refusal to give. */
function customMiss(infos: RequestMappingInfo[], request: MappingRequest): Miss<never> {
  const refusals = infos.flatMap(({ custom }) => {
    if (!custom.conditions.some(({ refusal }) => refusal)) return [];
    const failed = custom.unmetBy(request);
    return failed.every(({ refusal }) => refusal) ? (failed[0]?.refusal ?? []) : [];
  });
  const status = refusals[0]?.status;
  if (status === undefined) return NOT_OURS;
  const messages = refusals.filter((each) => each.status === status).map(({ message }) => message);
  return miss('custom', status, unique(messages).join(' '));
}

function consumableBy(infos: readonly RequestMappingInfo[]): string[] {
  return namesOf(infos.flatMap(({ consumes }) => consumes.consumableTypes));
}

function namesOf(types: readonly MediaType[]): string[] {
  return unique(types.map(String)).sort();
}

function listed(header: string, values: readonly string[]): Record<string, string> {
  return values.length > 0 ? { [header]: values.join(', ') } : {};
}

function sentence(title: string, values: readonly string[]): string {
  return values.length > 0 ? ` ${title}: ${values.join(', ')}.` : '';
}
