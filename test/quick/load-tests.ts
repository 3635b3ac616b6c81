// Loads the test files in two groups, each as one Jest test file, because Jest loads Nest again for
// every file. `npm run test:quick` runs all but the slow files. `npm run test:nest` chooses the
// files with a regex in TEST_FILES.
import { readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The slow test files, which compile code, start processes or try many random cases. */
const SLOW = [
  'cli/commands',
  'conformance/conformance',
  'core/(charsets|parsing-and-matching)',
  'nest/(route-listing|standard-routes)',
  'routing/(dispatch|random-route-tables|route-cache|streams|url-for)',
  'security/(middleware|random-apps)',
  'tooling/(docs|openapi.*|sample.*)',
].map((name) => new RegExp(`^${name}\\.test\\.ts$`));

function isChosen(file: string): boolean {
  const { TEST_FILES } = process.env;
  return TEST_FILES ? new RegExp(TEST_FILES).test(file) : !SLOW.some((slow) => slow.test(file));
}

export async function loadTests(half: 0 | 1): Promise<void> {
  const folder = fileURLToPath(new URL('..', import.meta.url));
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.test.ts') && isChosen(file))
    .sort();
  for (const file of files.filter((_, at) => at % 2 === half)) await import(`../${file}`);
}
