// Runs tests on other releases of Nest, each in a copy, since npm cannot hold two of them under aliases.
// `npm run test:nest -- 11.1.18 test/routing` picks one release, and the tests.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { QUIET, run, scratchFolder } from './scratch.mjs';

/** The oldest and the newest of each major. The newest 12 is in the lockfile, and `npm test` has it. */
const RELEASES = ['11.0.0', '^11', '12.0.0'];
const TEST_FILES = '(routing/|nest/|security/|tooling/openapi(?!-client))';
/** These run only on the oldest release here, and on the newest in `npm test`. */
const PROPERTY_TESTS = '.*(random-route-tables|random-apps|openapi-properties)';
const NEST = ['common', 'core', 'testing', 'platform-express', 'platform-fastify'];
const NOT_FOR_TESTS =
  /platform-node|passport|cli$|oxlint|prettier|publint|api-extractor|autocannon|rou3|rollup|openapi-(?:typescript|fetch)/;
/** By major or by release: what goes with it, where the lockfile's does not. */
const COMPANIONS = {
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

const [chosen, ...chosenTests] = process.argv.slice(2);
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const locked = Object.keys(manifest.devDependencies)
  .filter((name) => !NOT_FOR_TESTS.test(name))
  .map((name) => [name, packages[`node_modules/${name}`].version]);

for (const release of chosen ? [chosen] : RELEASES) {
  console.log(`\nOn Nest ${release}`);
  const folder = scratchFolder();
  for (const name of ['src', 'sample', 'test', 'bench', 'jest.config.js', 'tsconfig.json']) {
    cpSync(name, join(folder, name), { recursive: true });
  }
  const devDependencies = {
    ...Object.fromEntries(locked),
    ...Object.fromEntries(NEST.map((name) => [`@nestjs/${name}`, release])),
    ...COMPANIONS[/\d+/.exec(release)[0]],
    ...COMPANIONS[release],
  };
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, devDependencies }));
  run(folder, 'npm', 'install', '--ignore-scripts', '--legacy-peer-deps', ...QUIET);
  process.env.TEST_FILES =
    release === RELEASES[0] ? `^${TEST_FILES}` : `^(?!${PROPERTY_TESTS})${TEST_FILES}`;
  if (chosenTests.length > 0) run(folder, 'npm', 'test', '--', ...chosenTests);
  else run(folder, 'npm', 'run', 'test:quick');
}
