import type { Request } from '../../support/http-client.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import type { HandlerRun, RequestTrace } from '../app/recorder.js';
import type { Route } from './canonical-url.js';

export type FindingKind =
  | 'cache'
  | 'body'
  | 'version in the path'
  | 'URL variant'
  | 'exclusion'
  | 'params'
  | 'onRoute hook'
  | 'guard'
  | 'metadata'
  | 'deprecation'
  | 'history'
  | 'server error'
  | 'no response'
  | 'start-up';

/** A problem that a check has found, such as a request that skipped a middleware. */
export interface Finding {
  kind: FindingKind;
  /** The middleware, hook or other part that was bypassed. */
  protection: string;
  problem: string;
  handler?: HandlerSpec;
  /** The requests that show the problem, in their order. */
  requests: Request[];
}

/**
 * The data and functions that every check gets. To stay independent of the package under test, the
 * checks use nothing from it except the text of its warnings.
 */
export interface CheckContext {
  spec: AppSpec;
  startUpWarnings: string[];
  /**
   * Returns the recorded result of a request. If there is none yet, it sends the request with the
   * cache off.
   */
  probe: (request: Request) => Promise<RequestTrace>;
  /**
   * Counts one run of a check, such as `count('cache hit')`. A test uses the counts to verify that
   * no check was always skipped.
   */
  count: (comparison: string) => void;
  report: (finding: Finding) => void;
}

/** The context for checking one call of a handler. */
export interface RunCheckContext extends Omit<CheckContext, 'report'> {
  trace: RequestTrace;
  run: HandlerRun;
  route: Route;
  report: (kind: FindingKind, protection: string, problem: string) => void;
}

export const observationsBy = (name: string, { observations }: HandlerRun | RequestTrace) =>
  observations.filter(({ by }) => by === name);

export const hasRun = (name: string, record: HandlerRun | RequestTrace) =>
  observationsBy(name, record).length > 0;

/**
 * Returns the app's middleware, except middleware that is bound to a controller other than the
 * handler's.
 */
export const mountsFor = ({ spec, run }: RunCheckContext) =>
  spec.protections.mounts.filter(
    ({ way, controller }) => way !== 'controller' || controller === run.handler.controller.name,
  );

/** Whether a start-up warning about middleware names the handler and matches `subject`. */
export function wasWarned({ startUpWarnings, run }: RunCheckContext, subject: RegExp): boolean {
  return startUpWarnings.some(
    (text) =>
      text.includes(run.handler.name) && /middleware|mount/i.test(text) && subject.test(text),
  );
}
