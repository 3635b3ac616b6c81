import { isDeepStrictEqual } from 'node:util';
import { CACHE_KEY_METADATA } from '@nestjs/cache-manager';
import type { CanActivate, ExecutionContext } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { AppSpec, ControllerSpec, HandlerSpec } from '../app-spec.js';
import { VERSION } from '../shared-constants.js';
import type { Recorder } from './recorder.js';

export const GLOBAL_GUARD = 'the global guard';
export const guardNameOf = ({ name }: { name: string }) => `the guard of ${name}`;

function recordingGuard(
  name: string,
  recorder: Recorder,
  inspect: (context: ExecutionContext) => void,
): CanActivate {
  return {
    canActivate(context) {
      recorder.recordObservation(name, context.switchToHttp().getRequest());
      inspect(context);
      return true;
    },
  };
}

export function globalGuard(spec: AppSpec, recorder: Recorder, modules: ModulesContainer) {
  return recordingGuard(GLOBAL_GUARD, recorder, (context) => {
    // Read the controller's `RouterModule` path, as a real guard might. The value is not needed:
    // the app must behave the same after this read.
    Reflect.getMetadata(`__module_path__${modules.applicationId}`, context.getClass());
    if (spec.protections.guardRewritesVersion)
      context.switchToHttp().getRequest().headers[VERSION.header] = '3';
  });
}

export function classGuard(controller: ControllerSpec, path: unknown, recorder: Recorder) {
  return recordingGuard(guardNameOf(controller), recorder, (context) => {
    if (!isDeepStrictEqual(Reflect.getMetadata('path', context.getClass()), path))
      recorder.trace.changedMetadata.push('path');
  });
}

export function methodGuard(handler: HandlerSpec, recorder: Recorder) {
  return recordingGuard(guardNameOf(handler), recorder, (context) => {
    recorder.trace.guardedHandler = handler;
    if (Reflect.getMetadata(CACHE_KEY_METADATA, context.getHandler()) !== handler.cacheKey)
      recorder.trace.changedMetadata.push(CACHE_KEY_METADATA);
  });
}
