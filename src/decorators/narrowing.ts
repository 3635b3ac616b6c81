import type { MappingRequest } from '../conditions/mapping-request.js';
import { KEYS, onClassOrMethod, read, readOwn } from './metadata.js';
import { requireModule } from './module-required.js';

type Decorator = ClassDecorator & MethodDecorator;

/** @param earlier `read` adds to what a base class has declared, and `readOwn` replaces it. */
function narrow(key: string, values: readonly unknown[], earlier: typeof read): Decorator {
  return onClassOrMethod((target) => {
    const all = [...values.flat(), ...(earlier<unknown[]>(key, target) ?? [])];
    Reflect.defineMetadata(key, all, target);
    requireModule(target);
  });
}

/** Narrows a route or a controller to clients that accept one of these types. */
export function Produces(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.produces, types, readOwn);
}

/** Narrows a route or a controller to requests with one of these Content-Types. */
export function Consumes(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.consumes, types, readOwn);
}

/** Narrows by parameters: `name`, `!name`, `name=value` or `name!=value`. All must hold. */
export function MatchParams(
  ...expressions: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.params, expressions, read);
}

/** Narrows by headers: `name`, `!name`, `name=value` or `name!=value`. All must hold. */
export function MatchHeaders(
  ...expressions: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.headers, expressions, read);
}

/** Narrows to clients whose Accept-Language accepts one of these, and sets Content-Language. */
export function MatchLanguage(
  ...languages: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.languages, languages, readOwn);
}

export interface MatchWhenOptions {
  /** The headers that the predicate looks at, for the response's `Vary`. */
  vary?: string | readonly string[];
}

export interface DeclaredPredicate extends MatchWhenOptions {
  predicate: (request: MappingRequest) => boolean;
}

/** Narrows to requests for which a synchronous predicate holds. */
export function MatchWhen(
  predicate: (request: MappingRequest) => boolean,
  options: MatchWhenOptions = {},
): ClassDecorator & MethodDecorator {
  return narrow(KEYS.predicates, [{ ...options, predicate }], read);
}
