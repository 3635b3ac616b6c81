import type { INestApplication } from '@nestjs/common';
import { NestApplication, NestApplicationContext, NestFactory } from '@nestjs/core';
import { patch } from '../../nest/apply-patch.js';
import { requireSupportedNest } from '../../nest/supported-nest-version.js';
import { CliError } from '../protocol.js';
import { addModuleIfMissing } from './add-module.js';
import type { CliChannel } from './cli-channel.js';
import { FastifyRoutes } from './fastify-routes.js';
import { type AppObservations, inspectApp } from './inspect-app.js';
import { keepChildrenInProcessGroup, preventListening } from './node-side-effects.js';
import { onOtherNestCopy } from './other-nest-copy.js';
import { PreviewMode } from './preview-mode.js';
import { SwaggerDocuments } from './swagger-documents.js';

const HOOK_RUNNERS = [
  'callInitHook',
  'callBootstrapHook',
  'callDestroyHook',
  'callBeforeShutdownHook',
  'callShutdownHook',
];

const doNothing = (): Promise<void> => Promise.resolve();

/** Patches the app's Nest, so that the first HTTP app stops after its routes and replies to the CLI. */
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
  const observations: AppObservations = {
    isModuleAdded: false,
    preview: new PreviewMode(channel),
    fastifyRoutes: new FastifyRoutes(),
    documents: task.command === 'openapi' ? await SwaggerDocuments.record(task.entry) : undefined,
  };
  interceptFactory(channel, observations);
  stopBeforeHooks(channel, observations);
}

/** Whatever the entry file starts besides the HTTP app runs no lifecycle hooks and gets no messages. */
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

/** Adds the module and the CLI's options to every app that the entry file creates. */
function interceptFactory(channel: CliChannel, observations: AppObservations): void {
  const { command, preview } = channel.task;
  // By default Nest logs an error, if the app has a logger, and then aborts the process.
  const overrides = { abortOnError: false, ...(preview && { preview }) };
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
      // As Nest does, recognise an adapter by its method for HTTP PATCH.
      const adapter = rest[0] && 'patch' in rest[0] ? rest.splice(0, 1) : [];
      observations.fastifyRoutes.record(adapter[0]);
      // An OpenAPI document describes the app as it is, so `openapi` does not add the module.
      const extended = command === 'openapi' ? undefined : await addModuleIfMissing(given);
      if (extended) observations.isModuleAdded = true;
      const options = { ...(rest[0] ?? rest[1]), ...overrides };
      const app = (await create(extended ?? given, ...adapter, options)) as INestApplication;
      observations.preview.prepare(app);
      return app;
    } catch (error) {
      return fail(error);
    }
  });
}

function stopBeforeHooks(channel: CliChannel, observations: AppObservations): void {
  // In preview mode Nest rejects listen(), but allows init().
  function initInstead(this: INestApplication): Promise<unknown> {
    return this.init();
  }
  function reply(this: INestApplication): Promise<never> {
    return inspectApp(this, channel.task, observations).then(
      (findings) => channel.finish(findings),
      (error: unknown) => channel.fail(error),
    );
  }
  patch('application.listen', NestApplication.prototype, () => initInstead);
  patch('application.callInitHook', NestApplication.prototype, () => reply);
}
