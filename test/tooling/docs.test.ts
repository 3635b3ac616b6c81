import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import ts from 'typescript';
import { ADAPTERS, start } from '../support/app.js';
import { buildCommand, ROOT, temporaryFolder, tsc } from '../support/command.js';
import { type Command, namesIn, PAGES, sampleCommandsOf, textOf } from '../support/docs.js';
import { runCurl } from '../support/docs-curl.js';
import { examplesOf, toPrepareModule } from '../support/docs-examples.js';

const folder = temporaryFolder();
const cli = buildCommand(folder);
const API = textOf('api/index.api.md');
const EXAMPLES = PAGES.flatMap(examplesOf);
const isCurl = ({ program }: Command) => program === 'curl';

function write(path: string, text: string): string {
  const file = join(folder, path);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
  return file;
}

// Within the folder, Node resolves the package's name to the build that the CLI runs from.
const exports = { '.': './index.js', './swagger': './swagger/index.js' };
write('package.json', JSON.stringify({ name: 'nestjs-request-mapping', type: 'module', exports }));
const FILES = EXAMPLES.flatMap(({ name, files }) =>
  Object.entries(files).map(([path, code]) => write(`${name}/${path}`, code)),
);

test('the code compiles', () => {
  expect(FILES.length).toBeGreaterThan(PAGES.length);
  // As in a new Nest app.
  const compilerOptions = { noUncheckedIndexedAccess: false };
  const config = { extends: '../../tsconfig.json', compilerOptions, include: FILES };
  tsc('-p', write('tsconfig.json', JSON.stringify(config)));
}, 120_000);

describe('curl gets the responses that are shown', () => {
  for (const { name, files, commands } of EXAMPLES.filter((it) => it.commands.some(isCurl))) {
    const main = files['src/main.ts'];
    const adapters = main ? [main.includes('FastifyAdapter') ? 'fastify' : 'express'] : ADAPTERS;
    test.each(adapters)(`${name} on %s`, async (adapter) => {
      const { AppModule } = await import(join(folder, name, 'src/app.module.ts'));
      const { prepare } = main
        ? await import(write(`${name}/src/prepare.ts`, toPrepareModule(main)))
        : { prepare: undefined };
      const { send, logs } = await start(adapter, {
        options: false,
        imports: [AppModule],
        prepare,
      });
      for (const command of commands.filter(isCurl)) {
        // The tutorial says that only Express matches this URL.
        if (adapter !== 'express' && command.line.includes('/Reports/')) continue;
        expect([command.line, await runCurl(command, send)]).toEqual([
          command.line,
          command.output,
        ]);
      }
      expect(logs.warn).toEqual([]);
    });
  }
});

// The tests that the pages show run here, as part of this file.
for (const file of FILES.filter((path) => path.endsWith('spec.ts'))) await import(file);

describe('the CLI prints what is shown', () => {
  async function expectOutput(commands: Command[], cwd: string) {
    for (const { line, args, output } of commands.filter((it) => !isCurl(it))) {
      const { stdout, stderr } = await cli(args.slice(1), {}, cwd);
      expect([line, stdout.trimEnd(), stderr]).toEqual([line, output, '']);
    }
  }

  beforeAll(
    () => tsc('-p', 'sample', '--noCheck', '--outDir', join(folder, 'dist/sample')),
    120_000,
  );

  test('for the sample', async () => {
    const commands = PAGES.flatMap(sampleCommandsOf);
    expect(commands.every(isCurl)).toBe(false);
    await expectOutput(commands, folder);
  }, 120_000);

  test.each([
    [['routes'], 'ReportsController.detailedSummary'],
    [['explain', '/api/reports/1'], 'ReportsController.'],
    [['check'], 'No '],
    [['openapi', '--mount', 'docs'], '/reports/summary"'],
  ])(
    '%j --preview works for the sample, without its provided conditions',
    async ([name, ...args], text) => {
      expect(await cli([name, 'dist/sample/main.js', ...args, '--preview'], {}, folder)).toEqual({
        status: 0,
        stdout: expect.stringContaining(text),
        stderr: expect.stringMatching(/are missing.*PlanConditionProvider.*not checked/),
      });
    },
  );

  const MAIN = `
    import { NestFactory } from '@nestjs/core';
    import { AppModule } from './app.module.js';
    await (await NestFactory.create(AppModule)).listen(0, '127.0.0.1');`;
  const options = {
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.ESNext,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  test.each(EXAMPLES.filter(({ commands }) => !commands.every(isCurl)))(
    'for $name',
    async ({ name, files, commands }) => {
      for (const [path, code] of Object.entries({ 'src/main.ts': MAIN, ...files })) {
        const built = path.replace(/^src(.*)\.ts$/, 'dist$1.js');
        if (built !== path) write(`${name}/${built}`, ts.transpile(code, options));
      }
      await expectOutput(commands, join(folder, name));
    },
  );
});

describe('the troubleshooting page', () => {
  const page = textOf('docs/troubleshooting.md');
  const tables = page.match(/^\| The message contains.*\n(?:\|.*\n)+/gm)!.join('');
  const fragments = namesIn(tables, /^\|(.*?)\|/gm).flatMap((cell) => namesIn(cell, /`(.+?)`/g));
  /** The code of each source file, without the comments that fill a line. */
  const sources = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => textOf(`src/${file}`).replace(/^\s*(?:\/\/|\/?\*).*$/gm, ''));
  const isQuoted = (code: string) => fragments.some((fragment) => code.includes(fragment));

  test('quotes only messages that the source has', () => {
    expect(fragments.filter((it) => !sources.some((code) => code.includes(it)))).toEqual([]);
  });

  test('lists every warning', () => {
    const calls = sources.flatMap((source) =>
      // Passing on a message, as in `warn(warning)`, adds no new warning.
      [...source.matchAll(/\.(?:addWarning|warn)\((?!\w+\))[^]*?\);$/gm)].map(([call]) => ({
        call,
        source,
      })),
    );
    expect(calls.length).toBeGreaterThan(20);
    // If the call has no sentence of its own, other functions in that file return the messages.
    const messages = calls.flatMap(({ call, source }) =>
      /\w+ \w+ \w+/.test(call) ? [call] : (source.match(/return (?:`.{100,}|\(\s+`[^;]+)/g) ?? []),
    );
    expect(messages.filter((message) => !isQuoted(message))).toEqual([]);
  });
});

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
