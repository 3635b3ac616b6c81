import { unique } from '../common/collections.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

export type AnyCondition = RequestCondition<any>;

interface Slot {
  /** Tells the kinds apart, and orders them: the lower is compared first. */
  readonly kind: number;
  readonly condition: AnyCondition;
}

/** Kinds that come from no provider are told apart by class, and rank after the providers'. */
const kindsByClass = new WeakMap<object, number>();
let nextKind = 1_000_000;

function kindOf({ constructor }: AnyCondition): number {
  if (!kindsByClass.has(constructor)) kindsByClass.set(constructor, nextKind++);
  return kindsByClass.get(constructor)!;
}

/** The custom conditions of one mapping, at most one of each kind. */
export class CustomConditions implements RequestCondition<CustomConditions> {
  static readonly NONE: CustomConditions = new CustomConditions([]);

  private constructor(private readonly slots: readonly Slot[]) {}

  static of(condition: AnyCondition, kind: number = kindOf(condition)): CustomConditions {
    return new CustomConditions([{ kind, condition }]);
  }

  get isEmpty(): boolean {
    return this.slots.length === 0;
  }

  get conditions(): AnyCondition[] {
    return this.slots.map(({ condition }) => condition);
  }

  get vary(): readonly string[] {
    return this.slots.flatMap(({ condition }) => condition.vary ?? []);
  }

  get responseHeaders(): Readonly<Record<string, string>> | undefined {
    if (this.slots.length === 0) return undefined;
    const each = this.conditions.map(({ responseHeaders }) => responseHeaders);
    return Object.assign({}, ...each) as Record<string, string>;
  }

  get key(): string {
    return JSON.stringify(this.slots.map(({ kind, condition }) => [kind, condition.toString()]));
  }

  combine(other: CustomConditions): CustomConditions {
    if (other.slots.length === 0) return this;
    const slots = this.kindsWith(other).map((kind) => {
      const [mine, theirs] = [this.find(kind), other.find(kind)];
      const condition = mine && theirs ? (mine.combine(theirs) as AnyCondition) : (mine ?? theirs!);
      return { kind, condition };
    });
    return new CustomConditions(slots);
  }

  getMatchingCondition(request: MappingRequest): CustomConditions | null {
    if (this.slots.length === 0) return this;
    const slots: Slot[] = [];
    for (const { kind, condition } of this.slots) {
      const matching = matchCustom(condition, request);
      if (!matching) return null;
      slots.push({ kind, condition: matching });
    }
    return new CustomConditions(slots);
  }

  unmetBy(request: MappingRequest): AnyCondition[] {
    return this.conditions.filter((condition) => !matchCustom(condition, request));
  }

  /** Kind by kind: having one beats having none, then its own `compareTo` decides. */
  compareTo(other: CustomConditions, request: MappingRequest): number {
    for (const kind of this.kindsWith(other)) {
      const [mine, theirs] = [this.find(kind), other.find(kind)];
      const difference =
        mine && theirs ? mine.compareTo(theirs, request) : weightOf(theirs) - weightOf(mine);
      if (difference) return difference;
    }
    return 0;
  }

  toString(): string {
    return this.conditions.map((condition) => condition.toString()).join(' & ');
  }

  private find(kind: number): AnyCondition | undefined {
    return this.slots.find((slot) => slot.kind === kind)?.condition;
  }

  private kindsWith(other: CustomConditions): number[] {
    return unique([...this.slots, ...other.slots].map(({ kind }) => kind)).sort((a, b) => a - b);
  }
}

function weightOf(condition: AnyCondition | undefined): number {
  if (!condition) return 0;
  return condition.isLastResort ? -1 : 1;
}

function matchCustom(condition: AnyCondition, request: MappingRequest): AnyCondition | null {
  const matching = condition.getMatchingCondition(request) as AnyCondition | null;
  rejectPromise(matching, condition);
  return matching;
}

/** A promise is truthy, so an async condition would let every request through. */
export function rejectPromise(result: unknown, condition: AnyCondition): void {
  const promise = result as PromiseLike<unknown> | null | undefined;
  if (typeof promise?.then !== 'function') return;
  promise.then(undefined, () => undefined);
  throw new TypeError(
    `The condition "${condition.toString()}" returned a promise. Conditions are synchronous: do async work in a middleware or a guard.`,
  );
}
