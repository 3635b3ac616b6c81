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

const LISTS = ['params', 'headers', 'consumes', 'produces'] as const;

const METHOD: Validator = (value) =>
  checkMethods(MethodCondition.of(toList(value as string)).methods);

const EXPRESSIONS = mustBe('a string, an object of values by name, or a list of those', (value) =>
  toList(value).every(
    (each) =>
      isText(each) || (isRecord(each) && !(each instanceof RegExp) && Object.keys(each).length > 0),
  ),
);

const ATTRIBUTES = objectWith({
  name: TEXT,
  path: TEXTS,
  value: TEXTS,
  method: METHOD,
  params: EXPRESSIONS,
  headers: EXPRESSIONS,
  consumes: TEXTS,
  produces: TEXTS,
  version: mustBe(
    'a string, VERSION_NEUTRAL, or a list of one or more of them',
    (value) =>
      toList(value).length > 0 && toList(value).every((it) => isText(it) || isNeutralVersion(it)),
  ),
  bodyRequired: FLAG,
} satisfies Record<keyof RequestMappingAttributes, Validator>);

export function checkMethods(methods: readonly string[]): void {
  const unknown = methods.find((method) => !METHODS.includes(method) && method !== 'QUERY');
  if (unknown === undefined) return;
  throw new Error(
    `method "${unknown}" is not an HTTP method that Node supports. Use a method such as "GET" or "POST".`,
  );
}

/** What the decorators on one class or method say, as one set of attributes with no `value`. */
export function attributesOf(target: object): RequestMappingAttributes {
  const merged: Record<string, unknown> = {};
  for (const declared of readMetadata<Record<string, unknown>[]>(KEYS.mapping, target) ?? []) {
    ATTRIBUTES(declared, '');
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
          `${name} is given twice, as ${formatValue(earlier)} and ${formatValue(value)}. Use one @RequestMapping, with a list.`,
        );
      }
      merged[name] = value ?? earlier;
    }
  }
  const narrowing = readMetadata<DeclaredConditions>(KEYS.conditions, target);
  for (const name of narrowing ? LISTS : []) {
    const narrowed = narrowing?.[name];
    if (!narrowed) continue;
    (name === 'params' || name === 'headers' ? EXPRESSIONS : TEXTS)(narrowed, name);
    if (narrowed.length === 0) throw new Error(`${name} is empty. Give its decorator a value.`);
    merged[name] = [...toList(merged[name]), ...narrowed];
  }
  return merged;
}

/**
 * Everything in the attributes but the path, once for each entry in a list of versions.
 * It throws for all bad values at once.
 *
 * @param blank The mapping without conditions, which knows how the app reads versions.
 */
export function conditionsOf(
  attributes: RequestMappingAttributes,
  blank: RequestMappingInfo,
): RequestMappingInfo[] {
  const { version } = attributes;
  const versions = version === undefined ? [undefined] : unique(toList(version));
  return mapCollectingErrors(versions, (each) => conditionsFor(each, attributes, blank));
}

function conditionsFor(
  version: string | symbol | undefined,
  attributes: RequestMappingAttributes,
  blank: RequestMappingInfo,
): RequestMappingInfo {
  const { name, method, bodyRequired } = attributes;
  const lists = LISTS.filter((key) => attributes[key] !== undefined);
  if (lists.length === 0 && (name ?? version ?? bodyRequired) === undefined) {
    if (method === undefined) return blank;
    return blank.with({ method: MethodCondition.of(toList(method)) });
  }
  const valuesOf = (key: (typeof LISTS)[number]): string[] => toList(attributes[key] as string);
  const start = (): RequestMappingInfoBuilder => blank.mutate();
  const builder = start()
    .name(name)
    .methods(...toList(method));
  for (const key of lists) builder[key](...valuesOf(key));
  if (version !== undefined) builder.version(version);
  if (bodyRequired !== undefined) builder.bodyRequired(bodyRequired);
  try {
    return builder.build();
  } catch (error) {
    const singles = lists.flatMap((key) => valuesOf(key).map((it) => start()[key](it)));
    mapCollectingErrors([...singles, start().version(version)], (single) => single.build());
    throw error;
  }
}
