import { expect, test } from '@jest/globals';
import { Controller, Get, Next } from '@nestjs/common';
import {
  ApiBody,
  ApiOkResponse,
  ApiOperation,
  ApiQuery,
  ApiSecurity,
  ApiTags,
  DocumentBuilder,
} from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import {
  GetMapping,
  MatchBody,
  MatchWhen,
  PostMapping,
  PRESENT,
  Produces,
  RequestMapping,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { isValid } from '../support/openapi-requests.js';

async function pathsOf(...controllers: any[]): Promise<any> {
  const { app } = await start('express', { controllers });
  const document = createOpenApiDocument(app, new DocumentBuilder().build());
  expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({
    valid: true,
  });
  return document.paths;
}

/** Builds a controller from `handlers`, and returns the OpenAPI operation that merges them. */
async function operationOf(handlers): Promise<any> {
  const [item] = Object.values<object>(await pathsOf(controller('A', handlers)));
  return Object.values(item)[0];
}

test.each([
  ['a query parameter', GetMapping({ params: 'past' })],
  ['a header', GetMapping({ headers: 'X-Past=1' })],
  ['a response type', GetMapping({ produces: 'text/csv' })],
  ['a custom condition', [GetMapping(), MatchWhen(() => false)]],
])('the operationId does not come from an earlier handler that requires %s', async (_, past) => {
  expect((await operationOf({ past, all: GetMapping() })).operationId).toBe('A_all');
});

test.each([
  ['with a catch-all', { all: GetMapping({ produces: 'application/json' }) }],
  ['without a catch-all', {}],
])('the order of handlers does not change their merged operation, %s', async (_, catchAll) => {
  const handlerFor = (when, produces) => [
    GetMapping({ params: `when=${when}`, produces }),
    ApiOperation({ summary: when, description: when }),
    ApiTags(when),
    ApiSecurity(when),
    ApiOkResponse({ description: when, schema: { title: when } }),
  ];
  const handlers = Object.entries({
    past: handlerFor('past', 'text/csv'),
    next: handlerFor('next', 'text/csv'),
    now: handlerFor('now', 'text/html'),
    ...catchAll,
  });
  const operation = await operationOf(Object.fromEntries(handlers));
  const reversed = await operationOf(Object.fromEntries(handlers.toReversed()));
  expect(operation.summary).toBe('next / now / past');
  expect(JSON.stringify(reversed)).toBe(JSON.stringify(operation));
});

test('a handler with a host or with @Next() does not hide the others', async () => {
  const paths = await pathsOf(
    controller('Admin', { a: GetMapping('/a') }, [Controller({ host: 'admin.example.com' })]),
    controller('A', {
      a: GetMapping('/a'),
      before: { decorators: [Get('b')], parameters: [Next()] },
      b: Get('b'),
    }),
  );
  expect(paths['/a'].get).toMatchObject({ operationId: 'A_a', tags: ['A', 'Admin'] });
  expect(paths['/b'].get.operationId).toBe('A_b');
});

test('a handler for all methods is left out where another always wins', async () => {
  const paths = await pathsOf(
    controller('Any', { a: RequestMapping('/a') }),
    controller('One', { a: GetMapping('/a') }),
  );
  expect([paths['/a'].get.tags, paths['/a'].post.tags]).toEqual([['One'], ['Any']]);
});

test("beside a catch-all, the other handlers' values are not required", async () => {
  const { operationId, parameters, requestBody } = await operationOf({
    ping: PostMapping({ headers: { 'X-Event': ['ping', 'test'] } }),
    paid: [PostMapping(), MatchBody({ type: 'paid' })],
    other: PostMapping(),
  });
  expect(operationId).toBe('A_other');
  expect(parameters).toEqual([
    {
      name: 'X-Event',
      in: 'header',
      required: false,
      description: 'Known values: `ping`, `test`. Others are accepted too.',
      schema: { type: 'string' },
    },
  ]);
  expect(requestBody.required).toBe(false);
  expect(isValid(requestBody.content['application/json'].schema, { type: 'new' })).toBe(true);
});

test('a handler without produces is documented as JSON beside a CSV handler', async () => {
  const { responses } = await operationOf({ list: Get(), csv: [Get(), Produces('text/csv')] });
  expect(Object.keys(responses[200].content)).toEqual(['application/json', 'text/csv']);
});

test('a condition limits the values that a decorator declares', async () => {
  const { parameters } = await operationOf({
    a: [
      GetMapping({ params: ['page=1', 'sort!=old', 'mode!=x', '!draft'] }),
      ApiQuery({ name: 'page', schema: { type: 'integer', default: 2 } }),
      ApiQuery({ name: 'sort', enum: ['old', 'new'] }),
    ],
  });
  expect(Object.fromEntries(parameters.map(({ name, schema }) => [name, schema]))).toEqual({
    page: { type: 'integer', enum: [1] },
    sort: { type: 'string', enum: ['new'] },
    mode: { type: 'string', not: { enum: ['x'] } },
  });
});

test('a GET with consumes names the Content-Type that it needs', async () => {
  const { parameters } = await operationOf({ a: GetMapping({ consumes: 'application/json' }) });
  expect(parameters).toMatchObject([
    { name: 'Content-Type', required: true, schema: { enum: ['application/json'] } },
  ]);
});

test('a standard route without @Param() accepts any value beside a regex', async () => {
  const { parameters } = await operationOf({ number: GetMapping('/{no:\\d+}'), any: Get(':id') });
  expect(parameters).toEqual([
    { name: 'no', in: 'path', required: true, schema: { type: 'string' } },
  ]);
});

test.each<[any, object, object]>([
  [{ 'entry[1].field': 'a' }, { entry: [{}, { field: 'a' }] }, { entry: [{ field: 'a' }] }],
  [{ 'entry[*].id': 1 }, { entry: [{ id: 2 }, { id: 1 }] }, { entry: [{ id: 2 }] }],
  [{ 'e[*].a': 1, 'e[*].b': 1 }, { e: [{ a: 1 }, { b: 1 }] }, { e: [{ a: 1 }] }],
  [{ 'byId.*.on': true }, { byId: { x: { on: true } } }, { byId: { x: { on: false } } }],
  [{ 'codes.404': 'a' }, { codes: { 404: 'a' } }, { codes: {} }],
  [{ '@odata.type': /message/ }, { '@odata.type': 'a.message' }, { '@odata.type': 'event' }],
  [{ "['a.b']": [null, /^x/] }, { 'a.b': null }, { 'a.b': 'y' }],
  [{ query: PRESENT }, { query: null }, { other: 1 }],
])('the schema of @MatchBody(%p) agrees with the app', async (fields, accepted, rejected) => {
  const controllers = [controller('A', { a: [PostMapping('/a'), MatchBody(fields)] })];
  const { app, post } = await start('express', { controllers });
  const { paths }: any = createOpenApiDocument(app, new DocumentBuilder().build());
  const { schema } = paths['/a'].post.requestBody.content['application/json'];
  const resultFor = async (body: object) => [
    isValid(schema, body),
    (await post('/a', 'application/json', JSON.stringify(body))).status,
  ];
  expect([await resultFor(accepted), await resultFor(rejected)]).toEqual([
    [true, 201],
    [false, 404],
  ]);
});

test('JSON in a form field or in text is a string with an example', async () => {
  const paths = await pathsOf(
    controller('A', {
      slack: [PostMapping('/slack'), MatchBody({ type: 'click' }, { jsonField: 'payload' })],
      sns: [
        PostMapping('/sns'),
        MatchBody({ Type: 'Note' }, { json: true }),
        ApiBody({ type: String }),
      ],
    }),
  );
  expect(paths['/slack'].post.requestBody.content).toMatchObject({
    'application/x-www-form-urlencoded': {
      schema: { required: ['payload'], properties: { payload: { example: '{"type":"click"}' } } },
    },
    'application/json': { schema: { required: ['type'] } },
  });
  expect(paths['/sns'].post.requestBody.content).toMatchObject({
    'text/plain': { schema: { type: 'string', example: '{"Type":"Note"}' } },
    'application/json': { schema: { type: 'object', required: ['Type'] } },
  });
});

test('a value that one handler rejects stays allowed for a handler with another type', async () => {
  const { parameters } = await operationOf({
    json: GetMapping({ params: 'q!=1', produces: 'application/json' }),
    csv: GetMapping({ produces: 'text/csv' }),
  });
  expect(parameters[0].schema).toEqual({ type: 'string' });
});
