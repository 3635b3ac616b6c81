import { deprecationOfHandler } from '../explorer/handler-deprecation.js';
import type { HandlerMethod } from '../explorer/handler-method.js';
import type { RequestMappingOptions } from '../explorer/options.js';
import type { RouteDescription } from '../insight/route-description.js';
import { handlerNameOf, type HandlerReference } from '../mapping/mapping.js';
import { formatTime, toNotice } from '../versions/deprecations.js';

/** The `deprecated` field of a route's description, as an object to spread. */
export function describeDeprecation(
  handler: HandlerReference | undefined,
): Pick<RouteDescription, 'deprecated'> {
  const notice = handler && deprecationOfHandler(handler);
  if (!notice) return {};
  const [link] = notice.links;
  return {
    deprecated: {
      since: formatTime(notice.since),
      ...(notice.sunset !== Infinity && { sunset: formatTime(notice.sunset) }),
      ...(link !== undefined && { link }),
    },
  };
}

/** A sentence for each API version and each handler whose `sunset` date is in the past. */
export function describePastSunsets(
  methods: readonly HandlerMethod[],
  { apiVersion, afterSunset }: RequestMappingOptions,
): string[] {
  const ofVersions = Object.entries(apiVersion?.deprecations ?? {}).map(
    ([version, deprecation]) => ({
      name: `API version ${version}`,
      sunset: toNotice(deprecation).sunset,
    }),
  );
  const ofHandlers = methods.map(({ handler }) => ({
    name: handlerNameOf(handler),
    sunset: deprecationOfHandler(handler)?.sunset ?? Infinity,
  }));
  const state = afterSunset === 'gone' ? 'Its requests get a 410.' : 'It is still served.';
  return [...ofVersions, ...ofHandlers]
    .filter(({ sunset }) => sunset <= Date.now())
    .map(({ name, sunset }) => `${name}: its sunset was ${formatTime(sunset)}. ${state}`);
}
