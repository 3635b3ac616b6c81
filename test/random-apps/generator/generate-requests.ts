import { gzipSync } from 'node:zlib';
import type { Request } from '../../support/http-client.js';
import { spellingsOf } from '../../support/security.js';
import type { AppSpec, HandlerSpec } from '../app-spec.js';
import { expand, outersOf, routesOf } from '../templates.js';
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
} from '../vocabulary.js';
import type { Dice } from './dice.js';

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
 * Requests come in families: a request that is aimed at one handler, and a few variants of it,
 * each with a difference that some protection might overlook.
 */
export function generateRequests(dice: Dice, spec: AppSpec): Request[] {
  const handlers = dice.shuffle(spec.handlers);
  const families = Array.from({ length: FAMILIES_PER_APP }, (_, index) => {
    const draft = aimAt(dice, spec, handlers[index % handlers.length]!);
    return [toRequest(draft), ...variantsOf(dice, spec, draft)];
  });
  return [
    ...new Map(families.flat().map((request) => [JSON.stringify(request), request])).values(),
  ];
}

function aimAt(dice: Dice, spec: AppSpec, handler: HandlerSpec): Draft {
  const { controller, methods } = handler;
  const method = dice.pick(methods.length > 0 ? methods : ['GET', 'POST']);
  const major = majorOf(handler.version?.replace(/(\+|\.\..*)$/, ''));
  const version = String(
    major && dice.chance(0.7, { history: 0.2 }) ? major : dice.pick([1, 2, 2]),
  );
  const draft: Draft = {
    method: method === 'GET' && dice.chance(0.06) ? 'HEAD' : method,
    template: dice.pick(outersOf(spec, controller)) + dice.pick(routesOf(spec, handler)),
    values: { ...drawValues(dice), version: `v${version}` },
    headers: { host: dice.chance(controller.host ? 0.9 : 0.5) ? HOST : 'localhost' },
    query: [],
  };
  if (spec.nestVersioning === 'header')
    draft.headers[NEST_VERSION_HEADER] = controller.nestVersion ?? '1';
  if (method.startsWith('P')) {
    draft.body = { role: 'admin', kind: dice.pick(['x', 'x', 'y']), pad: '' };
    draft.headers['content-type'] = MEDIA_TYPES.json;
  }
  if (spec.protections.csrf)
    draft.headers['sec-fetch-site'] = dice.chance(0.5) ? 'cross-site' : 'same-origin';
  // A request that fails one of the handler's conditions is handed on to another handler.
  for (const { headers, query } of [...controller.needs, ...handler.needs]) {
    if (dice.chance(0.2, { exclusion: 0.5, routeHooks: 0.5 })) continue;
    Object.assign(draft.headers, headers);
    if (query) draft.query.push(query);
  }
  if (dice.chance(0.9)) addVersion(dice, spec, draft, version);
  return draft;
}

/** The values include the other handlers' literals, and those that middleware is mounted on. */
function drawValues(dice: Dice): Record<string, string> {
  return {
    tenant: 'acme',
    id: dice.pick(['7', '7', '7', 'payroll', 'public']),
    name: dice.pick(['payroll', 'payroll', 'payroll', 'public', '7', 'payroll.pdf']),
    ext: dice.pick(['pdf', 'pdf', FORBIDDEN.ext]),
    part: dice.pick(['a', 'a', '7', 'payroll']),
    rest: dice.pick(['', '/payroll', '/payroll', '/public', '/public/a', '/7/payroll']),
  };
}

/** Sends the version through one of the app's sources. */
function addVersion(dice: Dice, { options }: AppSpec, draft: Draft, version: string): void {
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
  if (ways.length > 0) dice.pick(ways)();
}

function variantsOf(dice: Dice, spec: AppSpec, draft: Draft): Request[] {
  const changed = (change: (copy: Draft) => unknown) => {
    const copy = structuredClone(draft);
    change(copy);
    return copy;
  };
  const variants = [toRequest(draft, (path) => path + lenientEnding(dice, spec))];
  if (dice.chance(0.4, { urlVariants: 1 }))
    variants.push(toRequest(draft, (path) => dice.pick(spellingsOf(path))));
  if (dice.chance(0.3, { history: 1, params: 0.7 }))
    variants.push(toRequest(changed(({ values }) => Object.assign(values, drawValues(dice)))));
  if (dice.chance(0.2, { cache: 1 }))
    variants.push(toRequest(changed((copy) => renegotiate(dice, spec, copy))));
  if (draft.template.includes('{version}')) {
    const copy = changed((each) => changeVersionSegment(dice, each));
    variants.push(
      toRequest(copy, (path) => path + (dice.chance(0.3) ? lenientEnding(dice, spec) : '')),
    );
  }
  if (draft.body) variants.push(toRequest(changed((copy) => changeBody(dice, copy))));
  if (draft.body && dice.chance(0, { body: 1 }))
    variants.push(toRequest(changed((copy) => changeBody(dice, copy))));
  return variants;
}

/** An ending that a path option or the router accepts. Most apps accept none, and get no extra request. */
function lenientEnding(dice: Dice, { options, isLooseRouter, adapter }: AppSpec): string {
  const { suffixes, trailingSlash, matrixVariables } = (options && options.pathMatching) || {};
  const endings = [
    ...(suffixes ? ['.json', '.json', '.csv'] : []),
    ...(trailingSlash || isLooseRouter || adapter === 'node' ? ['/'] : []),
    ...(matrixVariables ? [';m=1'] : []),
  ];
  return dice.pick([...endings, '']);
}

/** Asks the same URL for another type, language or version, or without the headers of conditions. */
function renegotiate(dice: Dice, spec: AppSpec, draft: Draft): void {
  const { headers, query } = draft;
  const [format, type] = dice.pick(Object.entries(MEDIA_TYPES));
  const { strategy, parameter } = (spec.options && spec.options.contentNegotiation) || {};
  if (strategy && dice.chance(0.5)) headers[STRATEGY_HEADER] = type;
  else if (parameter && dice.chance(0.3)) query.push(`${FORMAT_PARAMETER}=${format}`);
  else if (dice.chance(0.6)) headers.accept = type;
  if (headers['accept-language']) headers['accept-language'] = dice.pick(['fr', 'en']);
  for (const name of Object.keys(headers))
    if (name.startsWith('x-') && dice.chance(0.3)) delete headers[name];
  if (dice.chance(0.5)) addVersion(dice, spec, draft, String(dice.integer(1, 3)));
}

function changeVersionSegment(dice: Dice, { values, headers }: Draft): void {
  const major = majorOf(values.version);
  const forms = [`v0${major}`, `v0${major}`, `${major}`, `v${major}.0`, `V${major}`, `x${major}`];
  values.version = dice.pick([...forms, `v${major};m=1`, 'zzz', 'zzz', 'v9', 'v3']);
  if (dice.chance(0.3)) headers[VERSION.resolverHeader] = dice.pick(['1', '2']);
}

function changeBody(dice: Dice, { headers, body }: Draft): void {
  if (dice.chance(0.7))
    headers['content-type'] = dice.pick(dice.chance(0.7) ? JSON_TYPES : OTHER_TYPES);
  if (dice.chance(0.35)) body!.pad = 'x'.repeat(SIZES.largeBody);
  if (dice.chance(0.15)) body!.role = FORBIDDEN.role;
  if (dice.chance(0.1)) headers['content-encoding'] = 'gzip';
}

function toRequest(draft: Draft, spell = (path: string) => path): Request {
  const { method, template, values, headers, query, body } = draft;
  const path = spell(expand(template, values));
  const url =
    query.length > 0 ? `${path}${path.includes('?') ? '&' : '?'}${query.join('&')}` : path;
  if (!body) return { method, url, headers };
  const isForm = headers['content-type']!.startsWith(FORM);
  const text = isForm ? String(new URLSearchParams(body)) : JSON.stringify(body);
  return { method, url, headers, body: headers['content-encoding'] ? gzipSync(text) : text };
}
