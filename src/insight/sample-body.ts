import { groupBy } from '../common/collections.js';
import { bodyConditionOf, PRESENT } from '../conditions/body-condition.js';
import { ANY_ELEMENT } from '../conditions/body-field-path.js';
import { examplesOf, valueMatches } from '../conditions/name-value-expression.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { OTHER_VALUE } from './sample-requests.js';

/**
 * A body with the fields that all of the mappings ask for. `undefined` if they ask for none.
 *
 * @param choice Which of a field's possible values to use, where it has several.
 * @param guess Gives one more value to try for a regex.
 */
export function sampleBodyFor(
  infos: readonly RequestMappingInfo[],
  choice = 0,
  guess?: (regex: RegExp) => string,
): object | undefined {
  const fields = infos.flatMap((info) => bodyConditionOf(info)?.fields ?? []);
  if (fields.length === 0) return undefined;
  const body = Object.create(null) as Record<string, unknown>;
  // Longer paths come last, so that they replace the value that stands for PRESENT.
  const groups = [...groupBy(fields, ({ path }) => path.text).values()].sort(
    ([a], [b]) => a.path.names.length - b.path.names.length,
  );
  for (const alike of groups) {
    const names = alike[0].path.names.map((name) => (name === ANY_ELEMENT ? '0' : name));
    const suitsAll = (value: unknown): boolean =>
      alike.every(({ values }) => values.some((it) => it === PRESENT || valueMatches(value, it)));
    const wanted = alike
      .flatMap(({ values }) => values)
      .map((it) => (it === PRESENT ? OTHER_VALUE : it));
    const guessed = wanted.flatMap((it) => (guess && it instanceof RegExp ? guess(it) : []));
    const values = [...examplesOf(wanted), ...guessed].filter(suitsAll);
    let holder = body;
    for (const [at, name] of names.slice(0, -1).entries()) {
      const isList = /^\d{1,2}$/.test(names[at + 1]!);
      if (typeof holder[name] !== 'object' || !holder[name])
        holder[name] = isList ? [] : Object.create(null);
      holder = holder[name] as typeof body;
    }
    Reflect.set(holder, names.at(-1)!, values[choice % values.length]);
  }
  return body;
}
