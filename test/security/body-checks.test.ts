import { describe, expect, test } from '@jest/globals';
import {
  Body,
  Controller,
  ForbiddenException,
  Post,
  RawBody,
  Req,
  UseGuards,
} from '@nestjs/common';
import * as fastifyPlatform from '@nestjs/platform-fastify';
import express from 'express';
import { MatchBody, PostMapping, RequestMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start, testIf } from '../support/app.js';
import { controller } from '../support/controller.js';

const { RouteSchema } = fastifyPlatform;
const OTHER_JSON_TYPES = ['application/x+json', 'text/json', 'application/vnd.a.v1+json'];
/** An unparsed body is `undefined`, which `echo` sends as null. On Nest 11.0 it is `{}`. */
const UNPARSED = /^(?:null|\{\})$/;
const ROLE = '{"role":"admin"}';
const apiVersion = { mediaType: 'application/vnd.a.v{version}+json', default: '1' };
const instanceOf = (app) => app.getHttpAdapter().getInstance();
const echo = (...decorators) => ({
  decorators,
  parameters: [Body()],
  run: (body) => JSON.stringify(body ?? null),
});
const users = (...decorators) => [
  controller('Users', {
    any: echo(PostMapping('/any'), ...decorators),
    json: echo(PostMapping({ path: '/json', consumes: 'application/json' }), ...decorators),
    patch: echo(PostMapping({ path: '/patch', consumes: 'application/x+json' }), ...decorators),
  }),
];
const REQUESTS = [
  ...OTHER_JSON_TYPES.map((type) => ['/any', type]),
  ['/json', 'application/vnd.a.v1+json'],
];
const statuses = (post, body, requests = REQUESTS) =>
  Promise.all(requests.map(async ([url, type]) => (await post(url, type, body)).status));

function rejectBodyWithRole(request, response, next) {
  if (!request.body?.role) return next();
  response.statusCode = 403;
  response.end();
}

describe.each(ADAPTERS)('request bodies on %s', (adapter) => {
  const serve = (setup) =>
    start(adapter, { options: { apiVersion }, controllers: users(), ...setup });
  const withDeclared = [...REQUESTS, ['/patch', 'application/x+json']];

  test('middleware and hooks see every body that @Body() gets', async () => {
    const { post } = await serve(
      adapter === 'fastify'
        ? {
            prepare: (app) =>
              instanceOf(app).addHook('preHandler', async (request, reply) => {
                if (request.body?.role) await reply.code(403).send();
              }),
          }
        : { configure: (consumer) => consumer.apply(rejectBodyWithRole).forRoutes('{*path}') },
    );
    expect(await statuses(post, ROLE, withDeclared)).toEqual([403, 403, 403, 403, 403]);
    expect((await post('/any', 'text/json', '{"a":1}')).text).toBe('{"a":1}');
  });

  test("the JSON parser's own checks and limit apply to every JSON type", async () => {
    const reject = () => new ForbiddenException();
    const prepare = (app) =>
      adapter === 'fastify'
        ? app.useBodyParser('application/json', { bodyLimit: 50 }, (_request, bytes, done) =>
            bytes.includes('role') ? done(reject()) : done(null, JSON.parse(bytes)),
          )
        : app.useBodyParser('json', {
            limit: 50,
            verify(_request, _response, bytes) {
              if (bytes.includes('role')) throw new Error('No roles.');
            },
          });
    const { post } = await serve({ prepare });
    expect(await statuses(post, ROLE, withDeclared)).toEqual([403, 403, 403, 403, 403]);
    const long = JSON.stringify({ a: 'x'.repeat(50) });
    expect(await statuses(post, long, withDeclared)).toEqual([413, 413, 413, 413, 413]);
    expect(await statuses(post, '{}', withDeclared)).toEqual([201, 201, 201, 201, 201]);
  });

  describe('bytes', () => {
    const latin1 = Buffer.from('caf\xe9', 'latin1');
    @Controller()
    class Files {
      @PostMapping({ path: '/file', consumes: ['text/csv', 'image/svg+xml'] })
      file(@Body() file: Buffer) {
        return Buffer.isBuffer(file) && file.toString('hex');
      }
      @PostMapping('/raw')
      raw(@RawBody() file: Buffer) {
        return file.toString('hex');
      }
    }

    test.each([
      ['/file', 'text/csv'],
      ['/file', 'image/svg+xml'],
      ['/raw', 'text/csv'],
      ['/raw', 'image/png'],
    ])('%s gets %s without decoding', async (url, type) => {
      const { post } = await start(adapter, {
        controllers: [Files],
        appOptions: { rawBody: true },
      });
      expect((await post(url, type, latin1)).text).toBe('636166e9');
    });
  });

  describe('a handler that reads the stream itself gets every byte', () => {
    const streaming = (...decorators) => ({
      decorators,
      parameters: [Req()],
      run: async (request) => {
        const stream = request.raw ?? request;
        let length = 0;
        stream.on('data', (chunk) => (length += chunk.length));
        await new Promise((resolve) => stream.on('end', resolve));
        return String(length);
      },
    });
    const SIZES = [0, 10, 200_000, 3_000_000];
    const upload = (post, size, chunked) =>
      post('/a', 'text/csv', 'x'.repeat(size), chunked && { 'transfer-encoding': 'chunked' });
    async function expectEveryByte(post) {
      for (const size of SIZES) {
        for (const chunked of [undefined, true]) {
          expect((await upload(post, size, chunked)).text).toBe(String(size));
        }
      }
    }

    test('beside a @MatchBody handler', async () => {
      const A = controller('A', {
        event: [PostMapping('/a'), MatchBody((body) => body === 'event')],
        upload: streaming(PostMapping('/a')),
      });
      const { post } = await start(adapter, { controllers: [A] });
      expect((await post('/a', 'text/csv', 'event')).text).toBe('event');
      await expectEveryByte(post);
    });

    test('also with rawBody: true, and its guard gets rawBody', async () => {
      const seen: unknown[] = [];
      const canActivate = (context) =>
        seen.push(context.switchToHttp().getRequest().rawBody?.length);
      const upload = streaming(
        PostMapping({ path: '/a', consumes: 'text/csv' }),
        UseGuards({ canActivate } as any),
      );
      const controllers = [controller('A', { upload })];
      await expectEveryByte(
        (await start(adapter, { controllers, appOptions: { rawBody: true } })).post,
      );
      expect(seen).toEqual([0, 0, 10, 10, 200_000, 200_000, undefined, undefined]);
    });
  });

  test('a standard route beside a mapped one gets no parsed body', async () => {
    const A = controller('A', {
      mapped: echo(PostMapping({ path: '/a', headers: 'X-A' })),
      standard: echo(Post('a')),
    });
    const { text, status } = await (
      await start(adapter, { controllers: [A] })
    ).post('/a', 'text/json', ROLE);
    // On Nest 11.0, the parsers set the body to {} if they do not read it.
    if (adapter === 'fastify') expect(status).toBe(415);
    else expect(['null', '{}']).toContain(text);
  });

  test('a 415 lists the supported encodings, and OPTIONS lists the types for QUERY', async () => {
    const A = controller('A', {
      post: echo(PostMapping({ path: '/a', consumes: 'text/csv' })),
      query: RequestMapping({
        path: '/a',
        method: 'QUERY',
        consumes: ['application/sql', '3d/x;a=1'],
      }),
    });
    const { post, send } = await start(adapter, { controllers: [A] });
    expect(await post('/a', 'text/csv', 'a', { 'content-encoding': 'lzma' })).toMatchObject({
      status: 415,
      headers: { 'accept-encoding': 'gzip, deflate, br' },
    });
    const { headers } = await send({ method: 'OPTIONS', url: '/a' });
    expect(headers['accept-query']).toBe('"3d/x";a="1", application/sql');
  });
});

describe.each(ADAPTERS.filter((name) => name !== 'fastify'))('parsers on %s', (adapter) => {
  const serve = (setup) =>
    start(adapter, { options: { apiVersion }, controllers: users(), ...setup });

  test("an undeclared JSON type has the default JSON parser's limit", async () => {
    const { post } = await serve({});
    const body = JSON.stringify({ a: 'x'.repeat(200_000) });
    expect(await statuses(post, body)).toEqual([413, 413, 413, 413]);
    expect((await post('/patch', 'application/x+json', body)).status).toBe(201);
  });

  test('middleware between two parsers sees the body, and the later parser keeps its types', async () => {
    const prepare = (app) =>
      app
        .useBodyParser('json')
        .use(rejectBodyWithRole)
        .useBodyParser('raw', { type: 'text/plain' });
    const { post } = await serve({ prepare });
    expect(await statuses(post, ROLE)).toEqual([403, 403, 403, 403]);
    expect((await post('/any', 'text/plain', 'a')).text).toBe('{"type":"Buffer","data":[97]}');
  });

  test.each([
    ['by hand', express.json()],
    ['within a function', (request, response, next) => express.json()(request, response, next)],
    ['within a router', express.Router().use(express.json())],
  ])('with a parser mounted %s, only declared types are parsed', async (_name, parser) => {
    const { post, logs } = await serve({
      prepare: (app) => app.use(parser).use(rejectBodyWithRole),
    });
    for (const [url, type] of REQUESTS) expect((await post(url, type, ROLE)).text).not.toBe(ROLE);
    expect((await post('/patch', 'application/x+json', ROLE)).status).toBe(403);
    expect((await post('/patch', 'application/x+json', '{"a":1}')).text).toBe('{"a":1}');
    expect(logs.warn).toEqual([
      expect.stringMatching(/^Users.any: .* was not parsed.* list it in consumes/),
      expect.stringMatching(/^Users.json: /),
    ]);
  });

  test('changing the Content-Type in a middleware cannot get JSON past an earlier middleware', async () => {
    const changeContentType = (request, _response, next) => {
      request.headers['content-type'] = request.headers['x-type'];
      next();
    };
    const A = controller('A', {
      a: echo(PostMapping({ path: '/a', consumes: ['application/x+json', 'text/csv'] })),
    });
    const configure = (consumer) =>
      consumer.apply(rejectBodyWithRole, changeContentType).forRoutes('{*path}');
    const { post, logs } = await start(adapter, { controllers: [A], configure });
    expect((await post('/a', 'a/b', ROLE, { 'x-type': 'application/x+json' })).status).toBe(415);
    expect((await post('/a', 'a/b', 'a,b', { 'x-type': 'text/csv' })).text).toBe('"a,b"');
    expect(logs.warn).toEqual([expect.stringContaining('If a middleware changes')]);
  });
});

testIf(RouteSchema)(
  'on Fastify, every JSON type is validated by the schema for application/json',
  async () => {
    const schema = { type: 'object', not: { required: ['role'] } };
    const controllers = users(
      RouteSchema({ body: { content: { 'application/json': { schema } } } }),
    );
    const { post } = await start('fastify', { options: { apiVersion }, controllers });
    expect(await statuses(post, ROLE)).toEqual([400, 400, 400, 400]);
    expect(await statuses(post, '{}')).toEqual([201, 201, 201, 201]);
    expect((await post('/any', 'text/csv', 'role')).status).toBe(415);
  },
);

describe.each(ADAPTERS.filter((adapter) => adapter !== 'fastify'))(
  'parsers that are mounted by hand on %s',
  (adapter) => {
    const serve = (prepare) => start(adapter, { controllers: users(), prepare });
    const wrap =
      (parse) =>
      (...args) =>
        Reflect.apply(parse, undefined, args);
    const verified = express.json({
      verify() {
        throw new Error('The signature is missing.');
      },
    });

    test.each([
      ['a raw parser on another path', (app) => app.use('/stripe', express.raw({ type: '*/*' }))],
      ['a JSON parser on another path', (app) => app.use('/other', express.json())],
    ])('a wrapped parser is noticed after %s', async (_name, mountFirst) => {
      const { post } = await serve((app) => (mountFirst(app), app.use(wrap(verified))));
      expect((await post('/any', 'application/json', ROLE)).status).toBe(403);
      expect((await post('/any', 'text/json', ROLE)).text).toMatch(UNPARSED);
    });

    test("a wrapped parser is noticed after one of Nest's parsers", async () => {
      const json = verified;
      const { post } = await serve((app) =>
        app.useBodyParser('raw').use((request, response, next) => json(request, response, next)),
      );
      expect((await post('/any', 'text/json', ROLE)).text).toMatch(UNPARSED);
    });

    test('a declared type is rejected if middleware beside the parser has not seen it', async () => {
      const router = (parser) => express.Router().use(parser, rejectBodyWithRole);
      const unseen = await serve((app) => app.use(router(express.json())));
      expect((await unseen.post('/patch', 'application/x+json', ROLE)).status).toBe(415);
      const seen = await serve((app) => app.use(router(express.json({ type: '*/*+json' }))));
      expect((await seen.post('/patch', 'application/x+json', ROLE)).status).toBe(403);
    });

    test('middleware that is no parser does not stop the parsing', async () => {
      const { post } = await serve((app) => (app.enableCors(), app.use((_a, _b, next) => next())));
      expect((await post('/any', 'text/csv', 'a,b')).text).toBe('"a,b"');
    });

    test('another JSON type does not get past middleware that checks only application/json', async () => {
      const checkJson = (request, response, next) =>
        request.is('json') && request.body.role ? response.end('rejected') : next();
      const configure = (consumer) => consumer.apply(checkJson).forRoutes('any');
      const { post } = await start(adapter, { controllers: users(), configure });
      expect((await post('/any', 'application/x+json', ROLE)).text).toMatch(UNPARSED);
    });

    test('a range in consumes does not declare another JSON type', async () => {
      const any = echo(PostMapping({ path: '/any', consumes: 'application/*' }));
      const prepare = (app) => app.use(verified);
      const { post } = await start(adapter, { controllers: [controller('A', { any })], prepare });
      expect((await post('/any', 'application/x+json', ROLE)).text).toMatch(UNPARSED);
    });

    test("of two JSON parsers, the settings of the one for type 'json' apply", async () => {
      const { post } = await serve((app) =>
        app
          .useBodyParser('json', { type: 'json', limit: 5 })
          .useBodyParser('json', { type: 'application/csp-report' }),
      );
      expect((await post('/any', 'text/json', ROLE)).status).toBe(413);
    });

    test("a reader's result is not taken for a JSON primitive", async () => {
      const options = { readers: { 'text/json': (_bytes, _type, text) => text() } };
      const { post } = await start(adapter, { controllers: users(), options });
      expect((await post('/any', 'text/json', '{}')).text).toBe('"{}"');
    });

    test('a JSON primitive is accepted only under a declared type', async () => {
      const { post } = await serve(undefined);
      expect((await post('/any', 'text/json', '1')).status).toBe(400);
      expect((await post('/patch', 'application/x+json', '1')).text).toBe('1');
    });
  },
);

describe('a copy of a body that was read for another handler', () => {
  const type = 'application/vnd.bulk+json';
  const siblings = (...decorators) => [
    controller('Users', {
      create: echo(PostMapping('/u'), ...decorators),
      bulk: echo(PostMapping({ path: '/u', consumes: type, params: 'bulk' }), ...decorators),
    }),
  ];
  const copyBody = (request, _response, next) => {
    request.body &&= { ...request.body };
    next();
  };
  const configure = (consumer) => consumer.apply(copyBody).forRoutes('{*path}');

  test('does not get past a parser that is mounted by hand', async () => {
    const prepare = (app) => app.use(express.json());
    const { post } = await start('express', { controllers: siblings(), configure, prepare });
    expect((await post('/u', type, ROLE)).status).toBe(415);
    expect((await post('/u?bulk', type, ROLE)).text).toBe(ROLE);
  });

  test("does not get past the JSON parser's limit", async () => {
    const { post } = await start('express', { controllers: siblings(), configure });
    const large = JSON.stringify({ text: 'x'.repeat(200_000) });
    expect((await post('/u', type, large)).status).toBe(413);
    expect((await post('/u', type, ROLE)).text).toBe(ROLE);
  });

  testIf(RouteSchema)("does not get past Fastify's schema for application/json", async () => {
    const content = { 'application/json': { schema: { type: 'object', maxProperties: 0 } } };
    const { post } = await start('fastify', {
      controllers: siblings(RouteSchema({ body: { content } })),
      prepare: (app) => instanceOf(app).addHook('preValidation', copyBody),
    });
    expect((await post('/u', type, ROLE)).status).toBe(415);
  });
});

test.each(ADAPTERS)(
  'start-up warns of a guard that checks only application/json on %s',
  async (adapter) => {
    class NoRoleGuard {
      canActivate(context) {
        const { headers, body } = context.switchToHttp().getRequest();
        return !(headers['content-type']?.includes('application/json') && body.role);
      }
    }
    const warningsFor = async (mapping) => {
      const controllers = [
        controller('A', { a: echo(PostMapping(mapping), UseGuards(NoRoleGuard)) }),
      ];
      return (await start(adapter, { controllers })).logs.warn;
    };
    expect(await warningsFor('/a')).toEqual([
      expect.stringContaining('A.a: NoRoleGuard seems to check'),
    ]);
    expect(await warningsFor({ path: '/a', consumes: 'application/json' })).toEqual([]);
  },
);
