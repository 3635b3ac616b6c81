import { type OneOrMany, toList, unique } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { formatValue, isToken } from '../common/text.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

const COMMON_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'];
/** The names of Nest's `RequestMethod` enum. Each name's index is its numeric value. */
const NUMBERED_METHODS = (
  'GET POST PUT DELETE PATCH ALL OPTIONS HEAD SEARCH ' +
  'PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK QUERY'
).split(' ');

/**
 * The HTTP method condition of a mapping. It matches the listed methods, and also HEAD if GET is
 * listed. With no methods, it matches every method except OPTIONS.
 *
 * @example
 * ```ts
 * new MethodCondition(['GET', 'POST']);
 * ```
 */
export class MethodCondition implements RequestCondition<MethodCondition> {
  /** @internal */
  static readonly NONE: MethodCondition = new MethodCondition();
  /** @internal The condition of Nest's `@All()`, which also matches OPTIONS. */
  static readonly ALL: MethodCondition = new MethodCondition();
  private static readonly sharedByMethod = new Map(
    [...COMMON_METHODS, 'OPTIONS'].map((method) => [method, new MethodCondition(method)]),
  );

  /** The method names, in upper case. The list is empty if any method is allowed. */
  readonly methods: readonly string[];

  /**
   * Creates the condition from method names or members of Nest's `RequestMethod`. `ALL` is the same
   * as an empty list.
   */
  constructor(methods: OneOrMany<string | number> = []) {
    const names = unique(toList(methods).map(toMethodName));
    this.methods = names.includes('ALL') ? [] : names;
  }

  /** @internal Like the constructor, but reuses one instance for each common method. */
  static of(methods: readonly (string | number)[]): MethodCondition {
    if (methods.length === 0) return MethodCondition.NONE;
    const shared =
      methods.length === 1 && MethodCondition.sharedByMethod.get(toMethodName(methods[0]!));
    return shared || new MethodCondition(methods);
  }

  /** @internal The methods that this condition adds to the `Allow` header. */
  get allowed(): readonly string[] {
    if (this.methods.length === 0) return COMMON_METHODS;
    return this.methods.flatMap((method) => (method === 'GET' ? ['GET', 'HEAD'] : [method]));
  }

  /** @internal */
  matchMethod(method: string): MethodCondition | null {
    if (this.methods.length === 0) {
      return method !== 'OPTIONS' || this === MethodCondition.ALL ? this : null;
    }
    if (this.methods.includes(method)) return MethodCondition.of([method]);
    return method === 'HEAD' && this.methods.includes('GET') ? MethodCondition.of(['GET']) : null;
  }

  /**
   * Combines a controller's condition with a handler's (`other`). The methods of both are allowed.
   */
  combine(other: MethodCondition): MethodCondition {
    if (this.methods.length === 0) return other;
    return MethodCondition.of([...this.methods, ...other.methods]);
  }

  /**
   * Returns a condition with only the method that matches the request, or `null` if none matches.
   */
  getMatchingCondition(request: MappingRequest): MethodCondition | null {
    return this.matchMethod(request.method);
  }

  /** Negative when this condition wins. HEAD beats GET, and a listed method beats an empty list. */
  compareTo(other: MethodCondition, _request?: MappingRequest): number {
    return other.specificity - this.specificity;
  }

  /** The condition as route listings show it: `GET,POST`, or `ANY`. */
  toString(): string {
    return this.methods.join(',') || 'ANY';
  }

  private get specificity(): number {
    return this.methods[0] === 'HEAD' ? 2 : Math.sign(this.methods.length);
  }
}

function toMethodName(method: string | number): string {
  const name = typeof method === 'number' ? NUMBERED_METHODS[method] : method;
  if (typeof name === 'string' && isToken(name)) return name.toUpperCase();
  throw new MappingSyntaxError(
    `method ${formatValue(method)} is not an HTTP method. Give a name such as "GET", or a list such as ["GET", "POST"].`,
  );
}

/**
 * Whether a route or middleware that is declared for the method `listed` applies to a request with
 * `method`. GET also covers HEAD, and `undefined` covers all methods.
 */
export function methodMatches(listed: string | undefined, method: string): boolean {
  return listed === undefined || listed === method || (listed === 'GET' && method === 'HEAD');
}
