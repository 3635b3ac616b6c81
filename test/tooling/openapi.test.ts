import { describe, expect, test } from '@jest/globals';
import { Body, Controller, Get, Param, Post, Query, VersioningType } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiBody,
  ApiExcludeEndpoint,
  ApiOkResponse,
  ApiOperation,
  ApiParam,
  ApiProperty,
  ApiResponse,
  ApiSecurity,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import { Validator } from '@seriousme/openapi-schema-validator';
import {
  Controllers,
  GetMapping,
  PostMapping,
  Produces,
  RequestMapping,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

class Report {
  @ApiProperty() title!: string;
}
class Brief {
  @ApiProperty() id!: number;
}

@Controller()
@RequestMapping('/reports')
class Reports {
  @GetMapping({ path: '/{id:\\d+}', produces: 'application/json', headers: 'X-Key' })
  @ApiOkResponse({ type: Report, description: 'The report' })
  @ApiOperation({ summary: 'As JSON' })
  @ApiBearerAuth()
  json(@Param('id') _id: string) {}

  @GetMapping({ path: '/{no:\\d+}', produces: 'text/csv', headers: 'x-key', params: 'separator=;' })
  @ApiOkResponse({ schema: { type: 'string', example: 'a;b' } })
  csv(@Param('no') _no: string) {}

  @Get(':id')
  @Produces('application/json')
  @ApiOkResponse({ type: Brief })
  @RequestMapping({ headers: ['X-Key', 'X-Brief'] })
  brief(@Param('id') _id: string) {}

  @PostMapping({ consumes: 'application/json' })
  create(@Body() _report: Report) {}

  @PostMapping({ consumes: ['text/csv', 'text/tab-separated-values'], params: '!dryRun' })
  @ApiBody({ schema: { type: 'string', maxLength: 9 } })
  upload() {}

  @RequestMapping({ path: '/search', method: ['GET', 'POST'], params: 'q' })
  search(@Query('q') _q: string) {}

  @GetMapping(['/files/{name}.{ext:png|gif}', '/tree/{*rest}', '/any/*'])
  file() {}

  @GetMapping('/hidden')
  @ApiExcludeEndpoint()
  hidden() {}
}

@Controller()
class Standard {
  @Get('health')
  health(@Query('deep') _deep: boolean) {}

  @Post('items/:id')
  update(@Param('id') _id: string, @Body() _report: Report) {}

  @Get()
  root() {}
}

const config = new DocumentBuilder().setTitle('Test').setVersion('1').addBearerAuth().build();

async function documentOf(adapter, setup, main: (app) => unknown = () => undefined) {
  let document;
  const prepare = (app) => (main(app), (document = createOpenApiDocument(app, config)));
  const started = await start(adapter, { ...setup, prepare });
  expect(await new Validator().validate(JSON.parse(JSON.stringify(document)))).toEqual({
    valid: true,
  });
  expect(createOpenApiDocument(started.app, config)).toEqual(document);
  return { ...started, paths: document.paths };
}

describe.each(ADAPTERS)('OpenAPI on %s', (adapter) => {
  const setup = {
    controllers: [Reports, Standard],
    options: { pathPrefixes: [{ prefix: '/t/{tenant}', when: Controllers.of(Reports) }] },
  };
  const ROOT = '/t/{tenant}/reports';

  test('paths carry their prefixes and real templates, with only their own methods', async () => {
    const main = (app) =>
      app
        .setGlobalPrefix('api', { exclude: ['health'] })
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const { paths, bodyOrStatus } = await documentOf(adapter, setup, main);
    expect(
      Object.fromEntries(
        Object.entries(paths).map(([path, item]) => [
          path.replace(`/api/v1${ROOT}`, '~'),
          Object.keys(item!).join(),
        ]),
      ),
    ).toEqual({
      '~/{id}': 'get',
      '~': 'post',
      '~/search': 'get,post',
      '~/files/{name}.{ext}': 'get',
      '~/tree/{rest}': 'get',
      '~/any/{wildcard2}': 'get',
      '/v1/health': 'get',
      '/api/v1/items/{id}': 'post',
      '/api/v1': 'get',
    });
    expect(await bodyOrStatus('/api/v1/t/a/reports/search?q')).toBe('');
  });

  test('handlers on one path become one operation, each type with its own schema', async () => {
    const { paths } = await documentOf(adapter, setup);
    const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
    expect(paths[`${ROOT}/{id}`].get).toMatchObject({
      operationId: 'Reports_json',
      summary: 'As JSON',
      security: [{ bearer: [] }, {}],
    });
    expect(paths[`${ROOT}/{id}`].get.responses).toEqual({
      200: {
        description: 'The report',
        content: {
          'application/json': { schema: { anyOf: [ref('Report'), ref('Brief')] } },
          'text/csv': { schema: { type: 'string', example: 'a;b' } },
        },
      },
    });
    const text = { schema: { type: 'string', maxLength: 9 } };
    expect(paths[ROOT].post.requestBody).toEqual({
      required: true,
      content: {
        'application/json': { schema: ref('Report') },
        'text/csv': text,
        'text/tab-separated-values': text,
      },
    });
    expect([
      Object.keys(paths[`${ROOT}/search`].get.responses),
      Object.keys(paths[`${ROOT}/search`].post.responses),
    ]).toEqual([['200'], ['201']]);
  });

  test('conditions become parameters, required only if every handler needs them', async () => {
    const { paths } = await documentOf(adapter, setup);
    const summary = ({ parameters }) =>
      parameters.map((parameter) =>
        `${parameter.in} ${parameter.name}${parameter.required ? '!' : ''} ${parameter.schema.enum ?? parameter.schema.pattern ?? ''}`.trim(),
      );
    expect(summary(paths[`${ROOT}/{id}`].get)).toEqual([
      'path tenant!',
      'path id!',
      'header X-Key!',
      'query separator ;',
      'header X-Brief',
    ]);
    expect(summary(paths[`${ROOT}/files/{name}.{ext}`].get)).toEqual([
      'path tenant!',
      'path name!',
      'path ext! ^(?:png|gif)$',
    ]);
    expect(summary(paths[`${ROOT}/search`].post)).toEqual(['path tenant!', 'query q!']);
  });

  test('the API version is a parameter', async () => {
    const controllers = [
      controller('A', {
        a: GetMapping({ path: '/{id:\\d+}', version: '1' }),
        b: GetMapping({ path: '/{id:\\d+}', version: '2' }),
      }),
    ];
    const { paths } = await documentOf(adapter, {
      controllers,
      options: { apiVersion: { header: 'API-Version' } },
    });
    expect(paths['/{id}'].get.parameters).toMatchObject([
      { name: 'id', schema: { pattern: '^\\d+$' } },
      { name: 'API-Version', in: 'header', required: true },
    ]);
  });

  test('standard routes are documented exactly as by SwaggerModule', async () => {
    const { paths, app } = await documentOf(adapter, { controllers: [Standard] });
    expect(paths).toEqual(SwaggerModule.createDocument(app, config).paths);
  });
});

test('a handler with no security of its own keeps that of the document', async () => {
  const A = controller('A', {
    usual: GetMapping({ path: '/a', produces: 'text/html' }),
    keyed: [GetMapping({ path: '/a', produces: 'text/csv' }), ApiSecurity('key')],
  });
  const { app } = await start('express', { controllers: [A] });
  const config = new DocumentBuilder().addSecurityRequirements('bearer').build();
  expect(createOpenApiDocument(app, config).paths['/a'].get.security).toEqual([
    { key: [] },
    { bearer: [] },
  ]);
});

test("the status and parameter type from Swagger's CLI plugin are corrected", async () => {
  const decorators = [
    PostMapping('/a/{id:\\d+}'),
    ApiResponse({ status: 200, type: String }),
    ApiParam({ name: 'id', type: Number }),
  ];
  const prepare = (app) => app.setGlobalPrefix('api', { exclude: ['health'] });
  const { app } = await start('express', {
    controllers: [controller('A', { a: decorators, health: Get('health') })],
    prepare,
  });
  const { paths } = createOpenApiDocument(app, new DocumentBuilder().build());
  expect(Object.keys(paths)).toEqual(['/api/a/{id}', '/health']);
  const { responses, parameters } = paths['/api/a/{id}'].post;
  expect(Object.keys(responses)).toEqual(['201']);
  expect(parameters).toEqual([
    { name: 'id', in: 'path', required: true, schema: { type: 'number' } },
  ]);
});

describe("Swagger's messages show no internal path", () => {
  const config = new DocumentBuilder().build();

  test('for a wildcard without a name', async () => {
    const controllers = [controller('A', { files: Get('a/w/*') })];
    const { app, logs } = await start('express', { controllers });
    expect(Object.keys(createOpenApiDocument(app, config).paths)).toEqual(['/a/w/{path}']);
    expect(logs.warn.join()).not.toContain('__route');
  });

  testIf(ADAPTERS.includes('fastify'))('for a path that Swagger cannot parse', async () => {
    const { app } = await start('fastify', {
      controllers: [controller('A', { one: Get('a/:id?') })],
    });
    expect(() => createOpenApiDocument(app, config)).toThrow(/ at (index )?6\b(?!.*__route)/);
  });
});
