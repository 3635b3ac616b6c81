import type { RequestMethod, VERSION_NEUTRAL } from '@nestjs/common';
import type { NameValues } from '../conditions/name-value-expression.js';
import { KEYS, NEST_KEYS, onClassOrMethod, readOwnMetadata } from '../nest/metadata.js';
import { requireModule, unresolvedPaths } from './module-required.js';

/** A method's name, or a member of Nest's `RequestMethod`. */
export type HttpMethod =
  'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS' | (string & {}) | RequestMethod;

/** Which requests a handler takes. All that is given must hold. */
export interface RequestMappingAttributes {
  /** For `urlFor`. A class's and a method's are joined with `#`. */
  name?: string;
  /** Patterns such as `/reports/{id:\\d+}`. Any of them may match. */
  path?: string | readonly string[];
  /** Another name for `path`. */
  value?: string | readonly string[];
  /** With none, any method but OPTIONS. */
  method?: HttpMethod | readonly HttpMethod[];
  /** `name`, `!name`, `name=value` or `name!=value`, or values by name. All of them must hold. */
  params?: string | NameValues | readonly (string | NameValues)[];
  /** Expressions as for `params`. */
  headers?: string | NameValues | readonly (string | NameValues)[];
  /** The Content-Types that it takes. */
  consumes?: string | readonly string[];
  /** The types that it can answer with. */
  produces?: string | readonly string[];
  /**
   * Such as `1.2` or `2022-11-28`, `1.2+` for later versions too, or the range `1..2.1`. Those need
   * the `apiVersion` option. A list, such as `['1', '3']`, serves each of its entries. With `VERSION_NEUTRAL`, the request's version is of no account.
   */
  version?: string | typeof VERSION_NEUTRAL | readonly (string | typeof VERSION_NEUTRAL)[];
  /** When false, a request with no body skips `consumes`. */
  bodyRequired?: boolean;
}

/** The argument of `@GetMapping` and its siblings. */
export type MethodMapping = string | readonly string[] | Omit<RequestMappingAttributes, 'method'>;

/** Maps requests to a method, or sets what all methods of a class share. */
export function RequestMapping(
  mapping?: string | readonly string[] | RequestMappingAttributes,
): ClassDecorator & MethodDecorator {
  return onClassOrMethod((target, label) => {
    const earlier = readOwnMetadata<RequestMappingAttributes[]>(KEYS.mapping, target) ?? [];
    Reflect.defineMetadata(KEYS.mapping, [toAttributes(mapping)].concat(earlier), target);
    requireModule(target);
    if (label && !Reflect.hasMetadata(NEST_KEYS.path, target)) {
      Reflect.defineMetadata(NEST_KEYS.path, unresolvedPaths(label), target);
    }
  });
}

function toAttributes(mapping: unknown): RequestMappingAttributes {
  const isAttributes = typeof mapping === 'object' && !Array.isArray(mapping);
  return isAttributes ? { ...mapping } : { path: mapping as string | undefined };
}

/** `@RequestMapping` for GET, and so for HEAD. */
export function GetMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'GET' });
}

/** `@RequestMapping` for POST. The status is 201, as with Nest's `@Post()`. */
export function PostMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'POST' });
}

/** `@RequestMapping` for PUT. */
export function PutMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'PUT' });
}

/** `@RequestMapping` for PATCH. */
export function PatchMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'PATCH' });
}

/** `@RequestMapping` for DELETE. */
export function DeleteMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'DELETE' });
}
