import { unique } from '../common/collections.js';
import type { MappingRequest } from './mapping-request.js';
import type { RequestCondition } from './request-condition.js';

export type AnyCondition = RequestCondition<any>;

/**
 * A custom condition with its kind: a number that identifies its `ConditionProvider` or its class.
 */
interface ConditionEntry {
  /** Only conditions of the same kind are combined and compared. A lower kind is compared first. */
  readonly kind: number;
  readonly condition: AnyCondition;
}

/**
 * The kind of each condition class that is added with `mutate().customCondition()`, and not by a
 * `ConditionProvider`. These numbers start high, so that such conditions are compared last.
 */
const kindsByClass = new WeakMap<object, number>();
let nextKind = 1_000_000;

function kindOf({ constructor }: AnyCondition): number {
  if (!kindsByClass.has(constructor)) kindsByClass.set(constructor, nextKind++);
  return kindsByClass.get(constructor)!;
}

/** The custom conditions of one mapping, at most one of each kind. */
export class CustomConditions implements RequestCondition<CustomConditions> {
  static readonly NONE: CustomConditions = new CustomConditions([]);

  private constructor(private readonly entries: readonly ConditionEntry[]) {}

  static of(condition: AnyCondition, kind: number = kindOf(condition)): CustomConditions {
    return new CustomConditions([{ kind, condition }]);
  }

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  get conditions(): AnyCondition[] {
    return this.entries.map(({ condition }) => condition);
  }

  get vary(): readonly string[] {
    return this.entries.flatMap(({ condition }) => condition.vary ?? []);
  }

  get responseHeaders(): Readonly<Record<string, string>> | undefined {
    if (this.entries.length === 0) return undefined;
    const headerSets = this.conditions.map(({ responseHeaders }) => responseHeaders);
    return Object.assign({}, ...headerSets) as Record<string, string>;
  }

  /** Text for comparing two lists of conditions, built from each condition's kind and text. */
  get key(): string {
    return JSON.stringify(this.entries.map(({ kind, condition }) => [kind, condition.toString()]));
  }

  combine(other: CustomConditions): CustomConditions {
    if (other.entries.length === 0) return this;
    const entries = this.kindsOfBoth(other).map((kind) => {
      const [mine, theirs] = [this.conditionOfKind(kind), other.conditionOfKind(kind)];
      const condition = mine && theirs ? (mine.combine(theirs) as AnyCondition) : (mine ?? theirs!);
      return { kind, condition };
    });
    return new CustomConditions(entries);
  }

  getMatchingCondition(request: MappingRequest): CustomConditions | null {
    if (this.entries.length === 0) return this;
    const entries: ConditionEntry[] = [];
    for (const { kind, condition } of this.entries) {
      const matching = matchSynchronously(condition, request);
      if (!matching) return null;
      entries.push({ kind, condition: matching });
    }
    return new CustomConditions(entries);
  }

  /** The conditions that do not match the request. */
  unmetBy(request: MappingRequest): AnyCondition[] {
    return this.conditions.filter((condition) => !matchSynchronously(condition, request));
  }

  /**
   * Compares one kind at a time. If both mappings have the kind, its `compareTo` decides. Otherwise
   * the mapping that has it wins, unless the condition sets `isLastResort`.
   */
  compareTo(other: CustomConditions, request: MappingRequest): number {
    for (const kind of this.kindsOfBoth(other)) {
      const [mine, theirs] = [this.conditionOfKind(kind), other.conditionOfKind(kind)];
      const difference =
        mine && theirs
          ? mine.compareTo(theirs, request)
          : rankOfPresence(theirs) - rankOfPresence(mine);
      if (difference) return difference;
    }
    return 0;
  }

  toString(): string {
    return this.conditions.map((condition) => condition.toString()).join(' & ');
  }

  private conditionOfKind(kind: number): AnyCondition | undefined {
    return this.entries.find((entry) => entry.kind === kind)?.condition;
  }

  private kindsOfBoth(other: CustomConditions): number[] {
    return unique([...this.entries, ...other.entries].map(({ kind }) => kind)).sort(
      (a, b) => a - b,
    );
  }
}

function rankOfPresence(condition: AnyCondition | undefined): number {
  if (!condition) return 0;
  return condition.isLastResort ? -1 : 1;
}

function matchSynchronously(condition: AnyCondition, request: MappingRequest): AnyCondition | null {
  const matching = condition.getMatchingCondition(request) as AnyCondition | null;
  rejectPromise(matching, condition);
  return matching;
}

/**
 * Throws if a condition returned a promise. A promise is truthy, so it would match every request.
 */
export function rejectPromise(result: unknown, condition: AnyCondition): void {
  const promise = result as PromiseLike<unknown> | null | undefined;
  if (typeof promise?.then !== 'function') return;
  promise.then(undefined, () => undefined);
  throw new TypeError(
    `The condition "${condition.toString()}" returned a promise. Conditions are synchronous: do async work in a middleware or a guard.`,
  );
}
