import { toList, uniqueBy } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { compareText, formatValue, withoutStatefulFlags } from '../common/text.js';
import { FLAG, isRecord, objectWith, TEXT, type Validator } from '../common/value-validators.js';
import { BodyFieldPath } from './body-field-path.js';
import { fieldsForMatching, type MatchBodyOptions } from './body-for-matching.js';
import { runBodyPredicate } from './body-predicate.js';
import { rejectPromise } from './custom-conditions.js';
import type { MappingRequest } from './mapping-request.js';
import { valueMatches } from './name-value-expression.js';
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

/**
 * The value that a body field must have: an exact value, a regex that a string must match, or
 * `PRESENT` for any value.
 */
export type BodyValue = string | number | boolean | null | RegExp | typeof PRESENT;

/**
 * The fields that `@MatchBody` requires. Each key is a path, such as `data.status` or
 * `entry[*].id`. Each value is the required value, or a list of allowed values.
 *
 * @example
 * ```ts
 * @MatchBody({ type: 'invoice', 'data.status': ['open', 'overdue'] })
 * ```
 */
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

const validateOptions = objectWith({ json: FLAG, jsonField: TEXT } satisfies Record<
  keyof MatchBodyOptions,
  Validator
>);

/** The condition behind `@MatchBody`. It matches when all of its fields and predicates match. */
export class BodyCondition implements RequestCondition<BodyCondition> {
  readonly vary = ['Content-Type'];
  readonly fields: readonly BodyField[];
  readonly predicates: readonly BodyPredicateTest[];

  constructor(private readonly tests: readonly BodyTest[]) {
    for (const { options } of tests) validateOptions(options, '@MatchBody options');
    this.predicates = uniqueBy(
      tests.flatMap(({ test, options }) =>
        typeof test === 'function' ? { predicate: test, options } : [],
      ),
      describePredicate,
    );
    this.fields = uniqueBy(
      tests.flatMap(({ test, options }) =>
        typeof test === 'function' ? [] : parseFields(test, options),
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
      path.some(fieldsForMatching(request, options), (actual) =>
        values.some((wanted) => wanted === PRESENT || valueMatches(actual, wanted)),
      );
    const matches =
      this.fields.every(hasField) &&
      this.predicates.every((test) => this.runPredicate(test, request));
    return matches ? this : null;
  }

  /** Negative when this condition wins, because it has more fields and predicates together. */
  compareTo(other: BodyCondition): number {
    return (
      other.fields.length + other.predicates.length - this.fields.length - this.predicates.length
    );
  }

  toString(): string {
    const parts = [...this.fields.map(describeField), ...this.predicates.map(describePredicate)];
    return `body ${parts.sort(compareText).join(' & ')}`;
  }

  private runPredicate(
    { predicate, options }: BodyPredicateTest,
    request: MappingRequest,
  ): boolean {
    const result = runBodyPredicate(predicate, options, request);
    rejectPromise(result, this);
    return result;
  }
}

export function bodyConditionOf(info: {
  readonly customConditions: readonly unknown[];
}): BodyCondition | undefined {
  return info.customConditions.find((condition) => condition instanceof BodyCondition);
}

function parseFields(test: BodyFields, options: MatchBodyOptions): BodyField[] {
  const fields = (isRecord(test) ? Object.entries(test) : []).map(([path, given]) => ({
    path: new BodyFieldPath(path),
    values: toList(given).map(withoutStatefulFlags),
    options,
  }));
  const isBodyValue = (value: unknown): boolean =>
    value === null ||
    value === PRESENT ||
    value instanceof RegExp ||
    ['string', 'number', 'boolean'].includes(typeof value);
  if (
    fields.length > 0 &&
    fields.every(({ values }) => values.length > 0 && values.every(isBodyValue))
  )
    return fields;
  throw new MappingSyntaxError(
    `@MatchBody has ${formatValue(test)}, which is not a valid body test. Pass a function that tests the body, or an object that maps field paths to the required values, such as { 'data.status': ['open', 'due'] }.`,
  );
}

function describeField({ path, values, options }: BodyField): string {
  const name = path.text + describeOptions(options);
  if (values.includes(PRESENT)) return name;
  const texts = values
    .map((value) => (value instanceof RegExp ? String(value) : JSON.stringify(value)))
    .sort(compareText);
  return `${name}=${texts.length === 1 ? texts[0] : `(${texts.join(' | ')})`}`;
}

function describePredicate({ predicate, options }: BodyPredicateTest): string {
  return nameOfPredicate(predicate) + describeOptions(options);
}

function describeOptions({ json, jsonField }: MatchBodyOptions): string {
  return (json ? ' (as JSON)' : '') + (jsonField === undefined ? '' : ` (in ${jsonField})`);
}
