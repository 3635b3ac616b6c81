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
    (!spec.protections.hasNestParsers ||
      ((run.handler.style === 'standard' || run.handler.schema === 'content') &&
        !run.handler.consumes));
  const isReadByApp =
    type === MEDIA_TYPES.json ||
    isReadByFastify ||
    (!!parser && type === DEFAULT_TYPES[parser.kind]);
  const isDeclared = !!run.handler.consumes && !isReadByApp;
  const settings = parser?.isByHand && isDeclared ? undefined : parser;
  // On Fastify, the app's own JSON parser calls `verify`. That parser does not run for a Buffer
  // parameter, or for a body from the `readers` option, which looks like `{"read": ...}`.
  const isParsedByApp = run.body.type === 'object' && !run.body.content.startsWith('{"read"');
  if (settings?.hasVerify && (spec.adapter !== 'fastify' || isParsedByApp)) {
    count('verify');
    if (!hasRun(verifyNameOf(settings.kind), run))
      report('body', verifyNameOf(settings.kind), `did not see this body of type ${type}`);
  }

  const option = spec.options ? spec.options.bodyLimit : undefined;
  const ownLimit = settings?.limit ?? spec.protections.adapterBodyLimit;
  // The `bodyLimit` option applies to the bodies that the module reads. A JSON type such as
  // `application/x+json` keeps the JSON parser's limit, unless the handler has `consumes`.
  const optionApplies = isDeclared || (kind !== 'json' && !isReadByApp);
  const limit = option && optionApplies ? parseInt(String(option)) : ownLimit;
  if (!limit) return;
  count('body limit');
  const size = sizeOf(trace.request);
  if (size > limit) report('body', 'the limit', `is ${limit}, and ${size} bytes of ${type} passed`);
}

/**
 * Returns the kind of parser that reads a body, or `undefined` for a form. The generated apps leave
 * forms to Nest's default parser.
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
 * Returns the middleware, hooks and schemas that must have seen the body. Each name comes with the
 * name under which `count()` counts its check.
 */
function observersOf(
  { spec, run }: RunCheckContext,
  type: string,
  parser: ParserSpec | undefined,
): [name: string, comparison: string][] {
  const { mounts, hooks } = spec.protections;
  if (spec.adapter !== 'fastify') {
    // Middleware in main.ts runs before Nest's default parsers, so it sees a body only if main.ts
    // has added a parser too. Middleware that a module binds runs after all parsers.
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

/**
 * Whether a middleware, hook or schema saw the same body as the handler. The types may differ if
 * the `@Body()` parameter is declared as a string or a Buffer.
 */
function isSameBody(seen: BodySnapshot | undefined, { body, handler }: HandlerRun): boolean {
  if (!seen) return false;
  // Allow one difference: a hook may see the result of the `readers` option, `{"read": ...}`, while
  // a standard route on the same path gets the text that Fastify has read.
  if (handler.style === 'standard' && body!.type === 'string' && seen.content.startsWith('{"read"'))
    return true;
  if (seen.type === body!.type) return seen.content === body!.content;
  // Two handlers on a path may get the same bytes, one as text and one as a Buffer.
  if (seen.type !== 'object' && body!.type !== 'object') return seen.content === body!.content;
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
