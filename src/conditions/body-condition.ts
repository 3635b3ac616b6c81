import { toList, unique, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { compareText, formatValue, withoutStatefulFlags } from '../common/text.js';
import { objectWith, FLAG, isRecord, TEXT, type Validator } from '../common/value-validators.js';
import { BodyFieldPath } from './body-field-path.js';
import { bodyForMatching, type MatchBodyOptions } from './body-for-matching.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import { compareExactness, valueMatches } from './name-value-expression.js';
import { nameOfPredicate } from './predicate-condition.js';
import type { RequestCondition } from './request-condition.js';

/**
 * As a value in `@MatchBody`, it matches any value of the field, `null` included.
 *
 * @example
 * ```ts
 * @MatchBody({ callback_query: PRESENT })
 * ```
 */
export const PRESENT: unique symbol = Symbol.for('nestjs-request-mapping.present');

/** What a field of a body must be: strictly equal to this, a string that this regex matches, or `PRESENT`. */
export type BodyValue = string | number | boolean | null | RegExp | typeof PRESENT;

/** For each path, such as `data.status` or `entry[*].id`: a value, or a list of which any one must match. */
export type BodyFields = Readonly<Record<string, BodyValue | readonly BodyValue[]>>;

type BodyPredicate = (body: any) => boolean;

/** The arguments of one `@MatchBody`. */
export interface BodyTest {
  readonly test: BodyFields | BodyPredicate;
  readonly options: MatchBodyOptions;
}

export interface BodyField {
  readonly path: BodyFieldPath;
  readonly values: readonly BodyValue[];
  readonly options: MatchBodyOptions;
}

interface BodyPredicateTest {
  readonly predicate: BodyPredicate;
  readonly options: MatchBodyOptions;
}

const OPTIONS = objectWith({ json: FLAG, jsonField: TEXT } satisfies Record<
  keyof MatchBodyOptions,
  Validator
>);

/** The condition behind `@MatchBody`. It matches when all of its fields and predicates do. */
export class BodyCondition implements RequestCondition<BodyCondition> {
  readonly vary = ['Content-Type'];
  readonly fields: readonly BodyField[];
  readonly predicates: readonly BodyPredicateTest[];

  constructor(private readonly tests: readonly BodyTest[]) {
    for (const { options } of tests) OPTIONS(options, '@MatchBody options');
    this.predicates = uniqueBy(
      tests.flatMap(({ test, options }) =>
        typeof test === 'function' ? { predicate: test, options } : [],
      ),
      describePredicate,
    );
    this.fields = uniqueBy(
      tests.flatMap(({ test, options }) =>
        typeof test === 'function' ? [] : fieldsOf(test, options),
      ),
      describeField,
    );
  }

  combine(other: BodyCondition): BodyCondition {
    return new BodyCondition([...this.tests, ...other.tests]);
  }

  getMatchingCondition(request: MappingRequest): BodyCondition | null {
    if (request.body === undefined) return null;
    const hasField = ({ path, values, options }: BodyField): boolean =>
      path.some(bodyForMatching(request, options), (actual) =>
        values.some((wanted) => wanted === PRESENT || valueMatches(actual, wanted)),
      );
    const matches =
      this.fields.every(hasField) && this.predicates.every((it) => this.accepts(it, request));
    return matches ? this : null;
  }

  /** More fields win, then more predicates, and then the more exact values. */
  compareTo(other: BodyCondition): number {
    const valuesOf = ({ values }: BodyField): readonly BodyValue[] => values;
    return (
      other.fields.length - this.fields.length ||
      other.predicates.length - this.predicates.length ||
      compareExactness(this.fields.map(valuesOf), other.fields.map(valuesOf))
    );
  }

  toString(): string {
    const parts = [...this.fields.map(describeField), ...this.predicates.map(describePredicate)];
    return `body ${parts.sort(compareText).join(' & ')}`;
  }

  private accepts({ predicate, options }: BodyPredicateTest, request: MappingRequest): boolean {
    const view = bodyForMatching(request, options);
    // A predicate may be written for the bytes that a raw parser leaves, and parse them itself.
    const mayWantBytes = ArrayBuffer.isView(request.body) && describeOptions(options) === '';
    for (const body of unique([view, mayWantBytes ? request.body : undefined])) {
      let result: boolean;
      try {
        if (body === undefined) continue;
        result = predicate(body);
      } catch {
        // The client chooses the body's shape, and must not be able to cause a 500.
        continue;
      }
      rejectPromise(result, this);
      return result;
    }
    return false;
  }
}

export function bodyConditionOf(info: {
  readonly customConditions: readonly unknown[];
}): BodyCondition | undefined {
  return info.customConditions.find((condition) => condition instanceof BodyCondition);
}

function fieldsOf(test: BodyFields, options: MatchBodyOptions): BodyField[] {
  const all = (isRecord(test) ? Object.entries(test) : []).map(([path, given]) => ({
    path: new BodyFieldPath(path),
    values: toList(given).map(withoutStatefulFlags),
    options,
  }));
  const isValue = (it: unknown): boolean =>
    it === null ||
    it === PRESENT ||
    it instanceof RegExp ||
    ['string', 'number', 'boolean'].includes(typeof it);
  if (all.length > 0 && all.every(({ values }) => values.length > 0 && values.every(isValue)))
    return all;
  throw new MappingSyntaxError(
    `@MatchBody has ${formatValue(test)}. Give it a function of the body, or fields by dotted path, such as { 'data.status': ['open', 'due'] }.`,
  );
}

function describeField({ path, values, options }: BodyField): string {
  const name = path.text + describeOptions(options);
  if (values.includes(PRESENT)) return name;
  const texts = values
    .map((it) => (it instanceof RegExp ? String(it) : JSON.stringify(it)))
    .sort(compareText);
  return `${name}=${texts.length === 1 ? texts[0] : `(${texts.join(' | ')})`}`;
}

function describePredicate({ predicate, options }: BodyPredicateTest): string {
  return nameOfPredicate(predicate) + describeOptions(options);
}

function describeOptions({ json, jsonField }: MatchBodyOptions): string {
  return (json ? ' (as JSON)' : '') + (jsonField === undefined ? '' : ` (in ${jsonField})`);
}
