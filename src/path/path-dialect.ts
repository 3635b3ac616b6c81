/** How an HTTP adapter reads a path when it matches routes and middleware. */
export interface PathDialect {
  readonly caseSensitive: boolean;
  /** Whether `/a/` reaches `/a`: never, as a second choice, or by being cut off first. */
  readonly trailingSlash: 'strict' | 'optional' | 'removed';
  /** Whether it applies `decodeURI` before matching, so that `/%61` reaches `/a`. */
  readonly decodes: boolean;
  readonly collapsesSlashes: boolean;
  /** Whether a parameter takes an empty segment, as on Fastify under older releases of Nest. */
  readonly allowsEmptyParams: boolean;
  /** The longest segment that a parameter takes. */
  readonly maxParamLength: number;
  /** How routes are written: `/a/*rest` as for path-to-regexp, or `/a/*` as for find-my-way. */
  readonly syntax: 'path-to-regexp' | 'find-my-way';
}
