import type { MappingRequest } from '../conditions/mapping-request.js';
import type { Binding, Bindings } from './bindings.js';
import type { Mounted, Reading } from './middleware-stack.js';

/** The middleware that a URL is mounted under. */
export interface Checkpoints extends Readonly<Reading> {
  /** In the order in which they run. A binding counts once, however many of its routes match. */
  readonly all: Map<Binding | Function, string>;
}

/** What stands before a request like this one, for another path or for its own. Exclusions aside. */
export function checkpointsOf(
  bindings: Bindings,
  { method }: Pick<MappingRequest, 'method'>,
  path: string,
  target: string = path,
): Checkpoints {
  const { mounted, isComplete } = bindings.stack.read(method, path, target);
  const all = new Map<Binding | Function, string>();
  for (const each of mounted) {
    const route = bindings.routeOf(each.handler);
    if (!route) all.set(each.handler, nameOf(each));
    else if (takesMethod(route.method, method)) all.set(route.binding, route.binding.name);
  }
  return { all, mounted, isComplete };
}

/** @param listed `undefined` stands for all. */
export function takesMethod(listed: string | undefined, method: string): boolean {
  return listed === undefined || listed === method || (listed === 'GET' && method === 'HEAD');
}

function nameOf({ handler: { name }, path }: Mounted): string {
  const isLimited =
    path instanceof RegExp || Array.isArray(path) || (typeof path === 'string' && path !== '/');
  const known = name || 'a middleware';
  return isLimited ? `${known} on "${String(path)}"` : known;
}
