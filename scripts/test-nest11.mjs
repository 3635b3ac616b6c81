// Runs the tests on Nest 11, in a copy, since npm cannot hold two majors of it under aliases.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { QUIET, run, scratchFolder } from './scratch.mjs';

const NEST = ['common', 'core', 'testing', 'platform-express', 'platform-fastify', 'swagger'];
const NOT_FOR_TESTS = /platform-node|cli$|oxlint|prettier|publint|api-extractor|autocannon|rou3/;

const folder = scratchFolder();
for (const name of ['src', 'sample', 'test', 'README.md', 'jest.config.js', 'tsconfig.json']) {
  cpSync(name, join(folder, name), { recursive: true });
}

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const locked = Object.keys(manifest.devDependencies)
  .filter((name) => !NOT_FOR_TESTS.test(name))
  .map((name) => [name, packages[`node_modules/${name}`].version]);
manifest.devDependencies = {
  ...Object.fromEntries(locked),
  ...Object.fromEntries(NEST.map((name) => [`@nestjs/${name}`, '^11'])),
  '@nestjs/serve-static': '^5',
  '@fastify/static': '^9',
  '@fastify/view': '^11',
};
writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));

run(folder, 'npm', 'install', '--ignore-scripts', '--legacy-peer-deps', ...QUIET);
run(folder, 'npm', 'test', '--', ...process.argv.slice(2));
