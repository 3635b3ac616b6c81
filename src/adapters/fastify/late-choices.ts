import type { StartUpProblems } from '../../common/start-up-problems.js';
import { LanguageCondition } from '../../conditions/language-condition.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import type { MappingTable } from '../../mapping/mapping-table.js';
import { areAlike, type RouteDefinitions } from './route-definitions.js';

const METHODS_WITH_FORMS = ['POST', 'PUT', 'PATCH', 'DELETE'];

export const SAME_OPTIONS_REMEDY =
  'Give both the same @RouteSchema and @RouteConfig, or tell them apart by path, method, a header or a type.';

/**
 * Fastify applies a route's options before it reads the body and runs middleware. This warns of
 * handlers with different options between which the choice can change after that.
 */
export function warnOfLateChoices(
  table: MappingTable<Endpoint>,
  definitions: RouteDefinitions,
  problems: StartUpProblems,
): void {
  const optionsOf = (endpoint: Endpoint): Parameters<typeof areAlike>[0] =>
    definitions.get(endpoint)![0]!.options;
  if (!table.mappings.some(optionsOf)) return;
  const reported = new Set<string>();
  for (const endpoint of table.mappings) {
    for (const variant of endpoint.variants) {
      table.someOverlapping(variant, ({ mapping: other, variant: theirs }) => {
        const methods = endpoint.info.method.allowed.filter((it) =>
          other.info.method.matchMethod(it),
        );
        const cause = methods.length > 0 && lateCause(endpoint, methods, table);
        if (!cause || areAlike(optionsOf(endpoint), optionsOf(other))) return false;
        const labels = [handlerNameOf(endpoint.handler), handlerNameOf(other.handler)];
        const mayComeFirst = endpoint.staysAheadOf || table.rules.compare(variant, theirs) <= 0;
        if (!mayComeFirst || reported.size === reported.add(labels.toSorted().join()).size)
          return false;
        problems.addWarning(
          labels[0]!,
          `it has other Fastify route options than ${labels[1]}, and ${cause} can decide between them after Fastify has applied those of one. Such a request gets a 500. ${SAME_OPTIONS_REMEDY}`,
        );
        return false;
      });
    }
  }
}

function lateCause(
  { info, hasNextParam }: Endpoint,
  methods: readonly string[],
  { versioning }: MappingTable<Endpoint>,
): string | undefined {
  if (hasNextParam) return 'next()';
  if (versioning?.options.resolver && info.version.parsed) return 'apiVersion.resolver';
  const custom = info.customConditions.find(
    (condition) => !(condition instanceof LanguageCondition),
  );
  if (custom) return `the condition "${custom.toString()}"`;
  const readsForm =
    info.params.expressions.length > 0 && methods.some((it) => METHODS_WITH_FORMS.includes(it));
  return readsForm ? `a form field for params "${info.params.toString()}"` : undefined;
}
