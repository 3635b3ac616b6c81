/** How an HTTP adapter reads a path when it matches routes and middleware. */
export interface PathDialect {
  readonly caseSensitive: boolean;
  /**
   * How `/a/` is treated. `strict`: it does not match the route `/a`. `optional`: it matches both
   * `/a` and `/a/`. `removed`: the slash is cut off before matching.
   */
  readonly trailingSlash: 'strict' | 'optional' | 'removed';
  /**
   * Whether the adapter applies `decodeURI` before matching, so that `/%61` matches the route `/a`.
   */
  readonly decodes: boolean;
  /** Whether `/a//b` is read as `/a/b`. */
  readonly collapsesSlashes: boolean;
  /** Whether a parameter matches an empty segment, as on Fastify with older releases of Nest. */
  readonly allowsEmptyParams: boolean;
  /** The maximum length of a segment that a parameter matches. */
  readonly maxParamLength: number;
  /** How routes are written: `/a/*rest` as for path-to-regexp, or `/a/*` as for find-my-way. */
  readonly syntax: 'path-to-regexp' | 'find-my-way';
}
