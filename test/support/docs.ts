import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './command.js';

export const PAGES = [
  'README.md',
  'CHANGELOG.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
];

export const textOf = (file: string) => readFileSync(join(ROOT, file), 'utf8');

export const blocksOf = (page: string, language: string) =>
  [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(
    ([, code]) => code,
  );

/** Each `$ command` of a page, in words as a shell would split it, with the output that is shown. */
export const commandsOf = (page: string) =>
  blocksOf(page, 'console')
    .flatMap((block) => block.split(/^\$ /m).slice(1))
    .map((example) => {
      const [line, ...output] = example.trimEnd().split('\n');
      const words = line.match(/'[^']*'|\S+/g)!.map((word) => word.replaceAll("'", ''));
      return { line, program: words[0], args: words.slice(1), output: output.join('\n') };
    });
