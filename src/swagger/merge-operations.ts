import { groupBy, unique, uniqueBy } from '../common/collections.js';
import { keyOfParameter } from './handler-operation.js';
import type { Body, Content, Operation, Parameter, Schema } from './openapi-types.js';

/**
 * One operation for handlers that share a path and a method. The first gives it its id.
 *
 * @param usualSecurity The document's, which holds for a handler that has none of its own.
 */
export function mergeOperations(
  operations: readonly Operation[],
  usualSecurity: object[] = [],
): Operation {
  if (operations.length === 1) return operations[0]!;
  const merged = mergeFields(operations);
  const texts = (key: 'summary' | 'description', separator: string): string | undefined =>
    unique(operations.flatMap((each) => each[key] || [])).join(separator) || undefined;
  const bodies = operations.flatMap(({ requestBody }) => requestBody ?? []);
  const statuses = groupBy(
    operations.flatMap(({ responses }) => Object.entries(responses)),
    ([status]) => status,
  );
  return withoutUndefined({
    ...merged,
    summary: texts('summary', ' / '),
    description: texts('description', '\n\n'),
    deprecated: operations.every(({ deprecated }) => deprecated) || undefined,
    tags: merged.tags && unique(operations.flatMap(({ tags }) => tags ?? [])),
    // An empty requirement says that one of the handlers needs none.
    security:
      merged.security &&
      distinct(
        operations.flatMap(({ security = usualSecurity }) =>
          security.length > 0 ? security : [{}],
        ),
      ),
    parameters: mergeParameters(operations),
    requestBody: merged.requestBody && {
      ...mergeBodies(bodies),
      required: operations.every(({ requestBody }) => requestBody?.required),
    },
    responses: Object.fromEntries(
      [...statuses].map(([status, own]) => [status, mergeBodies(own.map(([, body]) => body))]),
    ),
  });
}

/** A parameter is required only if every handler needs it. */
function mergeParameters(operations: readonly Operation[]): Parameter[] {
  const all = operations.flatMap(({ parameters }) => parameters ?? []);
  return [...groupBy(all, keyOfParameter).values()].map((group) => {
    const required = group.length === operations.length && group.every((each) => each.required);
    const schema = mergeParameterSchemas(
      group.flatMap((each) => (each.schema ? [each.schema] : [])),
    );
    return withoutUndefined({ ...mergeFields(group), required, schema });
  });
}

function mergeParameterSchemas(schemas: readonly Schema[]): Schema | undefined {
  const bare = distinct(schemas.map(({ enum: _values, pattern: _regex, ...rest }) => rest));
  const all = (key: string): unknown[] | undefined =>
    schemas.every((schema) => key in schema) ? unique(schemas.flatMap((it) => it[key])) : undefined;
  if (bare.length !== 1) return anyOf(schemas);
  return withoutUndefined({ ...bare[0], enum: all('enum'), pattern: all('pattern')?.join('|') });
}

function mergeBodies(bodies: readonly Body[]): Body {
  const merged = mergeFields(bodies);
  const types = groupBy(
    bodies.flatMap(({ content }) => Object.entries(content ?? {})),
    ([type]) => type,
  );
  const content: Content = Object.fromEntries(
    [...types].map(([type, own]) => {
      const media = own.map(([, each]) => each);
      const schema = anyOf(media.flatMap((each) => (each.schema ? [each.schema] : [])));
      return [type, withoutUndefined({ ...mergeFields(media), schema })];
    }),
  );
  return withoutUndefined({
    ...merged,
    description: bodies.find(({ description }) => description)?.description ?? merged.description,
    headers: merged.headers && mergeFields(bodies.map(({ headers }) => headers ?? {})),
    content: merged.content && content,
  });
}

/** Not `oneOf`: two handlers' schemas may overlap. */
function anyOf(schemas: readonly Schema[]): Schema | undefined {
  const choices = distinct(schemas);
  return choices.length > 1 ? { anyOf: choices } : choices[0];
}

/** Every field of any of them, with the first one's value. */
function mergeFields<T extends object>(items: readonly T[]): T {
  return Object.assign({}, items[0], ...items.toReversed()) as T;
}

function distinct<T>(items: readonly T[]): T[] {
  return uniqueBy(items, (item) => JSON.stringify(item));
}

function withoutUndefined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== undefined)) as T;
}
