import 'reflect-metadata';

/** Our metadata keys. They are strings, since the ESM and CommonJS builds may both be loaded. */
export const KEYS = {
  mapping: 'request-mapping:mapping',
  conditions: 'request-mapping:narrowing',
  deprecation: 'request-mapping:deprecation',
  conditionProvider: 'request-mapping:condition-provider',
  matrixVariables: 'request-mapping:matrix-variables',
  /** The handlers that a function serves, while Nest copies it to the one that it registers. */
  handlers: 'request-mapping:handlers',
  /** Says that a function's `path` and `method` were derived from its mapping. */
  derivedRoute: 'request-mapping:derived-route',
} as const;

/** Nest's metadata keys, which it exports from deep paths only. */
export const NEST_KEYS = {
  controller: '__controller__',
  path: 'path',
  method: 'method',
  host: 'host',
  modulePath: '__module_path__',
  version: '__version__',
  httpCode: '__httpCode__',
  headers: '__headers__',
  sse: '__sse__',
  redirect: '__redirect__',
  render: '__renderTemplate__',
  filters: '__exceptionFilters__',
  guards: '__guards__',
  cacheKey: 'cache_module:cache_key',
  interceptors: '__interceptors__',
  routeArguments: '__routeArguments__',
  fastifyConstraints: '__fastify_route_constraints__',
} as const;

/** Reads metadata, inherited or own. */
export function readMetadata<T>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

export function readOwnMetadata<T>(key: string, target: object): T | undefined {
  return Reflect.getOwnMetadata(key, target) as T | undefined;
}

export function copyMetadata(from: object, to: object): void {
  for (const key of Reflect.getMetadataKeys(from)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, from), to);
  }
}

/** Makes a decorator that writes to the class or, as Nest's do, to the method's function. */
export function onClassOrMethod(
  write: (target: object, label?: string) => void,
): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (!descriptor) write(target);
    else write(descriptor.value as object, `${target.constructor.name}.${String(key)}`);
  };
}
