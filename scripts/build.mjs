// Builds the package as ESM and as CommonJS. Both are needed: Jest cannot load the ESM build in a
// Nest 11 app, or the CommonJS build in a Nest 12 app.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { rollup } from 'rollup';

const ENTRY_POINTS = { index: 'dist/esm/index.js', 'swagger/index': 'dist/esm/swagger/index.js' };

function compile() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * Copies the type declarations to the CommonJS build, except those of the CLI, which is ESM only.
 */
function copyDeclarations() {
  const isNeeded = (path) => !/\.js$|[/\\]cli$/.test(path);
  cpSync('dist/esm', 'dist/cjs', { recursive: true, filter: isNeeded });
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
}

/**
 * Bundles the library, because Node needs almost a millisecond to load each file. The CLI keeps
 * using the separate files, since it must be able to start without loading Nest.
 */
async function bundle() {
  const result = await rollup({
    input: ENTRY_POINTS,
    external: (id) => id.endsWith('.cjs') || !/^(?:\.|dist\/|\/|\w:)/.test(id),
    // Hide Rollup's warning about a top-level `this`. TypeScript's helper for decorators reads
    // `this` there, and works if it is undefined.
    onLog: (level, log, report) => log.code === 'THIS_IS_UNDEFINED' || report(level, log),
  });
  const output = {
    chunkFileNames: 'library.js',
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  };
  await result.write({ ...output, dir: 'dist/esm', format: 'es' });
  await result.write({
    ...output,
    dir: 'dist/cjs',
    format: 'cjs',
    interop: 'auto',
    esModule: true,
    dynamicImportInCjs: false,
  });
}

rmSync('dist', { recursive: true, force: true });
compile();
copyDeclarations();
await bundle();
chmodSync('dist/esm/cli/main.js', 0o755);
