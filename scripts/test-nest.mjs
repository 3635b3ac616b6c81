// Runs the tests on other releases of Nest. Each release gets its own copy of the project, because
// npm aliases cannot install two releases side by side.
// To choose the release and the tests: `npm run test:nest -- 11.1.18 test/routing`.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { QUIET, run, scratchFolder } from './helpers.mjs';

/**
 * The oldest and newest releases of Nest 11, and the oldest of 12. `npm test` uses the newest 12.
 */
const RELEASES = ['11.0.0', '^11', '12.0.0'];
const TEST_FILES = '(routing/|nest/|security/|tooling/openapi(?!-client))';
/** To save time, this script runs the property tests only on the oldest release. */
const PROPERTY_TESTS = '.*(random-route-tables|random-apps|openapi-agrees-with-routing)';
const NEST_PACKAGES = ['common', 'core', 'testing', 'platform-express', 'platform-fastify'];
/** The development dependencies that are not installed in the copies. */
const NOT_FOR_TESTS =
  /platform-node|passport|cli$|oxlint|prettier|publint|api-extractor|autocannon|rou3|rollup|openapi-(?:typescript|fetch)/;
/** Package versions to install instead of those in the lockfile, by Nest version. */
const VERSION_OVERRIDES = {
  11: {
    '@nestjs/swagger': '^11',
    '@nestjs/serve-static': '^5',
    '@nestjs/cache-manager': '^3',
    '@fastify/static': '^9',
    '@fastify/view': '^11',
  },
  '11.0.0': {
    '@nestjs/swagger': '11.0.0',
    '@nestjs/cache-manager': '3.0.0',
    '@fastify/static': '^8',
    '@fastify/view': '^10',
  },
  // The Fastify adapter has no 12.0.0.
  '12.0.0': {
    '@nestjs/platform-fastify': '12.0.1',
    '@nestjs/swagger': '12.0.0',
    '@nestjs/serve-static': '12.0.0',
  },
};

const [chosenRelease, ...chosenTests] = process.argv.slice(2);
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const lockedVersions = Object.keys(manifest.devDependencies)
  .filter((name) => !NOT_FOR_TESTS.test(name))
  .map((name) => [name, packages[`node_modules/${name}`].version]);

for (const release of chosenRelease ? [chosenRelease] : RELEASES) {
  console.log(`\nOn Nest ${release}`);
  const folder = scratchFolder();
  for (const name of [
    'src',
    'sample',
    'test',
    'bench',
    'docs',
    'jest.config.js',
    'tsconfig.json',
  ]) {
    cpSync(name, join(folder, name), { recursive: true });
  }
  const devDependencies = {
    ...Object.fromEntries(lockedVersions),
    ...Object.fromEntries(NEST_PACKAGES.map((name) => [`@nestjs/${name}`, release])),
    ...VERSION_OVERRIDES[/\d+/.exec(release)[0]],
    ...VERSION_OVERRIDES[release],
  };
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, devDependencies }));
  run(folder, 'npm', 'install', '--ignore-scripts', '--legacy-peer-deps', ...QUIET);
  process.env.TEST_FILES =
    release === RELEASES[0] ? `^${TEST_FILES}` : `^(?!${PROPERTY_TESTS})${TEST_FILES}`;
  if (chosenTests.length > 0) run(folder, 'npm', 'test', '--', ...chosenTests);
  else run(folder, 'npm', 'run', 'test:quick');
}
