// Installs the package as users do, and compiles and runs a small app against it.
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { QUIET, run, scratchFolder } from './scratch.mjs';

const root = resolve('.');
const scratch = scratchFolder();
run(root, 'npm', 'pack', '--pack-destination', scratch, '--silent');
const tarball = join(scratch, readdirSync(scratch)[0]);
run(root, 'npx', 'publint', '--strict', tarball);
run(root, 'npx', 'attw', '--quiet', tarball);

const SOURCES = { tarball, git: `git+${pathToFileURL(root).href}` };
const APPS = [
  { type: 'module', nest: 12 },
  { type: 'commonjs', nest: 11 },
];
const NEST = ['common', 'core', 'platform-express', 'platform-fastify', 'swagger'];

for (const { type, nest } of APPS) {
  for (const [name, source] of Object.entries(SOURCES)) {
    console.log(`\nFrom the ${name}: a "${type}" app on Nest ${nest}`);
    const app = join(scratch, `${name}-${type}`);
    mkdirSync(app);
    cpSync('test/package', app, { recursive: true });
    writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, type }));
    const others = [
      ...NEST.map((it) => `@nestjs/${it}@${nest}`),
      'reflect-metadata',
      'rxjs',
      '@types/node@20',
    ];
    run(app, 'npm', 'install', ...QUIET, source, ...others);
    run(app, process.execPath, join(root, 'node_modules/typescript/bin/tsc'));
    run(app, process.execPath, 'app.js');
  }
}
