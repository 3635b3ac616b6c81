function wholeNumberFrom(variable: string, fallback: number, minimum: number): number {
  const value = Number(process.env[variable] || fallback);
  if (Number.isSafeInteger(value) && value >= minimum) return value;
  throw new Error(
    `${variable} must be a whole number of ${minimum} or more, not "${process.env[variable]}".`,
  );
}

/** `PROPERTY_RUNS=20` makes every property test try 20 times as many cases. */
export const RUNS = wholeNumberFrom('PROPERTY_RUNS', 1, 1);

const SEED_OFFSET = wholeNumberFrom('PROPERTY_SEED', 0, 0);

/**
 * Adds `PROPERTY_SEED` to a test's own seed, so that different tests still have different seeds.
 */
export const seedFrom = (ownSeed: number) => ownSeed + SEED_OFFSET;

/** Options for `fc.assert` and `fc.sample` that obey `PROPERTY_SEED` and `PROPERTY_RUNS`. */
export const seeded = (ownSeed: number, cases: number) => ({
  seed: seedFrom(ownSeed),
  numRuns: cases * RUNS,
});
