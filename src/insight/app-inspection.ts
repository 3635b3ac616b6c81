import type { ChangedWinner } from './changed-winners.js';

/** The facts that the module collects about an app at start-up, for the CLI to print. */
export interface Inspection {
  /**
   * The module's start-up errors and warnings. The promise rejects if start-up has failed for a
   * reason outside this module.
   */
  problems(): Promise<{ errors: string[]; warnings: string[] }>;
  /**
   * The requests that reach a different standard route (`@Get()` and its siblings) with this module
   * than without it.
   */
  changedWinners(): ChangedWinner[];
  /** A sentence for each API version and each handler whose sunset has passed. */
  pastSunsets(): string[];
  /** The routes and middleware outside the module's route table that may respond to a request. */
  outsideHandlers(method: string, path: string): OutsideHandlers | undefined;
  /** The middleware functions that would run for a request, in their order. */
  middlewareFor(method: string, path: string): Function[];
  /** Whether the module reads bodies that the app's parsers skip. False under `bodyParser: false`. */
  readsBodies(): boolean;
  /** Parses a request body into the value that a condition would get. */
  parseBody(content: Uint8Array, contentType: string): Promise<unknown>;
}

/** The names of the functions outside the route table that may respond to a request. */
export interface OutsideHandlers {
  /** Controller methods that only the adapter matches, such as `@Get(':from-:to')`. */
  readonly leftToAdapter: string[];
  /** Handlers that were added directly to Express or node:http, such as Swagger UI's. */
  readonly addedRoutes: string[];
  /**
   * Middleware that may send the response itself: `app.use(path, …)`, middleware on a path that has
   * no controller, and static file servers.
   */
  readonly middleware: string[];
}
