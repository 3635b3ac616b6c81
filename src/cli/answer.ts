import { parse as parseForm } from 'node:querystring';
import type { ModulesContainer } from '@nestjs/core';
import { messageOf } from '../common/text.js';
import type { RequestMappingHandlerMapping } from '../explorer/request-mapping-handler-mapping.js';
import type { Inspection } from '../insight/app-inspection.js';
import { Failure, type Findings, type Question, type RequestToExplain } from './protocol.js';

/** Asks the app's handler mapping. */
export async function answer(question: Question, modules: ModulesContainer): Promise<Findings> {
  const mappings = handlerMappingIn(modules);
  if (!mappings?.inspection) {
    throw new Failure(
      'The app does not import RequestMappingModule, or has an older release than this command. Add RequestMappingModule.forRoot() to the imports of its root module.',
    );
  }
  const { inspection } = mappings;
  const problems = await inspection.problems();
  if (problems.faults.length > 0) return problems;
  if (question.command === 'routes') return { ...problems, routes: mappings.getRoutes() };
  if (!question.request) return { ...problems, changedWinners: inspection.changedWinners() };

  const body = await bodyOf(question.request, inspection);
  try {
    const report = mappings.explain({ ...question.request, body });
    const leftToAdapter = inspection.leftToAdapter(report.method, report.path);
    return { ...problems, explanation: { report: report.toString(), leftToAdapter } };
  } catch (error) {
    throw new Failure(`A condition threw an error for this request: ${messageOf(error)}`);
  }
}

/** By name, since a CommonJS app has another copy of the class than this command. */
function handlerMappingIn(modules: ModulesContainer): RequestMappingHandlerMapping | undefined {
  return [...modules.values()]
    .filter(({ metatype }) => metatype.name === 'RequestMappingModule')
    .flatMap(({ providers }) => [...providers])
    .find(
      ([token]) => typeof token === 'function' && token.name === 'RequestMappingHandlerMapping',
    )?.[1].instance as RequestMappingHandlerMapping | undefined;
}

async function bodyOf({ body, headers }: RequestToExplain, app: Inspection): Promise<unknown> {
  if (!body) return undefined;
  const content = Buffer.from(body, 'base64');
  const type = headers['content-type']![0]!;
  if (/^application\/x-www-form-urlencoded\b/i.test(type)) return parseForm(content.toString());
  try {
    return await app.parseBody(content, type);
  } catch (error) {
    throw new Failure(`The body cannot be read. ${messageOf(error)}`);
  }
}
