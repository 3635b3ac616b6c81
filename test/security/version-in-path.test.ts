import { describe, expect, test } from '@jest/globals';
import { Get, VERSION_NEUTRAL } from '@nestjs/common';
import express from 'express';
import { GetMapping } from 'nestjs-request-mapping';
import { ADAPTERS, start } from '../support/app.js';
import { controller } from '../support/controller.js';
import { auth, AUTHORIZED, secret } from '../support/security.js';

const OTHER_TEXTS = ['v01', '1', 'V1', 'v1.0', '1.0.0', 'x1', 'zzz', 'v%31', 'v1;a'];

describe.each(ADAPTERS)('a version in the path on %s', (adapter) => {
  const serve = (handlers, apiVersion = {}, setup = {}) =>
    start(adapter, {
      options: {
        pathPrefixes: [{ prefix: '/api/{version}', when: () => true }],
        apiVersion: { pathSegment: 1, supported: ['1'], ...apiVersion },
        pathMatching: { rules: 'ant', suffixes: ['json'] },
      },
      controllers: [controller('A', handlers)],
      configure: (consumer) => consumer.apply(auth).forRoutes('api/v1/admin'),
      ...setup,
    });
  async function expectProtected({ bodyOrStatus }, canonical = '/api/v1/admin') {
    expect([await bodyOrStatus(canonical), await bodyOrStatus(canonical, AUTHORIZED)]).toEqual([
      401,
      'secret',
    ]);
    for (const text of [...OTHER_TEXTS, 'v1']) {
      for (const url of [`/api/${text}/admin`, `/api/${text}/admin.json`]) {
        expect([url, await bodyOrStatus(url)]).not.toEqual([url, 'secret']);
      }
    }
  }
  const admin = (version) => ({ admin: secret(GetMapping({ path: '/admin', version })) });

  test.each(['1', '1.0', 'v1+'])(
    'no other way to write version %s skips the middleware',
    async (version) => {
      const app = await serve(admin(version), { supported: [] });
      await expectProtected(app);
    },
  );

  test.each(['1', '1.0.0', 'version1'])('middleware on api/%s counts too', async (text) => {
    const configure = (consumer) => consumer.apply(auth).forRoutes(`api/${text}/admin`);
    await expectProtected(await serve(admin('1'), {}, { configure }), `/api/${text}/admin`);
  });

  test('middleware in a sub-app counts too', async () => {
    const prepare = (app) => app.use(express().use('/api/v1/admin', auth));
    await expectProtected(await serve(admin('1.0'), {}, { configure: undefined, prepare }));
  });

  test.each([
    ['a standard route', { admin: secret(Get('admin')) }, {}],
    ['a neutral handler', admin(VERSION_NEUTRAL), {}],
    ['a resolver', admin('1'), { resolver: () => '1' }],
  ])(
    'with %s, a segment that is not a version does not skip the middleware',
    async (_name, handlers, apiVersion) => {
      const app = await serve(handlers, apiVersion);
      expect(app.logs.warn).toEqual([
        expect.stringMatching(/^A.admin: auth runs for only some values/),
      ]);
      await expectProtected(app);
    },
  );

  test('middleware that covers only some versions of a handler gets a warning', async () => {
    const { logs } = await serve(admin('1+'), { supported: ['2'] });
    expect(logs.warn).toEqual([
      expect.stringMatching(/^A.admin: auth runs for only some .* not for GET \/api\/v2\/admin/),
    ]);
  });

  test('there is no warning where a newer handler takes over, and other texts are served', async () => {
    const { logs, bodyOrStatus } = await serve({
      ...admin('1+'),
      newer: GetMapping({ path: '/admin', version: '2+' }),
      open: GetMapping('/open'),
    });
    expect([
      await bodyOrStatus('/api/2/admin'),
      await bodyOrStatus('/api/v01/open'),
      logs.warn,
    ]).toEqual(['newer', 'open', []]);
  });
});

test.each(ADAPTERS)(
  'a regex in the prefix allows only one form of a version on %s',
  async (adapter) => {
    const { bodyOrStatus } = await start(adapter, {
      controllers: [controller('A', { admin: GetMapping({ path: '/admin', version: '1+' }) })],
      options: {
        apiVersion: { pathSegment: 1 },
        pathPrefixes: [{ prefix: '/api/{version:v[1-9][0-9]*}', when: () => true }],
      },
    });
    const results = ['v1', 'v01', '1', 'v1.0', 'V1'].map((text) =>
      bodyOrStatus(`/api/${text}/admin`),
    );
    expect(await Promise.all(results)).toEqual(['admin', 404, 404, 404, 404]);
  },
);
