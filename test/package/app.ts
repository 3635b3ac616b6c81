// scripts/test-package.mjs compiles this as ESM and as CommonJS, outside the checkout.
import assert from 'node:assert/strict';
import { Body, Controller, Module, Param } from '@nestjs/common';
import { type AbstractHttpAdapter, NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DocumentBuilder } from '@nestjs/swagger';
import {
  GetMapping,
  MatchLanguage,
  PostMapping,
  RequestMappingHandlerMapping,
  RequestMappingModule,
} from 'nestjs-request-mapping';
import { createOpenApiDocument } from 'nestjs-request-mapping/swagger';

@Controller('reports')
class Reports {
  @GetMapping({ path: '/{id:\\d+}', produces: 'application/json' })
  json(@Param('id') id: string): object {
    return { id };
  }

  @GetMapping({ path: '/{id:\\d+}', produces: 'text/csv' })
  @MatchLanguage('en')
  csv(@Param('id') id: string): string {
    return `id\n${id}`;
  }

  @PostMapping({ consumes: 'application/report+json' })
  upload(@Body('title') title: string): string {
    return title;
  }
}

@Module({ imports: [RequestMappingModule.forRoot({ bodyLimit: '1kb' })], controllers: [Reports] })
class AppModule {}

async function check(adapter: AbstractHttpAdapter): Promise<void> {
  const app = await NestFactory.create(AppModule, adapter, { logger: ['error', 'warn'] });
  const { paths } = createOpenApiDocument(app, new DocumentBuilder().build());
  assert.deepEqual(Object.keys(paths), ['/reports/{id}', '/reports']);
  await app.listen(0, '127.0.0.1');
  const origin = await app.getUrl();
  const answer = async (path: string, init?: RequestInit): Promise<string | number> => {
    const response = await fetch(origin + path, init);
    const text = await response.text();
    return response.ok ? text : response.status;
  };
  const upload = { method: 'POST', headers: { 'content-type': 'application/report+json' } };
  assert.equal(await answer('/reports/1'), '{"id":"1"}');
  assert.equal(await answer('/reports/1', { headers: { accept: 'text/csv' } }), 'id\n1');
  assert.equal(await answer('/reports/1', { headers: { accept: 'image/png' } }), 406);
  assert.equal(await answer('/reports/1', { method: 'PUT' }), 405);
  assert.equal(await answer('/reports/x'), 404);
  assert.equal(await answer('/reports', { ...upload, body: '{"title":"Q1"}' }), 'Q1');
  const mappings = app.get(RequestMappingHandlerMapping);
  assert.equal(mappings.urlFor([Reports, 'csv'], { id: 1 }), '/reports/1');
  // @ts-expect-error There is no such method.
  assert.throws(() => mappings.urlFor([Reports, 'pdf']));
  await app.close();
  console.log(`${adapter.getType()}: passed`);
}

void check(new ExpressAdapter()).then(() => check(new FastifyAdapter()));
