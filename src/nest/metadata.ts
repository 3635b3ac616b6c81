import 'reflect-metadata';

/**
 * This package's metadata keys. They are strings, so that the ESM and CommonJS builds share them.
 */
export const KEYS = {
  mapping: 'request-mapping:mapping',
  conditions: 'request-mapping:narrowing',
  deprecation: 'request-mapping:deprecation',
  conditionProvider: 'request-mapping:condition-provider',
  matrixVariables: 'request-mapping:matrix-variables',
  /**
   * Lists the handlers (controller and method name) that use this function. Nest copies this
   * metadata to the route function that it registers, so the module can recognise that function.
   */
  handlers: 'request-mapping:handlers',
  /**
   * Set if the module, and not a Nest decorator, has written a function's `path` and `method`
   * metadata.
   */
  derivedRoute: 'request-mapping:derived-route',
} as const;

/** Copies of Nest's metadata keys, which Nest does not export from its public entry points. */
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
  responsePassthrough: '__responsePassthrough__',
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

/**
 * Makes a decorator for both classes and methods. `write` gets the class, or the method's function
 * (where Nest also stores metadata) and its name as `Controller.method`.
 */
export function onClassOrMethod(
  write: (target: object, handlerName?: string) => void,
): ClassDecorator & MethodDecorator {
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (!descriptor) write(target);
    else write(descriptor.value as object, `${target.constructor.name}.${String(key)}`);
  };
}
