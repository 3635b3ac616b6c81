import { StartUpProblems } from '../common/start-up-problems.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { OutsideRoutes } from '../dispatch/outside-routes.js';
import type { AppContext } from '../endpoints/app-context.js';
import type { MappingTable } from '../mapping/mapping-table.js';
import { type ChangedPath, warnOfMiddlewareOnOldPaths } from './middleware-on-old-paths.js';
import { warnOfMiddlewareOnSomeVersions } from './middleware-on-some-versions.js';
import { warnOfDifferentMiddlewareParams } from './middleware-params.js';

/**
 * Runs the checks for middleware that covers only some of a handler's URLs, or that sees other
 * params than the handler. If the Nest app is later mounted in a parent Express app, the checks run
 * again to include the parent's middleware.
 */
export function warnOfMissedMounts(
  changedPaths: readonly ChangedPath[],
  table: MappingTable<Endpoint>,
  outsideRoutes: OutsideRoutes,
  app: AppContext,
): void {
  const check = (problems: StartUpProblems): void => {
    warnOfMiddlewareOnOldPaths(changedPaths, app.bindings, problems);
    warnOfMiddlewareOnSomeVersions(table, outsideRoutes, { ...app, problems });
    warnOfDifferentMiddlewareParams(table, { ...app, problems });
  };
  check(app.problems);
  app.bindings.stack.onMountInParent?.(() => {
    const withParent = new StartUpProblems();
    check(withParent);
    for (const warning of withParent.warnings) {
      if (!app.problems.warnings.has(warning)) app.logger.warn(warning);
    }
  });
}
