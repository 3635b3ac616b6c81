import { gzipSync } from 'node:zlib';
import type { Request } from '../../support/http-client.js';
import { urlVariantsOf } from '../../support/security.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { expand, nestPrefixesOf, routesOf } from '../path-templates.js';
import {
  FORBIDDEN,
  FORM,
  FORMAT_PARAMETER,
  HOST,
  majorOf,
  MEDIA_TYPES,
  NEST_VERSION_HEADER,
  SIZES,
  STRATEGY_HEADER,
  VERSION,
} from '../shared-constants.js';
import type { SeededRandom } from './seeded-random.js';

const FAMILIES_PER_APP = 8;
const JSON_TYPES = ['application/x+json', 'text/json', 'application/json; charset=utf-8'];
const OTHER_TYPES = [FORM, 'text/plain', 'text/csv', 'application/xml', 'application/octet-stream'];

/** A request while it is being built. */
interface Draft {
  method: string;
  template: string;
  values: Record<string, string>;
  headers: Record<string, string>;
  query: string[];
  body?: { role: string; kind: string; pad: string };
}

/**
 * Generates an app's requests in groups, called families. A family has one request for a handler,
 * and a few variants that a middleware, hook or cache might overlook, such as `/c/a.json` for
 * `/c/a`.
 */
export function generateRequests(random: SeededRandom, spec: AppSpec): Request[] {
  const handlers = random.shuffle(spec.handlers);
  const families = Array.from({ length: FAMILIES_PER_APP }, (_, index) => {
    const draft = draftRequestFor(random, spec, handlers[index % handlers.length]!);
    return [toRequest(draft), ...variantsOf(random, spec, draft)];
  });
  return [
    ...new Map(families.flat().map((request) => [JSON.stringify(request), request])).values(),
  ];
}

function draftRequestFor(random: SeededRandom, spec: AppSpec, handler: HandlerSpec): Draft {
  const { controller, methods } = handler;
  const method = random.pick(methods.length > 0 ? methods : ['GET', 'POST']);
  const major = majorOf(handler.version?.replace(/(\+|\.\..*)$/, ''));
  const version = String(
    major && random.chance(0.7, { history: 0.2 }) ? major : random.pick([1, 2, 2]),
  );
  const draft: Draft = {
    method: method === 'GET' && random.chance(0.06) ? 'HEAD' : method,
    template: random.pick(nestPrefixesOf(spec, controller)) + random.pick(routesOf(spec, handler)),
    values: { ...drawValues(random), version: `v${version}` },
    headers: { host: random.chance(controller.host ? 0.9 : 0.5) ? HOST : 'localhost' },
    query: [],
  };
  if (spec.nestVersioning === 'header')
    draft.headers[NEST_VERSION_HEADER] = controller.nestVersion ?? '1';
  if (method.startsWith('P')) {
    draft.body = { role: 'admin', kind: random.pick(['x', 'x', 'y']), pad: '' };
    draft.headers['content-type'] = MEDIA_TYPES.json;
  }
  if (spec.protections.csrf)
    draft.headers['sec-fetch-site'] = random.chance(0.5) ? 'cross-site' : 'same-origin';
  // Sometimes leave a condition unmet, so that the request goes to another handler.
  for (const { headers, query } of [...controller.requirements, ...handler.requirements]) {
    if (random.chance(0.2, { exclusion: 0.5, routeHooks: 0.5 })) continue;
    Object.assign(draft.headers, headers);
    if (query) draft.query.push(query);
  }
  if (random.chance(0.9)) addVersion(random, spec, draft, version);
  return draft;
}

/**
 * Picks values for the path variables. Some values, such as `public`, are also literal segments in
 * the path of another handler or of a middleware.
 */
function drawValues(random: SeededRandom): Record<string, string> {
  return {
    tenant: 'acme',
    id: random.pick(['7', '7', '7', 'payroll', 'public']),
    name: random.pick(['payroll', 'payroll', 'payroll', 'public', '7', 'payroll.pdf']),
    ext: random.pick(['pdf', 'pdf', FORBIDDEN.ext]),
    part: random.pick(['a', 'a', '7', 'payroll']),
    rest: random.pick(['', '/payroll', '/payroll', '/public', '/public/a', '/7/payroll']),
  };
}

/**
 * Adds the API version to the request, in one of the places where the `apiVersion` option looks for
 * it: for example `x-version: 2`, `?version=2` or `Accept: application/json;v=2`.
 */
function addVersion(
  random: SeededRandom,
  { options }: AppSpec,
  draft: Draft,
  version: string,
): void {
  const sources = (options && options.apiVersion) || {};
  const { headers } = draft;
  const typeHeader = draft.body ? 'content-type' : 'accept';
  const type = headers[typeHeader] ?? MEDIA_TYPES.json;
  const vendorType = VERSION.mediaType.replace('{version}', version);
  const ways = [
    sources.resolver && (() => (headers[VERSION.resolverHeader] = version)),
    sources.header && (() => (headers[VERSION.header] = version)),
    sources.query && (() => draft.query.push(`${VERSION.query}=${version}`)),
    sources.mediaType && type === MEDIA_TYPES.json && (() => (headers[typeHeader] = vendorType)),
    sources.mediaTypeParameter &&
      (() => (headers[typeHeader] = `${type};${VERSION.mediaTypeParameter}=${version}`)),
  ].filter((way) => typeof way === 'function');
  if (ways.length > 0) random.pick(ways)();
}

function variantsOf(random: SeededRandom, spec: AppSpec, draft: Draft): Request[] {
  const changed = (change: (copy: Draft) => unknown) => {
    const copy = structuredClone(draft);
    change(copy);
    return copy;
  };
  const variants = [toRequest(draft, (path) => path + lenientEnding(random, spec))];
  if (random.chance(0.4, { urlVariants: 1 }))
    variants.push(toRequest(draft, (path) => random.pick(urlVariantsOf(path))));
  if (random.chance(0.3, { history: 1, params: 0.7 }))
    variants.push(toRequest(changed(({ values }) => Object.assign(values, drawValues(random)))));
  if (random.chance(0.2, { cache: 1 }))
    variants.push(toRequest(changed((copy) => renegotiate(random, spec, copy))));
  if (draft.template.includes('{version}')) {
    const copy = changed((each) => changeVersionSegment(random, each));
    variants.push(
      toRequest(copy, (path) => path + (random.chance(0.3) ? lenientEnding(random, spec) : '')),
    );
  }
  if (draft.body) variants.push(toRequest(changed((copy) => changeBody(random, copy))));
  if (draft.body && random.chance(0, { body: 1 }))
    variants.push(toRequest(changed((copy) => changeBody(random, copy))));
  return variants;
}

/** Picks a path ending that the app accepts, such as `.json` or `/`. It is empty for most apps. */
function lenientEnding(random: SeededRandom, { options, isLooseRouter, adapter }: AppSpec): string {
  const { suffixes, trailingSlash, matrixVariables } = (options && options.pathMatching) || {};
  const endings = [
    ...(suffixes ? ['.json', '.json', '.csv'] : []),
    ...(trailingSlash || isLooseRouter || adapter === 'node' ? ['/'] : []),
    ...(matrixVariables ? [';m=1'] : []),
  ];
  return random.pick([...endings, '']);
}

/**
 * Changes the requested media type, language or API version, or removes headers that conditions
 * require. The path stays the same.
 */
function renegotiate(random: SeededRandom, spec: AppSpec, draft: Draft): void {
  const { headers, query } = draft;
  const [format, type] = random.pick(Object.entries(MEDIA_TYPES));
  const { strategy, parameter } = (spec.options && spec.options.contentNegotiation) || {};
  if (strategy && random.chance(0.5)) headers[STRATEGY_HEADER] = type;
  else if (parameter && random.chance(0.3)) query.push(`${FORMAT_PARAMETER}=${format}`);
  else if (random.chance(0.6)) headers.accept = type;
  if (headers['accept-language']) headers['accept-language'] = random.pick(['fr', 'en']);
  for (const name of Object.keys(headers))
    if (name.startsWith('x-') && random.chance(0.3)) delete headers[name];
  if (random.chance(0.5)) addVersion(random, spec, draft, String(random.integer(1, 3)));
}

function changeVersionSegment(random: SeededRandom, { values, headers }: Draft): void {
  const major = majorOf(values.version);
  const forms = [`v0${major}`, `v0${major}`, `${major}`, `v${major}.0`, `V${major}`, `x${major}`];
  values.version = random.pick([...forms, `v${major};m=1`, 'zzz', 'zzz', 'v9', 'v3']);
  if (random.chance(0.3)) headers[VERSION.resolverHeader] = random.pick(['1', '2']);
}

function changeBody(random: SeededRandom, { headers, body }: Draft): void {
  if (random.chance(0.7))
    headers['content-type'] = random.pick(random.chance(0.7) ? JSON_TYPES : OTHER_TYPES);
  if (random.chance(0.35)) body!.pad = 'x'.repeat(SIZES.largeBody);
  if (random.chance(0.15)) body!.role = FORBIDDEN.role;
  if (random.chance(0.1)) headers['content-encoding'] = 'gzip';
}

function toRequest(draft: Draft, changePath = (path: string) => path): Request {
  const { method, template, values, headers, query, body } = draft;
  const path = changePath(expand(template, values));
  const url =
    query.length > 0 ? `${path}${path.includes('?') ? '&' : '?'}${query.join('&')}` : path;
  if (!body) return { method, url, headers };
  const isForm = headers['content-type']!.startsWith(FORM);
  const text = isForm ? String(new URLSearchParams(body)) : JSON.stringify(body);
  return { method, url, headers, body: headers['content-encoding'] ? gzipSync(text) : text };
}
