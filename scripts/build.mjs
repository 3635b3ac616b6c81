// Builds the package twice: ESM alone fails in a Nest 11 app's Jest, CommonJS alone in a Nest 12 app's.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

function compile(project) {
  const command = [tsc, '-p', project];
  const { status } = spawnSync(process.execPath, command, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.build.json');
compile('tsconfig.cjs.json');
chmodSync('dist/esm/cli/main.js', 0o755);
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
