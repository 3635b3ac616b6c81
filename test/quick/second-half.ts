import { loadTests } from './load-tests.js';

await loadTests(1);
