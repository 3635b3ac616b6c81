import { describe, expect, test } from '@jest/globals';
import { Controller, Get, Version, VersioningType } from '@nestjs/common';
import { Deprecated, GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';

const PAST = { since: '2020-01-01', sunset: '2021-01-01' };
const retiring = (apiVersion) => ({
  afterSunset: 'gone',
  apiVersion: { deprecations: { 1: PAST }, ...apiVersion },
});
const at = (path, version?) => GetMapping({ path, version });
const nestHeader = (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'V' });
const nestUri = (app) => app.enableVersioning({ type: VersioningType.URI });

describe.each(ADAPTERS)('a retired version on %s', (adapter) => {
  const serve = async (handlers, apiVersion, prepare?) => {
    const controllers = Array.isArray(handlers) ? handlers : [controller('A', handlers)];
    const app = await start(adapter, { controllers, options: retiring(apiVersion), prepare });
    /** The handler's name, or the status. A response with a Deprecation header must be a 410. */
    const outcome = async (url, headers?) => {
      const { status, text, headers: sent } = await app.get(url, headers);
      expect([url, 'deprecation' in sent]).toEqual([url, status === 410]);
      return status === 200 ? text : status;
    };
    return { ...app, outcome };
  };
  const catchAll = Get(adapter === 'fastify' ? '*' : '{*path}');

  test('in the path affects only the routes under the prefix of the API', async () => {
    const { outcome, send } = await serve(
      {
        one: at('/api/{version}/items', '1'),
        two: at('/api/{version}/items', '2+'),
        standard: Get('api/:version/old'),
        literal: Get('api/v1/older'),
        download: Get('downloads/:version'),
        notes: Get('downloads/:version/notes'),
        step: Get('step/1'),
        files: at('/files/**'),
        page: catchAll,
      },
      { pathSegment: 1, default: '2' },
    );
    const expected = {
      '/api/v1/items': 410,
      '/api/1/old': 410,
      '/api/v1/older': 410,
      '/api/v2/old': 'standard',
      '/downloads/1.0.0': 'download',
      '/downloads/v1/notes': 'notes',
      '/step/1': 'step',
      '/files/1/a.txt': 'files',
      '/users/1': 'page',
    };
    for (const [url, wanted] of Object.entries(expected))
      expect([url, await outcome(url)]).toEqual([url, wanted]);
    expect((await send({ method: 'PUT', url: '/files/1/a.txt' })).status).toBe(405);
  });

  test('in the first segment leaves a catch-all alone', async () => {
    const { outcome } = await serve(
      { one: at('/{version}/items', '1+'), old: Get('v1/old'), page: catchAll },
      { pathSegment: 0 },
    );
    expect([await outcome('/1/about'), await outcome('/v1/old')]).toEqual(['page', 410]);
  });

  test('affects a standard route only on the host of its versioned sibling', async () => {
    const on = (host, name, handlers) => controller(name, handlers, [Controller({ host })]);
    const { outcome } = await serve(
      [
        on('api.test', 'Api', { items: at('/items', '2+'), old: Get('items'), b: at('/b', '2+') }),
        on('www.test', 'Site', { page: Get('items'), about: Get('c') }),
        controller('AnyHost', { anyHost: Get('b'), c: at('/c', '2+') }),
      ],
      { header: 'V', default: '1' },
    );
    const [api, www] = [{ host: 'api.test' }, { host: 'www.test' }];
    expect([await outcome('/items', api), await outcome('/items', www)]).toEqual([410, 'page']);
    expect([await outcome('/b', api), await outcome('/b', www)]).toEqual([410, 'anyHost']);
    expect(await outcome('/c', www)).toBe('about');
  });

  test('cannot be reached through an unsupported version', async () => {
    const { outcome } = await serve(
      { old: Get('a/:id'), current: at('/a/{id}', '2+'), health: Get('health') },
      { header: 'V', supported: ['1'] },
    );
    const outcomes: unknown[] = [];
    for (const v of ['1', '1.5', '0', '2', '1.5']) outcomes.push(await outcome('/a/7', { v }));
    expect(outcomes).toEqual([410, 400, 400, 'current', 400]);
    expect(await outcome('/health', { v: '1.5' })).toBe('health');
  });

  describe.each([
    ['@Get()', () => Get('a')],
    ['@GetMapping()', () => at('/a')],
  ])("with Nest's @Version on %s", (_name, route) => {
    const handlers = (...more) => ({
      one: [route(), Version('1'), ...more],
      three: [route(), Version('3')],
    });

    test('is gone if both read the same header', async () => {
      const apiVersion = { header: 'V', supported: ['1'], unlisted: 'previous' };
      const { outcome, get, logs } = await serve(handlers(), apiVersion, nestHeader);
      expect([await outcome('/a', { v: '1' }), logs.warn]).toEqual([410, []]);
      expect((await get('/a', { v: '1' })).headers.vary).toBe('V');
      expect(await outcome('/a', { v: '3' })).toBe('three');
    });

    test('is gone if both read the same path segment', async () => {
      const { outcome, logs } = await serve(handlers(), { pathSegment: 0, default: '1' }, nestUri);
      expect([await outcome('/v1/a'), await outcome('/v3/a'), logs.warn]).toEqual([
        410,
        'three',
        [],
      ]);
    });

    test('gets a warning if only Nest reads it, which @Deprecated resolves', async () => {
      const apiVersion = { header: 'V', default: '1' };
      const warned = await serve(handlers(), apiVersion, nestUri);
      expect(warned.logs.warn).toEqual([expect.stringMatching(/^A.one: .*only Nest reads/)]);
      expect(await warned.outcome('/v3/a')).toBe('three');
      const fixed = await serve(handlers(Deprecated(PAST)), apiVersion, nestUri);
      expect([await fixed.outcome('/v1/a'), fixed.logs.warn]).toEqual([410, []]);
    });
  });
});
