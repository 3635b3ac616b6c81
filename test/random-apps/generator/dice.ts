import { createHash } from 'node:crypto';

/**
 * Most faults need three or four features at once, which even chances rarely produce. So each app
 * has one or two topics, which change the chances of the features that belong to them.
 */
export const TOPICS = [
  'cache',
  'body',
  'pathVersion',
  'exclusion',
  'params',
  // An app so simple that the route cache serves it, so that earlier requests can matter.
  'history',
  'urlVariants',
] as const;

/** Listed twice, since only one app in three can have it. */
export const FASTIFY_TOPICS = ['routeHooks', 'routeHooks'] as const;
export type Topic = (typeof TOPICS | typeof FASTIFY_TOPICS)[number];

/** An entry for every key of `T`, optional keys included. An entry returns `undefined` to omit its key. */
export type Table<T, Context> = {
  [K in keyof Required<T>]: (dice: Dice, context: Context, earlier: T) => T[K] | undefined;
};

/** Seeded random choices. One seed gives the same choices on every machine. */
export class Dice {
  topics: Topic[] = [];
  /** For each table entry that was asked, such as `apiVersion.header`: whether it gave a value. */
  readonly entries = new Map<string, boolean>();
  private bytes = Buffer.alloc(0);
  private blocks = 0;

  constructor(private readonly seed: string) {}

  /** True with the `usual` probability, or with that of the first listed topic that the app has. */
  chance(usual: number, byTopic: Partial<Record<Topic, number>> = {}): boolean {
    const topic = (Object.keys(byTopic) as Topic[]).find((each) => this.topics.includes(each));
    return this.fraction() < (topic ? byTopic[topic]! : usual);
  }

  /** From `min` to `max`, both included. */
  integer(min: number, max: number): number {
    return min + Math.floor(this.fraction() * (max - min + 1));
  }

  pick<const T>(values: readonly T[]): T {
    return values[this.integer(0, values.length - 1)]!;
  }

  /** One of the values with that probability, or else `undefined`. */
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

  /** Builds an object from a table, in the table's order. */
  fill<T, Context>(name: string, table: Table<T, Context>, context: Context): T {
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
