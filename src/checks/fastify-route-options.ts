import { SAME_OPTIONS_FIX } from '../adapters/fastify/route-definitions.js';
import { isFirstTime } from '../common/collections.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';

const METHODS_WITH_FORMS = ['POST', 'PUT', 'PATCH', 'DELETE'];

/**
 * Fastify applies a route's options before it reads the body and runs middleware. This warns of
 * handlers with different options between which the choice can change after that.
 */
export function warnOfConflictingRouteOptions(
  table: MappingTable<Endpoint>,
  { platform, problems }: AppContext,
): void {
  if (!platform.hasConflictingOptions) return;
  const reported = new Set<string>();
  for (const endpoint of table.mappings) {
    if (!lateCause(endpoint, endpoint.info.method.allowed, table)) continue;
    for (const variant of endpoint.variants) {
      table.someOverlapping(variant, ({ mapping: other, variant: theirs }) => {
        const methods = endpoint.info.method.allowed.filter((it) =>
          other.info.method.matchMethod(it),
        );
        const cause = methods.length > 0 && lateCause(endpoint, methods, table);
        if (!cause || !platform.hasConflictingOptions!(endpoint, other)) return false;
        const labels = [handlerNameOf(endpoint.handler), handlerNameOf(other.handler)];
        const mayComeFirst = endpoint.staysAheadOf || table.rules.compare(variant, theirs) <= 0;
        if (!mayComeFirst || !isFirstTime(reported, labels.toSorted().join())) return false;
        problems.addWarning(
          labels[0]!,
          `this handler and ${labels[1]} share a URL but have different Fastify route options. Fastify applies the options of one handler early, and ${cause} can select the other handler later. Such a request gets a 500. ${SAME_OPTIONS_FIX}`,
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
  const hasVersionGap = versioning?.supportedVersions.some((it) => !info.version.serves(it));
  if (versioning?.options.resolver && hasVersionGap) return 'apiVersion.resolver';
  const custom = info.customConditions.find(
    (condition) => !(condition instanceof LanguageCondition),
  );
  if (custom) return `the condition "${custom.toString()}"`;
  const readsForm =
    info.params.expressions.length > 0 && methods.some((it) => METHODS_WITH_FORMS.includes(it));
  return readsForm ? `a form field for params "${info.params.toString()}"` : undefined;
}
