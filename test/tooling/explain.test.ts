import { describe, expect, test } from '@jest/globals';
import { Controller, Get } from '@nestjs/common';
import {
  createMappingRequest,
  GetMapping,
  MatchLanguage,
  PostMapping,
} from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const run = () => {
  throw new Error('No handler may run.');
};
const A = controller(
  'A',
  Object.fromEntries(
    Object.entries({
      json: GetMapping({ path: '/r/{id}', produces: 'application/json' }),
      csv: GetMapping({ path: '/r/{id}', produces: 'text/csv' }),
      pdf: GetMapping({ path: '/r/{id}', produces: 'application/pdf' }),
      draft: GetMapping({ path: '/r/{id}', params: 'draft' }),
      german: [GetMapping({ path: '/r/{id}', produces: 'text/csv' }), MatchLanguage('de')],
      upload: PostMapping({ path: '/r/{id}', consumes: 'text/csv' }),
      rest: GetMapping({ path: '/r/**', headers: '!X-No' }),
      standard: Get('other'),
    }).map(([name, decorators]) => [name, { decorators: [decorators].flat(), run }]),
  ),
);
const Hosted = controller('Hosted', { hosted: GetMapping('/r/{id}') }, [
  Controller({ host: 'a.test' }),
]);

describe.each(ADAPTERS)('explanations on %s', (adapter) => {
  test('name the winner, and say why each other mapping on the path does not win', async () => {
    const { mappings } = await start(adapter, { controllers: [A, Hosted] });
    const explanation = mappings.explain({
      url: '/r/1',
      headers: { Accept: 'text/csv, application/json;q=0.5', 'Accept-Language': 'fr' },
    });
    expect(explanation).toMatchObject({ winner: 'A.csv', status: undefined });
    expect(
      Object.fromEntries(
        explanation.mappings.map(({ handler, outcome, criterion }) => [
          handler,
          `${outcome} ${criterion}`,
        ]),
      ),
    ).toEqual({
      'A.csv': 'won undefined',
      'A.json': 'lost produces',
      'A.rest': 'lost path',
      'A.pdf': 'failed produces',
      'A.draft': 'failed params',
      'A.german': 'failed custom',
      'A.upload': 'failed method',
      'Hosted.hosted': 'failed host or version',
    });
    expect(String(explanation)).toMatch(
      /^GET \/r\/1 -> A\.csv\n {2}A\.csv +GET \/r\/\{id\} produces\(text\/csv\) +won\n/,
    );
  });

  test('give the status that the request would get', async () => {
    const { mappings, send } = await start(adapter, { controllers: [A] });
    const requests = [
      { url: '/none' },
      { url: '/r/1', method: 'PUT' },
      { url: '/other', method: 'OPTIONS' },
      { url: '/r/1', method: 'POST' },
      { url: '/r/1', headers: { accept: 'a/b', 'x-no': '1' } },
      { url: '/r/%' },
    ];
    const statuses = requests.map((request) => mappings.explain(request).status);
    expect(statuses).toEqual([404, 405, 200, 415, 404, 400]);
    expect(
      await Promise.all(requests.map(async (request) => (await send(request)).status)),
    ).toEqual(statuses);
  });

  test('the debug log is opt-in, explains unmatched requests, and never reaches the client', async () => {
    const [quiet, loud] = [
      await start(adapter, { controllers: [A] }),
      await start(adapter, { controllers: [A], options: { debug: true } }),
    ];
    for (const request of [
      { url: '/r/1', method: 'POST' },
      { url: '/other', method: 'PUT' },
      { url: '/r/1/2', headers: { 'x-no': '1' } },
    ]) {
      expect((await loud.send(request)).text).toBe((await quiet.send(request)).text);
    }
    expect(quiet.logs.debug).toEqual([]);
    expect(loud.logs.debug).toEqual([
      expect.stringMatching(
        /^POST \/r\/1 -> 415[^]*A\.upload.*failed consumes: there is no Content-Type/,
      ),
      expect.stringMatching(/^PUT \/other -> 405/),
      expect.stringMatching(/^GET \/r\/1\/2 -> 404[^]*needs !X-No/),
    ]);
  });

  test('describe() is an aligned table, and getHandler() finds the winner', async () => {
    const B = controller('Books', {
      one: GetMapping({ path: '/books/{id}', produces: 'text/csv' }),
      list: Get('books'),
    });
    const { mappings } = await start(adapter, { controllers: [B] });
    expect(mappings.describe().split('\n')).toEqual([
      'METHOD  PATH         CONDITIONS          HANDLER     NAME',
      'GET     /books                           Books.list  B#list',
      'GET     /books/{id}  produces(text/csv)  Books.one   B#one',
    ]);
    expect(mappings.getHandler(createMappingRequest({ url: '/books/7' }))).toMatchObject({
      handler: { controller: B, method: 'one' },
      variables: { id: '7' },
      mediaType: 'text/csv',
    });
    expect(mappings.getHandler(createMappingRequest({ url: '/none' }))).toBeUndefined();
  });
});

test.each(ADAPTERS)(
  'getHandler accepts a request object that has no native request on %s',
  async (adapter) => {
    const Users = controller('Users', { one: GetMapping('/u/{id}'), open: GetMapping('/u/open') });
    const Hosted = controller('Hosted', { a: GetMapping('/h') }, [Controller({ host: 'a.test' })]);
    const { mappings } = await start(adapter, {
      controllers: [Users, Hosted],
      configure: (consumer) =>
        consumer
          .apply(() => undefined)
          .exclude('u/open')
          .forRoutes('u/:id'),
    });
    const header = (name) => (name === 'host' ? 'a.test' : undefined);
    const winnerOf = (path) =>
      mappings.getHandler({
        method: 'GET',
        path,
        native: undefined,
        header,
        param: () => undefined,
      })?.handler.method;
    expect(['/u/1', '/u/open', '/h'].map(winnerOf)).toEqual(['one', 'open', 'a']);
  },
);
