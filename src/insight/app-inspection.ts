import type { ChangedWinner } from './changed-winners.js';

/** What start-up knows about an app besides its route table. The CLI reads it. */
export interface Inspection {
  /**
   * The module's start-up errors and warnings. Rejects if an unrelated error has stopped start-up.
   */
  problems(): Promise<{ errors: string[]; warnings: string[] }>;
  /** The requests that reach a different standard route with this module than without it. */
  changedWinners(): ChangedWinner[];
  /** A sentence for each API version and each handler whose sunset has passed. */
  pastSunsets(): string[];
  /** What may respond to a request in place of a handler of the route table. */
  outsideHandlers(method: string, path: string): OutsideHandlers | undefined;
  /** The middleware functions that would run for a request, in their order. */
  middlewareFor(method: string, path: string): Function[];
  /** Parses a request body into the value that a condition would get. */
  parseBody(content: Uint8Array, contentType: string): Promise<unknown>;
}

/** The names of the functions outside the route table that may respond to a request. */
export interface OutsideHandlers {
  /** Controller methods that only the adapter matches, such as `@Get(':from-:to')`. */
  readonly leftToAdapter: string[];
  /** Handlers that were added directly to Express or node:http, such as Swagger UI's. */
  readonly addedRoutes: string[];
  /** Middleware from `app.use(path, …)`, middleware that runs for no controller, and static files. */
  readonly middleware: string[];
}
