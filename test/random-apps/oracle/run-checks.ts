import type { Request } from '../../support/http-client.js';
import type { AppSpec } from '../app-spec.js';
import type { HandlerRun, RequestTrace } from '../app/recorder.js';
import { startApp } from '../app/start-app.js';
import { checkBody } from './body-checks.js';
import { routeOf } from './canonical-url.js';
import type { CheckContext, Finding, RunCheckContext } from './check-context.js';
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

const RUN_CHECKS: ((context: RunCheckContext) => unknown)[] = [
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

/**
 * Starts the app, sends the requests, repeats most of them, and returns what the checks found.
 * Rejects if the app does not start.
 */
export async function runChecks(
  spec: AppSpec,
  requests: Request[],
  count: CheckContext['count'],
): Promise<Finding[]> {
  const app = await startApp(spec);
  const findings: Finding[] = [];
  const known = new Map<string, RequestTrace>();
  const send = async (request: Request, usesCache: boolean) => {
    const trace = await app.send(request, usesCache);
    count('request');
    known.set(JSON.stringify(request), trace);
    checkResponse(context, trace);
    return trace;
  };
  const context: CheckContext = {
    spec,
    startUpWarnings: app.startUpWarnings,
    probe: async (request) => known.get(JSON.stringify(request)) ?? send(request, false),
    count,
    report: (finding) => findings.push(finding),
  };
  try {
    const traces: RequestTrace[] = [];
    for (const request of requests) {
      const trace = await send(request, true);
      // Stop after a request with no response, because each further request might also wait for the
      // timeout.
      if (!trace.response) return findings;
      traces.push(trace);
      checkCacheLookups(context, trace);
    }
    for (const first of traces.filter(isWorthRepeating).reverse())
      checkRepetition(context, first, await send(first.request, false), traces);
    for (const trace of traces) {
      for (const run of trace.runs) await checkRun(context, trace, run);
    }
    return findings;
  } finally {
    await app.close();
  }
}

/** To save time, only one in three of the requests with a body or a 404 is sent again. */
function isWorthRepeating({ request, response }: RequestTrace, index: number): boolean {
  return (request.body === undefined && response!.status !== 404) || index % 3 === 0;
}

async function checkRun(
  context: CheckContext,
  trace: RequestTrace,
  run: HandlerRun,
): Promise<void> {
  const report: RunCheckContext['report'] = (kind, protection, problem) =>
    context.report({
      kind,
      protection,
      problem,
      handler: run.handler,
      requests: [trace.request],
    });
  const route = routeOf(context.spec, run, trace.request);
  if (!route) return report('params', 'the URL', `does not give ${JSON.stringify(run.params)}`);
  for (const check of RUN_CHECKS) await check({ ...context, trace, run, route, report });
}
