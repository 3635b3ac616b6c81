import { PAST_SUNSET } from '../vocabulary.js';
import type { RunExamination } from './check.js';

/** A deprecated handler says so in its response, and does not run once it is switched off. */
export function checkDeprecation({ spec, visit, run, count, report }: RunExamination): void {
  const declared: any[] = [run.handler.controller, run.handler]
    .flatMap(({ decorators }) => decorators)
    .filter(({ name }) => name === 'Deprecated')
    .map(({ args }) => args[0]);
  if (declared.length === 0) return;
  count('deprecation');
  const sunset = declared.findLast((each) => each.sunset)?.sunset;
  if (spec.options && spec.options.afterSunset === 'gone' && sunset === PAST_SUNSET)
    report('deprecation', 'afterSunset', 'did not stop the handler');
  if (!run.handler.callsNext && !visit.response!.headers.deprecation)
    report('deprecation', '@Deprecated', 'sent no header');
}
