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
 * Whether the exclude rule was meant for another handler than the handler that ran. A rule is also
 * meant for each handler whose path it covers completely. `exclude('u/public')` is meant for
 * `/u/{id}` too if the handler of `/u/public` cannot get the request, for example because of its
 * method.
 */
function isForAnotherHandler(exclusion: Exclusion, context: RunCheckContext): boolean {
  const { spec, run, route } = context;
  if ('controller' in exclusion) {
    // For a route that only the adapter matches, start-up can only warn.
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
