import { unescape } from 'node:querystring';
import type { Request } from '../../support/http-client.js';
import type { AppSpec } from '../app-spec.js';
import type { HandlerRun } from '../app/recorder.js';
import { expand, nestPrefixesOf, REST, routesOf, variablesOf } from '../path-templates.js';

/** The path through which a request has reached a handler, which may have several paths. */
export interface Route {
  /** The global prefix and Nest's URI version. */
  nestPrefix: string;
  /** The path after `nestPrefix`, as a template such as `/c/{id}`. */
  template: string;
  /** The handler's params, with any wildcard as `rest`. */
  values: Record<string, string>;
  canonicalPath: string;
}

/** Finds the route from the params that the handler received, and the handler's declared paths. */
export function routeOf(spec: AppSpec, run: HandlerRun, { url }: Request): Route | undefined {
  const values = valuesOf(run);
  const sent = normalizePath(url.replace(/^\w+:\/\/[^/]*/, ''));
  const templates = routesOf(spec, run.handler).filter((template) =>
    [...variablesOf(template), ...(template.includes(REST) ? ['rest'] : [])].every(
      (name) => name in values,
    ),
  );
  return nestPrefixesOf(spec, run.handler.controller)
    .flatMap((nestPrefix) =>
      templates.map((template) => ({
        nestPrefix,
        template,
        values,
        canonicalPath: expand(nestPrefix + template, values),
      })),
    )
    .filter(({ canonicalPath }) => sent.startsWith(normalizePath(canonicalPath)))
    .sort(
      // `/public` and `/{*rest}` can give the same URL. The params show that the second has matched.
      (a, b) =>
        b.canonicalPath.length - a.canonicalPath.length ||
        Number(b.template.includes('{')) - Number(a.template.includes('{')),
    )[0];
}

/**
 * Returns the handler's params, with the wildcard as a string such as `rest: '/a/b'`. A standard
 * route gets its wildcard as a list on Express, and under the name `*` on Fastify.
 */
function valuesOf({ params, handler }: HandlerRun): Record<string, string> {
  const { rest = params['*'], ...others } = params as Record<string, any>;
  if (rest === undefined) return others;
  return { ...others, rest: handler.style === 'standard' ? `/${[rest].flat().join('/')}` : rest };
}

/**
 * Removes what a router or a path option might ignore: case, percent-encoding, `;a=1` and repeated
 * slashes.
 */
function normalizePath(path: string): string {
  const decoded = unescape(path.replace(/;[^/]*/g, '')).toLowerCase();
  return decoded.replace(/[/\\]+/g, '/').replace(/;[^/]*/g, '');
}

/**
 * With `pathExtension`, `/a.csv` requests CSV. This puts that type in Accept, so that the canonical
 * URL `/a` requests CSV too.
 */
export function withExtensionAsAccept({ options }: AppSpec, request: Request): Request {
  const { pathExtension, mediaTypes = {} } = (options && options.contentNegotiation) || {};
  const accept = pathExtension && mediaTypes[/\.(\w+)(?:[;?]|$)/.exec(request.url)?.[1] ?? ''];
  return accept ? { ...request, headers: { ...request.headers, accept } } : request;
}

/** Returns the request with another path and the same query. */
export function withPath(request: Request, path: string): Request {
  // Drop the text after "#", as Express does. The other adapters put "#" into a param, so `path`
  // then contains `%23`, and the text is kept.
  const url = path.includes('%23') ? request.url : request.url.split('#')[0]!;
  return { ...request, url: path + (/\?[^/#]*$/.exec(url)?.[0] ?? '') };
}
