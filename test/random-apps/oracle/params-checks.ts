import { isDeepStrictEqual } from 'node:util';
import { hookNameOf, isSelected, ROUTE_HOOK, schemaNameOf } from '../app/fastify-hooks.js';
import { GLOBAL_GUARD, guardNameOf } from '../app/guards.js';
import { segmentsOf, variablesOf } from '../path-templates.js';
import {
  type FindingKind,
  hasRun,
  mountsFor,
  type RunCheckContext,
  observationsBy,
  wasWarned,
} from './check-context.js';

/**
 * Checks that the named guard, middleware, hook or schema saw the handler's params at least once.
 * It may have seen extra params.
 */
function expectParams(context: RunCheckContext, name: string, kind: FindingKind = 'params') {
  const { run, report } = context;
  const seen = observationsBy(name, run).map(({ params }) => params);
  const entries = Object.entries(run.params);
  if (
    seen.some((params) => entries.every(([key, value]) => isDeepStrictEqual(params?.[key], value)))
  )
    return;
  report(kind, name, `saw ${JSON.stringify(seen)}, and the handler ${JSON.stringify(run.params)}`);
}

export function checkGuards(context: RunCheckContext): void {
  const { handler } = context.run;
  context.count('guard');
  for (const name of [GLOBAL_GUARD, guardNameOf(handler.controller), guardNameOf(handler)])
    expectParams(context, name, 'guard');
}

export function checkMiddlewareParams(context: RunCheckContext): void {
  const { spec, run, count } = context;
  if (spec.adapter === 'fastify' || Object.keys(run.params).length === 0) return;
  for (const { name, way, route } of mountsFor(context)) {
    if (!hasRun(name, run) || way === 'everywhere') continue;
    if (way !== 'controller') checkMountPath(context, name, route);
    else {
      count('params in controller middleware');
      expectParams(context, name);
    }
  }
}

/**
 * Checks that middleware on a path such as `docs/:name` saw the same `name` as a handler with
 * `{name}` in that segment.
 */
function checkMountPath(context: RunCheckContext, name: string, mountRoute: string): void {
  const { run, route, count, report } = context;
  const segments = segmentsOf(route.template);
  const shared = segmentsOf(mountRoute).flatMap((segment, at) =>
    variablesOf(segment).filter((variable) => variablesOf(segments[at] ?? '').includes(variable)),
  );
  for (const variable of shared) {
    count('params in a mount path');
    const seen = observationsBy(name, run).map(({ params }) => params?.[variable]);
    if (seen.includes(run.params[variable]) || wasWarned(context, /sees the param/)) continue;
    const values = `${JSON.stringify(seen)}, and the handler ${JSON.stringify(run.params[variable])}`;
    report('params', name, `saw ${variable} as ${values}, and start-up did not warn`);
  }
}

export function checkFastifyParams(context: RunCheckContext): void {
  const { spec, run, count } = context;
  for (const hook of spec.protections.hooks.filter(({ readsParams }) => readsParams)) {
    count('params in a hook');
    expectParams(context, hookNameOf(hook));
  }
  if (run.handler.schema !== 'params') return;
  count('params in a schema');
  expectParams(context, schemaNameOf('params'));
}

/** Checks that the hook which `onRoute` adds to the handler's route has run. */
export function checkRouteHook({ spec, run, route, count, report }: RunCheckContext): void {
  const { routeHook } = spec.protections;
  const { hasRouteConfig, isOptional } = run.handler;
  // Skip a route with an optional segment if the hook selects by URL. Fastify's URL for it, such as
  // `/c/:id?`, equals neither of its two paths.
  if (!routeHook || (isOptional && typeof routeHook.selects === 'object')) return;
  if (!isSelected(routeHook, route.nestPrefix + route.template, hasRouteConfig)) return;
  count('onRoute hook');
  if (!hasRun(ROUTE_HOOK, run)) report('onRoute hook', ROUTE_HOOK, 'did not run');
}
