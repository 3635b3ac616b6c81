// The CLI runs the app in another process. The two exchange files in a temporary folder, because
// the app may start Nest in a cluster worker, which has no channel to the CLI.
import type { ChangedWinner } from '../insight/changed-winners.js';
import type { RouteDescription } from '../insight/route-description.js';

/** The CLI writes a `Task` here. */
export const TASK_FILE = 'task.json';
/** The app's process writes a `Reply` here, once. */
export const REPLY_FILE = 'reply.json';
/**
 * Lists the providers that the entry file requested with `app.get()` or `app.resolve()`, but that
 * preview mode did not create. One name per line.
 */
export const UNCREATED_PROVIDERS_FILE = 'providers.txt';
/** Lists the providers that `forRootAsync()` injects, but that preview mode did not create. */
export const UNCREATED_OPTION_PROVIDERS_FILE = 'option-providers.txt';

/** The request that the user has given to `explain`. */
export interface RequestToExplain {
  readonly method: string;
  readonly url: string;
  /** The names are in lower case. */
  readonly headers: Record<string, string[]>;
  /** The body in base64. */
  readonly body: string | undefined;
}

export type Command = 'routes' | 'explain' | 'check' | 'openapi';

/** What the CLI wants to know about an app. */
export interface Task {
  readonly command: Command;
  /** The absolute path of the app's entry file. */
  readonly entry: string;
  readonly preview: boolean;
  /** The value of `--app`: 2 selects the HTTP app that the entry file creates second. */
  readonly appNumber?: number;
  /** The request to explain. Only the `explain` command sets it. */
  readonly request?: RequestToExplain;
  /** For `openapi`: the values of `--mount` and `--api-version`. */
  readonly mount?: string;
  readonly apiVersion?: string;
}

/** What `explain` has found out about a request. */
export interface ExplainedRequest {
  /** The text of `Explanation.toString()`. */
  readonly report: string;
  /** The status of the response if no handler gets the request. */
  readonly status: number | undefined;
  /**
   * Matching controller methods that the HTTP adapter routes itself, without this module's table.
   */
  readonly leftToAdapter: string[];
  /** Routes and middleware outside any controller that may respond, such as Swagger UI. */
  readonly outsideControllers: string[];
  /** Similar paths, if no route has the request's path. */
  readonly nearestPaths: string[];
}

export type JsonObject = Record<string, unknown>;

/** The result of a task. Each command fills only the optional fields that it needs. */
export interface Findings {
  /** The start-up errors. If there are any, the optional fields are absent. */
  readonly errors: string[];
  readonly warnings: string[];
  /** Notes for standard error, such as that preview mode may have missed a middleware. */
  readonly notes: string[];
  /** True if the app does not import the module, and the CLI has added it. */
  readonly isModuleAdded: boolean;
  readonly routes?: RouteDescription[];
  readonly changedWinners?: ChangedWinner[];
  readonly pastSunsets?: string[];
  readonly explanation?: ExplainedRequest;
  readonly document?: JsonObject;
}

/** The reply if the app has thrown an error, or if the task cannot be done. */
export interface FailureReply {
  readonly failure: string;
  /**
   * When the app threw the error: while Nest created its providers, or later. Absent for a
   * `CliError`.
   */
  readonly thrownIn?: 'providers' | 'later';
}

export type Reply = Findings | FailureReply;

/** Ends the CLI with exit status 2. Its message is printed as it is. */
export class CliError extends Error {}

/** An error in the arguments. */
export function usageError(problem: string): CliError {
  return new CliError(`${problem} See --help.`);
}
