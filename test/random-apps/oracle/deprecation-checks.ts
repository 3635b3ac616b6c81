import { PAST_SUNSET } from '../shared-constants.js';
import type { RunCheckContext } from './check-context.js';

/**
 * Checks that a deprecated handler sends a Deprecation header, and does not run after its sunset
 * with `afterSunset: 'gone'`.
 */
export function checkDeprecation({ spec, trace, run, count, report }: RunCheckContext): void {
  const declared: any[] = [run.handler.controller, run.handler]
    .flatMap(({ decorators }) => decorators)
    .filter(({ name }) => name === 'Deprecated')
    .map(({ args }) => args[0]);
  if (declared.length === 0) return;
  count('deprecation');
  const sunset = declared.findLast((each) => each.sunset)?.sunset;
  if (spec.options && spec.options.afterSunset === 'gone' && sunset === PAST_SUNSET)
    report('deprecation', 'afterSunset', 'did not stop the handler');
  if (!run.handler.callsNext && !trace.response!.headers.deprecation)
    report('deprecation', '@Deprecated', 'sent no header');
}
