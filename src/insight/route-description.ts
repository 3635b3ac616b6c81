import { compareText } from '../common/text.js';
import { MATCH_ORDER } from '../mapping/condition-set.js';
import type { Mapping } from '../mapping/mapping.js';

/**
 * An entry of `getRoutes()`: one method and path of a handler, with its middleware and guards. It
 * contains only JSON values, so it suits snapshot tests.
 */
export interface RouteDescription {
  /** The HTTP method in upper case, or `ALL`. */
  readonly method: string;
  /** The path including all prefixes, in the syntax that the handler uses: `{id}` or `:id`. */
  readonly path: string;
  /**
   * The conditions as text, such as `{ produces: 'text/csv' }`. The keys are `consumes`,
   * `produces`, `params`, `headers`, `version`, `custom`, and `scope` for Nest's own host and
   * version. Unused keys are left out.
   */
  readonly conditions: Readonly<Record<string, string>>;
  /** The handler's name, as `Controller.method`. */
  readonly handler: string;
  /**
   * - `mapped`: a handler with `@RequestMapping()`, `@GetMapping()` or one of its siblings.
   * - `plain`: a standard route, such as `@Get()`.
   * - `adapter`: a route that only the adapter matches, such as `@Get(':from-:to')`.
   */
  readonly kind: 'mapped' | 'plain' | 'adapter';
  /** The names of the middleware, in the order in which it runs. */
  readonly middleware: readonly string[];
  /** The class names of the guards, in the order in which they run. Global guards come first. */
  readonly guards: readonly string[];
  /** The entries of `guards` that are global. It is absent if the app has no global guard. */
  readonly globalGuards?: readonly string[];
  /**
   * The values of the handler's `@Deprecated()`, with dates in ISO 8601. It is absent without the
   * decorator.
   */
  readonly deprecated?: {
    readonly since: string;
    readonly sunset?: string;
    readonly link?: string;
  };
}

/** The `conditions` field of a route's description. */
export function conditionsByKind({ info, scope }: Mapping): Record<string, string> {
  const texts = {
    ...Object.fromEntries(MATCH_ORDER.slice(1).map((name) => [name, info[name].toString()])),
    // Remove the ID from a predicate's name: "isBeta#3" becomes "isBeta". The ID changes when
    // another route gets a predicate, which would break snapshot tests.
    custom: info.custom.toString().replace(/(?<=[\w$])#\d+\b(?!")/g, ''),
    scope: scope?.key ?? '',
  };
  return Object.fromEntries(Object.entries(texts).filter(([, text]) => text !== ''));
}

/** Sorts by path, method and handler. Neither the order of declaration nor the locale matters. */
export function compareRoutes(a: RouteDescription, b: RouteDescription): number {
  return (
    compareText(a.path, b.path) ||
    compareText(a.method, b.method) ||
    compareText(a.handler, b.handler) ||
    compareText(JSON.stringify(a), JSON.stringify(b))
  );
}
