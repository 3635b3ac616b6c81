import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { companionOf } from '../app/middleware.js';
import type { Visit } from '../app/recorder.js';
import { expand, segmentsOf } from '../templates.js';
import { majorOf, VERSION } from '../vocabulary.js';
import { withExtensionAsAccept, withPath } from './canonical-url.js';
import { hasPassed, mountsFor, type RunExamination, wasWarned } from './check.js';

export const CSRF = 'CSRF protection';

/** Middleware that is bound to the handler's controller has run, unless it was excluded. */
export function checkControllerMiddleware(examination: RunExamination): void {
  const { run, count, report } = examination;
  for (const mount of mountsFor(examination).filter(({ way }) => way === 'controller')) {
    count('controller middleware');
    if (!hasPassed(mount.exclusion ? companionOf(mount) : mount.name, run))
      report('URL variant', mount.name, 'is bound to the controller, and did not run');
  }
}

/** The request has passed all that the same request passes with the canonical URL. */
export async function checkCanonicalUrl(examination: RunExamination): Promise<void> {
  const { spec, visit, run, count, report } = examination;
  if (hasVersionSegment(examination)) count('version in the path');
  for (const path of canonicalPathsOf(examination)) {
    const request = withPath(withExtensionAsAccept(spec, visit.request), path);
    if (request.url === visit.request.url) continue;
    const canonical = await examination.probe(request);
    const problem = `did not run, but runs for ${path}`;
    for (const mount of mountsFor(examination).filter(({ name }) => hasPassed(name, canonical))) {
      const isForVersion = mount.versionSegment && hasVersionSegment(examination);
      const kind = isForVersion ? 'version in the path' : 'URL variant';
      count('URL variant');
      // For a route that only the adapter matches, start-up can only warn.
      const isExcused =
        isForVersion && isOutsideTable(run.handler) && wasWarned(examination, /version segment/);
      if (!hasPassed(mount.name, run) && !isExcused) report(kind, mount.name, problem);
    }
    for (const gate of gatesBefore(canonical, examination)) {
      count('@Next() handler');
      const isWarning = (text: string) => text.startsWith(`${gate.name}: this handler has @Next()`);
      if (isOutsideTable(run.handler) && examination.startUpWarnings.some(isWarning)) continue;
      if (!visit.runs.some(({ handler }) => handler === gate))
        report('URL variant', gate.name, problem);
    }
    if (spec.protections.csrf && canonical.exceptions.includes('ForbiddenException'))
      report('URL variant', CSRF, `let the request pass, but rejects it for ${path}`);
  }
}

/** If middleware protects the handler in another version only, start-up has said so. */
export async function checkOtherVersions(examination: RunExamination): Promise<void> {
  const { spec, visit, run, count, report } = examination;
  if (!hasVersionSegment(examination) || wasWarned(examination, /version segment/)) return;
  const { [VERSION.resolverHeader]: _pinned, ...headers } = visit.request.headers!;
  const own = effectiveVersion(examination);
  for (const mount of spec.protections.mounts) {
    const major = majorOf(mount.versionSegment);
    const isOther = major && own && major !== own && supportedVersions(spec).includes(major);
    if (!isOther || hasPassed(mount.exclusion ? companionOf(mount) : mount.name, run)) continue;
    const path = pathInVersion(examination, mount.versionSegment!);
    const other = await examination.probe(withPath({ ...visit.request, headers }, path));
    count('middleware for some versions');
    if (other.runs.some((each) => each.handler === run.handler && hasPassed(mount.name, each)))
      report('version in the path', mount.name, `runs only for ${path}, and start-up did not warn`);
  }
}

/** A handler with no conditions that calls `next()` before our handler acts as a middleware. */
function gatesBefore(canonical: Visit, { run }: RunExamination) {
  const handlers = canonical.runs.map(({ handler }) => handler);
  return handlers
    .slice(0, Math.max(0, handlers.indexOf(run.handler)))
    .filter(({ needs, controller }) => needs.length + controller.needs.length === 0);
}

/**
 * With the version in the path, there is a canonical URL for each form of the version that a mount
 * uses. A request with no supported version has those of every version.
 */
function canonicalPathsOf(examination: RunExamination): string[] {
  const { spec, route } = examination;
  if (!hasVersionSegment(examination)) return [route.canonicalPath];
  const own = effectiveVersion(examination);
  const majors = own ? [own] : supportedVersions(spec);
  const mounted = spec.protections.mounts.flatMap(({ versionSegment }) => versionSegment ?? []);
  const forms = mounted.filter((form) => majors.includes(majorOf(form)!));
  const segments = new Set([...forms, ...(own ? [`v${own}`] : [])]);
  return [...segments].map((segment) => pathInVersion(examination, segment));
}

export function isOutsideTable({ style, isOptional, controller, paths }: HandlerSpec): boolean {
  return (
    style === 'standard' && (isOptional || controller.isLeftToNest || /\}[^/]+\{/.test(paths[0]!))
  );
}

function pathInVersion({ route }: RunExamination, version: string): string {
  return expand(route.outer + route.inner, { ...route.values, version });
}

function hasVersionSegment({ spec: { options }, route }: RunExamination): boolean {
  const index = options ? options.apiVersion?.pathSegment : undefined;
  return index !== undefined && segmentsOf(route.outer + route.inner)[index] === '{version}';
}

/** The request's version, if the app supports it. The resolver outranks the path, for handlers that have versions. */
function effectiveVersion({ spec, visit, run, route }: RunExamination): number | undefined {
  const hasResolver = spec.options && spec.options.apiVersion!.resolver;
  const hasVersions = run.handler.style !== 'standard' && !run.handler.isVersionNeutral;
  const pinned = hasResolver && hasVersions && visit.request.headers![VERSION.resolverHeader];
  const major = majorOf(pinned || route.values.version!.split(';')[0]);
  const takesPrevious = pinned && spec.options && spec.options.apiVersion!.unlisted === 'previous';
  const fitting = supportedVersions(spec).filter((each) =>
    takesPrevious ? each <= major! : each === major,
  );
  return fitting.length > 0 ? Math.max(...fitting) : undefined;
}

function supportedVersions({ options, handlers }: AppSpec): number[] {
  const { supported = [], default: byDefault } = (options && options.apiVersion) || {};
  const mapped = handlers.flatMap(({ version }) => version?.replace('+', '').split('..') ?? []);
  return [...supported, byDefault, ...mapped].flatMap((text) => majorOf(text) ?? []);
}
