import { describe, expect, test } from '@jest/globals';
import { Catch, Header, HttpException } from '@nestjs/common';
import { APP_FILTER, HttpAdapterHost } from '@nestjs/core';
import { GetMapping, MatchWhen, PatchMapping, PostMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const Reports = controller('Reports', {
  json: GetMapping({ path: '/r', produces: 'application/json' }),
  csv: [
    GetMapping({ path: '/r', produces: 'text/csv', headers: '!X-Old' }),
    Header('Vary', 'Cookie'),
  ],
  upload: PostMapping({ path: '/r', consumes: 'text/csv', params: ['kind=a', '!draft'] }),
  patch: PatchMapping({ path: '/r', consumes: 'application/merge-patch+json' }),
  a: GetMapping({ path: '/ambiguous', params: 'a' }),
  b: GetMapping({ path: '/ambiguous', params: 'b' }),
  beta: GetMapping({ path: '/other/beta', headers: 'X-Beta' }),
  when: [GetMapping('/other/when'), MatchWhen(() => false)],
  digits: GetMapping('/other/{id:\\d+}'),
});

@Catch(HttpException)
class Filter {
  constructor(private readonly host: HttpAdapterHost) {}
  catch(exception, host) {
    const { response: _response, status, options: _options, name, ...carried } = exception;
    this.host.httpAdapter.reply(host.switchToHttp().getResponse(), { name, ...carried }, status);
  }
}

describe.each(ADAPTERS)('when no handler matches on %s', (adapter) => {
  test('exception filters get an exception that lists the alternatives', async () => {
    const providers = [{ provide: APP_FILTER, useClass: Filter }];
    const { send, get, post } = await start(adapter, { controllers: [Reports], providers });
    expect(await send({ method: 'PUT', url: '/r' })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD, OPTIONS, PATCH, POST' },
      json: {
        name: 'MethodNotSupportedException',
        allowedMethods: ['GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST'],
      },
    });
    for (const type of ['image/png', 'not a type', undefined]) {
      expect(await post('/r', type, 'x')).toMatchObject({
        status: 415,
        headers: { accept: 'text/csv', vary: 'Content-Type' },
        json: { name: 'MediaTypeNotSupportedException', consumableTypes: ['text/csv'] },
      });
    }
    expect(await get('/r', { accept: 'image/png' })).toMatchObject({
      status: 406,
      json: {
        name: 'MediaTypeNotAcceptableException',
        producibleTypes: ['application/json', 'text/csv'],
      },
    });
    expect(await post('/r', 'text/csv', 'x')).toMatchObject({
      status: 400,
      json: { name: 'UnsatisfiedParamsException', paramConditions: ['kind=a & !draft'] },
    });
  });

  test('the JSON error lists the alternatives', async () => {
    const { get, post } = await start(adapter, { controllers: [Reports] });
    expect((await get('/r', { accept: 'image/png' })).json.message).toContain(
      'application/json, text/csv',
    );
    expect((await post('/r', 'text/csv', 'x')).json.message).toContain('kind=a & !draft');
  });

  test('OPTIONS and HEAD work without handlers of their own', async () => {
    const { send } = await start(adapter, { controllers: [Reports] });
    expect(await send({ method: 'OPTIONS', url: '/r' })).toMatchObject({
      status: 200,
      text: '',
      headers: { 'accept-patch': 'application/merge-patch+json' },
    });
    expect(
      await send({ method: 'HEAD', url: '/r', headers: { accept: 'text/csv' } }),
    ).toMatchObject({
      status: 200,
      text: '',
      headers: { 'content-type': 'text/csv; charset=utf-8', 'content-length': '3' },
    });
  });

  test("Vary lists every header that a mapping reads, and keeps the app's own names", async () => {
    const prepare = (app) => app.enableCors({ origin: ['http://a.example'] });
    const { get } = await start(adapter, { controllers: [Reports], prepare });
    const vary = async (url, headers?) =>
      (await get(url, headers)).headers.vary!.split(', ').sort();
    expect(await vary('/r', { accept: 'application/json' })).toEqual(['Accept', 'Origin', 'X-Old']);
    expect(await vary('/r', { accept: 'image/png' })).toEqual(['Accept', 'Origin', 'X-Old']);
    expect(await vary('/r', { accept: 'text/csv' })).toEqual(['Accept', 'Cookie', 'X-Old']);
    expect(await vary('/other/beta')).toEqual(['Origin', 'X-Beta']);
  });

  test('an ambiguous request gets a 500, and only the log names the handlers', async () => {
    const { get, logs } = await start(adapter, { controllers: [Reports] });
    const { status, text } = await get('/ambiguous?a&b');
    expect(status).toBe(500);
    expect(text).not.toContain('Reports');
    expect(logs.error).toEqual([expect.stringMatching(/Reports\.a[^]*Reports\.b/)]);
  });

  test('routes outside the controllers get the request before a 405 or 404 is sent', async () => {
    class Others {
      constructor(private readonly host: HttpAdapterHost) {}
      onModuleInit() {
        const { httpAdapter } = this.host;
        const handler = (_request, response) => httpAdapter.reply(response, 'theirs', 200);
        httpAdapter.get(adapter === 'fastify' ? '/other/*' : '/other/*rest', handler);
        httpAdapter.put('/r', handler);
      }
    }
    const providers = [
      { provide: Others, inject: [HttpAdapterHost], useFactory: (host) => new Others(host) },
    ];
    const { bodyOrStatus, get } = await start(adapter, { controllers: [Reports], providers });
    for (const url of ['/other/abc', '/other/beta', '/other/when'])
      expect(await bodyOrStatus(url)).toBe('theirs');
    expect((await get('/other/beta')).headers.vary).toBe('X-Beta');
    expect(await bodyOrStatus('/other/1')).toBe('digits');
    expect(await bodyOrStatus('/other/beta', { 'x-beta': '1' })).toBe('beta');
    expect(await bodyOrStatus('/r', {}, 'PUT')).toBe('theirs');
    expect((await get('/nowhere')).json).toEqual({
      statusCode: 404,
      error: 'Not Found',
      message: 'Cannot GET /nowhere',
    });
  });

  test('a path that almost matches one route still reaches a wider mapping', async () => {
    const A = controller('A', {
      narrow: GetMapping(['/a/{x}/b', '/a?', '/f/{name}.txt']),
      wide: GetMapping(['/a/**', '/f/*']),
    });
    const { bodyOrStatus } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/a//b'),
      await bodyOrStatus('/a'),
      await bodyOrStatus('/a/'),
      await bodyOrStatus('/f/'),
      await bodyOrStatus('/f/.txt'),
    ]).toEqual(['wide', 'wide', 'wide', 'wide', 'narrow']);
  });

  test('a repeated header or parameter is compared by its first occurrence', async () => {
    const A = controller('A', {
      header: GetMapping({ path: '/h', headers: 'X-A=1' }),
      param: PostMapping({ path: '/p', params: 'ids[]=1' }),
    });
    const { bodyOrStatus, post } = await start(adapter, { controllers: [A] });
    expect([
      await bodyOrStatus('/h', { 'x-a': ['1', '2'] }),
      await bodyOrStatus('/h', { 'x-a': ['2', '1'] }),
      await bodyOrStatus('/h', { 'x-a': '1, 2' }),
    ]).toEqual(['header', 404, 404]);
    expect((await post('/p', 'application/x-www-form-urlencoded', 'ids[]=1&ids[]=2')).text).toBe(
      'param',
    );
    expect((await post('/p?ids[]=2', 'application/x-www-form-urlencoded', 'ids[]=1')).status).toBe(
      400,
    );
    expect((await post('/p', 'application/json', '{"ids[]":"1"}')).status).toBe(400);
  });
});
