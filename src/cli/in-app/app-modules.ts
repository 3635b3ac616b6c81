import type { ModulesContainer } from '@nestjs/core';
import type { RequestMappingHandlerMapping } from '../../explorer/request-mapping-handler-mapping.js';
import type { Inspection } from '../../insight/app-inspection.js';

/**
 * A provider token of RequestMappingModule, by which the module is recognised. Its class cannot be
 * compared, since the app may have the CommonJS build or a bundled copy with another class name.
 */
export const MODULE_MARKER = 'nestjs-request-mapping:lifecycle';

export type NestModuleRef = NonNullable<ReturnType<ModulesContainer['get']>>;

/** The modules of an app or of an application context. */
export function modulesOf(app: object): NestModuleRef[] {
  return [...modulesContainerOf(app).values()];
}

/** Compares two apps. `===` would fail, because the entry file gets a proxy of each app. */
export function isSameApp(first: object, second: object): boolean {
  return modulesContainerOf(first) === modulesContainerOf(second);
}

/** The name of the root module. It is at index 1, after Nest's internal core module. */
export function rootModuleNameOf(app: object): string {
  return modulesOf(app)[1]!.name;
}

function modulesContainerOf(app: object): ModulesContainer {
  return (app as { container: { getModules(): ModulesContainer } }).container.getModules();
}

export function requestMappingModuleOf(app: object): NestModuleRef | undefined {
  return modulesOf(app).find(({ providers }) => providers.has(MODULE_MARKER));
}

export function handlerMappingOf(app: object): RequestMappingHandlerMapping | undefined {
  return [...(requestMappingModuleOf(app)?.providers.values() ?? [])]
    .map(({ instance }) => instance as RequestMappingHandlerMapping | undefined)
    .find((instance) => typeof instance?.getRoutes === 'function');
}

/**
 * Gets the object through which the CLI queries the app's RequestMappingModule. Returns `undefined`
 * if the app has no HTTP adapter, or has an older release of the module.
 */
export function inspectionOf(app: object): Inspection | undefined {
  const lifecycle = requestMappingModuleOf(app)?.providers.get(MODULE_MARKER)?.instance;
  const inspection = (
    lifecycle as { startUp?: { inspect?(): Inspection } } | undefined
  )?.startUp?.inspect?.();
  return inspection && 'readsBodies' in inspection ? inspection : undefined;
}
