import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
/**
 * The folders of src/, from top to bottom. A file may import only from its own folder and later
 * ones.
 */
const LAYERS = (
  'cli swagger start-up listing checks endpoints adapters protection dispatch http explorer ' +
  'decorators nest insight mapping versions conditions path media common'
).split(' ');
const folderOf = (file: string) => file.split(sep)[0];
const depthOf = (file: string) => LAYERS.indexOf(folderOf(file));

const files = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' }).filter((file) =>
  file.endsWith('.ts'),
);
const textOf = (file: string) => readFileSync(join(SOURCE, file), 'utf8');
/**
 * A file's imports, including type-only imports. Relative imports are returned as paths within
 * src/.
 */
const importsOf = (file: string) =>
  [...textOf(file).matchAll(/^(?:import|export|\}) (?:.* )?from '([^']+)';$/gm)].map(
    ([, target]) =>
      target.startsWith('.') ? join(dirname(file), target.replace(/js$/, 'ts')) : target,
  );
const findImports = (isWrong: (file: string, target: string) => boolean) =>
  files.flatMap((file) =>
    importsOf(file)
      .filter((target) => isWrong(file, target))
      .map((target) => `${file} imports ${target}`),
  );

test('every folder is a layer, and imports point down', () => {
  expect(files.length).toBeGreaterThan(50);
  expect(files.filter((file) => file.includes(sep) && depthOf(file) < 0)).toEqual([]);
  expect(
    findImports((file, target) => files.includes(target) && depthOf(target) < depthOf(file)),
  ).toEqual([]);
});

test("the lower layers import neither Nest nor Node, and no file imports Nest's internals", () => {
  const isCore = (file: string) => depthOf(file) >= LAYERS.indexOf('insight');
  expect(
    findImports(
      (file, target) =>
        /^@nestjs\/\w+\//.test(target) || (isCore(file) && /^(@nestjs|node:|rxjs)/.test(target)),
    ),
  ).toEqual([]);
});

test('there are no circular imports', () => {
  const visited = new Set<string>();
  const cycles: string[] = [];
  const visit = (file: string, chain: string[]) => {
    if (chain.includes(file)) cycles.push([...chain.slice(chain.indexOf(file)), file].join(' > '));
    if (chain.includes(file) || visited.has(file) || !files.includes(file)) return;
    for (const target of importsOf(file)) visit(target, [...chain, file]);
    visited.add(file);
  };
  for (const file of files) visit(file, []);
  expect(cycles).toEqual([]);
  expect(visited.size).toBe(files.length);
});
