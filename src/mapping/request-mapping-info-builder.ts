import { ConsumesCondition } from '../conditions/consumes-condition.js';
import { CustomConditions } from '../conditions/custom-conditions.js';
import { HeadersCondition, separateMediaHeaders } from '../conditions/headers-condition.js';
import { formatMediaExpression } from '../conditions/media-type-expression.js';
import { MethodCondition } from '../conditions/method-condition.js';
import type { NameValues } from '../conditions/name-value-expression.js';
import { ParamsCondition } from '../conditions/params-condition.js';
import { PathCondition } from '../conditions/path-condition.js';
import { ProducesCondition } from '../conditions/produces-condition.js';
import type { RequestCondition } from '../conditions/request-condition.js';
import type { PathMatchingOptions } from '../path/path-rules.js';
import type { Conditions } from './condition-set.js';

/** The parts of a `RequestMappingInfo`. */
export interface MappingFields extends Conditions {
  readonly name: string | undefined;
  readonly path: PathCondition;
}

interface AttributeChanges {
  paths?: string[];
  methods?: (string | number)[];
  params?: (string | NameValues)[];
  headers?: (string | NameValues)[];
  consumes?: string[];
  produces?: string[];
  version?: string | symbol;
  bodyRequired?: boolean;
  name?: string;
  pathMatching?: PathMatchingOptions;
}

/**
 * Implements `RequestMappingInfoBuilder`. It collects changes, and `build()` applies them to a copy
 * of `base`.
 */
export class MappingInfoBuilder<
  Info extends MappingFields & { with(changes: Partial<MappingFields>): Info },
> {
  private readonly changes: AttributeChanges = {};
  private custom: CustomConditions;

  constructor(private readonly base: Info) {
    this.custom = base.custom;
  }

  paths(...paths: string[]): this {
    return this.recordChanges({ paths });
  }
  methods(...methods: (string | number)[]): this {
    return this.recordChanges({ methods });
  }
  params(...params: (string | NameValues)[]): this {
    return this.recordChanges({ params });
  }
  headers(...headers: (string | NameValues)[]): this {
    return this.recordChanges({ headers });
  }
  consumes(...consumes: string[]): this {
    return this.recordChanges({ consumes });
  }
  produces(...produces: string[]): this {
    return this.recordChanges({ produces });
  }
  version(version: string | symbol | undefined): this {
    return this.recordChanges({ version });
  }
  bodyRequired(bodyRequired: boolean): this {
    return this.recordChanges({ bodyRequired });
  }
  name(name: string | undefined): this {
    return this.recordChanges({ name });
  }
  pathMatching(pathMatching: PathMatchingOptions): this {
    return this.recordChanges({ pathMatching });
  }
  customCondition<T extends RequestCondition<T>>(condition: T): this {
    this.custom = this.custom.combine(CustomConditions.of(condition));
    return this;
  }

  build(): Info {
    const { base, changes } = this;
    const fromHeaders = separateMediaHeaders(changes.headers ?? []);
    const consumes = mergeMediaTypes(changes.consumes, fromHeaders.consumes, base.consumes);
    const produces = mergeMediaTypes(changes.produces, fromHeaders.produces, base.produces);
    const bodyRequired = changes.bodyRequired ?? base.consumes.declaredBodyRequired;
    const consumesAnything = consumes.length === 0 && bodyRequired === undefined;
    return base.with({
      name: 'name' in changes ? changes.name : base.name,
      path: this.buildPath(),
      method: changes.methods ? MethodCondition.of(changes.methods) : base.method,
      params: changes.params ? new ParamsCondition(changes.params) : base.params,
      headers: changes.headers ? new HeadersCondition(fromHeaders.headers) : base.headers,
      consumes: consumesAnything
        ? ConsumesCondition.NONE
        : new ConsumesCondition(consumes, { bodyRequired }),
      produces: produces.length > 0 ? new ProducesCondition(produces) : ProducesCondition.NONE,
      version: 'version' in changes ? base.version.withVersion(changes.version) : base.version,
      custom: this.custom,
    });
  }

  private buildPath(): PathCondition {
    const { paths, pathMatching } = this.changes;
    if (pathMatching) return new PathCondition(paths ?? this.base.path.patterns, pathMatching);
    return paths ? this.base.path.withPatterns(paths) : this.base.path;
  }

  private recordChanges(changes: AttributeChanges): this {
    Object.assign(this.changes, changes);
    return this;
  }
}

function mergeMediaTypes(
  given: string[] | undefined,
  fromHeaders: string[],
  base: ConsumesCondition | ProducesCondition,
): string[] {
  return [...fromHeaders, ...(given ?? base.expressions.map(formatMediaExpression))];
}
