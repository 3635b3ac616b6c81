import { describe, expect, test } from '@jest/globals';
import * as fastifyPlatform from '@nestjs/platform-fastify';
import { GetMapping } from 'nestjs-request-mapping';
import { start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

const { RouteSchema } = fastifyPlatform;
const VENDOR_TYPE = 'application/vnd.a.v1+json';
const TYPES = ['application/json', 'application/hal+json', 'text/csv', 'application/x-ndjson'];
const user = () => ({
  id: 1,
  since: new Date(0),
  team: { name: 'a', key: 'secret' },
  key: 'secret',
});
const options = {
  apiVersion: { mediaType: 'application/vnd.a.v{version}+json', default: '1' },
  writers: { 'text/csv': (row) => `${row.since.getUTCFullYear()} ${JSON.stringify(row)}` },
};
const users = (...decorators) => [
  controller('Users', {
    any: { decorators: [GetMapping('/any'), ...decorators], run: user },
    listed: {
      decorators: [GetMapping({ path: '/listed', produces: TYPES }), ...decorators],
      run: user,
    },
  }),
];
const VISIBLE = '{"id":1,"since":"1970-01-01T00:00:00.000Z","team":{"name":"a"}}';

async function expectOnlyVisibleFields({ bodyOrStatus }) {
  const bodies = [
    await bodyOrStatus('/any', { accept: VENDOR_TYPE }),
    ...(await Promise.all(
      [...TYPES, VENDOR_TYPE].map((accept) => bodyOrStatus('/listed', { accept })),
    )),
  ];
  expect(bodies).toEqual([VISIBLE, VISIBLE, VISIBLE, `1970 ${VISIBLE}`, `${VISIBLE}\n`, VISIBLE]);
}

describe('fields that the app hides from JSON are hidden from every negotiated type', () => {
  test("with Express's json replacer", async () => {
    const prepare = (app) =>
      app.set('json replacer', (key, value) => (key === 'key' ? undefined : value));
    await expectOnlyVisibleFields(
      await start('express', { options, controllers: users(), prepare }),
    );
  });

  const schema = {
    type: 'object',
    properties: {
      id: { type: 'number' },
      since: { type: 'string', format: 'date-time' },
      team: { type: 'object', properties: { name: { type: 'string' } } },
    },
  };
  testIf(RouteSchema).each([
    ['for the status', { 200: schema }],
    ['for the class of the status', { '2xx': schema }],
    ['for application/json', { 200: { content: { 'application/json': { schema } } } }],
  ])("with Fastify's response schema %s", async (_name, response) => {
    const controllers = users(RouteSchema({ response }));
    await expectOnlyVisibleFields(await start('fastify', { options, controllers }));
  });

  testIf(RouteSchema)(
    'a schema that describes the CSV text is not applied to the rows',
    async () => {
      const decorators = [
        GetMapping({ path: '/csv', produces: 'text/csv' }),
        RouteSchema({ response: { 200: { type: 'string' } } }),
      ];
      const controllers = [controller('Users', { csv: { decorators, run: user } })];
      const { bodyOrStatus } = await start('fastify', { options, controllers });
      expect(await bodyOrStatus('/csv')).toBe(`1970 ${JSON.stringify(user())}`);
    },
  );
});
