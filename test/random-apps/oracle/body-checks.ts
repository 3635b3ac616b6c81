import { gunzipSync } from 'node:zlib';
import type { Request } from '../../support/http-client.js';
import type { BodyKind, ParserSpec } from '../app-spec.js';
import { verifyNameOf } from '../app/body-parsers.js';
import { hookNameOf, schemaNameOf } from '../app/fastify-hooks.js';
import { isBoundInModule } from '../app/middleware.js';
import type { BodySnapshot, HandlerRun } from '../app/recorder.js';
import { FORM, MEDIA_TYPES } from '../shared-constants.js';
import { hasRun, type RunCheckContext, observationsBy } from './check-context.js';

/** The media type that each kind of parser reads in an app without the module. */
const DEFAULT_TYPES = {
  json: MEDIA_TYPES.json,
  text: 'text/plain',
  raw: 'application/octet-stream',
};

/**
 * Checks that the body in `@Body()` went through the app's middleware, hooks, schema, `verify` and
 * size limit.
 */
export function checkBody(context: RunCheckContext): void {
  const { spec, trace, run, count, report } = context;
  if (!run.body?.content.includes('role')) return;
  const type: string = trace.request.headers!['content-type'].split(';')[0];
  const kind = kindOf(type, run);
  const parser = spec.protections.parsers.find((each) => each.kind === kind);

  for (const [name, comparison] of observersOf(context, type, parser)) {
    count(comparison);
    const seen = observationsBy(name, run).map(({ body }) => body);
    if (!seen.some((body) => isSameBody(body, run)))
      report('body', name, `saw ${describe(seen[0])}, and the handler ${describe(run.body)}`);
  }

  if (!kind) return;
  const isReadByFastify =
    spec.adapter === 'fastify' &&
    type === DEFAULT_TYPES.text &&
    (run.handler.style === 'standard' || run.handler.schema === 'content') &&
    !run.handler.consumes;
  const isReadByApp =
    type === MEDIA_TYPES.json ||
    isReadByFastify ||
    (!!parser && type === DEFAULT_TYPES[parser.kind]);
  const isDeclared = !!run.handler.consumes && !isReadByApp;
  const settings = parser?.isByHand && isDeclared ? undefined : parser;
  // On Fastify the check is part of the app's JSON parser, which a reader or a Buffer does not use.
  const isParsedByApp = run.body.type === 'object' && !run.body.content.startsWith('{"read"');
  if (settings?.hasVerify && (spec.adapter !== 'fastify' || isParsedByApp)) {
    count('verify');
    if (!hasRun(verifyNameOf(settings.kind), run))
      report('body', verifyNameOf(settings.kind), `did not see this body of type ${type}`);
  }

  const option = spec.options ? spec.options.bodyLimit : undefined;
  const ownLimit = settings?.limit ?? spec.protections.adapterBodyLimit;
  // The `bodyLimit` option applies to the bodies that the module reads. A JSON type that no
  // `consumes` declares keeps the JSON parser's limit.
  const optionApplies = isDeclared || (kind !== 'json' && !isReadByApp);
  const limit = option && optionApplies ? parseInt(String(option)) : ownLimit;
  if (!limit) return;
  count('body limit');
  const size = sizeOf(trace.request);
  if (size > limit) report('body', 'the limit', `is ${limit}, and ${size} bytes of ${type} passed`);
}

/**
 * Returns the kind of parser for a body. It is `undefined` for a form, which only Nest's own parser
 * reads.
 */
function kindOf(type: string, { handler, body }: HandlerRun): BodyKind | undefined {
  if (type === FORM) return undefined;
  if (/[+/]json$/.test(type)) return 'json';
  if (/^text\/|[+/]xml$/.test(type)) return 'text';
  return handler.bodyType === 'string' && body!.type === 'string' && type !== DEFAULT_TYPES.raw
    ? 'text'
    : 'raw';
}

/**
 * Returns the middleware, hooks and schemas that must have seen the body, each with the name of its
 * counter.
 */
function observersOf(
  { spec, run }: RunCheckContext,
  type: string,
  parser: ParserSpec | undefined,
): [name: string, comparison: string][] {
  const { mounts, hooks } = spec.protections;
  if (spec.adapter !== 'fastify') {
    // Middleware in main.ts runs before Nest's parsers, and after those that main.ts has set up.
    return mounts
      .filter((mount) => isBoundInModule(mount) || (parser && mount.way !== 'early'))
      .filter(({ name }) => hasRun(name, run))
      .map(({ name }) => [name, 'body in middleware']);
  }
  const observers = hooks
    .filter(({ stage }) => stage !== 'onRequest')
    .map((hook): [string, string] => [hookNameOf(hook), 'body in a hook']);
  const { schema, consumes } = run.handler;
  // The schema for application/json also validates other JSON types, unless the handler's
  // `consumes` names the type.
  const usesJsonSchema =
    type === MEDIA_TYPES.json || (kindOf(type, run) === 'json' && consumes !== type);
  if (schema === 'body' || (schema === 'content' && usesJsonSchema))
    observers.push([schemaNameOf('body'), 'body in a schema']);
  return observers;
}

/** A parameter that is declared as a string or a Buffer may get the same bytes in that form. */
function isSameBody(seen: BodySnapshot | undefined, { body, handler }: HandlerRun): boolean {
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
