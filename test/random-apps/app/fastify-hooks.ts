import * as fastifyPlatform from '@nestjs/platform-fastify';
import type { AppSpec, HandlerSpec, HookSpec, RouteHookSpec } from '../app-spec.js';
import { shapeOf } from '../path-templates.js';
import { FORBIDDEN, MEDIA_TYPES } from '../shared-constants.js';
import type { Recorder } from './recorder.js';

export const ROUTE_HOOK = 'the hook from onRoute';
export const hookNameOf = ({ stage }: HookSpec) => `the ${stage} hook`;
export const schemaNameOf = (part: string) => `the ${part} schema`;

export function routeOptionDecorators({ schema, hasRouteConfig }: HandlerSpec): unknown[] {
  const object = { type: 'object' };
  const schemas = {
    params: { params: object },
    body: { body: object },
    content: { body: { content: { [MEDIA_TYPES.json]: { schema: object } } } },
  };
  return [
    ...(schema ? [fastifyPlatform.RouteSchema(schemas[schema])] : []),
    ...(hasRouteConfig ? [fastifyPlatform.RouteConfig({ isMarked: true })] : []),
  ];
}

/** Whether the `onRoute` hook protects a route. `path` is Fastify's URL, or a template. */
export function isSelected({ selects }: RouteHookSpec, path: string, isMarked: boolean): boolean {
  if (selects === 'config') return isMarked;
  return selects === 'all but public' ? !path.includes('public') : selects.shape === shapeOf(path);
}

export function addFastifyHooks(instance: any, spec: AppSpec, recorder: Recorder): void {
  const { hooks, routeHook } = spec.protections;
  // Use a custom validator, because it can record what it sees and starts much faster than Ajv.
  instance.setValidatorCompiler(({ httpPart }: { httpPart: string }) => (data: any) => {
    if (data?.ext === FORBIDDEN.ext || data?.role === FORBIDDEN.role)
      return { error: new Error('A forbidden value.') };
    recorder.recordObservation(schemaNameOf(httpPart), { [httpPart]: data });
    return true;
  });
  for (const hook of hooks) {
    instance.addHook(hook.stage, (request: any, _reply: unknown, done: () => void) => {
      recorder.recordObservation(
        hookNameOf(hook),
        hook.readsParams ? request : { body: request.body },
      );
      done();
    });
  }
  if (!routeHook) return;
  const newHook = () => async () => recorder.recordObservation(ROUTE_HOOK);
  const sharedHook = newHook();
  instance.addHook('onRoute', (route: any) => {
    if (!isSelected(routeHook, route.url, !!route.config?.isMarked)) return;
    const hook = routeHook.isSharedFunction ? sharedHook : newHook();
    route[routeHook.stage] = [route[routeHook.stage] ?? [], hook].flat();
  });
}
