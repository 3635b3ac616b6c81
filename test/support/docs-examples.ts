// Turns the code blocks of a page into small projects that can be compiled and run.
//
// - A block that starts with a comment such as `// src/app.module.ts` is that file of the page's project.
//   A later block with the same name replaces the file.
// - Any other block is a project of its own. If it has no AppModule, it gets one with its controllers.
// - A console block shows the output of the code above it. If no output follows, a block may omit its imports.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as common from '@nestjs/common';
import { ROOT } from './command.js';
import { blocksOf, type Command, commandsIn, isForSample, namesIn, textOf } from './docs.js';

export interface Example {
  /** The example's name. It is unique, and usable as the name of a folder. */
  name: string;
  /** The code of each file, by its path. */
  files: Record<string, string>;
  commands: Command[];
}

const NEW_APP = 'test/fixtures/docs/new-app';
const NEW_APP_FILES = Object.fromEntries(
  readdirSync(join(ROOT, NEW_APP, 'src')).map((name) => [
    `src/${name}`,
    textOf(`${NEW_APP}/src/${name}`),
  ]),
);

export function examplesOf(page: string): Example[] {
  const examples: Omit<Example, 'name'>[] = [];
  const blocks = blocksOf(page).filter(
    ({ language, code }) => language === 'ts' || (language === 'console' && !isForSample(code)),
  );
  let project: Example['files'] = NEW_APP_FILES;
  for (const [at, { language, code }] of blocks.entries()) {
    if (language === 'console') {
      examples.at(-1)!.commands.push(...commandsIn(code));
      continue;
    }
    const path = pathOf(code);
    const next = blocks[at + 1];
    if (path) {
      project = { ...project, [path]: code };
      // The project is complete when no further file follows directly.
      if (!next || !pathOf(next.code)) examples.push({ files: project, commands: [] });
    } else {
      const module = next?.language === 'console' ? withAppModule(code) : withImports(code);
      examples.push({ files: { 'src/app.module.ts': module }, commands: [] });
    }
  }
  return examples.map((each, at) => ({ ...each, name: `${page.replace(/\W/g, '-')}-${at + 1}` }));
}

const pathOf = (code: string) => /^\/\/ (\S+\.ts)\n/.exec(code)?.[1];

function withAppModule(code: string): string {
  if (code.includes('class AppModule')) return code;
  return `${code}
    import { Module } from '@nestjs/common';
    import { RequestMappingModule } from 'nestjs-request-mapping';
    @Module({
      imports: [RequestMappingModule.forRoot()],
      controllers: [${namesIn(code, /^export class (\w+Controller)/gm).join()}],
    })
    export class AppModule {}`;
}

/**
 * The modules from which missing imports are added to a code block. If several modules export a
 * name, the first module is used.
 */
const IMPORTS = Object.entries({
  'nestjs-request-mapping': namesIn(textOf('api/index.api.md'), /^export \w+ (\w+)/gm),
  '@nestjs/common': Object.keys(common),
  '../../../../test/fixtures/docs/context.js': namesIn(
    textOf('test/fixtures/docs/context.ts'),
    /^export declare \w+ (\w+)/gm,
  ),
});

function withImports(code: string): string {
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

/**
 * Turns a main.ts into a module that exports `prepare(app)`. That function has the lines between
 * `create()` and `listen()`.
 */
export const toPrepareModule = (main: string) =>
  main
    .replace(/^const app = await NestFactory.*$/m, 'export function prepare(app) {')
    .replace(/^await app\.listen.*$/m, '}');
