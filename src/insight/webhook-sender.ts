import { bodyConditionOf } from '../conditions/body-condition.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { NameValueExpression } from '../conditions/name-value-expression.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];

/** Whether a mapping picks the events of a webhook's sender, who does not adapt its requests to each handler. */
export function isEventHandler(info: RequestMappingInfo, method: string): boolean {
  const hasOwnCondition = info.customConditions.some((it) => !(it instanceof LanguageCondition));
  return !!bodyConditionOf(info) || (hasOwnCondition && METHODS_WITH_BODY.includes(method));
}

/** Whether every custom condition of `rival` is also one of `own`, as when their class declares it. */
export function hasOnlySharedCustomConditions(
  rival: RequestMappingInfo,
  own: RequestMappingInfo,
): boolean {
  const ownParts = partsOf(own);
  return partsOf(rival).every((part) => ownParts.includes(part));
}

/**
 * The rivals that are meant as the catch-all of an event handler. They pick no event, but may ask for
 * what comes with every event, such as a signature header. If some rival asks for nothing more than
 * the event handler does, that rival is the catch-all, and the list is empty.
 */
export function findCatchAllsWithConditions(
  own: RequestMappingInfo,
  method: string,
  rivals: readonly Mapping[],
): RequestMappingInfo[] {
  const others = rivals
    .map(({ info }) => info)
    .filter((info) => hasOnlySharedCustomConditions(info, own));
  const asksForNoMore = (info: RequestMappingInfo): boolean =>
    extraExpressionsOf(info, own).length === 0 &&
    (info.consumes.expressions.length === 0 || String(info.consumes) === String(own.consumes));
  if (others.some(asksForNoMore)) return [];
  const hasEventInHeader = (info: RequestMappingInfo): boolean =>
    info.headers.expressions.some(
      ({ name, value }) =>
        value === undefined &&
        own.headers.expressions.some((it) => it.value !== undefined && isSameName(it, name)),
    );
  return others.filter(
    (info) =>
      ((isEventHandler(own, method) && partsOf(info).length < partsOf(own).length) ||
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

/** A signature or a token has a new value each time. An event's name has a fixed one. */
function acceptsManyValues({ value, negated, anyOf }: NameValueExpression): boolean {
  return !negated && (value === undefined || !!anyOf?.every((each) => each instanceof RegExp));
}

function isSameName(expression: NameValueExpression, name: string): boolean {
  return expression.name.toLowerCase() === name.toLowerCase();
}

/** Each field and predicate as text, such as `type="paid"` or `isBeta#3`. */
function partsOf(info: RequestMappingInfo): string[] {
  return info.customConditions.flatMap((it) =>
    it
      .toString()
      .replace(/^(?:body|when) /, '')
      .split(' & '),
  );
}
