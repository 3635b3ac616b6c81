import type { BodyFields, BodyTest } from '../conditions/body-condition.js';
import type { MatchBodyOptions } from '../conditions/body-for-matching.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { NameValues } from '../conditions/name-value-expression.js';
import { KEYS, onClassOrMethod, readMetadata } from '../nest/metadata.js';
import { requireModule } from './module-required.js';

/** What the narrowing decorators have declared on a class or a method. */
export interface DeclaredConditions {
  produces?: string[];
  consumes?: string[];
  languages?: string[];
  params?: (string | NameValues)[];
  headers?: (string | NameValues)[];
  bodies?: BodyTest[];
  predicates?: DeclaredPredicate[];
}

/** A subclass replaces these, which offer a choice, and adds to the others, which must all hold. */
const REPLACED: readonly string[] = ['produces', 'consumes', 'languages'];

function narrow(
  kind: keyof DeclaredConditions,
  values: readonly unknown[],
): ClassDecorator & MethodDecorator {
  return onClassOrMethod((target) => {
    const narrowing = readMetadata<DeclaredConditions>(KEYS.conditions, target);
    const inherited = readMetadata<DeclaredConditions>(
      KEYS.conditions,
      Object.getPrototypeOf(target) as object,
    );
    const replaces = REPLACED.includes(kind) && narrowing?.[kind] === inherited?.[kind];
    const all = [...values.flat(), ...((!replaces && narrowing?.[kind]) || [])];
    Reflect.defineMetadata(KEYS.conditions, { ...narrowing, [kind]: all }, target);
    requireModule(target);
  });
}

/** Narrows a route or a controller to clients that accept one of these types. */
export function Produces(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow('produces', types);
}

/** Narrows a route or a controller to requests with one of these Content-Types. */
export function Consumes(
  ...types: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow('consumes', types);
}

/** Narrows by parameters: `name`, `!name`, `name=value` or `name!=value`, or values by name. All must hold. */
export function MatchParams(
  ...expressions: (string | NameValues | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow('params', expressions);
}

/** Narrows by headers: `name`, `!name`, `name=value` or `name!=value`, or values by name. All must hold. */
export function MatchHeaders(
  ...expressions: (string | NameValues | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow('headers', expressions);
}

/** Narrows to clients whose Accept-Language accepts one of these, and sets Content-Language. */
export function MatchLanguage(
  ...languages: (string | readonly string[])[]
): ClassDecorator & MethodDecorator {
  return narrow('languages', languages);
}

/** Narrows by the parsed body: by its fields, or by a synchronous predicate. It is read if need be. */
export function MatchBody(
  test: BodyFields | ((body: any) => boolean),
  options: MatchBodyOptions = {},
): ClassDecorator & MethodDecorator {
  return narrow('bodies', [{ test, options }]);
}

/** The options of `@MatchWhen`. */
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
  return narrow('predicates', [{ ...options, predicate }]);
}
