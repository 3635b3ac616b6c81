import {
  Injectable,
  type MiddlewareConsumer,
  RequestMethod,
  Scope,
  type Type,
} from '@nestjs/common';
import express from 'express';
import { type AppSpec, CONSUMER_WAYS, type Exclusion, type MountSpec } from '../app-spec.js';
import { covers, toNestPath } from '../path-templates.js';
import type { Recorder } from './recorder.js';

/**
 * Each middleware with `exclude()` has a companion: a second middleware on the same routes, without
 * `exclude()`. If only the companion runs, the request was excluded.
 */
export const companionNameOf = ({ name }: MountSpec) => `${name}Companion`;

export const isBoundInModule = ({ way }: MountSpec) => CONSUMER_WAYS.some((each) => each === way);

function recordingFunction(name: string, { adapter }: AppSpec, recorder: Recorder) {
  const middleware = (request: object, _response: unknown, next: () => void) => {
    // On Fastify, middleware gets Node's request, which has neither params nor a body.
    recorder.recordObservation(name, adapter === 'fastify' ? {} : request);
    next();
  };
  return Object.defineProperty(middleware, 'name', { value: name });
}

function asFunctionOrClass({ form }: MountSpec, middleware: ReturnType<typeof recordingFunction>) {
  if (form === 'function') return middleware;
  class Middleware {
    use(...args: Parameters<typeof middleware>) {
      middleware(...args);
    }
  }
  Injectable({ scope: form === 'class' ? Scope.DEFAULT : Scope.REQUEST })(Middleware);
  return Object.defineProperty(Middleware, 'name', { value: middleware.name });
}

export function bindInModule(
  consumer: MiddlewareConsumer,
  spec: AppSpec,
  recorder: Recorder,
  controllers: Record<string, Type>,
): void {
  const toExcluded = (exclusion: Exclusion) =>
    'route' in exclusion ? toNestPath(exclusion.route) : (controllers[exclusion.controller] as any);
  for (const mount of spec.protections.mounts.filter(isBoundInModule)) {
    const path = toNestPath(mount.route);
    const target = {
      path,
      method: { path, method: RequestMethod[mount.method as 'GET'] },
      controller: controllers[mount.controller]!,
      everywhere: '{*path}',
    }[mount.way as (typeof CONSUMER_WAYS)[number]];
    const applied = consumer.apply(
      asFunctionOrClass(mount, recordingFunction(mount.name, spec, recorder)),
    );
    (mount.exclusion ? applied.exclude(toExcluded(mount.exclusion)) : applied).forRoutes(target);
    if (mount.exclusion)
      consumer.apply(recordingFunction(companionNameOf(mount), spec, recorder)).forRoutes(target);
  }
}

type Mounter = (path: string, middleware: any) => unknown;

function mountEach(spec: AppSpec, recorder: Recorder, ways: Record<string, Mounter>): void {
  for (const { name, way, nestPrefix, route } of spec.protections.mounts)
    ways[way]?.(toNestPath(nestPrefix + route), recordingFunction(name, spec, recorder));
}

export function mountOnAdapter(adapter: any, spec: AppSpec, recorder: Recorder): void {
  mountEach(spec, recorder, { early: (path, middleware) => adapter.use(path, middleware) });
}

export function mountInMain(app: any, spec: AppSpec, recorder: Recorder): void {
  const instance = app.getHttpAdapter().getInstance();
  mountEach(spec, recorder, {
    use: (path, middleware) => app.use(path, middleware),
    instance: (path, middleware) => instance.use(path, middleware),
    router: (path, middleware) => app.use(express.Router().use(path, middleware)),
    'sub-app': (path, middleware) => app.use(express().use(path, middleware)),
    route: (path, middleware) => instance.all(path, middleware),
  });
}

export function enableCsrfProtection(app: any, spec: AppSpec): void {
  const { csrf } = spec.protections;
  if (!csrf) return;
  const route = csrf.exclusion && 'route' in csrf.exclusion && csrf.exclusion.route;
  if (!route) return app.enableCsrfProtection();
  const prefixedRoute = spec.globalPrefix + (spec.nestVersioning === 'uri' ? '/v1' : '') + route;
  const isExcluded = ({ url }: { url: string }) => covers(prefixedRoute, url.split('?')[0]!);
  app.enableCsrfProtection({ exclude: csrf.byPredicate ? isExcluded : [toNestPath(route)] });
}
