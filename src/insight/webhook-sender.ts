// Guesses what the sender of a webhook puts in its requests, so that the check for unreachable
// handlers tries realistic requests. A sender does not adapt its requests to each handler.
import { bodyConditionOf } from '../conditions/body-condition.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { NameValueExpression } from '../conditions/name-value-expression.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];

/**
 * Whether a mapping looks like the handler of a webhook event: it has a condition on the body, or a
 * custom condition on a POST, PUT or PATCH.
 */
export function isEventHandler(info: RequestMappingInfo, method: string): boolean {
  const hasCustomCondition = info.customConditions.some((it) => !(it instanceof LanguageCondition));
  return !!bodyConditionOf(info) || (hasCustomCondition && METHODS_WITH_BODY.includes(method));
}

/** Whether every custom condition of `rival` is also one of `own`, as when their class declares it. */
export function hasOnlySharedCustomConditions(
  rival: RequestMappingInfo,
  own: RequestMappingInfo,
): boolean {
  const ownTests = customTestsOf(own);
  return customTestsOf(rival).every((part) => ownTests.includes(part));
}

/**
 * Finds the other mappings on the path that are meant as the catch-all for the event handler `own`.
 * They select no event, but require something that comes with every event, such as a signature
 * header. The list is empty if some rival requires nothing more than `own` does, since that rival
 * is the catch-all.
 */
export function findCatchAllsWithConditions(
  own: RequestMappingInfo,
  method: string,
  rivals: readonly Mapping[],
): RequestMappingInfo[] {
  const others = rivals
    .map(({ info }) => info)
    .filter((info) => hasOnlySharedCustomConditions(info, own));
  const requiresNothingMore = (info: RequestMappingInfo): boolean =>
    extraExpressionsOf(info, own).length === 0 &&
    (info.consumes.expressions.length === 0 || String(info.consumes) === String(own.consumes));
  if (others.some(requiresNothingMore)) return [];
  const hasEventInHeader = (info: RequestMappingInfo): boolean =>
    info.headers.expressions.some(
      ({ name, value }) =>
        value === undefined &&
        own.headers.expressions.some((it) => it.value !== undefined && isSameName(it, name)),
    );
  return others.filter(
    (info) =>
      ((isEventHandler(own, method) && customTestsOf(info).length < customTestsOf(own).length) ||
        hasEventInHeader(info)) &&
      extraExpressionsOf(info, own).every(({ expression }) => acceptsManyValues(expression)),
  );
}

/** The rival's query parameters and headers that the event handler does not mention. */
export function extraExpressionsOf(
  rival: RequestMappingInfo,
  own: RequestMappingInfo,
): { kind: 'params' | 'headers'; expression: NameValueExpression }[] {
  return (['params', 'headers'] as const).flatMap((kind) =>
    rival[kind].expressions
      .filter(({ name }) => !own[kind].expressions.some((it) => isSameName(it, name)))
      .map((expression) => ({ kind, expression })),
  );
}

/**
 * Whether an expression looks like a test for a signature or token, rather than for a fixed event
 * name.
 */
function acceptsManyValues({ value, negated, anyOf }: NameValueExpression): boolean {
  return !negated && (value === undefined || !!anyOf?.every((each) => each instanceof RegExp));
}

function isSameName(expression: NameValueExpression, name: string): boolean {
  return expression.name.toLowerCase() === name.toLowerCase();
}

/** Each field and predicate as text, such as `type="paid"` or `isBeta#3`. */
function customTestsOf(info: RequestMappingInfo): string[] {
  return info.customConditions.flatMap((it) =>
    it
      .toString()
      .replace(/^(?:body|when) /, '')
      .split(' & '),
  );
}
