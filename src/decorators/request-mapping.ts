import type { RequestMethod, VERSION_NEUTRAL } from '@nestjs/common';
import type { NameValues } from '../conditions/name-value-expression.js';
import { KEYS, NEST_KEYS, onClassOrMethod, readOwnMetadata } from '../nest/metadata.js';
import { requireModule, unresolvedPaths } from './module-required.js';

/** An HTTP method: a name such as `'GET'`, or a member of Nest's `RequestMethod`. */
export type HttpMethod =
  'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS' | (string & {}) | RequestMethod;

/**
 * The conditions that a request must meet to reach a handler. Every given condition must match.
 *
 * @example
 * ```ts
 * @GetMapping({ path: '/reports/{id}', params: '!draft', produces: 'text/csv' })
 * csv(@Param('id') id: string) {}
 * ```
 */
export interface RequestMappingAttributes {
  /**
   * The mapping's name, for `urlFor()`. Names on a class and its method are joined as
   * `Class#method`.
   */
  name?: string;
  /** One or more path patterns, such as `/reports/{id}` or `/files/**`. One of them must match. */
  path?: string | readonly string[];
  /** Another name for `path`. */
  value?: string | readonly string[];
  /** The HTTP methods to match. By default, every method except OPTIONS matches. */
  method?: HttpMethod | readonly HttpMethod[];
  /**
   * Conditions on query or form parameters, which must all match: `name` (present), `!name`
   * (absent), `name=value`, `name!=value`, or an object such as `{ action: ['save', 'send'] }`.
   */
  params?: string | NameValues | readonly (string | NameValues)[];
  /**
   * Conditions on request headers, such as `X-Event=push`. The syntax is the same as for `params`.
   */
  headers?: string | NameValues | readonly (string | NameValues)[];
  /** The Content-Types that the request may have, such as `application/json` or `image/*`. */
  consumes?: string | readonly string[];
  /**
   * The media types of the response, such as `text/csv`. The `Accept` header must allow one of
   * them.
   */
  produces?: string | readonly string[];
  /**
   * The API versions that the handler serves. Versions need the module option `apiVersion`.
   *
   * - `'1.2'` or `'2022-11-28'`: that version only.
   * - `'1.2+'`: that version and later versions.
   * - `'1..2.1'`: a range.
   * - `['1', '3']`: each entry of the list.
   * - `VERSION_NEUTRAL`: the request's version is ignored.
   */
  version?: string | typeof VERSION_NEUTRAL | readonly (string | typeof VERSION_NEUTRAL)[];
  /** If `false`, a request without a body does not have to match `consumes`. */
  bodyRequired?: boolean;
}

/**
 * The argument of `@GetMapping()`, `@PostMapping()` and the like: paths, or an object of
 * conditions.
 */
export type MethodMapping = string | readonly string[] | Omit<RequestMappingAttributes, 'method'>;

/**
 * On a controller method, makes it the handler of the matching requests. On a controller, sets the
 * path and the conditions that its handlers share. Import this decorator from
 * `nestjs-request-mapping`, and not from `@nestjs/common`.
 *
 * @example
 * ```ts
 * @Controller()
 * @RequestMapping({ path: '/reports', produces: 'application/json' })
 * export class ReportsController {
 *   @RequestMapping({ path: '/{id}', method: ['PUT', 'PATCH'] })
 *   update(@Param('id') id: string) {}
 * }
 * ```
 */
export function RequestMapping(
  mapping?: string | readonly string[] | RequestMappingAttributes,
): ClassDecorator & MethodDecorator {
  return onClassOrMethod((target, handlerName) => {
    const earlier = readOwnMetadata<RequestMappingAttributes[]>(KEYS.mapping, target) ?? [];
    Reflect.defineMetadata(KEYS.mapping, [toAttributes(mapping)].concat(earlier), target);
    requireModule(target);
    if (handlerName && !Reflect.hasMetadata(NEST_KEYS.path, target)) {
      Reflect.defineMetadata(NEST_KEYS.path, unresolvedPaths(handlerName), target);
    }
  });
}

function toAttributes(mapping: unknown): RequestMappingAttributes {
  const isAttributes = typeof mapping === 'object' && !Array.isArray(mapping);
  return isAttributes ? { ...mapping } : { path: mapping as string | undefined };
}

/**
 * Maps GET and HEAD requests to a method. Several handlers can share a path if their conditions
 * differ.
 *
 * @example
 * ```ts
 * @GetMapping('/reports/{id}')
 * json(@Param('id') id: string) {}
 *
 * @GetMapping({ path: '/reports/{id}', produces: 'text/csv' })
 * csv(@Param('id') id: string) {}
 * ```
 */
export function GetMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'GET' });
}

/**
 * Maps POST requests to a method. The default status is 201, as with Nest's `@Post()`.
 *
 * @example
 * ```ts
 * @PostMapping({ path: '/reports', consumes: 'application/json' })
 * create(@Body() report: object) {}
 * ```
 */
export function PostMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'POST' });
}

/**
 * Maps PUT requests to a method.
 *
 * @example
 * ```ts
 * @PutMapping('/reports/{id}')
 * replace(@Param('id') id: string, @Body() report: object) {}
 * ```
 */
export function PutMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'PUT' });
}

/**
 * Maps PATCH requests to a method.
 *
 * @example
 * ```ts
 * @PatchMapping({ path: '/reports/{id}', consumes: 'application/merge-patch+json' })
 * update(@Param('id') id: string, @Body() changes: object) {}
 * ```
 */
export function PatchMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'PATCH' });
}

/**
 * Maps DELETE requests to a method.
 *
 * @example
 * ```ts
 * @DeleteMapping('/reports/{id}')
 * remove(@Param('id') id: string) {}
 * ```
 */
export function DeleteMapping(mapping?: MethodMapping): MethodDecorator {
  return RequestMapping({ ...toAttributes(mapping), method: 'DELETE' });
}
