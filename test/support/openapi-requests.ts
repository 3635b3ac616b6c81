import { Ajv } from 'ajv';
import type { Request } from './http-client.js';

// Builds requests from an OpenAPI operation alone, as a client that has only the document would.

const FORM = 'application/x-www-form-urlencoded';
const ajv = new Ajv({ strict: false, validateSchema: false });
const validators = new Map<string, (value: unknown) => boolean>();

export function isValid(schema: object = {}, value: unknown): boolean {
  const key = JSON.stringify(schema);
  if (!validators.has(key)) validators.set(key, ajv.compile(schema));
  return validators.get(key)!(value);
}

/**
 * Values to try for a parameter or body without an `enum`. Values that fail its schema are skipped.
 */
export interface Candidates {
  texts: string[];
  pathTexts: string[];
  bodies: object[];
}

export interface DocumentedRequest extends Request {
  /** Whether the request has only the required inputs. */
  isMinimal: boolean;
}

/** Every combination of the operation's parameters, bodies and response types. */
export function requestsFor(
  template: string,
  method: string,
  operation: any,
  candidates: Candidates,
): DocumentedRequest[] {
  const { parameters = [], requestBody, responses } = operation;
  const hasAccept = parameters.some(({ name }) => name === 'Accept');
  const responseTypes = Object.values<any>(responses).flatMap((response) =>
    Object.keys(response.content ?? {}),
  );
  const accept = { name: 'Accept', in: 'header', schema: { enum: [...new Set(responseTypes)] } };

  let requests: DocumentedRequest[] = [
    { method: method.toUpperCase(), url: template, headers: {}, isMinimal: true },
  ];
  const extend = (isRequired: boolean, changes: ((request: Request) => object)[]) => {
    requests = requests.flatMap((request) => [
      ...(isRequired ? [] : [request]),
      ...changes.map((change) => ({
        ...request,
        ...change(request),
        isMinimal: request.isMinimal && isRequired,
      })),
    ]);
  };
  for (const parameter of hasAccept ? parameters : [...parameters, accept]) {
    const changes = valuesFor(parameter, candidates).map((value) =>
      withParameter(parameter, value),
    );
    extend(!!parameter.required, changes);
  }
  const bodies = Object.entries<any>(requestBody?.content ?? {}).flatMap(([type, { schema }]) =>
    bodiesFor(type, schema, candidates).map((body) => ({ headers }: Request) => ({
      body,
      headers: { ...headers, 'content-type': type },
    })),
  );
  extend(!!requestBody?.required, bodies);
  return requests;
}

function valuesFor({ in: place, schema, description = '' }: any, candidates: Candidates): string[] {
  if (schema.enum) return schema.enum;
  const [, list = ''] = /Known values: (.*?`)\./.exec(description) ?? [];
  const known = [
    ...[...list.matchAll(/`(.*?)`/g)].map(([, value]) => value),
    ...(schema.anyOf ?? []).flatMap((choice) => choice.enum ?? []),
  ];
  if (description.includes('supported version')) return known;
  const others = place === 'path' ? candidates.pathTexts : candidates.texts;
  return [...new Set([...known, ...others])].filter((value) => isValid(schema, value));
}

function withParameter({ name, in: place }: any, value: string) {
  return ({ url, headers }: Request) => {
    if (place === 'header') return { headers: { ...headers, [name.toLowerCase()]: value } };
    if (place === 'path') return { url: url.replace(`{${name}}`, encodeURIComponent(value)) };
    return { url: `${url}${url.includes('?') ? '&' : '?'}${name}=${encodeURIComponent(value)}` };
  };
}

function bodiesFor(type: string, schema: any, { bodies }: Candidates): string[] {
  const choices = schema?.anyOf ?? [schema ?? {}];
  if (/json/.test(type)) {
    // The first valid body for each choice is enough, and keeps the number of requests low.
    const valid = choices.flatMap((choice) => bodies.find((body) => isValid(choice, body)) ?? []);
    return [...new Set<string>(valid.map((body) => JSON.stringify(body)))];
  }
  if (type !== FORM) return choices.map(({ example = 'text' }) => example);
  return choices.map(({ properties = { other: {} } }) => {
    const fields = Object.entries<any>(properties).map(([name, field]) => [
      name,
      field.example ?? 'x',
    ]);
    return new URLSearchParams(fields).toString();
  });
}

/** The operations of a document whose path and method match a request, each with its template. */
export function operationsFor({ paths }: any, { method, url }: Request): any[] {
  return Object.entries<any>(paths).flatMap(([template, item]) => {
    const regex = new RegExp(`^${template.replace(/\{.*?\}/g, '[^/]+')}(?:\\?|$)`);
    const operation = item[method!.toLowerCase()];
    return operation && regex.test(url) ? { ...operation, template } : [];
  });
}
