import { groupBy } from '../common/collections.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { ANY_ELEMENT } from '../conditions/body-field-path.js';
import { examplesOf, valueMatches } from '../conditions/name-value-expression.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { OTHER_VALUE } from './sample-requests.js';

/**
 * Builds a body that meets the `@MatchBody` fields of all the mappings, such as
 * `{ data: { status: 'paid' } }` for the field `data.status`. Returns `undefined` if there are no
 * fields.
 *
 * @param choice The index of the value to use, for a field that accepts several.
 * @param guess Returns a text that may match a regex.
 */
export function sampleBodyFor(
  infos: readonly RequestMappingInfo[],
  choice = 0,
  guess?: (regex: RegExp) => string,
): object | undefined {
  const fields = infos.flatMap((info) => bodyConditionOf(info)?.fields ?? []);
  if (fields.length === 0) return undefined;
  const body = Object.create(null) as Record<string, unknown>;
  // Set short paths first. If `data` only has to be present, it gets a dummy text, which the object
  // for `data.status` must then replace.
  const groups = [...groupBy(fields, ({ path }) => path.text).values()].sort(
    ([a], [b]) => a.path.names.length - b.path.names.length,
  );
  for (const sameField of groups) {
    const names = sameField[0].path.names.map((name) => (name === ANY_ELEMENT ? '0' : name));
    const matchesAll = (value: unknown): boolean =>
      sameField.every(({ values }) =>
        values.some((it) => it === PRESENT || valueMatches(value, it)),
      );
    const wanted = sameField
      .flatMap(({ values }) => values)
      .map((it) => (it === PRESENT ? OTHER_VALUE : it));
    const guessed = wanted.flatMap((it) => (guess && it instanceof RegExp ? guess(it) : []));
    const values = [...examplesOf(wanted), ...guessed].filter(matchesAll);
    let parent = body;
    for (const [at, name] of names.slice(0, -1).entries()) {
      const isList = /^\d{1,2}$/.test(names[at + 1]!);
      if (typeof parent[name] !== 'object' || !parent[name])
        parent[name] = isList ? [] : Object.create(null);
      parent = parent[name] as typeof body;
    }
    Reflect.set(parent, names.at(-1)!, values[choice % values.length]);
  }
  return body;
}
