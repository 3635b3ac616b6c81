import type { Request } from '../../support/http-client.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import type { Run, Visit } from '../app/recorder.js';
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

export interface Finding {
  kind: FindingKind;
  /** The middleware, hook or other part that was bypassed. */
  protection: string;
  problem: string;
  handler?: HandlerSpec;
  /** The requests that show the problem, in their order. */
  requests: Request[];
}

/** What a check can use. None of it comes from the package, apart from the text of the warnings. */
export interface Examination {
  spec: AppSpec;
  startUpWarnings: string[];
  /** What a request does when the cache is off, or has done before. */
  probe: (request: Request) => Promise<Visit>;
  /** Counts a comparison that could have failed, so that a test can tell that it has tested something. */
  count: (comparison: string) => void;
  report: (finding: Finding) => void;
}

/** An examination of one handler call. */
export interface RunExamination extends Omit<Examination, 'report'> {
  visit: Visit;
  run: Run;
  route: Route;
  report: (kind: FindingKind, protection: string, problem: string) => void;
}

export const sightingsBy = (name: string, { sightings }: Run | Visit) =>
  sightings.filter(({ by }) => by === name);

export const hasPassed = (name: string, trace: Run | Visit) => sightingsBy(name, trace).length > 0;

/** The app's middleware, without any that is bound to another controller and only shares the path. */
export const mountsFor = ({ spec, run }: RunExamination) =>
  spec.protections.mounts.filter(
    ({ way, controller }) => way !== 'controller' || controller === run.handler.controller.name,
  );

/** Whether start-up has named the handler in a warning about middleware and `subject`. */
export function wasWarned({ startUpWarnings, run }: RunExamination, subject: RegExp): boolean {
  return startUpWarnings.some(
    (text) =>
      text.includes(run.handler.name) && /middleware|mount/i.test(text) && subject.test(text),
  );
}
