import type { Match } from '../../mapping/resolution.js';
import type { Endpoint } from '../registration/endpoint.js';

/** A winner's parameters, for a request that the adapter has matched to another route of ours. */
export function paramsOf({ mapping, form, path }: Match<Endpoint>): Record<string, unknown> {
  const params: Record<string, unknown> = form.variablesIn(path);
  const last = form.pattern.segments.at(-1);
  if (!mapping.isPlain || last?.kind !== 'rest') return params;
  // A plain route's wildcard is a list of segments on node:http, and "*" on Fastify.
  const rest = path.values.slice(form.pattern.segments.length - 1);
  if (last.name === undefined) params['*'] = rest.join('/');
  else if (rest.join('') === '') delete params[last.name];
  else params[last.name] = rest;
  return params;
}
