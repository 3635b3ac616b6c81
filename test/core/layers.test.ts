import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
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
/** Type-only ones too. Our own files are given by their path in the source. */
const importsOf = (file: string) =>
  [...textOf(file).matchAll(/^(?:import|export|\}) (?:.* )?from '([^']+)';$/gm)].map(
    ([, target]) =>
      target.startsWith('.') ? join(dirname(file), target.replace(/js$/, 'ts')) : target,
  );
const offences = (isWrong: (file: string, target: string) => boolean) =>
  files.flatMap((file) =>
    importsOf(file)
      .filter((target) => isWrong(file, target))
      .map((target) => `${file} imports ${target}`),
  );

test('every folder is a layer, and imports point down', () => {
  expect(files.length).toBeGreaterThan(50);
  expect(files.filter((file) => file.includes(sep) && depthOf(file) < 0)).toEqual([]);
  expect(
    offences((file, target) => files.includes(target) && depthOf(target) < depthOf(file)),
  ).toEqual([]);
});

test('the core knows neither Nest nor Node, and nothing imports from within Nest', () => {
  const isCore = (file: string) => depthOf(file) >= LAYERS.indexOf('insight');
  expect(
    offences(
      (file, target) =>
        /^@nestjs\/\w+\//.test(target) || (isCore(file) && /^(@nestjs|node:|rxjs)/.test(target)),
    ),
  ).toEqual([]);
});

test('no file imports itself through others', () => {
  const cleared = new Set<string>();
  const circles: string[] = [];
  const visit = (file: string, way: string[]) => {
    if (way.includes(file)) circles.push([...way.slice(way.indexOf(file)), file].join(' > '));
    if (way.includes(file) || cleared.has(file) || !files.includes(file)) return;
    for (const target of importsOf(file)) visit(target, [...way, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
  expect(cleared.size).toBe(files.length);
});
