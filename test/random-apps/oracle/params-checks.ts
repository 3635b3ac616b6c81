import { isDeepStrictEqual } from 'node:util';
import { hookOf, isSelected, ROUTE_HOOK, schemaOf } from '../app/fastify-hooks.js';
import { GLOBAL_GUARD, guardOf } from '../app/guards.js';
import { segmentsOf, variablesOf } from '../templates.js';
import {
  type FindingKind,
  hasPassed,
  mountsFor,
  type RunExamination,
  sightingsBy,
  wasWarned,
} from './check.js';

/** The part has run at least once with the handler's params. It may have seen more entries. */
function expectParams(examination: RunExamination, name: string, kind: FindingKind = 'params') {
  const { run, report } = examination;
  const seen = sightingsBy(name, run).map(({ params }) => params);
  const entries = Object.entries(run.params);
  if (seen.some((it) => entries.every(([key, value]) => isDeepStrictEqual(it?.[key], value))))
    return;
  report(kind, name, `saw ${JSON.stringify(seen)}, and the handler ${JSON.stringify(run.params)}`);
}

export function checkGuards(examination: RunExamination): void {
  const { handler } = examination.run;
  examination.count('guard');
  for (const name of [GLOBAL_GUARD, guardOf(handler.controller), guardOf(handler)])
    expectParams(examination, name, 'guard');
}

export function checkMiddlewareParams(examination: RunExamination): void {
  const { spec, run, count } = examination;
  if (spec.adapter === 'fastify' || Object.keys(run.params).length === 0) return;
  for (const { name, way, route } of mountsFor(examination)) {
    if (!hasPassed(name, run) || way === 'everywhere') continue;
    if (way !== 'controller') checkMountPath(examination, name, route);
    else {
      count('params in controller middleware');
      expectParams(examination, name);
    }
  }
}

/** A mount on `docs/:name` has seen the `name` of a handler with `{name}` in that segment. */
function checkMountPath(examination: RunExamination, name: string, mountRoute: string): void {
  const { run, route, count, report } = examination;
  const segments = segmentsOf(route.inner);
  const shared = segmentsOf(mountRoute).flatMap((segment, at) =>
    variablesOf(segment).filter((variable) => variablesOf(segments[at] ?? '').includes(variable)),
  );
  for (const variable of shared) {
    count('params in a mount path');
    const seen = sightingsBy(name, run).map(({ params }) => params?.[variable]);
    if (seen.includes(run.params[variable]) || wasWarned(examination, /sees the param/)) continue;
    const values = `${JSON.stringify(seen)}, and the handler ${JSON.stringify(run.params[variable])}`;
    report('params', name, `saw ${variable} as ${values}, and start-up did not warn`);
  }
}

export function checkFastifyParams(examination: RunExamination): void {
  const { spec, run, count } = examination;
  for (const hook of spec.protections.hooks.filter(({ readsParams }) => readsParams)) {
    count('params in a hook');
    expectParams(examination, hookOf(hook));
  }
  if (run.handler.schema !== 'params') return;
  count('params in a schema');
  expectParams(examination, schemaOf('params'));
}

/** The hook that `onRoute` adds to the handler's own route has run. */
export function checkRouteHook({ spec, run, route, count, report }: RunExamination): void {
  const { routeHook } = spec.protections;
  const { hasRouteConfig, isOptional } = run.handler;
  // An optional segment makes one route of two paths, with a URL that is neither of them.
  if (!routeHook || (isOptional && typeof routeHook.selects === 'object')) return;
  if (!isSelected(routeHook, route.outer + route.inner, hasRouteConfig)) return;
  count('onRoute hook');
  if (!hasPassed(ROUTE_HOOK, run)) report('onRoute hook', ROUTE_HOOK, 'did not run');
}
