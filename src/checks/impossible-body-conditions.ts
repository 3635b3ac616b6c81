import { groupBy } from '../common/collections.js';
import { StartUpProblems } from '../common/start-up-problems.js';
import { BodyCondition, type BodyField, PRESENT } from '../conditions/body-condition.js';
import { ANY_ELEMENT } from '../conditions/body-field-path.js';
import type { DeclaredConditions } from '../decorators/condition-decorators.js';
import type { ExplorerContext } from '../explorer/explore-controllers.js';
import { functionOf, type HandlerMethod } from '../explorer/handler-method.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { MediaType } from '../media/media-type.js';
import { KEYS, readMetadata } from '../nest/metadata.js';

const FORM = 'application/x-www-form-urlencoded';
/** Syntax from JSONPath and similar languages: `$.a`, `a[].b` and `a[-1]`. */
const FOREIGN_PATH_SYNTAX = /^\$[.[]|\[\]\.|\[-\d+\]/;

/** Warns of a `@MatchBody` that no request can match. */
export function warnOfImpossibleBodyConditions(
  { handler, infos: [info] }: HandlerMethod,
  { options, problems }: ExplorerContext,
): void {
  const tests = [handler.controller, functionOf(handler)].flatMap(
    (target) => readMetadata<DeclaredConditions>(KEYS.conditions, target)?.bodies ?? [],
  );
  if (!info || tests.length === 0) return;
  // Discard the error for a malformed `@MatchBody` argument, because start-up reports that error
  // when it builds the mapping.
  const condition = new StartUpProblems().attempt('', () => new BodyCondition(tests));
  const readers = Object.keys(options.readers ?? {}).map((key) => MediaType.parse(key));
  const problem =
    condition &&
    (problemWithFields(condition.fields) ??
      problemWithTypes(condition.fields, info.consumes.consumableTypes, readers));
  if (problem)
    problems.addWarning(handlerNameOf(handler), `@MatchBody never matches, because ${problem}`);
}

function problemWithFields(fields: readonly BodyField[]): string | undefined {
  const foreignSyntaxField = fields.find(({ path }) => FOREIGN_PATH_SYNTAX.test(path.text));
  if (foreignSyntaxField)
    return `"${foreignSyntaxField.path.text}" is read as a literal key. Write a path such as "entry[0].type", or "entry[*].type" for any element.`;
  const withExactValues = fields.filter(
    ({ path, values }) =>
      !path.names.includes(ANY_ELEMENT) &&
      values.every((value) => value !== PRESENT && !(value instanceof RegExp)),
  );
  for (const [text, sameField] of groupBy(withExactValues, ({ path }) => path.text)) {
    if (
      sameField[0].values.some((value) => sameField.every(({ values }) => values.includes(value)))
    )
      continue;
    return `"${text}" cannot have all of the values that the decorators require. To accept any of several values, write one list: { '${text}': ['a', 'b'] }.`;
  }
  return undefined;
}

function problemWithTypes(
  fields: readonly BodyField[],
  consumed: readonly MediaType[],
  readers: readonly MediaType[],
): string | undefined {
  const consumesOnly = (test: (type: MediaType) => boolean): boolean =>
    consumed.length > 0 &&
    consumed.every((type) => test(type) && !readers.some((reader) => reader.includes(type)));
  if (consumesOnly(({ type }) => type === 'multipart'))
    return 'a multipart body is parsed only after the handler is chosen. Choose by a header or a query parameter instead.';
  const directFields = fields.filter(
    ({ options }) => !options.json && options.jsonField === undefined,
  );
  if (directFields.length > 0 && consumesOnly(({ essence }) => essence === 'text/plain'))
    return 'a text/plain body has no fields. To read it as JSON, add the option { json: true }.';
  const nonStringField = directFields.find(({ values }) =>
    values.every((value) => typeof value === 'number' || typeof value === 'boolean'),
  );
  if (nonStringField && consumesOnly(({ essence }) => essence === FORM))
    return `the field "${nonStringField.path.text}" of a form is always a string. Write its value in quotes.`;
  return undefined;
}
