import { compareText } from '../common/text.js';
import { MATCH_ORDER } from '../mapping/condition-set.js';
import type { Mapping } from '../mapping/mapping.js';

/** One method and path of a handler, with what stands before it. It is plain JSON. */
export interface RouteDescription {
  /** In upper case, or `ALL`. */
  readonly method: string;
  /** With every prefix, in the syntax in which the handler declares it. */
  readonly path: string;
  /**
   * In words, by kind: `consumes`, `produces`, `params`, `headers`, `version` and `custom`, and
   * `scope` for Nest's own host and version. A kind that the route does not use is left out.
   */
  readonly conditions: Readonly<Record<string, string>>;
  /** `Controller.method`. */
  readonly handler: string;
  /** `plain` is a Nest route such as `@Get()`, and `adapter` is one that is left to the adapter. */
  readonly kind: 'mapped' | 'plain' | 'adapter';
  /** By name, in the order in which they run. */
  readonly middleware: readonly string[];
  /** By class name, in the order in which they run. */
  readonly guards: readonly string[];
}

export function conditionsByKind({ info, scope }: Mapping): Record<string, string> {
  const texts = {
    ...Object.fromEntries(MATCH_ORDER.slice(1).map((name) => [name, info[name].toString()])),
    // A predicate's number changes when another is added elsewhere, which would clutter a diff.
    custom: info.custom.toString().replace(/(?<=[\w$])#\d+\b(?!")/g, ''),
    scope: scope?.key ?? '',
  };
  return Object.fromEntries(Object.entries(texts).filter(([, text]) => text !== ''));
}

/** By path and method, and never by the order of declaration or by locale. */
export function compareRoutes(a: RouteDescription, b: RouteDescription): number {
  return (
    compareText(a.path, b.path) ||
    compareText(a.method, b.method) ||
    compareText(a.handler, b.handler) ||
    compareText(JSON.stringify(a), JSON.stringify(b))
  );
}
