import type { Server } from 'node:net';
import type { INestApplication } from '@nestjs/common';
import { NestApplication, NestApplicationContext, NestFactory } from '@nestjs/core';
import { patch } from '../../nest/apply-patch.js';
import { requireSupportedNest } from '../../nest/supported-nest-version.js';
import { CliError } from '../protocol.js';
import { addRequestMappingModule, importsRequestMappingModule } from './add-module.js';
import type { CliChannel } from './cli-channel.js';
import { HttpApps } from './http-apps.js';
import { inspectApp } from './inspect-app.js';
import { keepChildrenInProcessGroup, preventListening } from './node-side-effects.js';
import { onOtherNestCopy } from './other-nest-copy.js';
import { PreviewMode } from './preview-mode.js';
import { SwaggerDocuments } from './swagger-documents.js';

/** The methods with which Nest calls lifecycle hooks such as `onModuleInit`. */
const HOOK_RUNNERS = [
  'callInitHook',
  'callBootstrapHook',
  'callDestroyHook',
  'callBeforeShutdownHook',
  'callShutdownHook',
];

const doNothing = (): Promise<void> => Promise.resolve();

/** Patches Nest, so that the app to inspect registers its routes, replies to the CLI, and exits. */
export async function interceptStartUp(channel: CliChannel): Promise<void> {
  const { task } = channel;
  requireSupportedNest();
  preventListening();
  keepChildrenInProcessGroup();
  disableHooksAndMicroservices();
  onOtherNestCopy(() =>
    channel.fail(
      new CliError(
        `${task.entry} starts a copy of Nest that is bundled or installed a second time, so the app was stopped before any provider or hook could run. Build it with @nestjs/* as external packages, as "nest build" does.`,
      ),
    ),
  );
  const documents =
    task.command === 'openapi' ? await SwaggerDocuments.record(task.entry) : undefined;
  const apps = new HttpApps(task, documents);
  interceptFactory(channel, apps);
  stopRecordingFastifyRoutesAtControllers(apps);
  replaceListen();
  replyBeforeHooks(channel, apps, documents);
}

/** Patches Nest so that no app runs its lifecycle hooks, and no microservice receives messages. */
function disableHooksAndMicroservices(): void {
  for (const name of HOOK_RUNNERS)
    patch('context.<hook>', NestApplicationContext.prototype, () => doNothing, name);
  patch('application.startAllMicroservices', NestApplication.prototype, () => returnThis);
  patch('factory.createMicroservice', NestFactory, (create) => async (...args: unknown[]) => {
    // Nest returns a proxy that ignores assignments, so `listen` is replaced in another proxy.
    const get = (service: object, key: string): unknown =>
      key === 'listen' ? doNothing : Reflect.get(service, key);
    return new Proxy((await create(...args)) as object, { get });
  });
}

function returnThis(this: unknown): Promise<unknown> {
  return Promise.resolve(this);
}

/** Wraps `NestFactory`: sets options such as `preview`, and adds RequestMappingModule if needed. */
function interceptFactory(channel: CliChannel, apps: HttpApps): void {
  const { command, preview } = channel.task;
  const previewMode = new PreviewMode(channel);
  const overrides = {
    // Receive a start-up error as a rejection. By default Nest would abort the process.
    abortOnError: false,
    // Turn off log buffering. A buffered log would be lost if the app hangs, such as while it waits
    // for its database.
    bufferLogs: false,
    ...(preview && { preview }),
  };
  const fail = (error: unknown): never => channel.fail(error, 'providers');

  for (const name of ['factory.createApplicationContext', 'factory.createMicroservice'] as const) {
    patch(
      name,
      NestFactory,
      (create) => (root: unknown, options?: object) =>
        (create(root, { ...options, ...overrides }) as Promise<unknown>).catch(fail),
    );
  }
  patch('factory.create', NestFactory, (create) => async (given: unknown, ...rest: object[]) => {
    try {
      // The second argument is an adapter or the options. As in Nest, an adapter has a `patch`
      // method.
      const adapter = rest[0] && 'patch' in rest[0] ? rest.splice(0, 1) : [];
      const options: { preview?: boolean } | undefined = rest[0] ?? rest[1];
      const record = apps.add(!options?.preview);
      record.fastifyRoutes.record(adapter[0]);
      record.importsModule = await importsRequestMappingModule(given);
      // An OpenAPI document describes the app as it is, so `openapi` adds the module only for
      // `--api-version`, which needs `createOpenApiDocument()`.
      const needsModule = command !== 'openapi' || channel.task.apiVersion !== undefined;
      record.isModuleAdded = !record.importsModule && needsModule && apps.mayInspect(record);
      const root = record.isModuleAdded ? await addRequestMappingModule(given) : given;
      const app = (await create(root, ...adapter, { ...options, ...overrides })) as object;
      record.instance = app;
      record.previewNotes = previewMode.prepare(app);
      if (apps.mayInspect(record)) previewMode.reportOptionProviders(app);
      return app;
    } catch (error) {
      return fail(error);
    }
  });
}

function stopRecordingFastifyRoutesAtControllers(apps: HttpApps): void {
  const original = Reflect.get(NestApplication.prototype, 'registerRouter') as () => unknown;
  function registerRouter(this: NestApplication): unknown {
    apps.recordOf(this).fastifyRoutes.stopRecording();
    return original.call(this);
  }
  patch('application.registerRouter', NestApplication.prototype, () => registerRouter);
}

/**
 * Makes `app.listen()` call `init()`. In preview mode, Nest's `listen()` throws but `init()` works.
 */
function replaceListen(): void {
  async function listen(this: INestApplication<Server>, ...args: []): Promise<Server> {
    await this.init();
    // Mark the app as listening, so that its `getUrl()` works, though no port is opened. Only apps
    // that the CLI skips get here: the inspected app exits in `init()`.
    Object.assign(this, { isListening: true });
    return this.getHttpServer().listen(...args);
  }
  patch('application.listen', NestApplication.prototype, () => listen);
}

/**
 * Inspects the chosen app at the point where Nest would call `onModuleInit`, and ends the process.
 */
function replyBeforeHooks(
  channel: CliChannel,
  apps: HttpApps,
  documents: SwaggerDocuments | undefined,
): void {
  async function reply(this: INestApplication): Promise<void> {
    const record = apps.recordOf(this);
    const chosen = apps.numberToInspect(record);
    if (chosen !== record.number) {
      // The user sees this line of the log if the chosen app never starts.
      console.error(
        `The CLI skips HTTP app ${record.number}, and waits for app ${chosen} to start.`,
      );
      return;
    }
    try {
      channel.finish(await inspectApp(this, channel.task, apps, documents));
    } catch (error) {
      channel.fail(error);
    }
  }
  patch('application.callInitHook', NestApplication.prototype, () => reply);
}
