import { bodyConditionOf } from '../conditions/body-condition.js';
import type { Endpoint } from '../dispatch/endpoint.js';
import type { AppContext } from '../endpoints/app-context.js';
import { handlerNameOf } from '../mapping/mapping.js';
import { MediaType } from '../media/media-type.js';
import { adapterPaths, exampleUrl } from '../path/adapter-paths.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';

/** Nest's own parsers read these, so a `readers` entry never gets them. */
const PARSED_BY_NEST = ['application/json', 'application/x-www-form-urlencoded'];

/** Warns of `readers` entries and `@MatchBody` conditions that can never get a body. */
export function warnOfUnreadBodies(endpoints: readonly Endpoint[], app: AppContext): void {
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

  // Fastify parses JSON by itself.
  if (bodies.isEnabled || !platform.paramsFor) return;
  for (const { handler, info, route, variants, isStandard } of endpoints.filter((it) =>
    bodyConditionOf(it.info),
  )) {
    const url = exampleUrl(
      isStandard ? route.path : adapterPaths(variants[0]!.pattern, dialect)[0]!,
    );
    const { all } = middlewareForUrl(bindings, { method: info.methods[0] ?? 'POST' }, url);
    if ([...all.values()].some((name) => /pars|json|body/i.test(name))) continue;
    problems.addWarning(
      handlerNameOf(handler),
      "its @MatchBody never matches, because the app is created with bodyParser: false, and no body parser is mounted on its path. Remove that option, or mount a parser, as with app.useBodyParser('json').",
    );
  }
}
