import type { Exclusion, HandlerSpec } from '../app-spec.js';
import { companionNameOf } from '../app/middleware.js';
import { covers, nestPrefixesOf } from '../path-templates.js';
import { HOST, NEST_VERSION_HEADER } from '../shared-constants.js';
import { hasRun, mountsFor, type RunCheckContext, wasWarned } from './check-context.js';
import { CSRF, isMatchedOnlyByAdapter } from './middleware-checks.js';

/**
 * Checks that an exclude rule of a middleware or of CSRF protection applied only to the handler
 * that it was written for.
 */
export function checkExclusions(context: RunCheckContext): void {
  const { spec, trace, run, count, report } = context;
  const check = (name: string, exclusion: Exclusion | undefined) => {
    count(name === CSRF ? 'CSRF exclusion' : 'middleware exclusion');
    if (!exclusion) report('exclusion', name, 'was skipped, and has no exclusion');
    else if (isForAnotherHandler(exclusion, context))
      report('exclusion', name, `was skipped, by the exclusion ${JSON.stringify(exclusion)}`);
  };
  const { csrf } = spec.protections;
  for (const mount of mountsFor(context)) {
    if (hasRun(companionNameOf(mount), run) && !hasRun(mount.name, run))
      check(mount.name, mount.exclusion);
  }
  const { method, headers } = trace.request;
  if (csrf && headers!['sec-fetch-site'] === 'cross-site' && method !== 'GET' && method !== 'HEAD')
    check(CSRF, csrf.exclusion);
}

/**
 * Whether the request skipped a middleware through an exclude rule that belongs to another handler.
 * For example, `exclude('u/public')` belongs to the handler of `/u/public`, so it must not apply
 * when the handler of `/u/{id}` runs. The rule may apply in two cases: it covers every URL of the
 * handler that ran, or the handler of `/u/public` has another method, host or Nest version.
 */
function isForAnotherHandler(exclusion: Exclusion, context: RunCheckContext): boolean {
  const { spec, run, route } = context;
  if ('controller' in exclusion) {
    // The module cannot block a route that only the adapter matches, so accept a start-up warning.
    const isExcused = isMatchedOnlyByAdapter(run.handler) && wasWarned(context, /excludes another/);
    return exclusion.controller !== run.handler.controller.name && !isExcused;
  }
  if (covers(exclusion.route, route.template)) return false;
  const owner = spec.handlers.find(({ name }) => name === exclusion.owner);
  return !!owner && owner !== run.handler && couldGetRequest(owner, exclusion.route, context);
}

function couldGetRequest(owner: HandlerSpec, path: string, context: RunCheckContext): boolean {
  const { spec, trace, route } = context;
  const { methods, controller } = owner;
  const { method, headers } = trace.request;
  const { nestVersion = '1', host } = controller;
  return (
    (methods.length === 0 || methods.includes(method === 'HEAD' ? 'GET' : method!)) &&
    (!host || headers!.host === HOST) &&
    (spec.nestVersioning !== 'header' || headers![NEST_VERSION_HEADER] === nestVersion) &&
    nestPrefixesOf(spec, controller).some((nestPrefix) =>
      covers(nestPrefix + path, route.canonicalPath),
    )
  );
}
