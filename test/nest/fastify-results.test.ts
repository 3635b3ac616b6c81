import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import { Get, Header, HttpCode, StreamableFile } from '@nestjs/common';
import { GetMapping } from 'nestjs-request-mapping';
import { start } from '../support/app.js';
import { controller } from '../support/controller.js';

class Entity {
  id = 1;
}

const RESULTS = {
  text: () => 'é',
  empty: () => '',
  number: () => 0,
  nothing: () => undefined,
  null: () => null,
  object: () => ({ id: 1 }),
  bare: () => Object.assign(Object.create(null), { id: 1 }),
  list: () => [1],
  entity: () => new Entity(),
  errorLike: () => ({ statusCode: 404 }),
  error: () => new Error('Returned, not thrown'),
  bytes: () => Buffer.from('bytes'),
  stream: () => Readable.from(['a', 'b']),
  file: () => new StreamableFile(Buffer.from('file'), { type: 'text/csv', disposition: 'inline' }),
};

const cases = Object.entries(RESULTS).flatMap(([name, run]) =>
  [200, 201, 203, 204, 205, 304, 404].flatMap((status) =>
    [undefined, 'text/csv', 'application/json'].map((type, at) => ({
      path: `/${name}/${status}/${at}`,
      decorators: [HttpCode(status), ...(type ? [Header('Content-Type', type)] : [])],
      run,
    })),
  ),
);

const routedBy = (route) =>
  controller(
    'Results',
    Object.fromEntries(
      cases.map(({ path, decorators, run }) => [
        path,
        { decorators: [route(path), ...decorators], run },
      ]),
    ),
  );

const Reports = controller('Reports', {
  any: GetMapping('/any'),
  csv: GetMapping({ path: '/report', produces: 'text/csv' }),
  json: {
    decorators: [GetMapping({ path: '/report', produces: 'application/json' })],
    run: () => ({ id: 1 }),
  },
  plain: Get('/plain'),
});

async function answerOf(app, url) {
  const { status, bytes, headers } = await app.get(url);
  return { status, body: bytes.toString('latin1'), headers: { ...headers, date: undefined } };
}

async function askForReports(app) {
  return [
    await app.answer('/any'),
    await app.answer('/report', { accept: 'text/csv' }),
    await app.answer('/report', { accept: 'application/json' }),
    await app.answer('/plain'),
  ];
}

describe('results on Fastify', () => {
  test('are sent as Nest alone sends them, whatever their kind, status and type', async () => {
    const ours = await start('fastify', { controllers: [routedBy(GetMapping)] });
    const nests = await start('fastify', { controllers: [routedBy(Get)], options: false });
    for (const { path: url } of cases) {
      expect([url, await answerOf(ours, url)]).toEqual([url, await answerOf(nests, url)]);
    }
  });

  test.each(['text/html', 'text/plain;charset=iso-8859-1', 'application/json'])(
    "that are produced as %s are the same by the short ways as by the dispatcher and Nest's reply",
    async (produces) => {
      const route = (path) => GetMapping({ path: `${path}/{id}`, produces });
      const short = await start('fastify', { controllers: [routedBy(route)] });
      const long = await start('fastify', {
        controllers: [routedBy(route)],
        prepare(nest) {
          const adapter = nest.getHttpAdapter();
          adapter.reply = adapter.reply.bind(adapter);
        },
      });
      for (const { path } of cases) {
        // An escape keeps a request from the shortcut.
        const expected = await answerOf(long, `${path}/%61`);
        expect([path, await answerOf(short, `${path}/a`)]).toEqual([path, expected]);
      }
    },
  );

  test("of mapped routes go straight to Fastify's send, and so through its hooks", async () => {
    const wentThroughNest: boolean[] = [];
    const app = await start('fastify', {
      controllers: [Reports],
      prepare: (nest) =>
        nest
          .getHttpAdapter()
          .getInstance()
          .addHook('onSend', (_request, _reply, payload, done) => {
            wentThroughNest.push(new Error().stack!.includes('fastify-adapter.js'));
            done(null, `${payload}!`);
          }),
    });
    expect(await askForReports(app)).toEqual(['any!', 'csv!', '{"id":1}!', 'plain!']);
    expect(wentThroughNest).toEqual([false, false, false, true]);
  });

  const wrapping = (original) =>
    function (response, body, status) {
      return original.call(this, response, `<${JSON.stringify(body)}>`, status);
    };
  const WRAPPED = ['<"any">', '<"csv">', '<{"id":1}>', '<"plain">'];

  test('all reach a reply that was put on the adapter', async () => {
    const app = await start('fastify', {
      controllers: [Reports],
      prepare(nest) {
        const adapter = nest.getHttpAdapter();
        adapter.reply = wrapping(adapter.reply);
      },
    });
    expect(await askForReports(app)).toEqual(WRAPPED);
  });

  test("all reach a subclass's reply, even under the same class name", async () => {
    const app = await start('fastify', {
      controllers: [Reports],
      prepare(nest) {
        const adapter = nest.getHttpAdapter();
        class FastifyAdapter extends adapter.constructor {
          reply(response, body, statusCode) {
            return wrapping(super.reply).call(this, response, body, statusCode);
          }
        }
        Object.setPrototypeOf(adapter, FastifyAdapter.prototype);
      },
    });
    expect(await askForReports(app)).toEqual(WRAPPED);
  });

  test("all reach a reply that was patched onto Nest's class", async () => {
    const { prototype } = (await import('@nestjs/platform-fastify')).FastifyAdapter;
    const original = Reflect.get(prototype, 'reply');
    prototype.reply = wrapping(original);
    try {
      const app = await start('fastify', { controllers: [Reports] });
      expect(await askForReports(app)).toEqual(WRAPPED);
    } finally {
      prototype.reply = original;
    }
  });
});
