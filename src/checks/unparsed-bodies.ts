import { bodyConditionOf } from '../conditions/body-condition.js';
import type { MatchBodyOptions } from '../conditions/body-for-matching.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { handlerNameOf } from '../mapping/mapping.js';
import type { RequestMappingInfo } from '../mapping/request-mapping-info.js';
import { MediaType } from '../media/media-type.js';
import { adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';

const FORM = 'application/x-www-form-urlencoded';
/** Nest's own parsers read these types, so a `readers` entry for them never runs. */
const PARSED_BY_NEST = ['application/json', FORM];

/** Warns of `readers` entries and `@MatchBody` conditions that can never get a body. */
export function warnOfUnparsedBodies(endpoints: readonly Endpoint[], app: AppContext): void {
  const { options, bodies, platform, bindings, problems, dialect } = app;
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

  if (bodies.isEnabled) return;
  for (const { handler, info, route, variants, isStandard } of endpoints) {
    const condition = bodyConditionOf(info);
    if (!condition) continue;
    const kind = parserKindFor([...condition.fields, ...condition.predicates], info);
    // Fastify parses JSON and text by itself, and has its own way to add a parser for forms.
    if (!platform.paramsFor && (kind !== 'urlencoded' || hasFastifyFormParser(app))) continue;
    const url = exampleUrl(
      isStandard ? route.path : adapterPaths(variants[0]!.pattern, dialect)[0]!,
    );
    const { all } = middlewareForUrl(bindings, { method: info.methods[0] ?? 'POST' }, url);
    const middleware = [...all.keys()].flatMap((source) =>
      typeof source === 'function' ? source : (source.middleware as Function[]),
    );
    if (middleware.some((each) => mayParse(each, kind))) continue;
    problems.addWarning(
      handlerNameOf(handler),
      `@MatchBody never matches, because the app is created with bodyParser: false, and no ${kind} parser is mounted on this handler's path. Remove that option, or add a parser for that kind of body.`,
    );
  }
}

type ParserKind = 'json' | 'text' | 'urlencoded';

function parserKindFor(
  tests: readonly { options: MatchBodyOptions }[],
  { consumes }: RequestMappingInfo,
): ParserKind {
  const types = consumes.consumableTypes;
  if (tests.some(({ options }) => options.jsonField !== undefined) || types[0]?.essence === FORM)
    return 'urlencoded';
  return tests.some(({ options }) => options.json) || types[0]?.essence === 'text/plain'
    ? 'text'
    : 'json';
}

/**
 * Whether a middleware may parse this kind of body. The parsers of body-parser are recognised by
 * their names. Other middleware counts if its source text seems to read a body.
 */
function mayParse(middleware: Function, kind: ParserKind): boolean {
  const builtInKind = /^(json|text|raw|urlencoded)Parser$/.exec(middleware.name)?.[1];
  if (builtInKind) return builtInKind === kind || builtInKind === 'raw';
  return /\.body\s*=[^=]|\b(?:json|raw|text|urlencoded)\w*\(|bodyParser|Parser\(/.test(
    String(middleware).replace(/^[^{=]*/, ''),
  );
}

function hasFastifyFormParser({ adapter }: AppContext): boolean {
  const instance = adapter.getInstance<{ hasContentTypeParser(type: string): boolean }>();
  return instance.hasContentTypeParser(FORM);
}
