import { unescape } from 'node:querystring';
import type { Request } from '../../support/http-client.js';
import type { AppSpec } from '../app-spec.js';
import type { Run } from '../app/recorder.js';
import { expand, outersOf, REST, routesOf, variablesOf } from '../templates.js';

/** The one of a handler's paths through which a request has reached it. */
export interface Route {
  /** The global prefix and Nest's URI version. */
  outer: string;
  inner: string;
  /** The handler's params, with any wildcard as `rest`. */
  values: Record<string, string>;
  canonicalPath: string;
}

/** Finds the route from the params that the handler received, and the handler's declared paths. */
export function routeOf(spec: AppSpec, run: Run, { url }: Request): Route | undefined {
  const values = valuesOf(run);
  const sent = withoutSpelling(url.replace(/^\w+:\/\/[^/]*/, ''));
  const inners = routesOf(spec, run.handler).filter((inner) =>
    [...variablesOf(inner), ...(inner.includes(REST) ? ['rest'] : [])].every((it) => it in values),
  );
  return outersOf(spec, run.handler.controller)
    .flatMap((outer) =>
      inners.map((inner) => ({
        outer,
        inner,
        values,
        canonicalPath: expand(outer + inner, values),
      })),
    )
    .filter(({ canonicalPath }) => sent.startsWith(withoutSpelling(canonicalPath)))
    .sort((a, b) => b.canonicalPath.length - a.canonicalPath.length)[0];
}

/** A standard route's wildcard is a list on Express, and a string named `*` on Fastify. */
function valuesOf({ params, handler }: Run): Record<string, string> {
  const { rest = params['*'], ...others } = params as Record<string, any>;
  if (rest === undefined) return others;
  return { ...others, rest: handler.style === 'standard' ? `/${[rest].flat().join('/')}` : rest };
}

/** Drops every difference that a router or a path option might ignore. */
function withoutSpelling(path: string): string {
  const decoded = unescape(path.replace(/;[^/]*/g, '')).toLowerCase();
  return decoded.replace(/[/\\]+/g, '/').replace(/;[^/]*/g, '');
}

/** With `pathExtension`, `/a.csv` asks for a type, and so must the request for `/a`. */
export function withExtensionAsAccept({ options }: AppSpec, request: Request): Request {
  const { pathExtension, mediaTypes = {} } = (options && options.contentNegotiation) || {};
  const accept = pathExtension && mediaTypes[/\.(\w+)(?:[;?]|$)/.exec(request.url)?.[1] ?? ''];
  return accept ? { ...request, headers: { ...request.headers, accept } } : request;
}

/** The same request, for another path. */
export function withPath(request: Request, path: string): Request {
  // Express drops all from a "#" on. The other adapters make that character part of a param.
  const url = path.includes('%23') ? request.url : request.url.split('#')[0]!;
  return { ...request, url: path + (/\?[^/#]*$/.exec(url)?.[0] ?? '') };
}
