// Installs the package as users do, and tests it with a small app and the CLI.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { QUIET, run, scratchFolder } from './helpers.mjs';

const root = resolve('.');
const scratch = scratchFolder();
run(root, 'npm', 'pack', '--pack-destination', scratch, '--silent');
const tarball = join(scratch, readdirSync(scratch)[0]);
run(root, 'npx', 'publint', '--strict', tarball);
run(root, 'npx', 'attw', '--quiet', tarball);

/**
 * The path of each Node binary. Each is installed in its own folder, because all are named `node`.
 */
const NODE_BINARIES = [20, 22, 24].map((major) => {
  if (parseInt(process.versions.node) === major) return process.execPath;
  const folder = join(scratch, `node-${major}`);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  run(folder, 'npm', 'install', ...QUIET, '--ignore-scripts=false', `node@${major}`);
  return join(folder, 'node_modules/node/bin/node');
});

const FROM_GIT = `git+${pathToFileURL(root).href}`;
const APPS = [
  { type: 'module', nest: 12, sources: { tarball } },
  // Installing from git builds the package, which takes a minute. Once is enough.
  { type: 'commonjs', nest: 11, sources: { tarball, git: FROM_GIT } },
];
const NEST_PACKAGES = [
  'common',
  'core',
  'platform-express',
  'platform-fastify',
  'swagger',
  'testing',
];

/** Writes each code block that starts with a file name, in the order in which a reader would. */
function followTutorial(app) {
  cpSync('test/fixtures/docs/new-app', app, { recursive: true });
  const page = readFileSync('docs/getting-started.md', 'utf8');
  for (const [, path, code] of page.matchAll(/^```ts\n\/\/ (\S+)\n([^]*?)^```/gm)) {
    mkdirSync(dirname(join(app, path)), { recursive: true });
    writeFileSync(join(app, path), code);
  }
}

for (const { type, nest, sources } of APPS) {
  for (const [name, source] of Object.entries(sources)) {
    console.log(`\nFrom the ${name}: a "${type}" app on Nest ${nest}`);
    const app = join(scratch, `${name}-${type}`);
    mkdirSync(app);
    cpSync('test/package', app, { recursive: true });
    followTutorial(app);
    writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, type }));
    const others = [
      ...NEST_PACKAGES.map((nestPackage) => `@nestjs/${nestPackage}@${nest}`),
      'reflect-metadata',
      'rxjs',
      'supertest',
      '@types/node@20',
      '@types/supertest',
    ];
    run(app, 'npm', 'install', ...QUIET, source, ...others);
    run(app, process.execPath, join(root, 'node_modules/typescript/bin/tsc'));
    run(app, process.execPath, '--import', './test-globals.js', 'test/routing.e2e-spec.js');
    for (const node of name === 'tarball' ? NODE_BINARIES : [process.execPath]) {
      run(app, node, 'app.js');
      const command = ['node_modules/.bin/nestjs-request-mapping', 'routes', 'app.js'];
      const routes = execFileSync(node, command, { cwd: app, encoding: 'utf8' });
      assert.match(routes, /^POST +\/reports +consumes\S+ +Reports\.upload$/m);
    }
  }
}
