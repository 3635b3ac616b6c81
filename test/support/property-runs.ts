function wholeNumberFrom(variable: string, fallback: number, minimum: number): number {
  const value = Number(process.env[variable] || fallback);
  if (Number.isSafeInteger(value) && value >= minimum) return value;
  throw new Error(`${variable} must be a whole number of ${minimum} or more.`);
}

/** `PROPERTY_RUNS=20` makes every property test try 20 times as many cases. */
export const RUNS = wholeNumberFrom('PROPERTY_RUNS', 1, 1);

const SEED_OFFSET = wholeNumberFrom('PROPERTY_SEED', 0, 0);

/** `PROPERTY_SEED` is added to each test's own seed, so that two samples in one test still differ. */
export const seedFrom = (ownSeed: number) => ownSeed + SEED_OFFSET;

/** The parameters for `fc.assert` and `fc.sample`, with both variables applied. */
export const seeded = (ownSeed: number, cases: number) => ({
  seed: seedFrom(ownSeed),
  numRuns: cases * RUNS,
});
