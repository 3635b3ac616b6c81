import type { Request } from '../../support/http-client.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { ROUTE_HOOK, schemaOf } from '../app/fastify-hooks.js';
import { routesOf, shapeOf } from '../templates.js';
import type { Finding, FindingKind } from './check.js';
import { examine } from './examine.js';

const DEPENDS_ON_BODY: FindingKind[] = ['body', 'server error', 'no response'];

/**
 * Whether the same app without the module has the same gap. On Express, for example, `/c/%61`
 * reaches `@Get(':name')` without the middleware of `/c/a`.
 */
export async function hasSameGapWithoutModule(spec: AppSpec, finding: Finding): Promise<boolean> {
  if (!isUpToNest(spec, finding)) return false;
  // Without their conditions, other handlers may get the request. So a smaller app is tried first.
  for (const handlers of [handlersConcerned(spec, finding), spec.handlers]) {
    if (await hasGap(withoutModule({ ...spec, handlers }, finding.handler), finding)) return true;
  }
  // An exclusion by controller needs all of that controller's paths. Fastify would refuse the duplicates.
  const keepsRivals = finding.kind === 'exclusion' && spec.adapter !== 'fastify';
  return keepsRivals && hasGap(withoutModule(spec, finding.handler, true), finding);
}

/** The finding's handler, and those for which the bypassed protection has an exclusion. */
function handlersConcerned({ handlers, protections }: AppSpec, finding: Finding): HandlerSpec[] {
  const mount = protections.mounts.find(({ name }) => name === finding.protection);
  const names = Object.values((mount ?? protections.csrf)?.exclusion ?? {});
  return handlers.filter(
    (each) =>
      each === finding.handler || names.includes(each.name) || names.includes(each.controller.name),
  );
}

async function hasGap(twin: AppSpec, finding: Finding): Promise<boolean> {
  const requests = DEPENDS_ON_BODY.includes(finding.kind)
    ? finding.requests
    : finding.requests.map(withoutBody);
  const findings = await examine(twin, requests, () => {}).catch(() => undefined);
  if (finding.kind === 'start-up') return !findings;
  const kindOf = ({ kind }: Finding) => (kind === 'version in the path' ? 'URL variant' : kind);
  return !!findings?.some(
    (each) => each.protection === finding.protection && kindOf(each) === kindOf(finding),
  );
}

/** Without the module, Fastify rejects most types before any handler runs. */
function withoutBody({ method, url, headers }: Request): Request {
  const { 'content-type': _type, 'content-encoding': _encoding, ...others } = headers!;
  return { method, url, headers: others };
}

/**
 * A mapped handler is promised more than Nest gives, with three exceptions. The module cannot look
 * into a router on Fastify. Nest 11.0 runs no middleware of a GET route for HEAD. And on Fastify,
 * older releases ignore the route options of a handler for all methods.
 */
function isUpToNest({ adapter, protections }: AppSpec, finding: Finding): boolean {
  const { handler, protection, requests } = finding;
  if (!handler || handler.style === 'standard' || requests.at(-1)!.method === 'HEAD') return true;
  const way = protections.mounts.find(({ name }) => name === protection)?.way;
  const isRouteOption = protection === schemaOf('params') || protection === ROUTE_HOOK;
  return (
    adapter === 'fastify' && (way === 'router' || (isRouteOption && handler.methods.length === 0))
  );
}

/** Each handler becomes a standard route with no conditions, if Nest can route to it then. */
function withoutModule(
  spec: AppSpec,
  suspect: HandlerSpec | undefined,
  keepsRivals = false,
): AppSpec {
  const controllers = spec.controllers.map((each) => ({ ...each, decorators: [], needs: [] }));
  const kept: HandlerSpec[] = [];
  for (const handler of new Set([...(suspect ? [suspect] : []), ...spec.handlers])) {
    const isRival = (other: HandlerSpec) =>
      shareRoute(spec, handler, other) &&
      (spec.adapter === 'fastify' || [handler, other].some(hasConditions));
    if (keepsRivals || !kept.some(isRival)) kept.push(handler);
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
      needs: [],
    }));
  return { ...spec, options: false, conditionProvider: undefined, controllers, handlers };
}

/** A standard route has no trailing slash, and nothing after its wildcard. */
const nearestStandardPath = (path: string) => path.replace(/\/$|(?<=\{\*rest\}).*/, '');

const hasConditions = ({ decorators, needs, controller }: HandlerSpec) =>
  decorators.length + needs.length + controller.decorators.length > 0;

function shareRoute(spec: AppSpec, a: HandlerSpec, b: HandlerSpec): boolean {
  const shapesOf = (handler: HandlerSpec) =>
    routesOf(spec, handler).map((route) => shapeOf(nearestStandardPath(route)));
  const shareMethod =
    [a, b].some(({ methods }) => methods.length !== 1) || a.methods[0] === b.methods[0];
  return shareMethod && shapesOf(a).some((shape) => shapesOf(b).includes(shape));
}
