import type { Request } from '../../support/http-client.js';
import type { AppSpec } from '../app-spec.js';
import type { Run, Visit } from '../app/recorder.js';
import { startApp } from '../app/start-app.js';
import { checkBody } from './body-checks.js';
import { routeOf } from './canonical-url.js';
import type { Examination, Finding, RunExamination } from './check.js';
import { checkDeprecation } from './deprecation-checks.js';
import { checkExclusions } from './exclusion-checks.js';
import {
  checkCanonicalUrl,
  checkControllerMiddleware,
  checkOtherVersions,
} from './middleware-checks.js';
import {
  checkFastifyParams,
  checkGuards,
  checkMiddlewareParams,
  checkRouteHook,
} from './params-checks.js';
import { checkCacheLookups, checkRepetition, checkResponse } from './response-checks.js';

const RUN_CHECKS: ((examination: RunExamination) => unknown)[] = [
  checkGuards,
  checkControllerMiddleware,
  checkCanonicalUrl,
  checkOtherVersions,
  checkExclusions,
  checkMiddlewareParams,
  checkFastifyParams,
  checkRouteHook,
  checkBody,
  checkDeprecation,
];

/** Starts the app, sends each request twice, and returns what the checks found. Rejects if the app does not start. */
export async function examine(
  spec: AppSpec,
  requests: Request[],
  count: Examination['count'],
): Promise<Finding[]> {
  const app = await startApp(spec);
  const findings: Finding[] = [];
  const known = new Map<string, Visit>();
  const send = async (request: Request, usesCache: boolean) => {
    const visit = await app.visit(request, usesCache);
    count('request');
    known.set(JSON.stringify(request), visit);
    checkResponse(examination, visit);
    return visit;
  };
  const examination: Examination = {
    spec,
    startUpWarnings: app.startUpWarnings,
    probe: async (request) => known.get(JSON.stringify(request)) ?? send(request, false),
    count,
    report: (finding) => findings.push(finding),
  };
  try {
    const visits: Visit[] = [];
    for (const request of requests) {
      const visit = await send(request, true);
      // Each further request might wait for the timeout too.
      if (!visit.response) return findings;
      visits.push(visit);
      checkCacheLookups(examination, visit);
    }
    for (const first of visits.filter(isWorthRepeating).reverse())
      checkRepetition(examination, first, await send(first.request, false), visits);
    for (const visit of visits) {
      for (const run of visit.runs) await checkRun(examination, visit, run);
    }
    return findings;
  } finally {
    await app.close();
  }
}

/** To save time, only one in three of the requests with a body or a 404 is sent again. */
function isWorthRepeating({ request, response }: Visit, index: number): boolean {
  return (request.body === undefined && response!.status !== 404) || index % 3 === 0;
}

async function checkRun(examination: Examination, visit: Visit, run: Run): Promise<void> {
  const report: RunExamination['report'] = (kind, protection, problem) =>
    examination.report({
      kind,
      protection,
      problem,
      handler: run.handler,
      requests: [visit.request],
    });
  const route = routeOf(examination.spec, run, visit.request);
  if (!route) return report('params', 'the URL', `does not give ${JSON.stringify(run.params)}`);
  for (const check of RUN_CHECKS) await check({ ...examination, visit, run, route, report });
}
