// Guesses what the sender of a webhook (a service such as GitHub) puts in its requests, so that the
// check for unreachable handlers tries realistic requests. A sender does not adapt its requests to
// each handler.
import { escapeRegex } from '../common/text.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { NameValueExpression } from '../conditions/name-value-expression.js';
import type { Mapping } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';

const METHODS_WITH_BODY = ['POST', 'PUT', 'PATCH'];
/**
 * Matches the names of headers and parameters that carry the event type, such as `X-GitHub-Event`
 * and `X-Shopify-Topic`.
 */
const EVENT_NAME = /event|topic|(?:message|notification|hook)[-_]?type/i;
/**
 * Matches header names such as `X-Action`, whose value probably differs between a sender's
 * requests, unlike a token or the sender's ID.
 */
const SELECTOR_NAME = /event|topic|type|action|state|kind|mode|command|version|format|preview/i;

/**
 * Whether a mapping looks like the handler of a webhook event. It has a condition on the body, or
 * it is a POST, PUT or PATCH with a custom condition or with a condition such as `X-Event=push`.
 */
export function isEventHandler(info: RequestMappingInfo, method: string): boolean {
  const hasCustomCondition = info.customConditions.some((it) => !(it instanceof LanguageCondition));
  const selectsEvent = hasCustomCondition || eventExpressionsOf(info).length > 0;
  return !!bodyConditionOf(info) || (selectsEvent && METHODS_WITH_BODY.includes(method));
}

/**
 * Whether `own` has every custom condition (such as `@MatchWhen`) that `rival` has. That is so, for
 * example, if the condition is on their common controller.
 */
export function hasOnlySharedCustomConditions(
  rival: RequestMappingInfo,
  own: RequestMappingInfo,
): boolean {
  const ownTests = customTestsOf(own);
  return customTestsOf(rival).every((part) => ownTests.includes(part));
}

/**
 * Finds a webhook's catch-all handlers that have an extra condition, such as a required signature
 * header. A catch-all is a rival that seems to be meant for the events that `own` does not select.
 *
 * The list is empty if some rival has no extra condition, because that rival is then the catch-all.
 */
export function findCatchAllsWithConditions(
  own: RequestMappingInfo,
  method: string,
  rivals: readonly Mapping[],
): RequestMappingInfo[] {
  const others = rivals
    .map(({ info }) => info)
    .filter((info) => hasOnlySharedCustomConditions(info, own) && !selectsOtherEvent(info, own));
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
  const selectsFewerEvents = (info: RequestMappingInfo): boolean =>
    customTestsOf(info).length < customTestsOf(own).length ||
    eventExpressionsOf(info).length < eventExpressionsOf(own).length;
  return others.filter(
    (info) =>
      ((isEventHandler(own, method) && selectsFewerEvents(info)) || hasEventInHeader(info)) &&
      extraExpressionsOf(info, own).every(mayComeWithEveryEvent),
  );
}

/**
 * Whether a body that passes the `@MatchBody` function of `own` must also match `rival`. For
 * example, `(body) => body.type === 'paid'` implies `{ type: PRESENT }`. The function is never
 * called at start-up, so this check reads its source text, and returns false when in doubt.
 */
export function isImpliedByPredicate(rival: RequestMappingInfo, own: RequestMappingInfo): boolean {
  const [ownBody, rivalBody] = [bodyConditionOf(own), bodyConditionOf(rival)];
  if (!ownBody || !rivalBody || ownBody.fields.length + rivalBody.predicates.length > 0)
    return false;
  if (own.customConditions.length + rival.customConditions.length > 2) return false;
  return rivalBody.fields.every(
    ({ path, values }) =>
      values.includes(PRESENT) &&
      ownBody.predicates.some(({ predicate }) => needsField(String(predicate), path.names)),
  );
}

/** Whether a predicate compares the field with a literal, or reads a property of the field. */
function needsField(source: string, names: readonly string[]): boolean {
  const parameter = /^(?:function)?\s*(?:[\w$]*\s*\()?\s*([\w$]+)/.exec(source)?.[1];
  // With a negation or an alternative, the predicate may also be true without the field.
  if (!parameter || /!|\|\||\?[^.]|\bif\b|undefined|null/.test(source)) return false;
  const access = [parameter, ...names].map(escapeRegex).join('\\??\\.');
  return new RegExp(`(?<![\\w$.])${access}\\s*(?:(?:===?|[<>]=?)\\s*['"\\d]|\\??\\.\\w)`).test(
    source,
  );
}

/**
 * The conditions such as `X-Event=push`, which choose an event by a header or a query parameter.
 */
function eventExpressionsOf({ params, headers }: RequestMappingInfo): NameValueExpression[] {
  return [...params.expressions, ...headers.expressions].filter(
    ({ name, value, negated }) => value !== undefined && !negated && EVENT_NAME.test(name),
  );
}

/** Whether the mappings require different events, such as `X-Event=push` and `X-Event=ping`. */
function selectsOtherEvent(rival: RequestMappingInfo, own: RequestMappingInfo): boolean {
  const ownEvents = eventExpressionsOf(own);
  return eventExpressionsOf(rival).some(({ name, value }) =>
    ownEvents.some((it) => isSameName(it, name) && it.value !== value),
  );
}

/** A condition on a query parameter or a header. */
export interface ExtraExpression {
  readonly kind: 'params' | 'headers';
  readonly expression: NameValueExpression;
}

/** The conditions of `rival` on query parameters and headers for which `own` has no condition. */
export function extraExpressionsOf(
  rival: RequestMappingInfo,
  own: RequestMappingInfo,
): ExtraExpression[] {
  return (['params', 'headers'] as const).flatMap((kind) =>
    rival[kind].expressions
      .filter(({ name }) => !own[kind].expressions.some((it) => isSameName(it, name)))
      .map((expression) => ({ kind, expression })),
  );
}

/**
 * Whether a condition looks like a test for a signature, a token or the sender's ID, rather than
 * for an event name. A fixed query parameter, such as `format=old`, usually selects a handler.
 */
function mayComeWithEveryEvent({ kind, expression }: ExtraExpression): boolean {
  const { name, value, negated, anyOf } = expression;
  if (negated) return false;
  if (value === undefined || anyOf?.every((each) => each instanceof RegExp)) return true;
  return kind === 'headers' && !SELECTOR_NAME.test(name);
}

function isSameName(expression: NameValueExpression, name: string): boolean {
  return expression.name.toLowerCase() === name.toLowerCase();
}

/**
 * The mapping's `@MatchBody` fields and predicate functions as text, such as `type="paid"`, or
 * `isBeta#3` for a function's name and ID.
 */
function customTestsOf(info: RequestMappingInfo): string[] {
  return info.customConditions.flatMap((it) =>
    it
      .toString()
      .replace(/^(?:body|when) /, '')
      .split(' & '),
  );
}
