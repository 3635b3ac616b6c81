import { type OneOrMany, toList, unique } from '../common/collections.js';
import { MappingSyntaxError } from '../common/errors.js';
import { formatValue, isToken } from '../common/text.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

const USUAL_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'];
/** The members of Nest's `RequestMethod`, by value. */
const NUMBERED_METHODS = (
  'GET POST PUT DELETE PATCH ALL OPTIONS HEAD SEARCH ' +
  'PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK QUERY'
).split(' ');

/** Holds for the listed methods, and for HEAD where GET is listed. With none, for all but OPTIONS. */
export class MethodCondition implements RequestCondition<MethodCondition> {
  /** @internal */
  static readonly NONE: MethodCondition = new MethodCondition();
  /** @internal Nest's `@All()`, which takes OPTIONS too. */
  static readonly ALL: MethodCondition = new MethodCondition();
  private static readonly singles = new Map(
    [...USUAL_METHODS, 'OPTIONS'].map((method) => [method, new MethodCondition(method)]),
  );

  readonly methods: readonly string[];

  /** @param methods Names, or members of Nest's `RequestMethod`. `ALL` is the same as none. */
  constructor(methods: OneOrMany<string | number> = []) {
    const names = unique(toList(methods).map(nameOf));
    this.methods = names.includes('ALL') ? [] : names;
  }

  /** @internal Shares the usual conditions between mappings. */
  static of(methods: readonly (string | number)[]): MethodCondition {
    if (methods.length === 0) return MethodCondition.NONE;
    const shared = methods.length === 1 && MethodCondition.singles.get(nameOf(methods[0]!));
    return shared || new MethodCondition(methods);
  }

  /** @internal What it adds to `Allow`. */
  get allowed(): readonly string[] {
    if (this.methods.length === 0) return USUAL_METHODS;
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

  combine(other: MethodCondition): MethodCondition {
    if (this.methods.length === 0) return other;
    return MethodCondition.of([...this.methods, ...other.methods]);
  }

  getMatchingCondition(request: MappingRequest): MethodCondition | null {
    return this.matchMethod(request.method);
  }

  /** HEAD beats GET, and a listed method beats none. */
  compareTo(other: MethodCondition, _request?: MappingRequest): number {
    return other.strength - this.strength;
  }

  toString(): string {
    return this.methods.join(',') || 'ANY';
  }

  private get strength(): number {
    return this.methods[0] === 'HEAD' ? 2 : Math.sign(this.methods.length);
  }
}

function nameOf(method: string | number): string {
  const name = typeof method === 'number' ? NUMBERED_METHODS[method] : method;
  if (typeof name === 'string' && isToken(name)) return name.toUpperCase();
  throw new MappingSyntaxError(
    `method ${formatValue(method)} is not an HTTP method. Give one name for each, such as "GET".`,
  );
}

/** Whether a route or middleware for the method `listed` gets a request. `undefined` means all methods. */
export function methodMatches(listed: string | undefined, method: string): boolean {
  return listed === undefined || listed === method || (listed === 'GET' && method === 'HEAD');
}
