import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import { AppModule } from '../../sample/app.module.js';
import { serveDocs } from '../../sample/docs.js';
import { ADAPTERS, start } from '../support/app.js';

const README = readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
const examples = [...README.matchAll(/^\$ curl (.+)\n((?:[^$`].*\n)+)/gm)];

function toRequest(command: string) {
  const [target, ...words] = command.match(/'[^']*'|\S+/g)!.map((word) => word.replaceAll("'", ''));
  const valuesOf = (flag) => words.filter((_, at) => words[at - 1] === flag);
  const [body] = valuesOf('-d');
  const headers = Object.fromEntries(valuesOf('-H').map((header) => header.split(': ')));
  return {
    method: valuesOf('-X')[0] ?? (body ? 'POST' : 'GET'),
    url: target.replace('localhost:3000', ''),
    headers,
    body,
  };
}

describe.each(ADAPTERS)('the sample on %s', (adapter) => {
  const serve = () => start(adapter, { options: false, imports: [AppModule], prepare: serveDocs });

  test("answers the README's curl examples, with no warning", async () => {
    const { send, logs } = await serve();
    expect(examples).toHaveLength(README.split('$ curl').length - 1);
    for (const [, command, output] of examples)
      expect([command, (await send(toRequest(command))).text.trim()]).toEqual([
        command,
        output.trim(),
      ]);
    expect(logs.warn).toEqual([]);
  });

  test("gives the README's explanation and table", async () => {
    const { mappings } = await serve();
    expect(README).toContain(
      String(
        mappings.explain({ url: '/api/reports/1', headers: { Accept: 'text/csv, */*;q=0.5' } }),
      ),
    );
    expect(README).toContain(mappings.describe());
  });

  test('serves Swagger UI with both types of a report', async () => {
    const { get } = await serve();
    expect((await get('/docs')).text).toContain('swagger-ui');
    expect(
      Object.keys(
        (await get('/docs-json')).json.paths['/api/reports/{id}'].get.responses[200].content,
      ),
    ).toEqual(['application/json', 'text/csv']);
  });
});
