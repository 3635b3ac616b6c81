import { gunzipSync } from 'node:zlib';
import type { Request } from '../../support/http-client.js';
import type { BodyKind, ParserSpec } from '../app-spec.js';
import { verifyOf } from '../app/body-parsers.js';
import { hookOf, schemaOf } from '../app/fastify-hooks.js';
import { isBoundInModule } from '../app/middleware.js';
import type { BodySnapshot, Run } from '../app/recorder.js';
import { FORM, MEDIA_TYPES } from '../vocabulary.js';
import { hasPassed, type RunExamination, sightingsBy } from './check.js';

/** The one type that each of the app's parsers reads without the module. */
const OWN_TYPES = { json: MEDIA_TYPES.json, text: 'text/plain', raw: 'application/octet-stream' };

/** What `@Body()` received has passed the app's middleware, hooks, schema, `verify` and limit. */
export function checkBody(examination: RunExamination): void {
  const { spec, visit, run, count, report } = examination;
  if (!run.body?.content.includes('role')) return;
  const type: string = visit.request.headers!['content-type'].split(';')[0];
  const kind = kindOf(type, run);
  const parser = spec.protections.parsers.find((each) => each.kind === kind);

  for (const [name, comparison] of observersOf(examination, type, parser)) {
    count(comparison);
    const seen = sightingsBy(name, run).map(({ body }) => body);
    if (!seen.some((body) => isSameBody(body, run)))
      report('body', name, `saw ${describe(seen[0])}, and the handler ${describe(run.body)}`);
  }

  if (!kind) return;
  const isReadByFastify =
    spec.adapter === 'fastify' &&
    type === OWN_TYPES.text &&
    (run.handler.style === 'standard' || run.handler.schema === 'content') &&
    !run.handler.consumes;
  const isReadByApp =
    type === MEDIA_TYPES.json || isReadByFastify || (!!parser && type === OWN_TYPES[parser.kind]);
  const isDeclared = !!run.handler.consumes && !isReadByApp;
  const settings = parser?.isByHand && isDeclared ? undefined : parser;
  // On Fastify the check is part of the app's JSON parser, which a reader or a Buffer does not use.
  const isParsedByApp = run.body.type === 'object' && !run.body.content.startsWith('{"read"');
  if (settings?.hasVerify && (spec.adapter !== 'fastify' || isParsedByApp)) {
    count('verify');
    if (!hasPassed(verifyOf(settings.kind), run))
      report('body', verifyOf(settings.kind), `did not see this body of type ${type}`);
  }

  const option = spec.options ? spec.options.bodyLimit : undefined;
  const ownLimit = settings?.limit ?? spec.protections.adapterBodyLimit;
  // The option is for the bodies that the module reads, but undeclared JSON keeps the JSON limit.
  const optionApplies = isDeclared || (kind !== 'json' && !isReadByApp);
  const limit = option && optionApplies ? parseInt(String(option)) : ownLimit;
  if (!limit) return;
  count('body limit');
  const size = sizeOf(visit.request);
  if (size > limit) report('body', 'the limit', `is ${limit}, and ${size} bytes of ${type} passed`);
}

/** `undefined` for a form, which only Nest's own parser reads. */
function kindOf(type: string, { handler, body }: Run): BodyKind | undefined {
  if (type === FORM) return undefined;
  if (/[+/]json$/.test(type)) return 'json';
  if (/^text\/|[+/]xml$/.test(type)) return 'text';
  return handler.bodyType === 'string' && body!.type === 'string' && type !== OWN_TYPES.raw
    ? 'text'
    : 'raw';
}

/** The parts that must have seen the body, each with the name under which it is counted. */
function observersOf(
  { spec, run }: RunExamination,
  type: string,
  parser: ParserSpec | undefined,
): [name: string, comparison: string][] {
  const { mounts, hooks } = spec.protections;
  if (spec.adapter !== 'fastify') {
    // Middleware in main.ts runs before Nest's parsers, and after those that main.ts has set up.
    return mounts
      .filter((mount) => isBoundInModule(mount) || (parser && mount.way !== 'early'))
      .filter(({ name }) => hasPassed(name, run))
      .map(({ name }) => [name, 'body in middleware']);
  }
  const observers = hooks
    .filter(({ stage }) => stage !== 'onRequest')
    .map((hook): [string, string] => [hookOf(hook), 'body in a hook']);
  const { schema, consumes } = run.handler;
  // The schema for application/json stands in for other JSON types, unless the handler names the type.
  const usesJsonSchema =
    type === MEDIA_TYPES.json || (kindOf(type, run) === 'json' && consumes !== type);
  if (schema === 'body' || (schema === 'content' && usesJsonSchema))
    observers.push([schemaOf('body'), 'body in a schema']);
  return observers;
}

/** A parameter that is declared as a string or a Buffer may get the same bytes in that form. */
function isSameBody(seen: BodySnapshot | undefined, { body, handler }: Run): boolean {
  if (!seen) return false;
  // Beside a handler with a reader, a standard route still gets the text that Fastify has read.
  if (handler.style === 'standard' && body!.type === 'string' && seen.content.startsWith('{"read"'))
    return true;
  if (seen.type === body!.type) return seen.content === body!.content;
  return (
    body!.type === handler.bodyType && body!.type !== 'object' && seen.content.includes('role')
  );
}

function sizeOf({ body, headers }: Request): number {
  return (headers!['content-encoding'] ? gunzipSync(body!) : body!).length;
}

function describe(body: BodySnapshot | undefined): string {
  return body ? `the ${body.type} ${JSON.stringify(body.content.slice(0, 40))}` : 'no body';
}
