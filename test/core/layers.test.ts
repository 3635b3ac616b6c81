import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';

const SOURCE = fileURLToPath(new URL('../../src', import.meta.url));
const LAYERS = [
  'swagger',
  'platform',
  'explorer',
  'decorators',
  'mapping',
  'conditions',
  'path',
  'media',
  'common',
];
const depthOf = (file: string) => LAYERS.indexOf(file.split(sep)[0]);

test('imports point down the layers, and the core knows neither Nest nor Node', () => {
  const files = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' }).filter((file) =>
    file.endsWith('.ts'),
  );
  const offences = files.flatMap((file) =>
    [...readFileSync(join(SOURCE, file), 'utf8').matchAll(/from '([^']+)'/g)]
      .map(([, target]) => target)
      .filter((target) =>
        target.startsWith('.')
          ? depthOf(join(dirname(file), target)) < depthOf(file)
          : /^@nestjs\/\w+\//.test(target) ||
            (depthOf(file) >= LAYERS.indexOf('mapping') && /^(@nestjs|node:|rxjs)/.test(target)),
      )
      .map((target) => `${file} imports ${target}`),
  );
  expect(files.length).toBeGreaterThan(50);
  expect(offences).toEqual([]);
});
