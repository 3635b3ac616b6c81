import { expect, test } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { GetMapping, MatchedMapping, MatchLanguage } from 'nestjs-request-mapping';
import ts from 'typescript';
import { ADAPTERS, start } from '../support/app.js';
import { blocksOf, textOf } from '../support/docs.js';

const PAGE = 'docs/content-negotiation.md';

function compileExample() {
  const methods = blocksOf(PAGE, 'ts').find((code) => code.includes('@MatchLanguage'));
  const code = ts.transpile(`@Controller() class Example { ${methods} }`, {
    target: ts.ScriptTarget.ES2022,
    experimentalDecorators: true,
  });
  const imports = { Controller, GetMapping, MatchedMapping, MatchLanguage };
  // oxlint-disable-next-line typescript/no-implied-eval -- The code is the docs' own example.
  return new Function(...Object.keys(imports), `${code}; return Example;`)(
    ...Object.values(imports),
  );
}

test.each(ADAPTERS)(
  'the language example gives the responses in its table on %s',
  async (adapter) => {
    const rows = [...textOf(PAGE).matchAll(/^\| `(.+?)` +\| `(terms\..+?)`/gm)];
    expect(rows.length).toBeGreaterThan(3);
    const { answer } = await start(adapter, { controllers: [compileExample()] });
    for (const [, header, body] of rows) {
      expect([header, await answer('/terms', { 'accept-language': header })]).toEqual([
        header,
        body,
      ]);
    }
  },
);
