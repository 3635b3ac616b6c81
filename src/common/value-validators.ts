import { messageOf, formatValue } from './text.js';
import { mapCollectingErrors } from './start-up-problems.js';

/**
 * Throws if a configured value is invalid. `place` names the value in the message, as in
 * `apiVersion.header`.
 */
export type Validator = (value: unknown, place: string) => void;

/** Makes a validator from `test`. `wanted` completes the error message "It must be ...". */
export function mustBe(wanted: string, test: (value: unknown) => boolean): Validator {
  return (value, place) => {
    if (!test(value)) throw new Error(`${place} is ${formatValue(value)}. It must be ${wanted}.`);
  };
}

export function isText(value: unknown): value is string {
  return typeof value === 'string';
}

export function isTextOrTexts(value: unknown): boolean {
  return isText(value) || (Array.isArray(value) && value.every(isText));
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export const TEXT = mustBe('a string', isText);
export const TEXTS = mustBe('a string or a list of strings', isTextOrTexts);
export const FLAG = mustBe('true or false', (value) => typeof value === 'boolean');
export const FUNCTION = mustBe('a function', (value) => typeof value === 'function');
const OBJECT = mustBe('an object', isRecord);

export function oneOf(...choices: string[]): Validator {
  return mustBe(`one of ${choices.map(formatValue).join(', ')}`, (value) =>
    choices.includes(value as string),
  );
}

/** Makes a validator for a string that `parse` must accept without throwing. */
export function parsedBy(parse: (text: string) => unknown): Validator {
  return (value, place) => {
    TEXT(value, place);
    try {
      parse(value as string);
    } catch (error) {
      throw new Error(`${place}: ${messageOf(error)}`);
    }
  };
}

export function listOf(validateItem: Validator): Validator {
  return (value, place) => {
    mustBe('a list', Array.isArray)(value, place);
    mapCollectingErrors([...(value as unknown[]).entries()], ([at, item]) =>
      validateItem(item, `${place}[${at}]`),
    );
  };
}

export function recordOf(keys: Validator, values: Validator): Validator {
  return (value, place) => {
    OBJECT(value, place);
    mapCollectingErrors(Object.entries(value as object), ([key, item]) => {
      keys(key, place);
      values(item, `${place}[${formatValue(key)}]`);
    });
  };
}

/**
 * Makes a validator for an object that may have only these fields. Only the `required` fields must
 * be present.
 */
export function objectWith(
  validators: Record<string, Validator>,
  required: readonly string[] = [],
): Validator {
  return (value, place) => {
    OBJECT(value, place);
    const given = value as Record<string, unknown>;
    mapCollectingErrors(
      Object.keys(given).concat(required.filter((key) => !(key in given))),
      (key) => {
        const name = place ? `${place}.${key}` : key;
        if (!Object.hasOwn(validators, key)) {
          throw new Error(
            `"${name}" is unknown. Use one of ${Object.keys(validators).join(', ')}.`,
          );
        }
        if (given[key] !== undefined || required.includes(key)) validators[key]!(given[key], name);
      },
    );
  };
}
