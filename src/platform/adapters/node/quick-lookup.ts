import { isDeepStrictEqual } from 'node:util';
import type { PathDialect } from '../../../path/dialect.js';
import type { Segment } from '../../../path/segment.js';
import { sliceVariables, stepsOf, type VariableSteps } from '../../../path/variable-steps.js';
import { shadow } from '../../shadow.js';
import { RouteTree } from './route-tree.js';

// The parts of the adapter that we use. It declares none of them as public.

interface Router {
  stack?: { table?: Table }[];
}

interface Table {
  /** A method of `null` stands for all. */
  routes: { method: string | null; path: string }[];
  lookup: Lookup;
}

type Lookup = (method: string, path: string) => Found | null;

interface Found {
  handlers: unknown;
  seqs: unknown;
  params: Record<string, string>;
  paramsByHandler: undefined;
}

/** The others are rare, or have rules of their own, as HEAD has. */
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];

/**
 * Makes the table that has just got our routes give the same answers sooner, which pays for the
 * module's own work. The adapter's middleware, order of routes and handlers stay as they are.
 */
export function speedUpLookups({ stack }: Router, dialect: PathDialect): void {
  const table = stack?.at(-1)?.table;
  if (!table || !Array.isArray(table.routes) || !table.routes.every(isReadable)) return;
  const trees = new Map<string, RouteTree<KnownRoute>>();
  let routeCount = table.routes.length;

  const treeFor = (method: string): RouteTree<KnownRoute> | undefined => {
    if (routeCount !== table.routes.length) {
      routeCount = table.routes.length;
      trees.clear();
    }
    return trees.get(method) ?? (METHODS.includes(method) ? plant(method) : undefined);
  };
  const plant = (method: string): RouteTree<KnownRoute> => {
    const routes = table.routes.filter((route) => (route.method ?? method) === method);
    const paths = routes.map(({ path }) => path);
    const tree = new RouteTree(paths, dialect, (segments) => new KnownRoute(segments));
    trees.set(method, tree);
    return tree;
  };
  shadow(table, 'lookup', (lookup: Lookup) => (method: string, path: string) => {
    const route = treeFor(method)?.find(path);
    if (route?.isConfirmed) return route.answerFor(path);
    const found = lookup(method, path);
    route?.learn(path, found);
    return found;
  });
}

function isReadable({ method, path }: Table['routes'][number]): boolean {
  return typeof path === 'string' && (method === null || typeof method === 'string');
}

/** Repeats the adapter's first answer for a route, with each path's own parameters. */
class KnownRoute {
  /** Whether we would have given that first answer too. If not, the adapter gives all of them. */
  isConfirmed: boolean | undefined;
  private handlers: unknown;
  private seqs: unknown;
  private paramsPrototype: object | null = null;
  private readonly steps: VariableSteps;

  constructor(segments: readonly Segment[]) {
    this.steps = stepsOf(segments);
  }

  learn(path: string, found: Found | null): void {
    if (this.isConfirmed !== undefined || !found?.params) return;
    this.handlers = found.handlers;
    this.seqs = found.seqs;
    this.paramsPrototype = Object.getPrototypeOf(found.params) as object | null;
    this.isConfirmed = isDeepStrictEqual(this.answerFor(path), found);
  }

  answerFor(path: string): Found {
    const { handlers, seqs, steps, paramsPrototype } = this;
    const params = sliceVariables(path, steps, Object.create(paramsPrototype) as Found['params']);
    return { handlers, seqs, params, paramsByHandler: undefined };
  }
}
