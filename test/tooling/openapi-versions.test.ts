import { expect, test } from '@jest/globals';
import { Get, Version, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { ApiOkResponse, ApiProperty, DocumentBuilder } from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { GetMapping, MatchBody, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';

/** Each has the same name, as when every version has a folder of its own. */
function itemWith(field: string) {
  class Item {}
  ApiProperty({ type: String })(Item.prototype, field);
  return ApiOkResponse({ type: Item });
}

const items = () => ({
  v1: [GetMapping({ path: '/items', version: '1+' }), itemWith('old')],
  v2: [GetMapping({ path: '/items', version: '2+' }), itemWith('fresh')],
  retired: GetMapping({ path: '/retired', version: '1..2' }),
  any: GetMapping('/any'),
  hook: GetMapping({ path: '/hook', version: VERSION_NEUTRAL }),
});

async function documentsOf(setup, handlers: any = items()) {
  const { app } = await start('express', { controllers: [controller('A', handlers)], ...setup });
  return async (apiVersion?: string): Promise<any> => {
    const document = createOpenApiDocument(app, new DocumentBuilder().build(), { apiVersion });
    expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({
      valid: true,
    });
    return document;
  };
}
const idsOf = ({ paths }) =>
  Object.entries<any>(paths).map(
    ([path, { get }]) => `${path} ${get.operationId}${get.deprecated ? ' deprecated' : ''}`,
  );

test('the document of a version has the handlers that it reaches, with their own schemas', async () => {
  const apiVersion = { header: 'V', default: '3', deprecations: { 1: { since: '2025-01-01' } } };
  const documentOf = await documentsOf({ options: { apiVersion } });
  const [first, third] = [await documentOf('v1.0'), await documentOf('3')];
  expect(idsOf(first)).toEqual([
    '/items A_v1 deprecated',
    '/retired A_retired deprecated',
    '/any A_any deprecated',
    '/hook A_hook',
  ]);
  expect(idsOf(third)).toEqual(['/items A_v2', '/any A_any', '/hook A_hook']);
  expect(
    [first, third].map(({ components }) => Object.keys(components.schemas.Item.properties)),
  ).toEqual([['old'], ['fresh']]);
  expect(first.paths['/items'].get.parameters).toEqual([
    {
      name: 'V',
      in: 'header',
      required: true,
      schema: { type: 'string', enum: ['1'], default: '1' },
    },
  ]);
  expect(first.paths['/hook'].get.parameters).toEqual([]);
  expect((await documentOf()).paths['/items'].get.parameters).toMatchObject([
    { required: false, schema: { enum: ['1', '2', '3'] } },
  ]);
  await expect(documentOf('4')).rejects.toThrow('no API version "4". Use one of 1, 2, 3.');
});

test("an older handler stays where it gets what the newer one's conditions leave", async () => {
  const handlers = {
    old: GetMapping({ path: '/a', version: '1+' }),
    fresh: [GetMapping({ path: '/a', version: '2+' }), MatchWhen(() => true), itemWith('a')],
  };
  expect(
    idsOf(await (await documentsOf({ options: { apiVersion: { header: 'V' } } }, handlers))('2')),
  ).toEqual(['/a A_old']);
});

test('a version in the path is filled in, or listed', async () => {
  const documentOf = await documentsOf({
    options: {
      apiVersion: { pathSegment: 1 },
      pathPrefixes: [{ prefix: '/api/{version}', when: () => true }],
    },
  });
  const { paths } = await documentOf('2');
  expect(Object.keys(paths)).toEqual(
    ['items', 'retired', 'any', 'hook'].map((name) => `/api/v2/${name}`),
  );
  expect(paths['/api/v2/items'].get.parameters).toEqual([]);
  expect((await documentOf()).paths['/api/{version}/items'].get.parameters).toMatchObject([
    { in: 'path', schema: { enum: ['v1', 'v2'] } },
  ]);
});

test.each([
  [
    { mediaType: 'application/vnd.a.v{version}+json' },
    ['application/vnd.a.v1+json', 'application/vnd.a.v2+json'],
  ],
  [{ mediaTypeParameter: 'v' }, ['application/json;v=1', 'application/json;v=2']],
])('a version by %j is in the types of the answers', async (apiVersion, types) => {
  const documentOf = await documentsOf({ options: { apiVersion } });
  const typesOf = ({ paths }, path) => Object.keys(paths[path].get.responses[200].content);
  expect(typesOf(await documentOf(), '/items')).toEqual(types);
  expect(typesOf(await documentOf('2'), '/any')).toEqual([types[1]]);
});

test("a resolver's headers are parameters", async () => {
  const documentOf = await documentsOf({
    options: { apiVersion: { resolver: () => '1', vary: 'X-Key' } },
  });
  expect((await documentOf('1')).paths['/items'].get.parameters).toMatchObject([
    { name: 'X-Key', in: 'header' },
  ]);
});

test("Nest's own header versioning gets its parameter", async () => {
  const prepare = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'X-V' });
  const documentOf = await documentsOf(
    { prepare },
    { one: [Get('a'), Version('1')], two: [GetMapping('/a'), Version('2')] },
  );
  expect((await documentOf()).paths['/a'].get.parameters).toEqual([
    { name: 'X-V', in: 'header', required: true, schema: { type: 'string', enum: ['1', '2'] } },
  ]);
  expect(idsOf(await documentOf('2'))).toEqual([expect.stringMatching(/^\/a A_two/)]);
});

test('values of headers, params and the body are in the document as far as they can be', async () => {
  const a = [
    PostMapping({
      path: '/a',
      headers: { 'X-Event': ['push', 'tag'] },
      params: { format: /^csv$/ },
    }),
    MatchBody({ 'data.status': ['open', 'due'] }),
  ];
  const { parameters, requestBody } = (await (await documentsOf({}, { a }))()).paths['/a'].post;
  expect(parameters.map(({ schema }) => schema)).toEqual([
    { type: 'string', pattern: '^csv$' },
    { type: 'string', enum: ['push', 'tag'] },
  ]);
  expect(requestBody.content['application/json'].schema).toMatchObject({
    required: ['data'],
    properties: { data: { properties: { status: { enum: ['open', 'due'] } } } },
  });
});
