import { groupBy, unique, uniqueBy } from '../common/collections.js';
import {
  type Body,
  type Content,
  keyOfParameter,
  listInMarkdown,
  type Operation,
  type Parameter,
  type Schema,
  withNote,
} from './openapi-types.js';
import { splitValueLimits } from './value-schemas.js';

/**
 * Merges the operations of handlers that share a path and a method. The result allows what any of
 * them allows. A field that cannot be merged, such as an `x-` extension, comes from the first
 * operation.
 *
 * @param documentSecurity Applies to each handler that has no security requirements of its own.
 */
export function mergeOperations(
  operations: readonly Operation[],
  documentSecurity: object[] = [],
): Operation {
  if (operations.length === 1) return operations[0]!;
  const merged = mergeFields(operations);
  const joinTexts = (key: 'summary' | 'description', separator: string): string | undefined =>
    unique(operations.flatMap((each) => each[key] || [])).join(separator) || undefined;
  const requestBodies = operations.flatMap(({ requestBody }) => requestBody ?? []);
  const byStatus = groupBy(
    operations.flatMap(({ responses }) => Object.entries(responses)),
    ([status]) => status,
  );
  return withoutUndefined({
    ...merged,
    summary: joinTexts('summary', ' / '),
    description: joinTexts('description', '\n\n'),
    deprecated: operations.every(({ deprecated }) => deprecated) || undefined,
    tags: merged.tags && unique(operations.flatMap(({ tags }) => tags ?? [])),
    // The empty requirement `{}` says that one of the handlers needs no credentials.
    security:
      merged.security &&
      uniqueByJson(
        operations.flatMap(({ security = documentSecurity }) =>
          security.length > 0 ? security : [{}],
        ),
      ),
    parameters: mergeParameters(operations),
    requestBody: merged.requestBody && {
      ...mergeBodies(requestBodies),
      required: operations.every(({ requestBody }) => requestBody?.required),
    },
    responses: Object.fromEntries(
      [...byStatus].map(([status, own]) => [status, mergeBodies(own.map(([, body]) => body))]),
    ),
  });
}

/**
 * Merges the parameters of the operations. A parameter is required only if every handler requires
 * it.
 */
function mergeParameters(operations: readonly Operation[]): Parameter[] {
  const all = operations.flatMap(({ parameters }) => parameters ?? []);
  return [...groupBy(all, keyOfParameter).values()].map((group) => {
    const isInAll = group.length === operations.length || group[0].in === 'path';
    const required = isInAll && group.every((each) => each.required);
    const schemas = group.flatMap((each) => (each.schema ? [each.schema] : []));
    const schema = mergeParameterSchemas(schemas);
    const parameter = withoutUndefined({ ...mergeFields(group), required, schema });
    const knownValues = unique(
      schemas.flatMap((each) => (each.enum as unknown[] | undefined) ?? []),
    );
    const isEnumLost = knownValues.length > 0 && !schema?.enum && !schema?.anyOf;
    return isEnumLost
      ? withNote(
          parameter,
          `Known values: ${listInMarkdown(knownValues)}. Others are accepted too.`,
        )
      : parameter;
  });
}

function mergeParameterSchemas(schemas: readonly Schema[]): Schema | undefined {
  const parts = schemas.map(splitValueLimits);
  const types = uniqueByJson(parts.map(({ rest }) => rest));
  if (types.length !== 1) return anyOf(schemas);
  const limits = uniqueByJson(parts.map((each) => each.limits));
  const allHaveOnly = (key: string): boolean =>
    limits.every((limit) => Object.keys(limit).join() === key);
  if (limits.some((limit) => Object.keys(limit).length === 0)) return types[0];
  if (allHaveOnly('enum')) return { ...types[0], enum: unique(limits.flatMap((it) => it.enum)) };
  if (allHaveOnly('pattern'))
    return { ...types[0], pattern: limits.map((it) => it.pattern).join('|') };
  return { ...types[0], ...anyOf(limits) };
}

function mergeBodies(bodies: readonly Body[]): Body {
  const merged = mergeFields(bodies);
  const byType = groupBy(
    bodies.flatMap(({ content }) => Object.entries(content ?? {})),
    ([type]) => type,
  );
  const content: Content = Object.fromEntries(
    [...byType].map(([type, own]) => {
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

/**
 * A schema that allows any of the given schemas. `oneOf` would be wrong, because a value may match
 * the schemas of two handlers.
 */
function anyOf(schemas: readonly Schema[]): Schema | undefined {
  const choices = uniqueByJson(schemas);
  return choices.length > 1 ? { anyOf: choices } : choices[0];
}

/**
 * An object with the fields of all items. Where several items have a field, the first item wins.
 */
function mergeFields<T extends object>(items: readonly T[]): T {
  return Object.assign({}, items[0], ...items.toReversed()) as T;
}

function uniqueByJson<T>(items: readonly T[]): T[] {
  return uniqueBy(items, (item) => JSON.stringify(item));
}

function withoutUndefined<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, field]) => field !== undefined)) as T;
}
