import { availableParallelism } from 'node:os';

export default {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testTimeout: 90_000 * Number(process.env.PROPERTY_RUNS || 1),
  // The default leaves one core free, which on a small CI machine is half of them.
  maxWorkers: Math.min(availableParallelism(), 8),
  workerIdleMemoryLimit: '1GB',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^nestjs-request-mapping$': '<rootDir>/src/index.ts',
    '^nestjs-request-mapping/swagger$': '<rootDir>/src/swagger/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};
