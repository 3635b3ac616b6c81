import { combinations, groupBy, unique } from '../common/collections.js';
import {
  BodyCondition,
  bodyConditionOf,
  type BodyValue,
  PRESENT,
} from '../conditions/body-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { HeadersCondition } from '../conditions/headers-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import {
  expressionMatches,
  type NameValueExpression,
  type NameValues,
  toDeclaration,
  exampleValuesOf,
} from '../conditions/name-value-expression.js';
import { ParamsCondition } from '../conditions/params-condition.js';
import { PredicateCondition } from '../conditions/predicate-condition.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { sampleBodyFor } from './sample-body.js';
import {
  concreteExamples,
  OTHER_TYPE,
  OTHER_VALUE,
  type RequestPart,
  toSampleRequest,
} from './sample-requests.js';

// Trial requests are made-up requests that show whether a mapping can win at all against its
// rivals, the other mappings for the same URL. They include requests that no usual client would
// send, such as one with a Content-Type that every rival rejects.

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';
/**
 * A dummy value that counts as a match for every regex (see `copyForTrial`). It is needed because a
 * real match cannot be derived from every regex.
 */
const REGEX_MATCH = 'x-regex-match';
const ALWAYS_TRUE = CustomConditions.of(new PredicateCondition([], []), 0);

/**
 * The names of the query parameters and headers that a request has. Their values, and the values of
 * body fields, may be anything.
 */
export interface RequestOutline {
  /** The names of all its query parameters. */
  readonly query: readonly string[];
  /** The names of all its headers, apart from Content-Type and Accept. */
  readonly header: readonly string[];
  /** `undefined` for a request without a body. */
  readonly contentType: string | undefined;
  readonly accept: string | undefined;
}

/**
 * Copies a mapping for use with trial requests. In the copy, every regex also matches
 * `REGEX_MATCH`, and the conditions that would run the app's code are removed.
 *
 * @param hasUnknownCondition Whether the mapping has a condition that only the app can evaluate,
 * such as `@MatchWhen`. The copy then gets an always-true condition instead, to keep its rank.
 */
export function copyForTrial(
  info: RequestMappingInfo,
  hasUnknownCondition: boolean,
): RequestMappingInfo {
  const widen = <T>(value: T): T | RegExp =>
    value instanceof RegExp ? new RegExp(`^${REGEX_MATCH}$|${value.source}`, value.flags) : value;
  const widenExpression = (expression: NameValueExpression): string | NameValues =>
    toDeclaration({ ...expression, anyOf: expression.anyOf?.map(widen) });
  const tests = (bodyConditionOf(info)?.fields ?? []).map(({ path, values, options }) => ({
    test: { [path.text]: values.map(widen) as BodyValue[] },
    options,
  }));
  const unknown = hasUnknownCondition ? ALWAYS_TRUE : CustomConditions.NONE;
  return info.with({
    params: new ParamsCondition(info.params.expressions.map(widenExpression)),
    headers: new HeadersCondition(info.headers.expressions.map(widenExpression)),
    custom:
      tests.length > 0
        ? unknown.combine(CustomConditions.of(new BodyCondition(tests), 1))
        : unknown,
  });
}

/**
 * Whether some value of one parameter, header or body field probably matches `own` and not `rival`.
 * That is assumed if `own` has a regex or accepts any value, and `rival` requires something
 * different. For example, `X-Event: a` matches `/^a/` and not `/^ab/`.
 */
export function canAvoidByValue(own: RequestMappingInfo, rival: RequestMappingInfo): boolean {
  const ownValues = requiredValuesOf(own);
  return requiredValuesOf(rival).some(({ input, values }) => {
    const forSameInput = ownValues.filter((each) => each.input === input);
    const acceptsManyValues = (each: RequiredValues): boolean =>
      each.values.some((value) => value === PRESENT || value instanceof RegExp);
    const isSame = (each: RequiredValues): boolean =>
      each.values.map(String).sort().join() === values.map(String).sort().join();
    return (
      forSameInput.length > 0 &&
      forSameInput.every(acceptsManyValues) &&
      !values.includes(PRESENT) &&
      !forSameInput.some(isSame)
    );
  });
}

/** The values that a mapping accepts for one query parameter, header or body field. */
interface RequiredValues {
  /** Names the query parameter, header or body field: `header x-event`, `body data.status`. */
  readonly input: string;
  readonly values: readonly BodyValue[];
}

function requiredValuesOf(info: RequestMappingInfo): RequiredValues[] {
  const ofExpressions = (place: Place): RequiredValues[] =>
    expressionsOf(info, place)
      .filter(({ negated }) => !negated)
      .map(({ name, value, anyOf }) => ({
        input: `${place} ${keyOf(name, place)}`,
        values: anyOf ?? [value ?? PRESENT],
      }));
  const fields = bodyConditionOf(info)?.fields ?? [];
  return [
    ...ofExpressions('query'),
    ...ofExpressions('header'),
    ...fields.map(({ path, values }) => ({ input: `body ${path.text}`, values })),
  ];
}

/**
 * Generates requests that should match `own` and not its rivals. Call `copyForTrial` on each
 * mapping before you pass it to this function.
 */
export function* trialRequests(
  own: RequestMappingInfo,
  rivals: readonly RequestMappingInfo[],
  { method, path }: { readonly method: string; readonly path: string },
  outline: RequestOutline | undefined,
): Generator<MappingRequest> {
  const fields = bodyConditionOf(own)?.fields ?? [];
  const bodyCount = Math.max(1, ...fields.map(({ values }) => values.length));
  const contentTypes = outline ? [outline.contentType] : typesToTry('consumes', own, rivals);
  const accepts = outline ? [outline.accept] : typesToTry('produces', own, rivals);
  const partChoices = [
    ...valuesToTry('query', own, rivals, outline?.query),
    ...valuesToTry('header', own, rivals, outline?.header),
    accepts.map((value): RequestPart => ({ in: 'header', name: 'Accept', value })),
  ];
  for (const parts of combinations(partChoices)) {
    for (const type of contentTypes) {
      const allParts: RequestPart[] = [
        ...parts,
        { in: 'header', name: 'Content-Type', value: type },
      ];
      for (let choice = 0; choice < bodyCount; choice++) {
        const body = type === undefined ? undefined : bodyFor(own, type, choice);
        yield toSampleRequest(method, path, allParts, body).request;
      }
    }
  }
}

type Place = 'query' | 'header';

function expressionsOf(info: RequestMappingInfo, place: Place): readonly NameValueExpression[] {
  return (place === 'query' ? info.params : info.headers).expressions;
}

function keyOf(name: string, place: Place): string {
  return place === 'header' ? name.toLowerCase() : name;
}

/**
 * For each parameter or header, the values that `own` accepts. They include values that make a
 * rival's `!name` or `name!=value` fail.
 */
function valuesToTry(
  place: Place,
  own: RequestMappingInfo,
  rivals: readonly RequestMappingInfo[],
  sentNames: readonly string[] | undefined,
): RequestPart[][] {
  const ownExpressions = expressionsOf(own, place);
  const negations = rivals.flatMap((it) => expressionsOf(it, place)).filter((it) => it.negated);
  const sentKeys = sentNames?.map((name) => keyOf(name, place));
  const byName = groupBy([...ownExpressions, ...negations], ({ name }) => keyOf(name, place));
  return unique([...byName.keys(), ...(sentKeys ?? [])]).map((name) => {
    const toMatch = ownExpressions.filter((each) => keyOf(each.name, place) === name);
    return unique([undefined, OTHER_VALUE, ...(byName.get(name) ?? []).flatMap(exampleValuesOf)])
      .filter((value) => !sentKeys || sentKeys.includes(name) === (value !== undefined))
      .filter((value) => toMatch.every((each) => expressionMatches(each, value)))
      .map((value) => ({ in: place, name, value }));
  });
}

/** Values for Content-Type or Accept. `undefined` leaves the header out. */
function typesToTry(
  kind: 'consumes' | 'produces',
  own: RequestMappingInfo,
  rivals: readonly RequestMappingInfo[],
): (string | undefined)[] {
  const declared = own[kind].expressions.filter(({ negated }) => !negated);
  const negatedByRivals = rivals
    .flatMap((rival) => rival[kind].expressions)
    .filter((it) => it.negated);
  const namedTypes = [...declared, ...negatedByRivals].flatMap(({ mediaType }) =>
    concreteExamples(mediaType),
  );
  // For `@MatchBody` fields, try types that are parsed, since other bodies have no fields.
  const needsParsedBody = kind === 'consumes' && bodyConditionOf(own)?.fields.length;
  const others = needsParsedBody ? [JSON_TYPE, FORM_TYPE, 'text/plain'] : [undefined, OTHER_TYPE];
  return unique([...others, ...namedTypes]);
}

/**
 * Builds a parsed body that matches the mapping. For a form and `{ jsonField: 'payload' }` in
 * `@MatchBody`, it also puts the body as JSON text in the field `payload`.
 */
function bodyFor(info: RequestMappingInfo, contentType: string, choice: number): unknown {
  const body = sampleBodyFor([info], choice);
  if (!body || !contentType.startsWith(FORM_TYPE)) return body;
  const names = bodyConditionOf(info)!.fields.flatMap(({ options }) => options.jsonField ?? []);
  return { ...body, ...Object.fromEntries(names.map((name) => [name, JSON.stringify(body)])) };
}
