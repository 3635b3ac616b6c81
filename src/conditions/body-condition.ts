import { ownField, toList, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { compareText, formatValue, withoutState } from '../common/text.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import { valueMatches } from './name-value-expression.js';
import { nameOfPredicate } from './predicate-condition.js';
import type { RequestCondition } from './request-condition.js';

/** What a field of a body must be: strictly equal to this or, for a regex, a string that it matches. */
export type BodyValue = string | number | boolean | null | RegExp;

/** By dotted path, such as `data.status`: a value, or a list of which any will do. */
export type BodyFields = Readonly<Record<string, BodyValue | readonly BodyValue[]>>;

type BodyPredicate = (body: any) => boolean;

export type BodyTest = BodyFields | BodyPredicate;

export interface BodyField {
  readonly path: readonly string[];
  readonly values: readonly BodyValue[];
}

/** The condition behind `@MatchBody`: holds when all of its fields and predicates do. */
export class BodyCondition implements RequestCondition<BodyCondition> {
  readonly vary = ['Content-Type'];
  readonly fields: readonly BodyField[];
  readonly predicates: readonly BodyPredicate[];

  constructor(private readonly tests: readonly BodyTest[]) {
    this.predicates = [...new Set(tests.filter((test) => typeof test === 'function'))];
    this.fields = uniqueBy(
      tests.flatMap((test) => (typeof test === 'function' ? [] : fieldsOf(test))),
      describeField,
    );
  }

  combine(other: BodyCondition): BodyCondition {
    return new BodyCondition([...this.tests, ...other.tests]);
  }

  getMatchingCondition({ body }: MappingRequest): BodyCondition | null {
    if (body === undefined) return null;
    const hasField = ({ path, values }: BodyField): boolean => {
      const actual = path.reduce(ownField, body);
      return values.some((wanted) => valueMatches(actual, wanted));
    };
    return this.fields.every(hasField) && this.predicates.every((it) => this.accepts(it, body))
      ? this
      : null;
  }

  compareTo(other: BodyCondition): number {
    return (
      other.fields.length + other.predicates.length - this.fields.length - this.predicates.length
    );
  }

  toString(): string {
    const parts = [...this.fields.map(describeField), ...this.predicates.map(nameOfPredicate)];
    return `body ${parts.sort(compareText).join(' & ')}`;
  }

  private accepts(predicate: BodyPredicate, body: unknown): boolean {
    let result: boolean;
    try {
      result = predicate(body);
    } catch {
      // The client chooses the body's shape, and must not be able to cause a 500.
      return false;
    }
    rejectPromise(result, this);
    return result;
  }
}

export function bodyConditionOf(info: {
  readonly customConditions: readonly unknown[];
}): BodyCondition | undefined {
  return info.customConditions.find((condition) => condition instanceof BodyCondition);
}

function fieldsOf(test: BodyFields): BodyField[] {
  const isObject = typeof test === 'object' && test !== null && !Array.isArray(test);
  const entries = isObject ? Object.entries(test) : [];
  const fields = entries.map(([path, given]) => ({
    path: path.split('.'),
    values: toList(given).map(withoutState),
  }));
  const isValue = (it: unknown): boolean =>
    it === null || it instanceof RegExp || ['string', 'number', 'boolean'].includes(typeof it);
  if (fields.length > 0 && fields.every(({ values }) => values.length > 0 && values.every(isValue)))
    return fields;
  throw new MappingSyntaxError(
    `@MatchBody has ${formatValue(test)}. Give it a function of the body, or fields by dotted path, such as { 'data.status': ['open', 'due'] }.`,
  );
}

function describeField({ path, values }: BodyField): string {
  const texts = values
    .map((it) => (it instanceof RegExp ? String(it) : JSON.stringify(it)))
    .sort(compareText);
  return `${path.join('.')}=${texts.length === 1 ? texts[0] : `(${texts.join(' | ')})`}`;
}
