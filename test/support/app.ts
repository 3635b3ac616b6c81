import 'reflect-metadata';
import http from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterEach, test } from '@jest/globals';
import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { RequestMappingHandlerMapping, RequestMappingModule } from 'nestjs-request-mapping';

const require = createRequire(import.meta.url);
export const NEST_VERSION: string = require(
  join(require.resolve('@nestjs/core'), '../package.json'),
).version;
export const NEST = parseInt(NEST_VERSION);
const hasNodeAdapter = isInstalled('@nestjs/platform-node');
export const ADAPTERS = ['express', 'fastify', ...(hasNodeAdapter ? ['node'] : [])];
export const FASTIFY_HAS_UPLOADS = isInstalled('@nestjs/platform-fastify/multipart');

function isInstalled(name: string) {
  try {
    return !!require.resolve(name);
  } catch {
    return false;
  }
}

/** For a test of a feature that some releases of Nest lack. */
export const testIf = (hasFeature: unknown) => (hasFeature ? test : test.skip);

const CLASSES = { express: 'ExpressAdapter', fastify: 'FastifyAdapter', node: 'NodeAdapter' };
const open: (() => Promise<void>)[] = [];

afterEach(async () => {
  for (const close of open.splice(0)) await close();
});

const [fastifyMajor, fastifyMinor] = require('fastify/package.json').version.split('.').map(Number);
const hasRouterOptions = fastifyMajor > 5 || fastifyMinor >= 5;

export async function createAdapter(name: string, given?: any) {
  const options = given?.routerOptions && !hasRouterOptions ? given.routerOptions : given;
  const platform = await import(`@nestjs/platform-${name}`);
  return new platform[CLASSES[name]](options);
}

export interface Setup {
  controllers?: any[];
  providers?: any[];
  imports?: any[];
  /** For `forRoot`. With `false`, the app does not import the module. */
  options?: any;
  configure?: (consumer: any) => unknown;
  /** Stands for main.ts. */
  prepare?: (app: any) => unknown;
  appOptions?: object;
  adapterOptions?: object;
  /** In place of a new stock adapter. */
  adapter?: object;
  /** Changes the testing module before it is compiled. */
  override?: (builder: any) => unknown;
}

export interface Request {
  method?: string;
  url: string;
  headers?: Record<string, any>;
  body?: string | Buffer;
}

/** Starts a real app on loopback. It is closed after the test. */
export async function start(adapter: string, setup: Setup) {
  const { controllers, providers, imports = [], options, configure, prepare } = setup;
  const ours = options === false ? [] : [RequestMappingModule.forRoot(options)];
  @Module({ imports: [...ours, ...imports], controllers, providers })
  class AppModule {
    configure(consumer) {
      return configure?.(consumer);
    }
  }
  const logs = { log: [], warn: [], error: [], debug: [] } as Record<string, string[]>;
  const logger = Object.fromEntries(
    Object.keys(logs).map((level) => [
      level,
      (message) => logs[level].push(String(message?.message ?? message)),
    ]),
  );
  const builder = Test.createTestingModule({ imports: [AppModule] });
  setup.override?.(builder);
  const module = await builder.compile();
  const app: any = module.createNestApplication(
    setup.adapter ?? (await createAdapter(adapter, setup.adapterOptions)),
    {
      logger: logger as any,
      ...setup.appOptions,
    },
  );
  const agent = new http.Agent({ keepAlive: true });
  let isClosed = false;
  const close = async () => {
    if (isClosed) return;
    isClosed = true;
    agent.destroy();
    await app.close();
  };
  open.push(close);
  // As NestFactory does. Early releases have no `use` on Fastify until then.
  if (adapter === 'fastify' && !('pendingMiddlewares' in app.getHttpAdapter()))
    await app.getHttpAdapter().init();
  await prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  const send = (request: Request) => exchange(port, agent, request);
  return {
    app,
    port,
    logs,
    close,
    send,
    get: (url: string, headers?) => send({ url, headers }),
    post: (url: string, type?: string, body?: string | Buffer, headers?) =>
      send({
        method: 'POST',
        url,
        body,
        headers: { ...(type && { 'content-type': type }), ...headers },
      }),
    /** The body of a 2xx answer to a GET, or else the status. */
    answer: async (url: string, headers?, method?: string) => {
      const { status, text } = await send({ url, headers, method });
      return status < 300 ? text : status;
    },
    get mappings(): RequestMappingHandlerMapping {
      return app.get(RequestMappingHandlerMapping);
    },
  };
}

/** The message with which an app refuses to start. */
export async function refusal(adapter: string, setup: Setup): Promise<string> {
  return start(adapter, setup).then(
    () => 'The app has started.',
    (error) => error.message,
  );
}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
  json: any;
}

function exchange(
  port: number,
  agent: http.Agent,
  { method = 'GET', url, headers, body }: Request,
) {
  const isChunked = body === undefined || headers?.['transfer-encoding'];
  const length = isChunked ? {} : { 'content-length': Buffer.byteLength(body) };
  const options = {
    host: '127.0.0.1',
    port,
    agent,
    method,
    path: url,
    headers: { ...headers, ...length },
  };
  return new Promise<Answer>((resolve, reject) => {
    const request = http.request(options, (response) => {
      response.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const text = bytes.toString();
        const isJson = text !== '' && /json(;|$)/.test(response.headers['content-type'] ?? '');
        resolve({
          status: response.statusCode!,
          headers: response.headers,
          bytes,
          text,
          json: isJson ? tryJson(text) : undefined,
        });
      }, reject);
    });
    request.setTimeout(10_000, () => request.destroy(new Error(`No answer to ${method} ${url}`)));
    request
      .on('error', (cause) => reject(new Error(`${method} ${url} failed`, { cause })))
      .end(body);
  });
}

function tryJson(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** In Nest 11.0, the Fastify adapter puts the global prefix before the path of every middleware. */
export const hasMiddlewareOutsidePrefix = (adapter: string) =>
  adapter !== 'fastify' || !NEST_VERSION.startsWith('11.0.');
