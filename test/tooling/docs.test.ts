import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from '@jest/globals';
import * as common from '@nestjs/common';
import { buildCommand, ROOT, temporaryFolder, tsc } from '../support/command.js';
import { blocksOf, commandsOf, PAGES, textOf } from '../support/docs.js';

const folder = temporaryFolder();
const command = buildCommand(folder);
const write = (name: string, value: object) =>
  writeFileSync(join(folder, name), JSON.stringify(value));
const namesIn = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map(([, name]) => name);
const API = textOf('api/index.api.md');

/** Examples leave their imports out. A name comes from the first of these that has it. */
const IMPORTS = Object.entries({
  'nestjs-request-mapping': namesIn(API, /^export \w+ (\w+)/gm),
  'nestjs-request-mapping/swagger': ['createOpenApiDocument'],
  '@nestjs/common': [
    ...Object.keys(common),
    ...'CallHandler ExecutionContext MiddlewareConsumer NestInterceptor NestModule Type'.split(' '),
  ],
  'class-validator': ['Allow', 'IsUUID'],
  '@nestjs/core': ['Reflector'],
  '@nestjs/swagger': ['SwaggerModule'],
  '../../test/fixtures/docs/context.js': namesIn(
    textOf('test/fixtures/docs/context.ts'),
    /^export (?:\{|declare \w+) (\w+)/gm,
  ),
});

function toModule(code: string): string {
  const declared = [
    ...namesIn(code, /^(?:export )?(?:class|const) (\w+)/gm),
    ...namesIn(code, /^import ([^;]+) from/gm).flatMap((names) => names.match(/\w+/g)!),
  ];
  const imports = [...new Set(code.match(/\w+/g))].flatMap((name) => {
    const [source] = IMPORTS.find(([, names]) => names.includes(name)) ?? [];
    return source && !declared.includes(name) ? `import { ${name} } from '${source}';` : [];
  });
  const isMethods = /^@/m.test(code) && !/\bclass /.test(code);
  return `${imports.join(' ')} export {};\n${isMethods ? `class Example {${code}}` : code}`;
}

test('the code compiles', () => {
  const files = PAGES.flatMap((page) =>
    blocksOf(page, 'ts').map((code, at) => {
      const file = `${page.replace(/\W/g, '-')}-${at + 1}.mts`;
      writeFileSync(join(folder, file), toModule(code));
      return file;
    }),
  );
  expect(files.length).toBeGreaterThan(PAGES.length);
  // As in a new Nest app.
  const compilerOptions = { isolatedModules: false, noUncheckedIndexedAccess: false };
  write('tsconfig.json', { extends: '../../tsconfig.json', compilerOptions, include: files });
  tsc('-p', folder);
}, 120_000);

test('the command prints for the sample what is shown', async () => {
  const exports = { '.': './index.js', './swagger': './swagger/index.js' };
  write('package.json', { name: 'nestjs-request-mapping', type: 'module', exports });
  tsc('-p', 'sample', '--noCheck', '--outDir', join(folder, 'dist/sample'));
  const examples = PAGES.flatMap(commandsOf).filter(({ program }) => program !== 'curl');
  expect(examples.length).toBeGreaterThan(0);
  for (const { line, args, output } of examples) {
    const { stdout, stderr } = await command(args.slice(1), {}, folder);
    expect([line, stdout.trimEnd(), stderr]).toEqual([line, output, '']);
  }
}, 120_000);

test('every link leads somewhere', () => {
  const anchorsOf = (page: string) =>
    namesIn(textOf(page), /^#+ (.+)/gm).map((title) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    namesIn(textOf(page), /\]\((?!http)([^)]+)\)/g).filter((link) => {
      const [path, anchor] = link.split('#');
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
    }),
  );
  expect(broken).toEqual([]);
});

test('every option is listed, and every export has a comment', () => {
  const groups =
    /^export interface (?:RequestMapping|PathMatching|ContentNegotiation|ApiVersion)Options \{([^]*?)^\}/gm;
  const options = namesIn(namesIn(API, groups).join(''), /^ {4}(\w+)\?:/gm);
  const listed = namesIn(textOf('docs/options.md'), /^(?:\||##) `(\w+)`/gm);
  expect(new Set(listed)).toEqual(new Set(options));
  expect(API + textOf('api/swagger.api.md')).not.toContain('@public (undocumented)');
});
