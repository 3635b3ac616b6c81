import { type BodyCondition, bodyConditionOf } from '../conditions/body-condition.js';
import type { MatchBodyOptions } from '../conditions/body-for-matching.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { MediaType } from '../media/media-type.js';
import { adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';

/** Matches a call such as `parse(req, res, next)`, but not a declaration with those parameters. */
const CALLS_OTHER_MIDDLEWARE = /[\w)]\(\w+, ?\w+, ?(?:\(|\w+\)(?!\s*(?:\{|=>)))/;
const FORM = 'application/x-www-form-urlencoded';
/** Nest's own parsers read these types, so a `readers` entry for them never runs. */
const PARSED_BY_NEST = ['application/json', FORM];

/** Warns of `readers` entries and `@MatchBody` conditions that can never get a body. */
export function warnOfUnparsedBodies(endpoints: readonly Endpoint[], app: AppContext): void {
  const { options, bodies, problems } = app;
  for (const key of Object.keys(options.readers ?? {})) {
    const problem = !bodies.isEnabled
      ? 'the app is created with bodyParser: false, which turns the readers off too. Remove that option, or parse the type in a middleware.'
      : PARSED_BY_NEST.includes(MediaType.parse(key).essence) &&
        "Nest's own parser reads that type first. Remove the entry, and change the parsed value in a pipe, or configure the parser with app.useBodyParser().";
    if (problem)
      problems.addWarning(
        'RequestMappingModule options',
        `readers["${key}"] never runs for that type, because ${problem}`,
      );
  }

  for (const endpoint of endpoints) {
    const condition = bodyConditionOf(endpoint.info);
    if (!condition) continue;
    const problem = bodies.isEnabled
      ? problemWithoutReader(endpoint, condition, app)
      : problemWithoutParser(endpoint, condition, app);
    if (problem)
      problems.addWarning(
        handlerNameOf(endpoint.handler),
        `@MatchBody never matches, because ${problem}`,
      );
  }
}

/**
 * For an app with `bodyParser: false`: returns a message if the app has added no parser for the
 * body that the handler's `@MatchBody` tests.
 */
function problemWithoutParser(
  endpoint: Endpoint,
  { fields, predicates }: BodyCondition,
  app: AppContext,
): string | undefined {
  const kind = parserKindFor([...fields, ...predicates], endpoint.info);
  // Fastify parses JSON and text even with `bodyParser: false`. It parses forms if the app has
  // registered a content type parser for them.
  if (isFastify(app) && (kind !== 'urlencoded' || hasFastifyParser(FORM, app))) return undefined;
  if (middlewareOf(endpoint, app).some((each) => mayParseBody(each, kind))) return undefined;
  return `the app is created with bodyParser: false, and no ${kind} parser is mounted on this handler's path. Remove that option, or add a parser for that kind of body.`;
}

/**
 * Returns a message if `@MatchBody` tests fields of a type that nothing parses. For example, XML
 * stays a string or a Buffer unless a `readers` entry or a parser converts it.
 */
function problemWithoutReader(
  endpoint: Endpoint,
  { fields }: BodyCondition,
  app: AppContext,
): string | undefined {
  const types = endpoint.info.consumes.consumableTypes;
  const readers = Object.keys(app.options.readers ?? {}).map((key) => MediaType.parse(key));
  const hasNoFields = (type: MediaType): boolean =>
    type.isConcrete &&
    !type.isJson &&
    // Skip forms, which Nest parses. Skip plain text and multipart too, because
    // impossible-body-conditions.ts has a more exact message for them.
    ![FORM, 'text/plain'].includes(type.essence) &&
    type.type !== 'multipart' &&
    !readers.some((reader) => reader.includes(type)) &&
    (!isFastify(app) || !hasFastifyParser(type.essence, app));
  const needsFields = fields.some(
    ({ options }) => !options.json && options.jsonField === undefined,
  );
  if (!needsFields || types.length === 0 || !types.every(hasNoFields)) return undefined;
  if (middlewareOf(endpoint, app).some((each) => mayParseBody(each, 'other'))) return undefined;
  const { essence } = types[0]!;
  return `a body of the type ${essence} has no fields until it is parsed. Add a parser to the module options, as in readers: { '${essence}': ... }, or give @MatchBody a function that tests the unparsed body.`;
}

function middlewareOf(
  { info, route, variants, isStandard }: Endpoint,
  { bindings, dialect }: AppContext,
): Function[] {
  const url = exampleUrl(isStandard ? route.path : adapterPaths(variants[0]!.pattern, dialect)[0]!);
  const { namesByMiddleware } = middlewareForUrl(
    bindings,
    { method: info.methods[0] ?? 'POST' },
    url,
  );
  return [...namesByMiddleware.keys()].flatMap((source) =>
    typeof source === 'function' ? source : (source.middleware as Function[]),
  );
}

type ParserKind = 'json' | 'text' | 'urlencoded' | 'other';

function parserKindFor(
  tests: readonly { options: MatchBodyOptions }[],
  { consumes }: RequestMappingInfo,
): ParserKind {
  const types = consumes.consumableTypes;
  if (types[0]?.essence === FORM) return 'urlencoded';
  if (tests.some(({ options }) => options.json) || types[0]?.essence === 'text/plain')
    return 'text';
  const hasJsonField = tests.some(({ options }) => options.jsonField !== undefined);
  return hasJsonField && !types[0]?.isJson ? 'urlencoded' : 'json';
}

/**
 * Whether a middleware may parse this kind of body. Parsers from the body-parser package are
 * recognised by their function names, such as `jsonParser`. Other middleware counts if its source
 * code seems to read a body.
 */
function mayParseBody(middleware: Function, kind: ParserKind): boolean {
  const bodyParserKind = /^(json|text|raw|urlencoded)Parser$/.exec(middleware.name)?.[1];
  // A raw or text parser is also enough, because `@MatchBody` can parse JSON or a form from the
  // resulting Buffer or string.
  if (bodyParserKind) return kind !== 'other' && [kind, 'raw', 'text'].includes(bodyParserKind);
  const isNestRequestHook = String(middleware).includes('onRequestHook');
  if (!isNestRequestHook && CALLS_OTHER_MIDDLEWARE.test(String(middleware))) return true;
  return /\.body\s*=[^=]|\b(?:json|raw|text|urlencoded)\w*\(|bodyParser|Parser\(/.test(
    String(middleware).replace(/^[^{=]*/, ''),
  );
}

/** Recognises Fastify as the only platform that has no `paramsFor` method. */
function isFastify({ platform }: AppContext): boolean {
  return !platform.paramsFor;
}

function hasFastifyParser(type: string, { adapter }: AppContext): boolean {
  const instance = adapter.getInstance<{ hasContentTypeParser(type: string): boolean }>();
  return instance.hasContentTypeParser(type);
}
