import { SAME_OPTIONS_FIX } from '../adapters/fastify/route-definitions.js';
import { isFirstTime } from '../common/collections.js';
import { LanguageCondition } from '../conditions/language-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { handlerNameOf } from '../mapping/mapping.js';

const METHODS_WITH_FORMS = ['POST', 'PUT', 'PATCH', 'DELETE'];

/**
 * Warns of handlers that share a URL but have different Fastify route options. Fastify applies a
 * route's options before it reads the body and runs middleware. If a condition such as `@MatchBody`
 * then selects another handler, the wrong options have already been applied.
 */
export function warnOfConflictingRouteOptions(
  table: MappingTable<Endpoint>,
  { platform, problems }: AppContext,
): void {
  if (!platform.hasConflictingOptions) return;
  const reported = new Set<string>();
  for (const endpoint of table.mappings) {
    if (!causeOfHandlerChange(endpoint, endpoint.info.method.allowed, table)) continue;
    for (const variant of endpoint.variants) {
      table.someOverlapping(variant, ({ mapping: other, variant: otherVariant }) => {
        const methods = endpoint.info.method.allowed.filter((method) =>
          other.info.method.matchMethod(method),
        );
        const cause = methods.length > 0 && causeOfHandlerChange(endpoint, methods, table);
        if (!cause || !platform.hasConflictingOptions!(endpoint, other)) return false;
        const handlerNames = [handlerNameOf(endpoint.handler), handlerNameOf(other.handler)];
        const mayComeFirst =
          endpoint.staysAheadOf || table.rules.compare(variant, otherVariant) <= 0;
        if (!mayComeFirst || !isFirstTime(reported, handlerNames.toSorted().join())) return false;
        problems.addWarning(
          handlerNames[0]!,
          `this handler and ${handlerNames[1]} share a URL but have different Fastify route options. Fastify applies one handler's options before it reads the body. After that, ${cause} can still select the other handler. Such a request gets a 500. ${SAME_OPTIONS_FIX}`,
        );
        return false;
      });
    }
  }
}

/**
 * Names the feature, such as `next()`, that can send a request to another handler after Fastify has
 * applied the route options of this endpoint. Returns `undefined` if there is none.
 */
function causeOfHandlerChange(
  { info, hasNextParam }: Endpoint,
  methods: readonly string[],
  { versioning }: MappingTable<Endpoint>,
): string | undefined {
  if (hasNextParam) return 'next()';
  const hasVersionGap = versioning?.supportedVersions.some(
    (version) => !info.version.serves(version),
  );
  if (versioning?.options.resolver && hasVersionGap) return 'apiVersion.resolver';
  const custom = info.customConditions.find(
    (condition) => !(condition instanceof LanguageCondition),
  );
  if (custom) return `the condition "${custom.toString()}"`;
  const readsForm =
    info.params.expressions.length > 0 &&
    methods.some((method) => METHODS_WITH_FORMS.includes(method));
  return readsForm ? `a form field for params "${info.params.toString()}"` : undefined;
}
