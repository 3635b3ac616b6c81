import { METHODS } from 'node:http';
import { toList, unique } from '../common/collections.js';
import { mapCollectingErrors } from '../common/start-up-problems.js';
import { formatValue } from '../common/text.js';
import {
  objectWith,
  FLAG,
  mustBe,
  isRecord,
  isText,
  TEXT,
  TEXTS,
  type Validator,
} from '../common/value-validators.js';
import { MethodCondition } from '../conditions/method-condition.js';
import { isNeutralVersion } from '../conditions/version-condition.js';
import type { DeclaredConditions } from '../decorators/condition-decorators.js';
import type { RequestMappingAttributes } from '../decorators/request-mapping.js';
import type {
  RequestMappingInfo,
  RequestMappingInfoBuilder,
} from '../mapping/request-mapping-info.js';
import { KEYS, readMetadata } from '../nest/metadata.js';

const LIST_ATTRIBUTES = ['params', 'headers', 'consumes', 'produces'] as const;

const validateMethods: Validator = (value) =>
  checkMethods(MethodCondition.of(toList(value as string)).methods);

const validateExpressions = mustBe(
  'a string, an object of values by name, or a list of those',
  (value) =>
    toList(value).every(
      (each) =>
        isText(each) ||
        (isRecord(each) && !(each instanceof RegExp) && Object.keys(each).length > 0),
    ),
);

const validateAttributes = objectWith({
  name: TEXT,
  path: TEXTS,
  value: TEXTS,
  method: validateMethods,
  params: validateExpressions,
  headers: validateExpressions,
  consumes: TEXTS,
  produces: TEXTS,
  version: mustBe(
    'a string, VERSION_NEUTRAL, or a list of one or more of them',
    (value) =>
      toList(value).length > 0 &&
      toList(value).every((each) => isText(each) || isNeutralVersion(each)),
  ),
  bodyRequired: FLAG,
} satisfies Record<keyof RequestMappingAttributes, Validator>);

/** Throws if one of the names is not an HTTP method. */
export function checkMethods(methods: readonly string[]): void {
  const unknown = methods.find((method) => !METHODS.includes(method) && method !== 'QUERY');
  if (unknown === undefined) return;
  throw new Error(
    `method "${unknown}" is not an HTTP method that Node supports. Use a method such as "GET" or "POST".`,
  );
}

/**
 * Merges the mapping and condition decorators of one class or method into one set of attributes.
 * The alias `value` becomes `path`. Throws if an attribute is invalid.
 */
export function attributesOf(target: object): RequestMappingAttributes {
  const merged: Record<string, unknown> = {};
  for (const declared of readMetadata<Record<string, unknown>[]>(KEYS.mapping, target) ?? []) {
    validateAttributes(declared, '');
    for (const key in declared) {
      const name = key === 'value' ? 'path' : key;
      const earlier = merged[name];
      const value = declared[key];
      if (
        earlier !== undefined &&
        value !== undefined &&
        formatValue(earlier) !== formatValue(value)
      ) {
        throw new Error(
          `${name} is given twice, as ${formatValue(earlier)} and ${formatValue(value)}. Give it only once, as a list if you need several values.`,
        );
      }
      merged[name] = value ?? earlier;
    }
  }
  const fromDecorators = readMetadata<DeclaredConditions>(KEYS.conditions, target);
  for (const name of fromDecorators ? LIST_ATTRIBUTES : []) {
    const added = fromDecorators?.[name];
    if (!added) continue;
    (name === 'params' || name === 'headers' ? validateExpressions : TEXTS)(added, name);
    if (added.length === 0)
      throw new Error(
        `${name} is empty. Pass at least one value to the decorator that sets ${name}, or remove that decorator.`,
      );
    merged[name] = [...toList(merged[name]), ...added];
  }
  return merged;
}

/**
 * Builds the conditions from all attributes except the path. A list of versions gives one result
 * for each version. If several values are invalid, one error reports them all.
 *
 * @param emptyInfo A mapping without conditions that carries the app's version parser.
 */
export function conditionsOf(
  attributes: RequestMappingAttributes,
  emptyInfo: RequestMappingInfo,
): RequestMappingInfo[] {
  const { version } = attributes;
  const versions = version === undefined ? [undefined] : unique(toList(version));
  return mapCollectingErrors(versions, (each) => conditionsForVersion(each, attributes, emptyInfo));
}

function conditionsForVersion(
  version: string | symbol | undefined,
  attributes: RequestMappingAttributes,
  emptyInfo: RequestMappingInfo,
): RequestMappingInfo {
  const { name, method, bodyRequired } = attributes;
  const givenListAttributes = LIST_ATTRIBUTES.filter((key) => attributes[key] !== undefined);
  if (givenListAttributes.length === 0 && (name ?? version ?? bodyRequired) === undefined) {
    if (method === undefined) return emptyInfo;
    return emptyInfo.with({ method: MethodCondition.of(toList(method)) });
  }
  const valuesOf = (key: (typeof LIST_ATTRIBUTES)[number]): string[] =>
    toList(attributes[key] as string);
  const newBuilder = (): RequestMappingInfoBuilder => emptyInfo.mutate();
  const builder = newBuilder()
    .name(name)
    .methods(...toList(method));
  for (const key of givenListAttributes) builder[key](...valuesOf(key));
  if (version !== undefined) builder.version(version);
  if (bodyRequired !== undefined) builder.bodyRequired(bodyRequired);
  try {
    return builder.build();
  } catch (error) {
    // build() stops at the first invalid value. Build each value alone, to report all invalid
    // values.
    const singleValueBuilders = givenListAttributes.flatMap((key) =>
      valuesOf(key).map((value) => newBuilder()[key](value)),
    );
    mapCollectingErrors([...singleValueBuilders, newBuilder().version(version)], (single) =>
      single.build(),
    );
    throw error;
  }
}
