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

/** Converts a template to Nest's path syntax, without regexes: `/c/{id:\d+}` becomes `/c/:id`. */
export const toNestPath = (template: string, wildcard = '*rest') =>
  template.replace(REST, wildcard).replace(VARIABLE, ':$1');

/**
 * Returns a handler's paths with every prefix except the global prefix and Nest's URI version. An
 * example is `/mod/c/{id}`, where `/mod` is the `RouterModule` path.
 */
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
 * Returns the prefixes that Nest may put before a route. The first is the global prefix with the
 * URI version, such as `/g/v1`. If some routes are excluded from the global prefix, `/v1` follows.
 */
export function nestPrefixesOf(
  spec: Pick<AppSpec, 'globalPrefix' | 'nestVersioning' | 'outsidePrefix'>,
  controller: ControllerSpec,
): string[] {
  const version = spec.nestVersioning === 'uri' ? `/v${controller.nestVersion ?? 1}` : '';
  return [spec.globalPrefix + version, ...(spec.outsidePrefix.length > 0 ? [version] : [])];
}

/** Percent-encodes a path segment, but keeps the characters that a segment allows, such as `;`. */
const encode = (text: string) =>
  encodeURIComponent(text).replace(/%(24|26|2B|2C|3A|3B|3D|40)/g, decodeURIComponent);

/**
 * Fills in a template's variables: `/c/{id}` with `{ id: '7' }` gives `/c/7`. `values.rest`
 * replaces `/{*rest}`, so it must be empty or start with a slash.
 */
export function expand(template: string, values: Record<string, string | undefined>): string {
  const expandSegment = (segment: string) =>
    segment === REST
      ? values.rest!.split('/').map(encode).join('/')
      : `/${encode(segment.replace(VARIABLE, (_, name) => values[name]!))}`;
  return template.split('/').slice(1).map(expandSegment).join('');
}

/**
 * Whether `general` matches every path that `specific` matches, as `/c/{id}` does for `/c/public`.
 * Regexes are ignored. `specific` may be a template or a URL.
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
