import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, test } from '@jest/globals';
import { DocumentBuilder } from '@nestjs/swagger';
import { GetMapping } from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';
import { AppModule } from '../../sample/app.module.js';
import { serveDocs } from '../../sample/docs.js';
import { ADAPTERS, start } from '../support/app.js';
import { ROOT, temporaryFolder, tsc } from '../support/command.js';
import { controller } from '../support/controller.js';

const folder = temporaryFolder();
const node = (...args: string[]) => promisify(execFile)(process.execPath, args, { cwd: folder });

/** A client program that uses only the types generated from the apps' OpenAPI documents. */
const CLIENT = `
import createClient from 'openapi-fetch';
import type { paths as V1 } from './v1.js';
import type { paths as V2 } from './v2.js';
import type { paths as Vendor } from './vendor.js';

const [sampleUrl, vendorUrl] = process.argv.slice(2);
const v1 = createClient<V1>({ baseUrl: sampleUrl });
const v2 = createClient<V2>({ baseUrl: sampleUrl });
const vendor = createClient<Vendor>({ baseUrl: vendorUrl });
const path = { name: 'acme' };

const old = await v1.GET('/api/accounts/{name}', { params: { path, header: { 'API-Version': '1' } } });
const current = await v2.GET('/api/accounts/{name}', { params: { path } });
const csv = await v2.GET('/api/reports/{id}', {
  params: { path: { id: 1 } },
  headers: { Accept: 'text/csv' },
  parseAs: 'text',
});
const created = await v2.POST('/api/reports', { body: { title: 'New', region: 'east', total: 7 } });
const found = await v2.GET('/api/reports/search', { params: { query: { region: 'east' } } });
const ping = await v2.POST('/api/webhooks', { params: { header: { 'X-Event': 'ping' } } });
const health = await v1.GET('/health');
const item = await vendor.GET('/item', { params: { header: { Accept: 'application/vnd.shop.v2+json' } } });

const paying: boolean | undefined = old.data?.paying;
console.log(JSON.stringify({
  paying,
  plan: current.data?.plan,
  csv: csv.data?.split(/\\r?\\n/)[0],
  created: created.response.status,
  found: found.data,
  ping: ping.data,
  health: health.data,
  item: item.data,
}));

export function mistakes() {
  // @ts-expect-error Version 1 is not the default, so its header is required.
  void v1.GET('/api/accounts/{name}', { params: { path } });
  // @ts-expect-error The document of version 1 allows no other version.
  void v1.GET('/api/accounts/{name}', { params: { path, header: { 'API-Version': '2' } } });
  // @ts-expect-error Only version 1 has this field.
  void current.data?.paying;
  // @ts-expect-error Without Accept, the request would be in the default version.
  void vendor.GET('/item');
}
`;

const startSample = (adapter: string) =>
  start(adapter, { options: false, imports: [AppModule], prepare: serveDocs });

const startVendorApp = (adapter: string) =>
  start(adapter, {
    options: { apiVersion: { mediaType: 'application/vnd.shop.v{version}+json', default: '1' } },
    controllers: [
      controller('Items', {
        v1: { decorators: [GetMapping({ path: '/item', version: '1' })], run: () => ({ v: 1 }) },
        v2: { decorators: [GetMapping({ path: '/item', version: '2' })], run: () => ({ v: 2 }) },
      }),
    ],
  });

beforeAll(async () => {
  const [sample, vendor] = [await startSample('express'), await startVendorApp('express')];
  const documents = {
    v1: (await sample.get('/docs-v1-json')).json,
    v2: (await sample.get('/docs-v2-json')).json,
    vendor: createOpenApiDocument(vendor.app, new DocumentBuilder().build(), { apiVersion: '2' }),
  };
  await Promise.all([sample.close(), vendor.close()]);
  const generator = join(ROOT, 'node_modules/openapi-typescript/bin/cli.js');
  for (const [name, document] of Object.entries(documents)) {
    writeFileSync(join(folder, `${name}.json`), JSON.stringify(document));
    await node(generator, `${name}.json`, '--output', `${name}.d.ts`);
  }
  const compilerOptions = {
    strict: true,
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
    skipLibCheck: true,
  };
  writeFileSync(join(folder, 'client.ts'), CLIENT);
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  tsc('-p', folder);
}, 120_000);

test.each(ADAPTERS)(
  'a generated client compiles, and reaches its own version on %s',
  async (adapter) => {
    const apps = [await startSample(adapter), await startVendorApp(adapter)];
    const { stdout } = await node(
      'client.js',
      ...apps.map(({ port }) => `http://127.0.0.1:${port}`),
    );
    expect(JSON.parse(stdout)).toEqual({
      paying: true,
      plan: 'pro',
      csv: 'id,title,region,total',
      created: 201,
      found: [expect.objectContaining({ title: 'New', region: 'east', total: 7 })],
      ping: { pong: true },
      health: { status: 'ok' },
      item: { v: 2 },
    });
  },
);
