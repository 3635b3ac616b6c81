import 'reflect-metadata';
import http from 'node:http';
import {
  type ArgumentsHost,
  type MiddlewareConsumer,
  Module,
  VersioningType,
} from '@nestjs/common';
import { BaseExceptionFilter, ModulesContainer, NestFactory, RouterModule } from '@nestjs/core';
import express from 'express';
import { RequestMappingModule } from 'nestjs-request-mapping';
import { createAdapter } from '../../support/adapters.js';
import { exchange, type Request } from '../../support/http-client.js';
import type { AppSpec } from '../app-spec.js';
import { NEST_VERSION_HEADER } from '../shared-constants.js';
import { useBodyParsers } from './body-parsers.js';
import { buildConditionProvider, buildControllers } from './build-controllers.js';
import { buildCache, type CacheParts } from './cache.js';
import { addFastifyHooks } from './fastify-hooks.js';
import { globalGuard } from './guards.js';
import { bindInModule, enableCsrfProtection, mountInMain, mountOnAdapter } from './middleware.js';
import { Recorder, type RequestTrace } from './recorder.js';

export interface RunningApp {
  startUpWarnings: string[];
  /**
   * Sends a request. If `usesCache` is false, the app's cache neither finds nor stores an entry.
   */
  send(request: Request, usesCache: boolean): Promise<RequestTrace>;
  close(): Promise<void>;
}

/** Starts the app on loopback. */
export async function startApp(spec: AppSpec): Promise<RunningApp> {
  const recorder = new Recorder();
  const cache = buildCache(spec.protections.cache, recorder);
  const warnings: string[] = [];
  const logger = {
    log() {},
    warn: (message: unknown) => warnings.push(String(message)),
    error: (message: any) => recorder.trace.errorLogs.push(String(message?.message ?? message)),
  };
  const adapter = await createAdapter(spec.adapter, adapterOptions(spec));
  await adapter.init();
  mountOnAdapter(adapter, spec, recorder);
  const app = await NestFactory.create(rootModule(spec, recorder, cache), adapter, {
    logger,
    abortOnError: false,
    rawBody: spec.rawBody,
    bodyParser: spec.protections.hasNestParsers,
  });
  try {
    configureAsInMain(app, spec, recorder);
    cache.install?.(app);
    await app.listen(0, '127.0.0.1');
  } catch (error) {
    await app.close().catch(() => {});
    throw error;
  }
  const { port } = app.getHttpServer().address();
  const agent = new http.Agent({ keepAlive: true });
  return {
    startUpWarnings: [...warnings],
    async send(request, usesCache) {
      const trace = recorder.begin(request, usesCache);
      trace.response = await exchange(port, agent, request).catch(() => undefined);
      return trace;
    },
    async close() {
      agent.destroy();
      await app.close();
    },
  };
}

function adapterOptions({ adapter, isLooseRouter, protections }: AppSpec) {
  if (adapter === 'express')
    return isLooseRouter
      ? undefined
      : express().enable('strict routing').enable('case sensitive routing');
  if (adapter !== 'fastify') return undefined;
  const loose = { ignoreTrailingSlash: true, ignoreDuplicateSlashes: true, caseSensitive: false };
  return {
    bodyLimit: protections.adapterBodyLimit,
    ...(isLooseRouter && { routerOptions: loose }),
  };
}

function rootModule(spec: AppSpec, recorder: Recorder, cache: CacheParts) {
  const controllers = buildControllers(spec, recorder, cache);
  const providers = spec.conditionProvider ? [buildConditionProvider(spec.conditionProvider)] : [];

  @Module({
    controllers: Object.values(controllers),
    providers: [...providers, ...cache.providers],
  })
  class FeatureModule {}

  const { modulePath: path } = spec;
  const routerModules = path ? [RouterModule.register([{ path, module: FeatureModule }])] : [];

  @Module({ imports: [...requestMappingImports(spec), FeatureModule, ...routerModules] })
  class AppModule {
    configure(consumer: MiddlewareConsumer) {
      bindInModule(consumer, spec, recorder, controllers);
    }
  }
  return AppModule;
}

function requestMappingImports({ options, isAsync }: AppSpec) {
  if (!options) return [];
  if (!isAsync) return [RequestMappingModule.forRoot(options)];
  const { handlerMapping, ...others } = options;
  return [RequestMappingModule.forRootAsync({ handlerMapping, useFactory: async () => others })];
}

/** Configures the app as its main.ts would. Middleware is mounted after the body parsers. */
function configureAsInMain(app: any, spec: AppSpec, recorder: Recorder): void {
  const { globalPrefix, outsidePrefix, nestVersioning } = spec;
  if (globalPrefix) app.setGlobalPrefix(globalPrefix, { exclude: outsidePrefix });
  if (nestVersioning) {
    const type = nestVersioning === 'uri' ? VersioningType.URI : VersioningType.HEADER;
    app.enableVersioning({ type, header: NEST_VERSION_HEADER, defaultVersion: '1' });
  }
  enableCsrfProtection(app, spec);
  useBodyParsers(app, spec, recorder);
  mountInMain(app, spec, recorder);
  if (spec.adapter === 'fastify')
    addFastifyHooks(app.getHttpAdapter().getInstance(), spec, recorder);
  app.useGlobalGuards(globalGuard(spec, recorder, app.get(ModulesContainer)));

  class RecordingFilter extends BaseExceptionFilter {
    override catch(exception: any, host: ArgumentsHost) {
      recorder.trace.exceptions.push(exception?.constructor?.name);
      super.catch(exception, host);
    }
  }
  app.useGlobalFilters(new RecordingFilter(app.getHttpAdapter()));
}
