import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Module, Version, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import {
  ApiExcludeEndpoint,
  ApiHeader,
  ApiOkResponse,
  ApiProperty,
  DocumentBuilder,
} from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Deprecated, GetMapping, MatchBody, MatchWhen, PostMapping } from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

/**
 * Creates a response class named `Item`. Real apps often have one class of the same name for each
 * API version.
 */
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
  return async (apiVersion?: string, options = {}): Promise<any> => {
    const document = createOpenApiDocument(app, new DocumentBuilder().build(), {
      apiVersion,
      ...options,
    });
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

test("an older handler stays in the document if it gets the requests that fail the newer one's conditions", async () => {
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
])('a version by %j appears in the response types', async (apiVersion, types) => {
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

test("a handler with Nest's @Version is listed beside a mapping for an older version", async () => {
  const prepare = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'V' });
  const documentOf = await documentsOf(
    { prepare, options: { apiVersion: { header: 'V' } } },
    { one: GetMapping({ path: '/a', version: '1' }), two: [Get('a'), Version('2')] },
  );
  expect(idsOf(await documentOf('1'))).toEqual(['/a A_one']);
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

const headerVersions = (more = {}) => ({ options: { apiVersion: { header: 'V', ...more } } });
const parametersAt = ({ paths }, path: string) => paths[path].get.parameters;

describe("beside Nest's own versioning", () => {
  const controllers = () => [
    controller('Old', { list: Get('cats') }, [Controller({ version: '1' })]),
    controller('New', { list: GetMapping({ path: '/cats', version: '2+' }) }),
    controller('Default', { list: Get('dogs') }),
  ];
  const documentsWith = (versioning: object, apiVersion = {}) =>
    documentsOf({
      ...headerVersions(apiVersion),
      controllers: controllers(),
      prepare: (app) => app.enableVersioning({ defaultVersion: '1', ...versioning }),
    });

  test('each version has its own controller when both read one header', async () => {
    const documentOf = await documentsWith({ type: VersioningType.HEADER, header: 'V' });
    expect(idsOf(await documentOf('1'))).toEqual([
      expect.stringMatching(/^\/cats Old_list/),
      expect.stringMatching(/^\/dogs Default_list/),
    ]);
    expect(idsOf(await documentOf('2'))).toEqual(['/cats New_list']);
    expect(parametersAt(await documentOf(), '/cats')).toEqual([
      { name: 'V', in: 'header', required: true, schema: { type: 'string', enum: ['1', '2'] } },
    ]);
    await expect(documentOf('3')).rejects.toThrow('Use one of 1, 2.');
  });

  test("a version's document has only its own URLs under URI versioning", async () => {
    const documentOf = await documentsWith({ type: VersioningType.URI }, { supported: ['1'] });
    expect(Object.keys((await documentOf('1')).paths)).toEqual(['/v1/cats', '/v1/dogs']);
    expect(Object.keys((await documentOf('2')).paths)).toEqual(['/cats']);
  });

  test("a handler with a mapping version does not need Nest's default version", async () => {
    const documentOf = await documentsWith({ type: VersioningType.HEADER, header: 'X-Nest' });
    expect(parametersAt(await documentOf('2'), '/cats').map(({ name }) => name)).toEqual(['V']);
  });
});

describe("with only Nest's versioning", () => {
  const documentsWith = (handlers: object) =>
    documentsOf(
      { prepare: (app) => app.enableVersioning({ type: VersioningType.URI }) },
      { cats: [Get('cats'), Version('1')], ...handlers },
    );

  test('"v1" selects version 1, and an unknown version throws', async () => {
    const documentOf = await documentsWith({});
    expect(Object.keys((await documentOf('v1')).paths)).toEqual(['/v1/cats']);
    await expect(documentOf('9')).rejects.toThrow('no API version "9". Use one of 1.');
  });

  test('an unknown version has a document if neutral handlers serve it', async () => {
    const documentOf = await documentsWith({ health: [Get('health'), Version(VERSION_NEUTRAL)] });
    expect(Object.keys((await documentOf('9')).paths)).toEqual(['/health']);
  });
});

test("a version variable does not list a version whose URL has a handler with Nest's version", async () => {
  const documentOf = await documentsOf(
    {
      options: { apiVersion: { pathSegment: 0, supported: ['1', '3'] } },
      prepare: (app) => app.enableVersioning({ type: VersioningType.URI }),
    },
    {
      old: [Get('a'), Version(['1', '2'])],
      fresh: GetMapping({ path: '/{version}/a', version: '2+' }),
    },
  );
  const document = await documentOf();
  expect(Object.keys(document.paths)).toEqual(['/v1/a', '/v2/a', '/{version}/a']);
  expect(parametersAt(document, '/{version}/a')[0].schema.enum).toEqual(['v3']);
});

test('the version parameter lists the versions that reach the operation', async () => {
  const documentOf = await documentsOf(headerVersions({ default: '2' }), {
    old: GetMapping({ path: '/old', version: '1' }),
    listed: GetMapping({ path: '/listed', version: ['1', '3'] }),
  });
  const all = await documentOf();
  expect(['/old', '/listed'].flatMap((path) => parametersAt(all, path))).toEqual([
    { name: 'V', in: 'header', required: true, schema: { type: 'string', enum: ['1'] } },
    { name: 'V', in: 'header', required: true, schema: { type: 'string', enum: ['1', '3'] } },
  ]);
  expect(idsOf(all)).toEqual(['/old A_old', '/listed A_listed']);
  expect(idsOf(await documentOf('2'))).toEqual([]);
  expect(idsOf(await documentOf('3'))).toEqual(['/listed A_listed']);
});

test("the default and example of an @ApiHeader do not reach another version's document", async () => {
  const header = ApiHeader({
    name: 'v',
    description: 'Mine',
    schema: { default: '1', example: '1' },
  });
  const documentOf = await documentsOf(headerVersions({ default: '1', supported: ['2'] }), {
    a: [GetMapping('/a'), header],
    standard: [Get('b'), header],
  });
  const document = await documentOf('2');
  const parameter = {
    name: 'v',
    in: 'header',
    description: 'Mine',
    schema: { type: 'string', enum: ['2'], default: '2' },
  };
  expect(parametersAt(document, '/a')).toEqual([{ ...parameter, required: true }]);
  expect(parametersAt(document, '/b')).toEqual([{ ...parameter, required: false }]);
});

test('a standard route needs the version if the default version would reach another handler', async () => {
  const documentOf = await documentsOf(headerVersions({ default: '2', supported: ['1'] }), {
    old: Get('a'),
    fresh: GetMapping({ path: '/a', version: '2+' }),
  });
  expect(idsOf(await documentOf('1'))).toEqual(['/a A_old']);
  expect(parametersAt(await documentOf('1'), '/a')).toMatchObject([{ name: 'V', required: true }]);
  expect(idsOf(await documentOf())).toEqual(['/a A_fresh']);
});

test('a newer handler replaces an older one even if it is hidden, or both have a regex', async () => {
  const headers = { 'X-Key': /^[a-f\d]{32}$/ };
  const Shop = controller('Shop', {
    old: GetMapping({ path: '/a', version: '1+' }),
    hidden: [GetMapping({ path: '/a', version: '2+' }), ApiExcludeEndpoint()],
    oldKey: GetMapping({ path: '/b/{id:[a-f]{8}}', version: '1+', headers }),
    freshKey: GetMapping({ path: '/b/{id:[a-f]{8}}', version: '2+', headers }),
    anyName: GetMapping({ path: '/c/{name}', version: '1+' }),
    number: GetMapping({ path: '/c/{id:\\d+}', version: '2+' }),
  });
  @Module({ controllers: [Shop] })
  class ShopModule {}
  const imports = [ShopModule, RouterModule.register([{ path: 'shop', module: ShopModule }])];
  const documentOf = await documentsOf({ ...headerVersions(), imports, controllers: [] });
  expect(idsOf(await documentOf('1'))).toContain('/shop/a Shop_old');
  expect(idsOf(await documentOf('2'))).toEqual([
    '/shop/b/{id} Shop_freshKey',
    '/shop/c/{name} Shop_anyName',
  ]);
});

test("with unlisted: 'previous', the parameter has no enum, and any later version has a document", async () => {
  const documentOf = await documentsOf(headerVersions({ unlisted: 'previous' }), {
    old: GetMapping({ path: '/a', version: '2022-11-28+' }),
    fresh: GetMapping({ path: '/a', version: '2025-03-10+' }),
  });
  const [{ schema, description }] = parametersAt(await documentOf(), '/a');
  expect(schema).toEqual({ type: 'string' });
  expect(description).toContain('`2022-11-28`, `2025-03-10`');
  const pinned = await documentOf('2024-01-15');
  expect(idsOf(pinned)).toEqual(['/a A_old']);
  expect(parametersAt(pinned, '/a')[0].schema.enum).toEqual(['2024-01-15']);
  await expect(documentOf('2020-01-01')).rejects.toThrow('no API version "2020-01-01"');
});

test('a merged operation is deprecated only if all of its handlers are', async () => {
  const documentOf = await documentsOf(headerVersions(), {
    old: [GetMapping({ path: '/a', version: '1' }), Deprecated({ since: '2025-01-01' })],
    fresh: GetMapping({ path: '/a', version: '2' }),
  });
  const documents = [await documentOf('1'), await documentOf('2'), await documentOf()];
  expect(documents.flatMap(idsOf)).toEqual(['/a A_old deprecated', '/a A_fresh', '/a A_old']);
});

test('a vendor type is a required Accept header, also for CSV', async () => {
  const apiVersion = { mediaType: 'application/vnd.a.v{version}+json', default: '1' };
  const documentOf = await documentsOf(
    { options: { apiVersion } },
    {
      csv: GetMapping({ path: '/a', version: '2+', produces: 'text/csv' }),
      json: GetMapping({ path: '/a', version: '2+', produces: 'application/json' }),
      raw: GetMapping({ path: '/raw', produces: 'application/vnd.a.v1.raw+json' }),
    },
  );
  const { paths } = await documentOf('2');
  const values = ['application/vnd.a.v2+json', 'text/csv, application/vnd.a.v2+json;q=0.1'];
  expect(Object.keys(paths)).toEqual(['/a']);
  expect(paths['/a'].get).toMatchObject({
    operationId: 'A_json',
    description: expect.stringContaining(`set the Accept header to one of: \`${values[0]}\``),
    parameters: [{ name: 'Accept', required: true, schema: { enum: values, default: values[0] } }],
  });
});

describe.each(ADAPTERS)('a version in the path on %s', (adapter) => {
  const withLetter = (text: string) => (/^v\d$/.test(text) ? [Number(text[1])] : undefined);
  const digitsOnly = (text: string) => (/^\d$/.test(text) ? [Number(text)] : undefined);

  test.each([
    { prefix: '/api/{version}', url: '/api/v2/items' },
    { prefix: '/api/v{version}', url: '/api/v2/items' },
    { prefix: '/api/{version:\\d+}', url: '/api/2/items' },
    { prefix: '/api/{release}', url: '/api/v2/items' },
    { prefix: '/api/v2', url: '/api/v2/items' },
    { prefix: '/{version}', globalPrefix: 'api', url: '/api/v2/items' },
    { prefix: '/api/v{version}', parse: digitsOnly, url: '/api/v2/items' },
    { prefix: '/api/v{version}', parse: withLetter, version: 'v2', url: '/api/v2/items' },
  ])(
    'is written as urlFor writes it under $prefix',
    async ({ prefix, globalPrefix, parse, version = '2', url }) => {
      const A = controller('A', { items: GetMapping({ path: '/items', version }) });
      const { app, mappings, bodyOrStatus } = await start(adapter, {
        controllers: [A],
        options: {
          apiVersion: { pathSegment: 1, parse },
          pathPrefixes: [{ prefix, when: () => true }],
        },
        prepare: (nest) => globalPrefix && nest.setGlobalPrefix(globalPrefix),
      });
      const { paths } = createOpenApiDocument(app, new DocumentBuilder().build(), {
        apiVersion: version,
      });
      expect([Object.keys(paths), mappings.urlFor([A, 'items'])]).toEqual([[url], url]);
      expect(await bodyOrStatus(url)).toBe('items');
    },
  );
});

test("a version's document lists only URLs that reach that version", async () => {
  const documentOf = await documentsOf(
    {
      options: { apiVersion: { pathSegment: 1, default: '2', supported: ['1'] } },
      prepare: (app) => app.setGlobalPrefix('api'),
    },
    {
      both: GetMapping({ path: ['/items', '/{version}/items'], version: '1+' }),
      literal: GetMapping('/v1/legacy'),
      restricted: GetMapping('/{version:v2}/fresh'),
      outside: GetMapping('/users/{id}'),
    },
  );
  const pathsOf = async (version: string, options?: object) =>
    Object.keys((await documentOf(version, options)).paths);
  expect(await pathsOf('1')).toEqual(['/api/v1/items', '/api/v1/legacy', '/api/users/{id}']);
  expect(await pathsOf('2', { ignoreGlobalPrefix: true })).toEqual([
    '/items',
    '/v2/items',
    '/v2/fresh',
    '/users/{id}',
  ]);
});

test('a handler that is reached only when a newer one matches too is listed', async () => {
  const documentOf = await documentsOf(headerVersions(), {
    any: PostMapping('/a'),
    ended: PostMapping({ path: '/a', version: '1' }),
    csv: [PostMapping({ path: '/a', version: '2+', produces: 'text/csv' }), MatchBody({ a: 1 })],
  });
  const { content } = (await documentOf('2')).paths['/a'].post.responses[201];
  expect(Object.keys(content)).toEqual(['application/json', 'text/csv']);
});

test("of two equal handlers for one of Nest's versions, only the first is listed", async () => {
  const prepare = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'X-V' });
  const controllers = [
    controller('One', { a: GetMapping('/a') }, [Controller({ version: '1' })]),
    controller('Both', { a: GetMapping('/a') }, [Controller({ version: ['1', '2'] })]),
  ];
  const documentOf = await documentsOf({ prepare, controllers });
  const tagsIn = async (version: string) => (await documentOf(version)).paths['/a'].get.tags;
  expect([await tagsIn('1'), await tagsIn('2')]).toEqual([['One'], ['Both']]);
});
