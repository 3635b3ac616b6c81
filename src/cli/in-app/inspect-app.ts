import type { INestApplication } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { unique } from '../../common/collections.js';
import type { RouteDescription } from '../../insight/route-description.js';
import { CliError, type Findings, type Task } from '../protocol.js';
import { handlerMappingOf, inspectionOf } from './app-modules.js';
import { explainRequest } from './explain-request.js';
import type { HttpApps } from './http-apps.js';
import type { SwaggerDocuments } from './swagger-documents.js';

const MODULE_ADDED_NOTE =
  'The app does not import RequestMappingModule, so it was added for this run. The result shows the app with the module.';

/** Does the CLI's task, for an app that has registered its routes. */
export async function inspectApp(
  app: INestApplication,
  task: Task,
  apps: HttpApps,
  documents: SwaggerDocuments | undefined,
): Promise<Findings> {
  const record = apps.recordOf(app);
  const { isModuleAdded, previewNotes, fastifyRoutes } = record;
  const choiceNote = apps.describeChoice(record);
  // Appends to a note which app was inspected, because a missing module or document may mean that
  // the CLI chose the wrong app. With several apps, that sentence is already a separate note.
  const withChoiceNote = (note: string): string =>
    apps.hasSeveral || !choiceNote ? note : `${note} ${choiceNote}`;
  const mappings = handlerMappingOf(app);
  const inspection = inspectionOf(app);
  if (mappings && !inspection) {
    throw new CliError(
      'The app and this CLI use different releases of nestjs-request-mapping. Run the CLI that is installed in the app.',
    );
  }
  const findings: Findings = {
    errors: [],
    warnings: [],
    ...(await inspection?.problems()),
    notes: [
      ...(apps.hasSeveral ? [choiceNote!] : []),
      ...(isModuleAdded ? [withChoiceNote(MODULE_ADDED_NOTE)] : []),
      ...unique(previewNotes),
    ],
    isModuleAdded,
  };
  if (findings.errors.length > 0) return findings;
  if (documents) {
    const { document, note } = await documents.select(app, task);
    return {
      ...findings,
      document,
      notes: [...findings.notes, ...(note ? [withChoiceNote(note)] : [])],
    };
  }
  if (!mappings || !inspection) {
    throw new CliError(
      'The app is not created with NestFactory.create(), so RequestMappingModule cannot be added to it. Add RequestMappingModule.forRoot() to the imports of its root module.',
    );
  }
  if (task.request) {
    const adapter = app.getHttpAdapter() as AbstractHttpAdapter;
    const { explanation, notes } = await explainRequest(
      task.request,
      adapter,
      mappings,
      inspection,
      fastifyRoutes,
    );
    return { ...findings, explanation, notes: [...findings.notes, ...notes] };
  }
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

/**
 * Warns of each handler that needs RequestMappingModule. Without these warnings, `check` would
 * succeed for an app that works only because the CLI has added the module.
 */
function missingImportWarnings(routes: readonly RouteDescription[]): string[] {
  const routesThatNeedModule = routes.filter(
    ({ kind, conditions, deprecated }) =>
      kind === 'mapped' || deprecated || Object.keys(conditions).some((name) => name !== 'scope'),
  );
  return unique(routesThatNeedModule.map(({ handler }) => handler)).map(
    (handler) =>
      `${handler}: its decorators need RequestMappingModule, which the app does not import. Add RequestMappingModule.forRoot() to the imports of the root module.`,
  );
}
