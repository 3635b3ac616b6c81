import { ConsumesCondition } from '../conditions/consumes-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { HeadersCondition } from '../conditions/headers-condition.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { MethodCondition } from '../conditions/method-condition.js';
import type { NameValues } from '../conditions/name-value-expression.js';
import { ParamsCondition } from '../conditions/params-condition.js';
import { PathCondition } from '../conditions/path-condition.js';
import { ProducesCondition } from '../conditions/produces-condition.js';
import type { RequestCondition } from '../conditions/request-condition.js';
import { VersionCondition } from '../conditions/version-condition.js';
import type { PathMatchingOptions } from '../path/path-rules.js';
import { compareSegments } from '../path/rank-patterns.js';
import {
  compareConditions,
  describeConditions,
  keyOfConditions,
  matchConditions,
  varyOf,
} from './condition-set.js';
import { type MappingFields, MappingInfoBuilder } from './request-mapping-info-builder.js';
import { compareValueExactness } from './value-exactness.js';

/**
 * Builds a `RequestMappingInfo`. Each method except `customCondition` replaces the previous value
 * of its attribute.
 *
 * @example
 * ```ts
 * const info = RequestMappingInfo.paths('/reports').methods('GET').produces('text/csv').build();
 * ```
 */
export interface RequestMappingInfoBuilder {
  /** Sets the path patterns, such as `/users/{id}`. */
  paths(...patterns: string[]): this;
  /** Sets the HTTP methods, as names or as members of Nest's `RequestMethod`. */
  methods(...methods: (string | number)[]): this;
  /** Sets the conditions on request parameters, such as `format=csv` or `!draft`. */
  params(...expressions: (string | NameValues)[]): this;
  /**
   * Sets the conditions on headers. A condition on Accept is added to `produces`, and a condition
   * on Content-Type to `consumes`.
   */
  headers(...expressions: (string | NameValues)[]): this;
  /** Sets the media types that the request's Content-Type may have. */
  consumes(...types: string[]): this;
  /** Sets the media types that the handler can respond with. */
  produces(...types: string[]): this;
  /** Sets the API version: `2`, `2+`, a range such as `1..2`, or Nest's `VERSION_NEUTRAL`. */
  version(version: string | symbol | undefined): this;
  /** Pass `false` to let a request without a body match despite `consumes`. */
  bodyRequired(required: boolean): this;
  /** Sets the mapping's name, for `urlFor`. */
  name(name: string | undefined): this;
  /**
   * Adds a custom condition. If the mapping has a condition of the same class, the two are
   * combined.
   */
  customCondition<T extends RequestCondition<T>>(condition: T): this;
  /**
   * Sets the path matching options, for use outside an app. In an app, the module's `pathMatching`
   * option applies.
   */
  pathMatching(options: PathMatchingOptions): this;
  /**
   * Creates the mapping. Throws if an attribute is malformed.
   *
   * A malformed version may be reported later. For a mapping from `RequestMappingInfo.paths()`, the
   * version is checked on first use, when the app's `apiVersion.parse` option is known.
   */
  build(): RequestMappingInfo;
}

/**
 * The conditions that a request must meet to reach one handler. Instances are immutable.
 *
 * @example
 * ```ts
 * const info = RequestMappingInfo.paths('/reports/{id}').methods('GET').build();
 * const csvInfo = info.mutate().produces('text/csv').build();
 * ```
 */
export class RequestMappingInfo implements RequestCondition<RequestMappingInfo> {
  /** @internal */
  static readonly EMPTY: RequestMappingInfo = new RequestMappingInfo({
    name: undefined,
    path: new PathCondition(),
    method: MethodCondition.NONE,
    params: ParamsCondition.NONE,
    headers: HeadersCondition.NONE,
    consumes: ConsumesCondition.NONE,
    produces: ProducesCondition.NONE,
    version: VersionCondition.NONE,
    custom: CustomConditions.NONE,
  });

  /** The mapping's name for `urlFor`, if a name was declared. */
  readonly name: string | undefined;
  /** The condition on the path. */
  readonly path: PathCondition;
  /** The condition on the HTTP method. */
  readonly method: MethodCondition;
  /** The condition on query parameters and form fields. */
  readonly params: ParamsCondition;
  /** The condition on request headers. */
  readonly headers: HeadersCondition;
  /** The condition on the request's Content-Type. */
  readonly consumes: ConsumesCondition;
  /** The condition on the types that the client accepts. */
  readonly produces: ProducesCondition;
  /** The condition on the API version. */
  readonly version: VersionCondition;
  /** @internal */
  readonly custom: CustomConditions;

  private constructor(fields: MappingFields, changes: Partial<MappingFields> = fields) {
    this.name = 'name' in changes ? changes.name : fields.name;
    this.path = changes.path ?? fields.path;
    this.method = changes.method ?? fields.method;
    this.params = changes.params ?? fields.params;
    this.headers = changes.headers ?? fields.headers;
    this.consumes = changes.consumes ?? fields.consumes;
    this.produces = changes.produces ?? fields.produces;
    this.version = changes.version ?? fields.version;
    this.custom = changes.custom ?? fields.custom;
    Object.freeze(this);
  }

  /** Starts building a mapping with these path patterns. */
  static paths(...patterns: string[]): RequestMappingInfoBuilder {
    return RequestMappingInfo.EMPTY.mutate().paths(...patterns);
  }

  /** The path patterns, such as `/users/{id}`. */
  get patterns(): string[] {
    return this.path.patterns;
  }

  /** The HTTP methods, in upper case. The list is empty if any method is allowed. */
  get methods(): readonly string[] {
    return this.method.methods;
  }

  /** The custom conditions, including those of `@MatchBody`, `@MatchLanguage` and `@MatchWhen`. */
  get customConditions(): RequestCondition<unknown>[] {
    return this.custom.conditions;
  }

  /** The request headers that the conditions read, for the response's `Vary`. */
  get vary(): readonly string[] {
    return varyOf(this);
  }

  /** Returns a builder for a changed copy of this mapping. */
  mutate(): RequestMappingInfoBuilder {
    return new MappingInfoBuilder<RequestMappingInfo>(this);
  }

  /** @internal */
  with(changes: Partial<MappingFields>): RequestMappingInfo {
    return new RequestMappingInfo(this, changes);
  }

  /** Combines this mapping, from the controller, with the handler's mapping (`other`). */
  combine(other: RequestMappingInfo): RequestMappingInfo {
    return new RequestMappingInfo({
      name: this.name && other.name ? `${this.name}#${other.name}` : this.name || other.name,
      path: this.path.combine(other.path),
      method: this.method.combine(other.method),
      params: this.params.combine(other.params),
      headers: this.headers.combine(other.headers),
      consumes: this.consumes.combine(other.consumes),
      produces: this.produces.combine(other.produces),
      version: this.version.combine(other.version),
      custom: this.custom.combine(other.custom),
    });
  }

  /**
   * Returns a mapping with only the parts that match the request, or `null` if any condition fails.
   */
  getMatchingCondition(request: MappingRequest): RequestMappingInfo | null {
    const method = this.method.getMatchingCondition(request);
    const path = method && this.path.getMatchingCondition(request);
    const conditions = path && matchConditions(this, method, request);
    return conditions && this.with({ ...conditions, path });
  }

  /**
   * Ranks two results of `getMatchingCondition` for that request. Negative when this mapping wins.
   */
  compareTo(other: RequestMappingInfo, request: MappingRequest): number {
    return (
      (request.method === 'HEAD' && this.method.compareTo(other.method)) ||
      this.path.compareTo(other.path) ||
      compareConditions(this, other, request) ||
      compareSegments(this.path.variants[0]!.pattern, other.path.variants[0]!.pattern) ||
      compareValueExactness(this, other)
    );
  }

  /**
   * Whether both mappings have the same conditions. Mapping names and the order of list items are
   * ignored.
   */
  equals(other: RequestMappingInfo): boolean {
    return other instanceof RequestMappingInfo && keyOf(this) === keyOf(other);
  }

  /** The mapping as route listings show it: `GET /reports/{id} produces(text/csv)`. */
  toString(): string {
    return `${this.method.toString()} ${this.path.toString()} ${describeConditions(this)}`.trim();
  }
}

function keyOf(info: RequestMappingInfo): string {
  const patterns = info.path.parsedOrRoot.map(({ text }) => text).sort();
  const { bodyRequired } = info.consumes;
  return JSON.stringify([
    patterns,
    [...info.methods].sort(),
    keyOfConditions(info),
    bodyRequired,
    info.version.isNeutral,
  ]);
}
