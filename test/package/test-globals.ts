// Lets the tutorial's test run on Node's own test runner, which saves installing Vitest or Jest.
import * as runner from 'node:test';

declare global {
  var describe: typeof runner.describe;
  var it: typeof runner.it;
  var beforeAll: typeof runner.before;
  var afterAll: typeof runner.after;
}

const { describe, it, before, after } = runner;
Object.assign(globalThis, { describe, it, beforeAll: before, afterAll: after });
