// Helpers for path templates such as `/c/{id}`. They do not use the package's own parser, so that
// the checks are independent of it.
import type { AppSpec, ControllerSpec, HandlerSpec } from './app-spec.js';

export const ALIAS_ENDING = '/old';
export const REST = '{*rest}';
const VARIABLE = /\{(\w+)(?::[^}]*)?\}/g;

export const segmentsOf = (template: string) => template.split('/').filter(Boolean);
export const isLiteral = (segment: string) => !segment.includes('{');
export const variablesOf = (template: string) =>
  [...template.matchAll(VARIABLE)].map(([, name]) => name!);

/** `/c/{id:\d+}` and `/c/:name` both have the shape `/c/:`. */
export const shapeOf = (path: string) => path.replace(VARIABLE, ':').replace(/:\w+/g, ':');

/** The template in the syntax of Nest's routes and middleware, without regexes. */
export const toNestPath = (template: string, wildcard = '*rest') =>
  template.replace(REST, wildcard).replace(VARIABLE, ':$1');

/** Each path of a handler from the `RouterModule` path on, as `forRoutes` would name it. */
export function routesOf({ modulePath }: Pick<AppSpec, 'modulePath'>, handler: HandlerSpec) {
  const { controller, paths, isOptional, hasAlias } = handler;
  const own = paths.flatMap((path) => [
    path,
    ...(isOptional ? [path.slice(0, path.lastIndexOf('/'))] : []),
    ...(hasAlias ? [path + ALIAS_ENDING] : []),
  ]);
  return controller.prefixes.flatMap((prefix) =>
    own.map((path) => modulePath + prefix + controller.path + path),
  );
}

/**
 * The prefixes that Nest may put before a route: the global prefix and the URI version, or only the
 * version if the global prefix has exclusions.
 */
export function nestPrefixesOf(
  spec: Pick<AppSpec, 'globalPrefix' | 'nestVersioning' | 'outsidePrefix'>,
  controller: ControllerSpec,
): string[] {
  const version = spec.nestVersioning === 'uri' ? `/v${controller.nestVersion ?? 1}` : '';
  return [spec.globalPrefix + version, ...(spec.outsidePrefix.length > 0 ? [version] : [])];
}

/** Escapes only what a path segment cannot contain. */
const encode = (text: string) =>
  encodeURIComponent(text).replace(/%(24|26|2B|2C|3A|3B|3D|40)/g, decodeURIComponent);

/** The canonical URL of a template. `rest` is empty, or starts with a slash. */
export function expand(template: string, values: Record<string, string | undefined>): string {
  const expandSegment = (segment: string) =>
    segment === REST
      ? values.rest!.split('/').map(encode).join('/')
      : `/${encode(segment.replace(VARIABLE, (_, name) => values[name]!))}`;
  return template.split('/').slice(1).map(expandSegment).join('');
}

/**
 * Whether `general` matches every path that `specific` matches, ignoring regexes. `specific` may also be a
 * URL.
 */
export function covers(general: string, specific: string): boolean {
  const [generalSegments, specificSegments] = [segmentsOf(general), segmentsOf(specific)];
  for (const [at, segment] of generalSegments.entries()) {
    if (segment === REST) return true;
    if (specificSegments[at] === undefined || specificSegments[at] === REST) return false;
    if (
      isLiteral(segment) &&
      encode(segment) !== specificSegments[at] &&
      segment !== specificSegments[at]
    )
      return false;
  }
  return generalSegments.length === specificSegments.length;
}
