import { once } from 'node:events';
import http from 'node:http';
import { Transform } from 'node:stream';
import { GetMapping } from 'nestjs-request-mapping';
import { start } from './app.js';
import { controller } from './controller.js';

export const JSON_TYPE = 'application/json';
export const NDJSON = 'application/x-ndjson';
export const CSV = 'text/csv';
export const ROWS = [{ id: 1 }, { id: 2 }];

export async function* yielding(...items) {
  yield* items;
}
export function* yieldingNow(...items) {
  yield* items;
}
export async function* failingAfter(error, ...items) {
  yield* items;
  throw error;
}
export async function* csvLines(rows) {
  yield 'id\n';
  for await (const { id } of rows) yield `${id}\n`;
}
export const csvTransform = () =>
  new Transform({
    writableObjectMode: true,
    transform: ({ id }, _, done) => done(null, `${id}\n`),
  });

/**
 * Creates an endless generator, `run`. `count` counts its items, and `closed` resolves when it is
 * stopped.
 */
export function endless(item: unknown = { id: 'x'.repeat(1000) }) {
  const { promise: closed, resolve } = deferred();
  const state = {
    count: 0,
    closed,
    run: async function* (this: void) {
      try {
        for (; ; state.count++) yield item;
      } finally {
        resolve();
      }
    },
  };
  return state;
}

export function deferred() {
  let resolve!: (value?: unknown) => void;
  const promise = new Promise((given) => (resolve = given));
  return { promise, resolve };
}

/** Sends `GET /a`. Resolves when the response headers arrive, and leaves the body unread. */
export async function open(port: number): Promise<http.IncomingMessage> {
  const [response] = await once(http.get({ host: '127.0.0.1', port, path: '/a' }), 'response');
  return response;
}

/** Returns a function that starts an app with one handler, `GET /a`, and a CSV writer. */
export function serveOn(adapter: string) {
  return (produces, run, extra: any = {}) => {
    const { decorators = [], parameters, writer = csvLines, ...setup } = extra;
    const a = {
      decorators: [GetMapping({ path: '/a', produces }), ...decorators],
      parameters,
      run,
    };
    const options = { writers: writer ? { [CSV]: writer } : {} };
    return start(adapter, { controllers: [controller('A', { a })], options, ...setup });
  };
}
