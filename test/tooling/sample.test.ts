import { describe, expect, test } from '@jest/globals';
import { AppModule } from '../../sample/app.module.js';
import { serveDocs } from '../../sample/docs.js';
import { ADAPTERS, start } from '../support/app.js';
import { PAGES, sampleCommandsOf } from '../support/docs.js';
import { runCurl } from '../support/docs-curl.js';

const curlsOf = (page: string) =>
  sampleCommandsOf(page).filter(({ program }) => program === 'curl');

describe.each(ADAPTERS)('the sample on %s', (adapter) => {
  const serve = () =>
    start(adapter, {
      options: false,
      imports: [AppModule],
      prepare: serveDocs,
      appOptions: { rawBody: true },
    });

  test.each(PAGES.filter((page) => curlsOf(page).length > 0))(
    'gives the responses that %s shows, with no warning',
    async (page) => {
      const { send, logs } = await serve();
      for (const command of curlsOf(page)) {
        expect([command.line, await runCurl(command, send)]).toEqual([
          command.line,
          command.output,
        ]);
      }
      expect(logs.warn).toEqual([]);
    },
  );

  test('serves Swagger UI, with both types of a report and both versions of an account', async () => {
    const { get } = await serve();
    expect((await get('/docs')).text).toContain('swagger-ui');
    const [v1, v2] = [(await get('/docs-v1-json')).json, (await get('/docs-v2-json')).json];
    expect(Object.keys(v2.paths['/api/reports/{id}'].get.responses[200].content)).toEqual([
      'application/json',
      'text/csv',
    ]);
    expect([v1, v2].map(({ paths }) => paths['/api/accounts/{name}'].get.deprecated)).toEqual([
      true,
      undefined,
    ]);
  });
});
