import { createHash } from 'node:crypto';

/**
 * Each app has one or two of these topics, which make the related features more likely. Most bugs
 * need three or four features at once, and equal probabilities would rarely combine them.
 */
export const TOPICS = [
  'cache',
  'body',
  'pathVersion',
  'exclusion',
  'params',
  // An app that is simple enough for the route cache, so that earlier requests could affect a
  // response.
  'history',
  'urlVariants',
] as const;

/** The topic is listed twice to make it more likely, since only one app in three uses Fastify. */
export const FASTIFY_TOPICS = ['routeHooks', 'routeHooks'] as const;
export type Topic = (typeof TOPICS | typeof FASTIFY_TOPICS)[number];

/**
 * A generator function for every key of `T`, including optional keys. A function returns
 * `undefined` to omit its key. `earlier` has the values that are already generated.
 */
export type GeneratorTable<T, Context> = {
  [K in keyof Required<T>]: (
    random: SeededRandom,
    context: Context,
    earlier: T,
  ) => T[K] | undefined;
};

/** Seeded random choices. One seed gives the same choices on every machine. */
export class SeededRandom {
  topics: Topic[] = [];
  /**
   * Records whether each generator function, such as `apiVersion.header`, has ever returned a
   * value. This shows which options and decorators were never generated.
   */
  readonly entries = new Map<string, boolean>();
  private bytes = Buffer.alloc(0);
  private blocks = 0;

  constructor(private readonly seed: string) {}

  /**
   * Returns true with the probability `usual`. If the app has a topic in `byTopic`, the first such
   * topic gives the probability instead.
   */
  chance(usual: number, byTopic: Partial<Record<Topic, number>> = {}): boolean {
    const topic = (Object.keys(byTopic) as Topic[]).find((each) => this.topics.includes(each));
    return this.fraction() < (topic ? byTopic[topic]! : usual);
  }

  /** Returns an integer from `min` to `max`, both included. */
  integer(min: number, max: number): number {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  pick<const T>(values: readonly T[]): T {
    return values[this.integer(0, values.length - 1)]!;
  }

  /**
   * Returns one of `values` or `undefined`. `usual` and `byTopic` give the probability of a value,
   * as in `chance()`.
   */
  maybe<const T>(
    values: readonly T[],
    usual: number,
    byTopic?: Partial<Record<Topic, number>>,
  ): T | undefined {
    return this.chance(usual, byTopic) ? this.pick(values) : undefined;
  }

  times<T>(min: number, max: number, make: (index: number) => T): T[] {
    return Array.from({ length: this.integer(min, max) }, (_, index) => make(index));
  }

  shuffle<T>(values: readonly T[]): T[] {
    const ranked = values.map((value) => ({ value, rank: this.fraction() }));
    return ranked.sort((a, b) => a.rank - b.rank).map(({ value }) => value);
  }

  /** Builds an object by calling the table's generator function for each key, in order. */
  fill<T, Context>(name: string, table: GeneratorTable<T, Context>, context: Context): T {
    const filled = {} as T;
    for (const key of Object.keys(table) as (keyof T & string)[]) {
      const value = this.note(`${name}.${key}`, table[key](this, context, filled));
      if (value !== undefined) filled[key] = value;
    }
    return filled;
  }

  /** Records in `entries` whether an entry has given a value, and returns the value. */
  note<T>(entry: string, value: T): T {
    this.entries.set(entry, this.entries.get(entry) || value !== undefined);
    return value;
  }

  private fraction(): number {
    if (this.bytes.length === 0)
      this.bytes = createHash('sha512').update(`${this.seed} ${this.blocks++}`).digest();
    const value = this.bytes.readUInt32BE();
    this.bytes = this.bytes.subarray(4);
    return value / 2 ** 32;
  }
}
