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
import { Builder, type Fields } from './request-mapping-info-builder.js';

/** Each method replaces what the mapping had for that attribute. */
export interface RequestMappingInfoBuilder {
  paths(...patterns: string[]): this;
  /** Names, or members of Nest's `RequestMethod`. */
  methods(...methods: (string | number)[]): this;
  params(...expressions: (string | NameValues)[]): this;
  /** Expressions on Accept and Content-Type join `produces` and `consumes`. */
  headers(...expressions: (string | NameValues)[]): this;
  consumes(...types: string[]): this;
  produces(...types: string[]): this;
  /** A version, a range, or Nest's `VERSION_NEUTRAL`. */
  version(version: string | symbol | undefined): this;
  bodyRequired(required: boolean): this;
  name(name: string | undefined): this;
  /** Adds a condition. It is combined with one of the same class, if the mapping has one. */
  customCondition<T extends RequestCondition<T>>(condition: T): this;
  /** For use outside an app. In an app, the module's `pathMatching` option applies. */
  pathMatching(options: PathMatchingOptions): this;
  /**
   * Throws if any attribute cannot be read. A mapping that starts from `RequestMappingInfo.paths()`
   * has its version checked when it is first used, since the app's `apiVersion.parse` may read it.
   */
  build(): RequestMappingInfo;
}

/** Everything that one mapping asks of a request. Immutable. */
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

  readonly name: string | undefined;
  readonly path: PathCondition;
  readonly method: MethodCondition;
  readonly params: ParamsCondition;
  readonly headers: HeadersCondition;
  readonly consumes: ConsumesCondition;
  readonly produces: ProducesCondition;
  readonly version: VersionCondition;
  /** @internal */
  readonly custom: CustomConditions;

  private constructor(fields: Fields, changes: Partial<Fields> = fields) {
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

  /** Starts building a mapping. */
  static paths(...patterns: string[]): RequestMappingInfoBuilder {
    return RequestMappingInfo.EMPTY.mutate().paths(...patterns);
  }

  get patterns(): string[] {
    return this.path.patterns;
  }

  get methods(): readonly string[] {
    return this.method.methods;
  }

  get customConditions(): RequestCondition<unknown>[] {
    return this.custom.conditions;
  }

  get vary(): readonly string[] {
    return varyOf(this);
  }

  /** A builder that starts from this mapping. */
  mutate(): RequestMappingInfoBuilder {
    return new Builder<RequestMappingInfo>(this);
  }

  /** @internal */
  with(changes: Partial<Fields>): RequestMappingInfo {
    return new RequestMappingInfo(this, changes);
  }

  /** Joins this mapping, from the class, with the method's. */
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

  getMatchingCondition(request: MappingRequest): RequestMappingInfo | null {
    const method = this.method.getMatchingCondition(request);
    const path = method && this.path.getMatchingCondition(request);
    const conditions = path && matchConditions(this, method, request);
    return conditions && this.with({ ...conditions, path });
  }

  compareTo(other: RequestMappingInfo, request: MappingRequest): number {
    return (
      (request.method === 'HEAD' && this.method.compareTo(other.method)) ||
      this.path.compareTo(other.path) ||
      compareConditions(this, other, request) ||
      compareSegments(this.path.variants[0]!.pattern, other.path.variants[0]!.pattern)
    );
  }

  /** Whether both ask the same of a request. Names and the order of declaration play no part. */
  equals(other: RequestMappingInfo): boolean {
    return other instanceof RequestMappingInfo && keyOf(this) === keyOf(other);
  }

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
