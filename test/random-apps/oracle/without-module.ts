import type { Request } from '../../support/http-client.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { ROUTE_HOOK, schemaNameOf } from '../app/fastify-hooks.js';
import { routesOf, shapeOf } from '../path-templates.js';
import type { Finding, FindingKind } from './check-context.js';
import { runChecks } from './run-checks.js';

const DEPENDS_ON_BODY: FindingKind[] = ['body', 'server error', 'no response'];

/**
 * Whether the same app has the same problem without the module. On Express, for example, `/c/%61`
 * reaches `@Get(':name')` without the middleware of `/c/a`.
 */
export async function hasSameGapWithoutModule(spec: AppSpec, finding: Finding): Promise<boolean> {
  if (!mayBeNestBehaviour(spec, finding)) return false;
  // Try an app with only the relevant handlers first. Without the module the other handlers lose
  // their conditions, and may get the request.
  for (const handlers of [relevantHandlersFor(spec, finding), spec.handlers]) {
    if (await hasGap(withoutModule({ ...spec, handlers }, finding.handler), finding)) return true;
  }
  // `exclude(Controller)` needs all of that controller's paths, so try again with duplicate routes
  // kept. Fastify would reject the duplicates.
  const keepsDuplicates = finding.kind === 'exclusion' && spec.adapter !== 'fastify';
  return keepsDuplicates && hasGap(withoutModule(spec, finding.handler, true), finding);
}

/**
 * Returns the finding's handler, and the handlers that the bypassed middleware or CSRF protection
 * excludes.
 */
function relevantHandlersFor({ handlers, protections }: AppSpec, finding: Finding): HandlerSpec[] {
  const mount = protections.mounts.find(({ name }) => name === finding.protection);
  const names = Object.values((mount ?? protections.csrf)?.exclusion ?? {});
  return handlers.filter(
    (each) =>
      each === finding.handler || names.includes(each.name) || names.includes(each.controller.name),
  );
}

async function hasGap(appWithoutModule: AppSpec, finding: Finding): Promise<boolean> {
  const requests = DEPENDS_ON_BODY.includes(finding.kind)
    ? finding.requests
    : finding.requests.map(withoutBody);
  const findings = await runChecks(appWithoutModule, requests, () => {}).catch(() => undefined);
  if (finding.kind === 'start-up') return !findings;
  const kindOf = ({ kind }: Finding) => (kind === 'version in the path' ? 'URL variant' : kind);
  return !!findings?.some(
    (each) => each.protection === finding.protection && kindOf(each) === kindOf(finding),
  );
}

/** Removes the body, because without the module Fastify rejects most Content-Types with a 415. */
function withoutBody({ method, url, headers }: Request): Request {
  const { 'content-type': _type, 'content-encoding': _encoding, ...others } = headers!;
  return { method, url, headers: others };
}

/**
 * Whether the finding could be Nest's own behaviour. That is possible for standard routes. Mapped
 * handlers have a stronger security guarantee, with three exceptions:
 * - On Fastify, the module cannot see the middleware inside a router.
 * - Nest 11.0 does not run the middleware of a GET route for HEAD.
 * - On Fastify, older releases ignore the route options of a handler for all methods.
 */
function mayBeNestBehaviour({ adapter, protections }: AppSpec, finding: Finding): boolean {
  const { handler, protection, requests } = finding;
  if (!handler || handler.style === 'standard' || requests.at(-1)!.method === 'HEAD') return true;
  const way = protections.mounts.find(({ name }) => name === protection)?.way;
  const isRouteOption = protection === schemaNameOf('params') || protection === ROUTE_HOOK;
  return (
    adapter === 'fastify' && (way === 'router' || (isRouteOption && handler.methods.length === 0))
  );
}

/**
 * Returns the app without the module. Each handler becomes a standard route with no conditions, and
 * handlers that would then be duplicates are dropped.
 */
function withoutModule(
  spec: AppSpec,
  reportedHandler: HandlerSpec | undefined,
  keepsDuplicates = false,
): AppSpec {
  const controllers = spec.controllers.map((each) => ({
    ...each,
    decorators: [],
    requirements: [],
  }));
  const kept: HandlerSpec[] = [];
  for (const handler of new Set([
    ...(reportedHandler ? [reportedHandler] : []),
    ...spec.handlers,
  ])) {
    const isDuplicate = (other: HandlerSpec) =>
      shareRoute(spec, handler, other) &&
      (spec.adapter === 'fastify' || [handler, other].some(hasConditions));
    if (keepsDuplicates || !kept.some(isDuplicate)) kept.push(handler);
  }
  const handlers = spec.handlers
    .filter((handler) => kept.includes(handler))
    .map((handler) => ({
      ...handler,
      controller: controllers.find(({ name }) => name === handler.controller.name)!,
      style: 'standard' as const,
      methods: handler.methods.length > 1 ? [] : handler.methods,
      paths: [...new Set(handler.paths.map(nearestStandardPath))],
      hasAlias: false,
      decorators: [],
      parameters: [],
      requirements: [],
    }));
  return { ...spec, options: false, conditionProvider: undefined, controllers, handlers };
}

/** Makes a path valid for `@Get()`: `/a/` becomes `/a`, and `/{*rest}/a` becomes `/{*rest}`. */
const nearestStandardPath = (path: string) => path.replace(/\/$|(?<=\{\*rest\}).*/, '');

const hasConditions = ({ decorators, requirements, controller }: HandlerSpec) =>
  decorators.length + requirements.length + controller.decorators.length > 0;

function shareRoute(spec: AppSpec, a: HandlerSpec, b: HandlerSpec): boolean {
  const shapesOf = (handler: HandlerSpec) =>
    routesOf(spec, handler).map((route) => shapeOf(nearestStandardPath(route)));
  const shareMethod =
    [a, b].some(({ methods }) => methods.length !== 1) || a.methods[0] === b.methods[0];
  return shareMethod && shapesOf(a).some((shape) => shapesOf(b).includes(shape));
}
