import 'reflect-metadata';
import http from 'node:http';
import { afterEach, test } from '@jest/globals';
import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { RequestMappingHandlerMapping, RequestMappingModule } from 'nestjs-request-mapping';
import { inspectionOf } from '../../src/cli/in-app/app-modules.js';
import { createAdapter } from './adapters.js';
import { exchange, type Request } from './http-client.js';

export * from './adapters.js';
export type { TestResponse, Request } from './http-client.js';

/** `test`, or `test.skip` if this release of Nest lacks the feature. */
export const testIf = (hasFeature: unknown) => (hasFeature ? test : test.skip);

const closeFunctions: (() => Promise<void>)[] = [];

afterEach(async () => {
  for (const close of closeFunctions.splice(0)) await close();
});

export interface Setup {
  controllers?: any[];
  providers?: any[];
  imports?: any[];
  /** The options for `forRoot()`. With `false`, the app does not import the module. */
  options?: any;
  configure?: (consumer: any) => unknown;
  /** Runs before `listen()`, like the code in an app's main.ts. */
  prepare?: (app: any) => unknown;
  appOptions?: object;
  adapterOptions?: object;
  /** An adapter instance to use instead of a new one. */
  adapter?: object;
  /** Changes the testing module before it is compiled. */
  override?: (builder: any) => unknown;
}

/** Starts a real app on loopback. It is closed after the test. */
export async function start(adapter: string, setup: Setup) {
  const { controllers, providers, imports = [], options, configure, prepare } = setup;
  const moduleImports = options === false ? [] : [RequestMappingModule.forRoot(options)];
  @Module({ imports: [...moduleImports, ...imports], controllers, providers })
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
  closeFunctions.push(close);
  // Initialise the Fastify adapter, as NestFactory does. In older Nest releases, which have no
  // `pendingMiddlewares`, `app.use()` works only after `init()`.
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
    /** Sends a request, by default a GET. Returns the body of a 2xx response, or else the status. */
    bodyOrStatus: async (url: string, headers?, method?: string) => {
      const { status, text } = await send({ url, headers, method });
      return status < 300 ? text : status;
    },
    /** The start-up results that the CLI reads, such as the warnings. */
    get inspection() {
      return inspectionOf(app)!;
    },
    get mappings(): RequestMappingHandlerMapping {
      return app.get(RequestMappingHandlerMapping);
    },
  };
}

/** Starts an app that should fail to start, and returns the error's message. */
export async function startUpError(adapter: string, setup: Setup): Promise<string> {
  return start(adapter, setup).then(
    () => 'The app has started.',
    (error) => error.message,
  );
}
