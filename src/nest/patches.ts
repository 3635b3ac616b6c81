import { unsupportedNest } from './supported-nest-version.js';

/**
 * Every method of Nest or an adapter that we wrap, with what for and what the wrapper assumes.
 * The part after the dot is the method's name. An optional one is missing from some releases.
 */
const PATCHES = {
  'adapter.init': { assumes: 'it is called before any configure(), so we can watch those' },
  'adapter.<verb>': {
    assumes: 'Nest registers all routes through these in one synchronous pass, with their metadata',
    isOptional: true,
  },
  'adapter.normalizePath': { assumes: 'it gets each path just after Nest has read its handler' },
  'adapter.applyVersionFilter': { assumes: 'it returns the function that Nest will register' },
  'adapter.getOnRouteTriggered': {
    assumes: 'Nest asks for the hook at registration, so we can call it with the right path',
    isOptional: true,
  },
  'adapter.setNotFoundHandler': { assumes: 'its handler gets what no route has taken' },
  'adapter.reply': {
    assumes: 'results come without a status, errors come with one, and Nest awaits what it returns',
  },
  'adapter.status': { assumes: 'its first call for a request brings the default status' },
  'adapter.registerParserMiddleware': { assumes: 'it is not called under bodyParser: false' },
  'adapter.useBodyParser': { assumes: 'its third argument holds the limit' },
  'adapter.createMiddlewareFactory': { assumes: 'all that configure() binds is mounted by it' },
  'adapter.registerSecurityHook': {
    assumes: 'the hook returns an error for a request that CSRF protection refuses',
    isOptional: true,
  },
  'module.configure': { assumes: 'Nest calls it with a MiddlewareBuilder', isOptional: true },
  'consumer.apply': { assumes: 'the last middleware given is the last in its configuration' },
  'consumer.exclude': { assumes: 'the paths of a controller are read within it' },
  'consumer.forRoutes': { assumes: 'the same, and build() then ends in its configuration' },
  'consumer.removeOverlappedRoutes': {
    assumes: 'it only saves mounts, so we can do without it where older releases fail on an escape',
    isOptional: true,
  },
  'extractor.extractPathsFrom': { assumes: 'it gets each route just before that is mounted' },
  'config.getGlobalPrefixOptions': { assumes: 'Swagger reads the exclusions from it' },
  'routesMapper.mapRouteToRouteInfo': {
    assumes: 'middleware reads the paths of a controller only within it',
  },
  'controllers.forEach': { assumes: "Nest builds a controller's routes within one callback" },
  'controllers.values': { assumes: 'Swagger calls it from scanModuleControllers' },
  'cacheInterceptor.trackBy': { assumes: 'it returns the cache key, or a promise of it' },
  'wrapper.getInstanceByContextId': {
    assumes: 'Nest gets a request-scoped interceptor from it before each use',
  },
  'response.send': { assumes: 'a handler with @Res() sends text through it', isOptional: true },
  'application.registerRouter': {
    assumes: "it follows every configure(), and registers the controllers' routes and no others",
  },
  'responseController.stream': {
    assumes: 'it gets each returned stream in place of apply(), which calls adapter.reply',
    isOptional: true,
  },
  'router.route': { assumes: 'on node:http and Fastify, the adapter adds each route through it' },
  'fastify.<verb>': { assumes: 'they take a URL, maybe options, and a handler', isOptional: true },
  'adapter.requireNonEmptyParams': {
    assumes: 'on Fastify, it only adds the 404 for an empty parameter, which the table gives too',
    isOptional: true,
  },
  'adapter.wrapMiddleware': {
    assumes: "on Fastify, it hides a middleware's name, which messages need",
    isOptional: true,
  },

  // The CLI applies the rest, and only in the process in which it runs an app.
  'application.callInitHook': { assumes: 'Nest calls it after the routes, and before any hook' },
  'application.listen': { assumes: 'init() can replace it, also in preview mode' },
  'application.startAllMicroservices': { assumes: 'the HTTP routes do not depend on it' },
  'context.<hook>': { assumes: 'callInitHook and its four siblings run all lifecycle hooks' },
  'context.<get>': { assumes: 'the entry file gets its providers from get() and resolve()' },
  'context.useLogger': { assumes: 'the routes do not depend on the logger' },
  'factory.create': { assumes: 'with abortOnError off, it rejects with the error' },
  'factory.createApplicationContext': { assumes: 'the same, and its options come second' },
  'factory.createMicroservice': { assumes: 'its result connects to nothing before listen()' },
  'swagger.setup': { assumes: 'it gets the path first, and the document or its factory third' },
  'server.listen': { assumes: "every TCP server of Node's opens its port through it" },
  'childProcess.spawn': {
    assumes: 'spawn(), fork() and exec() of Node call it with their options',
  },
} satisfies Record<string, { assumes: string; isOptional?: true }>;

/** What we read or change that is no method, and is not documented. */
const INTERNALS = {
  'host.httpAdapter': 'it is a setter, which tells us when a testing module gets its adapter',
  'consumer.routesMapper': 'the builder shares it with the code that mounts middleware',
  'consumer.routeInfoPathExtractor': 'the builder shares it with the code that mounts middleware',
  'application.routesResolver': 'it leads to the responseController that sends every result',
  'streamableFile.errorHandler': "the source text of Nest's default is the same for every file",
  'express.stack': 'the router has a stack of layers with matchers, and can be inherited',
  'node.stack': 'the router has a stack of middleware with matchers, and of tables of routes',
  'fastify.hooks': 'the instance keeps its hooks in lists, in the order in which they run',
  // Another plugin may stand in for it, so without it only lenient spellings are refused.
  'fastify.middie': 'middie keeps a list of what is mounted, and builds an engine for each child',
  'fastify.Request': "it keeps the class of its requests, which knows a request's host",
  'fastify.context': 'a request keeps the context of its route, with its config, hooks and schemas',
  'fastify.reply.isError': 'a reply with this flag gives whatever is sent to the error handler',
  'fastify.contentTypeParser': "each route's context has parsers that are found by getParser",

  // The rest is not checked at start-up. Only the route listing, the log and the CLI depend on it.
  'mixin.name': 'mixin() renames a class to 21 hex digits',
  'passport.guard':
    'AuthGuard() declares MixinAuthGuard, and has the strategies in the variable "type"',
  'loader.log': 'Nest does not log a module that is named InternalCoreModule',
  'module.metadata': '@Module() stores "imports" and "providers" under those keys',
  'scanner.globalKey':
    'Nest reads "__module:global__" of its core module before it creates providers',
  'context.container': "an app's container has getModules(), and its appOptions has preview",
  'wrapper.fields':
    'a provider has metatype, inject, isAlias and subtype, and its module has initOnPreview',
  'consumer.build': 'it returns the middleware classes, which Nest rejects unless they have use()',
};

type Method = (...args: any[]) => any;
type Methods = Record<string, Method | undefined>;

const keyIn = (name: string): string => name.slice(name.indexOf('.') + 1);

/** Stops the app if something that we lean on is not as we know it. */
export function assume(name: keyof typeof INTERNALS, holds: unknown): asserts holds {
  if (!holds) throw unsupportedNest(`${name} is not as expected (${INTERNALS[name]})`);
}

/**
 * Wraps a method on one object, leaving its class alone.
 *
 * @param wrap Gets the original, bound to the object.
 * @param key For a name that stands for several methods.
 */
export function patch(
  name: keyof typeof PATCHES,
  target: object,
  wrap: (original: Method) => Method,
  key: string = keyIn(name),
): void {
  const methods = target as Methods;
  const original = methods[key];
  if (typeof original === 'function') methods[key] = wrap(original.bind(target));
  else if (!('isOptional' in PATCHES[name]))
    throw unsupportedNest(`${name} is missing (${PATCHES[name].assumes})`);
}

/** As `patch`. Returns a function that undoes it, even if someone else has wrapped the method since. */
export function patchForNow(
  name: keyof typeof PATCHES,
  target: object,
  wrap: (original: Method) => Method,
  key: string = keyIn(name),
): () => void {
  const methods = target as Methods;
  const original = methods[key];
  const wasOwn = Object.hasOwn(target, key);
  let isOn = true;
  let wrapper: Method | undefined;
  const wrapWhileOn = (bound: Method): Method => {
    const wrapped = wrap(bound);
    return (wrapper = (...args) => (isOn ? wrapped : bound)(...args));
  };
  patch(name, target, wrapWhileOn, key);
  return () => {
    isOn = false;
    if (!wrapper || methods[key] !== wrapper) return;
    if (wasOwn) methods[key] = original;
    else deleteKeepingShape(target, key);
  };
}

/** Calls `listener` after each write to an accessor property that the object inherits. */
export function watchSetter(
  name: 'host.httpAdapter',
  target: object,
  listener: (value: any) => void,
): void {
  const key = keyIn(name);
  const inherited = Object.getPrototypeOf(target) as object;
  assume(name, key in inherited);
  Object.defineProperty(target, key, {
    configurable: true,
    get: (): unknown => Reflect.get(inherited, key, target),
    set(value: unknown) {
      Reflect.set(inherited, key, value, target);
      listener(value);
    },
  });
}

/** The key of a private field, by the description of its symbol. */
export function symbolOf(target: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(target).find((key) => key.description === description);
}

export function privateField<T>(target: object, description: string): T | undefined {
  const key = symbolOf(target, description);
  return key && (Reflect.get(target, key) as T);
}

/**
 * Deleting a property makes V8 keep the object as a hash table, and Nest reads its adapter many times
 * in each request. V8 gives an object a shape again when it walks it as a prototype.
 */
function deleteKeepingShape(object: object, key: string): void {
  Reflect.deleteProperty(object, key);
  for (const _key in Object.create(object)) break;
}
