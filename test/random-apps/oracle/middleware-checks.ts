import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { companionNameOf } from '../app/middleware.js';
import type { RequestTrace } from '../app/recorder.js';
import { expand, segmentsOf } from '../path-templates.js';
import { majorOf, VERSION } from '../shared-constants.js';
import { withExtensionAsAccept, withPath } from './canonical-url.js';
import { hasRun, mountsFor, type RunCheckContext, wasWarned } from './check-context.js';

export const CSRF = 'CSRF protection';

/**
 * Checks that middleware which is bound to the handler's controller has run, unless it was
 * excluded.
 */
export function checkControllerMiddleware(context: RunCheckContext): void {
  const { run, count, report } = context;
  for (const mount of mountsFor(context).filter(({ way }) => way === 'controller')) {
    count('controller middleware');
    if (!hasRun(mount.exclusion ? companionNameOf(mount) : mount.name, run))
      report('URL variant', mount.name, 'is bound to the controller, and did not run');
  }
}

/**
 * Checks that a URL variant such as `/admin.json` ran all middleware that its canonical URL,
 * `/admin`, runs.
 */
export async function checkCanonicalUrl(context: RunCheckContext): Promise<void> {
  const { spec, trace, run, count, report } = context;
  if (hasVersionSegment(context)) count('version in the path');
  for (const path of canonicalPathsOf(context)) {
    const request = withPath(withExtensionAsAccept(spec, trace.request), path);
    if (request.url === trace.request.url) continue;
    const canonical = await context.probe(request);
    const problem = `did not run, but runs for ${path}`;
    for (const mount of mountsFor(context).filter(({ name }) => hasRun(name, canonical))) {
      const isForVersion = mount.versionSegment && hasVersionSegment(context);
      const kind = isForVersion ? 'version in the path' : 'URL variant';
      count('URL variant');
      // The module cannot block a route that only the adapter matches, so accept a start-up
      // warning.
      const isExcused =
        isForVersion &&
        isMatchedOnlyByAdapter(run.handler) &&
        wasWarned(context, /version segment/);
      if (!hasRun(mount.name, run) && !isExcused) report(kind, mount.name, problem);
    }
    for (const earlierHandler of handlersThatCalledNext(canonical, context)) {
      count('@Next() handler');
      const isWarning = (text: string) =>
        text.startsWith(`${earlierHandler.name}: this handler has @Next()`);
      if (isMatchedOnlyByAdapter(run.handler) && context.startUpWarnings.some(isWarning)) continue;
      if (!trace.runs.some(({ handler }) => handler === earlierHandler))
        report('URL variant', earlierHandler.name, problem);
    }
    if (spec.protections.csrf && canonical.exceptions.includes('ForbiddenException'))
      report('URL variant', CSRF, `let the request pass, but rejects it for ${path}`);
  }
}

/**
 * Checks that start-up has warned if a handler serves `/v1/a` and `/v2/a`, but a middleware runs
 * for only one of these versions.
 */
export async function checkOtherVersions(context: RunCheckContext): Promise<void> {
  const { spec, trace, run, count, report } = context;
  if (!hasVersionSegment(context) || wasWarned(context, /version segment/)) return;
  const { [VERSION.resolverHeader]: _pinned, ...headers } = trace.request.headers!;
  const requestVersion = effectiveVersion(context);
  for (const mount of spec.protections.mounts) {
    const major = majorOf(mount.versionSegment);
    const isOther =
      major &&
      requestVersion &&
      major !== requestVersion &&
      supportedVersions(spec).includes(major);
    if (!isOther || hasRun(mount.exclusion ? companionNameOf(mount) : mount.name, run)) continue;
    const path = pathInVersion(context, mount.versionSegment!);
    const other = await context.probe(withPath({ ...trace.request, headers }, path));
    count('middleware for some versions');
    if (other.runs.some((each) => each.handler === run.handler && hasRun(mount.name, each)))
      report('version in the path', mount.name, `runs only for ${path}, and start-up did not warn`);
  }
}

/**
 * Returns the handlers without conditions that called `next()` before the checked handler ran. They
 * act as middleware.
 */
function handlersThatCalledNext(canonical: RequestTrace, { run }: RunCheckContext) {
  const handlers = canonical.runs.map(({ handler }) => handler);
  return handlers
    .slice(0, Math.max(0, handlers.indexOf(run.handler)))
    .filter(
      ({ requirements, controller }) => requirements.length + controller.requirements.length === 0,
    );
}

/**
 * Returns the canonical paths to compare the request with. There can be several if the path has a
 * version: with middleware on `/api/v1` and on `/api/1`, the request `/api/v01/a` gives `/api/v1/a`
 * and `/api/1/a`. If the request has no supported version, every supported version is used.
 */
function canonicalPathsOf(context: RunCheckContext): string[] {
  const { spec, route } = context;
  if (!hasVersionSegment(context)) return [route.canonicalPath];
  const requestVersion = effectiveVersion(context);
  const majors = requestVersion ? [requestVersion] : supportedVersions(spec);
  const mounted = spec.protections.mounts.flatMap(({ versionSegment }) => versionSegment ?? []);
  const forms = mounted.filter((form) => majors.includes(majorOf(form)!));
  const segments = new Set([...forms, ...(requestVersion ? [`v${requestVersion}`] : [])]);
  return [...segments].map((segment) => pathInVersion(context, segment));
}

export function isMatchedOnlyByAdapter({
  style,
  isOptional,
  controller,
  paths,
}: HandlerSpec): boolean {
  return (
    style === 'standard' && (isOptional || controller.isLeftToNest || /\}[^/]+\{/.test(paths[0]!))
  );
}

function pathInVersion({ route }: RunCheckContext, version: string): string {
  return expand(route.nestPrefix + route.template, { ...route.values, version });
}

function hasVersionSegment({ spec: { options }, route }: RunCheckContext): boolean {
  const index = options ? options.apiVersion?.pathSegment : undefined;
  return (
    index !== undefined && segmentsOf(route.nestPrefix + route.template)[index] === '{version}'
  );
}

/**
 * Returns the request's major version, or `undefined` if the app does not support it. For a handler
 * with versions, the result of `apiVersion.resolver` has priority over the version in the path.
 */
function effectiveVersion({ spec, trace, run, route }: RunCheckContext): number | undefined {
  const hasResolver = spec.options && spec.options.apiVersion!.resolver;
  const hasVersions = run.handler.style !== 'standard' && !run.handler.isVersionNeutral;
  const pinned = hasResolver && hasVersions && trace.request.headers![VERSION.resolverHeader];
  const major = majorOf(pinned || route.values.version!.split(';')[0]);
  const usesPrevious = pinned && spec.options && spec.options.apiVersion!.unlisted === 'previous';
  const fitting = supportedVersions(spec).filter((each) =>
    usesPrevious ? each <= major! : each === major,
  );
  return fitting.length > 0 ? Math.max(...fitting) : undefined;
}

function supportedVersions({ options, handlers }: AppSpec): number[] {
  const { supported = [], default: byDefault } = (options && options.apiVersion) || {};
  const mapped = handlers.flatMap(({ version }) => version?.replace('+', '').split('..') ?? []);
  return [...supported, byDefault, ...mapped].flatMap((text) => majorOf(text) ?? []);
}
