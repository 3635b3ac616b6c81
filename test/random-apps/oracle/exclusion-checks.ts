import type { Exclusion, HandlerSpec } from '../app-spec.js';
import { companionOf } from '../app/middleware.js';
import { covers, outersOf } from '../templates.js';
import { HOST, NEST_VERSION_HEADER } from '../vocabulary.js';
import { hasPassed, mountsFor, type RunExamination, wasWarned } from './check.js';
import { CSRF, isOutsideTable } from './middleware-checks.js';

/** An exclusion from middleware or CSRF protection has not served another handler than its own. */
export function checkExclusions(examination: RunExamination): void {
  const { spec, visit, run, count, report } = examination;
  const check = (name: string, exclusion: Exclusion | undefined) => {
    count(name === CSRF ? 'CSRF exclusion' : 'middleware exclusion');
    if (!exclusion) report('exclusion', name, 'was skipped, and has no exclusion');
    else if (isForAnotherHandler(exclusion, examination))
      report('exclusion', name, `was skipped, by the exclusion ${JSON.stringify(exclusion)}`);
  };
  const { csrf } = spec.protections;
  for (const mount of mountsFor(examination)) {
    if (hasPassed(companionOf(mount), run) && !hasPassed(mount.name, run))
      check(mount.name, mount.exclusion);
  }
  const { method, headers } = visit.request;
  if (csrf && headers!['sec-fetch-site'] === 'cross-site' && method !== 'GET' && method !== 'HEAD')
    check(CSRF, csrf.exclusion);
}

/**
 * An exclusion is also meant for each handler that it covers completely. And `exclude('u/public')`
 * is meant for `/u/{id}` wherever the handler of `/u/public` cannot get the request at all.
 */
function isForAnotherHandler(exclusion: Exclusion, examination: RunExamination): boolean {
  const { spec, run, route } = examination;
  if ('controller' in exclusion) {
    // For a route that only the adapter matches, start-up can only warn.
    const isExcused = isOutsideTable(run.handler) && wasWarned(examination, /excludes another/);
    return exclusion.controller !== run.handler.controller.name && !isExcused;
  }
  if (covers(exclusion.route, route.inner)) return false;
  const owner = spec.handlers.find(({ name }) => name === exclusion.owner);
  return !!owner && owner !== run.handler && couldGetRequest(owner, exclusion.route, examination);
}

function couldGetRequest(owner: HandlerSpec, path: string, examination: RunExamination): boolean {
  const { spec, visit, route } = examination;
  const { methods, controller } = owner;
  const { method, headers } = visit.request;
  const { nestVersion = '1', host } = controller;
  return (
    (methods.length === 0 || methods.includes(method === 'HEAD' ? 'GET' : method!)) &&
    (!host || headers!.host === HOST) &&
    (spec.nestVersioning !== 'header' || headers![NEST_VERSION_HEADER] === nestVersion) &&
    outersOf(spec, controller).some((outer) => covers(outer + path, route.canonicalPath))
  );
}
