import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './command.js';

export const PAGES = [
  'README.md',
  'CHANGELOG.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
];

export const textOf = (file: string) => readFileSync(join(ROOT, file), 'utf8');

/** Returns the first capture group of each match of `pattern`. */
export const namesIn = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map(([, name]) => name);

export const blocksOf = (page: string) =>
  [...textOf(page).matchAll(/^```(\w+)\n([^]*?)^```/gm)].map(([, language, code]) => ({
    language,
    code,
  }));

export type Command = ReturnType<typeof commandsIn>[number];

/**
 * Lists each `$ command` of a console block, split into arguments as a shell would, with the output
 * that the block shows.
 */
export const commandsIn = (block: string) =>
  block
    .split(/^\$ /m)
    .slice(1)
    .map((example) => {
      const [line, ...output] = example.trimEnd().split('\n');
      const words = line.match(/'[^']*'|\S+/g)!.map((word) => word.replaceAll("'", ''));
      return { line, program: words[0], args: words.slice(1), output: output.join('\n') };
    });

/** Whether a console block shows the sample app, rather than the code above the block. */
export const isForSample = (block: string) => /^# In the sample app$|dist\/sample\//m.test(block);

export const sampleCommandsOf = (page: string) =>
  blocksOf(page)
    .filter(({ language, code }) => language === 'console' && isForSample(code))
    .flatMap(({ code }) => commandsIn(code));
