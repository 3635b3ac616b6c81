// Serves rows as JSON, NDJSON and CSV in a process of its own, and reports its memory on request.
import 'reflect-metadata';
import { pipeline } from 'node:stream/promises';
import { Controller, Get, Module, Param, Query, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { loadAdapter } from './app.mjs';

const [adapterName, kind] = process.argv.slice(2);
const TYPES = { json: 'application/json', ndjson: 'application/x-ndjson', csv: 'text/csv' };

async function* rows(count) {
  for (let id = 0; id < count; id++) yield { id, title: `Report ${id}`, total: id % 9973 };
}

async function* csv(source) {
  yield 'id,title,total\n';
  for await (const { id, title, total } of source) yield `${id},${title},${total}\n`;
}

const FORMATTERS = {
  json: async function* (source) {
    let separator = '[';
    for await (const row of source) {
      yield separator + JSON.stringify(row);
      separator = ',';
    }
    yield separator === '[' ? '[]' : ']';
  },
  ndjson: async function* (source) {
    for await (const row of source) yield `${JSON.stringify(row)}\n`;
  },
  csv,
};

class RowsController {
  mapped(count) {
    return rows(Number(count));
  }

  async byHand(count, format, response) {
    const raw = response.raw ? response.hijack().raw : response;
    raw.setHeader('Content-Type', TYPES[format]);
    await pipeline(rows(Number(count)), FORMATTERS[format], raw);
  }
}

function decorate(method, decorator, parameters) {
  const { prototype } = RowsController;
  parameters.forEach((parameter, index) => parameter(prototype, method, index));
  decorator(prototype, method, Object.getOwnPropertyDescriptor(prototype, method));
}

const imports = [];
if (kind === 'mapped') {
  const { GetMapping, RequestMappingModule } = await import('nestjs-request-mapping');
  imports.push(RequestMappingModule.forRoot({ writers: { [TYPES.csv]: csv } }));
  const mapping = GetMapping({ path: '/{format}', produces: Object.values(TYPES) });
  decorate('mapped', mapping, [Query('count')]);
} else {
  decorate('byHand', Get(':format'), [Query('count'), Param('format'), Res()]);
}
Controller()(RowsController);
class AppModule {}
Module({ imports, controllers: [RowsController] })(AppModule);

const Adapter = await loadAdapter(adapterName);
const app = await NestFactory.create(AppModule, new Adapter(), { logger: ['error'] });
await app.listen(0, '127.0.0.1');

process.on('disconnect', () => process.exit());
// Report the memory in use after a garbage collection. `external` adds the Buffers.
process.on('message', () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  process.send(heapUsed + external);
});
process.send(app.getHttpServer().address().port);
