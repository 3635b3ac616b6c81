import type { INestApplication } from '@nestjs/common';
import { unique } from '../../common/collections.js';
import type { RouteDescription } from '../../insight/route-description.js';
import { CliError, type Findings, type Task } from '../protocol.js';
import { handlerMappingOf, inspectionOf } from './app-modules.js';
import { explainRequest } from './explain-request.js';
import type { FastifyRoutes } from './fastify-routes.js';
import type { PreviewMode } from './preview-mode.js';
import type { SwaggerDocuments } from './swagger-documents.js';

const MODULE_ADDED =
  'The app does not import RequestMappingModule, so it was added for this run. The result shows the app with the module.';

/** What the CLI has recorded while the app started. */
export interface AppObservations {
  isModuleAdded: boolean;
  readonly preview: PreviewMode;
  readonly fastifyRoutes: FastifyRoutes;
  /** Only for `openapi`. */
  readonly documents: SwaggerDocuments | undefined;
}

/** Does the CLI's task, for an app that has registered its routes. */
export async function inspectApp(
  app: INestApplication,
  task: Task,
  { isModuleAdded, preview, fastifyRoutes, documents }: AppObservations,
): Promise<Findings> {
  const mappings = handlerMappingOf(app);
  const inspection = inspectionOf(app);
  if (mappings && !inspection) {
    throw new CliError(
      'The app has another release of nestjs-request-mapping than this CLI. Run the CLI that is installed in the app.',
    );
  }
  const findings: Findings = {
    errors: [],
    warnings: [],
    ...(await inspection?.problems()),
    notes: [...(isModuleAdded ? [MODULE_ADDED] : []), ...preview.limitations()],
    isModuleAdded,
  };
  if (findings.errors.length > 0) return findings;
  if (documents) {
    const { document, notes } = await documents.select(app, task);
    return { ...findings, document, notes: [...findings.notes, ...notes] };
  }
  if (!mappings || !inspection) {
    throw new CliError(
      'The app is not created with NestFactory.create(), so RequestMappingModule cannot be added to it. Add RequestMappingModule.forRoot() to the imports of its root module.',
    );
  }
  if (task.request)
    return {
      ...findings,
      explanation: await explainRequest(task.request, mappings, inspection, fastifyRoutes),
    };
  if (task.command === 'routes') return { ...findings, routes: mappings.getRoutes() };

  const missingImport = isModuleAdded ? missingImportWarnings(mappings.getRoutes()) : [];
  const warnings = [...missingImport, ...findings.warnings];
  return {
    ...findings,
    warnings,
    changedWinners: inspection.changedWinners(),
    pastSunsets: inspection.pastSunsets(),
  };
}

/** `check` must not pass an app that works only because the CLI has added the module. */
function missingImportWarnings(routes: readonly RouteDescription[]): string[] {
  const needModule = routes.filter(
    ({ kind, conditions, deprecated }) =>
      kind === 'mapped' || deprecated || Object.keys(conditions).some((name) => name !== 'scope'),
  );
  return unique(needModule.map(({ handler }) => handler)).map(
    (handler) =>
      `${handler}: its decorators need RequestMappingModule, which the app does not import. Add RequestMappingModule.forRoot() to the imports of the root module.`,
  );
}
