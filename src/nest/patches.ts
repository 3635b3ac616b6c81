// Everything about Nest, the adapters and their plugins that this package relies on and that their
// documentation does not promise. Read this file first when a new release breaks something.
import { unsupportedNest } from './supported-nest-version.js';

/**
 * The methods that the package wraps, by purpose. The name's last part is the method, and `assumes`
 * is what the wrapper relies on. An optional method is missing from some releases or adapters.
 */
const PATCHES = {
  // Collecting the routes that Nest builds, before they reach the adapter.
  'controllers.forEach': { assumes: "Nest builds a controller's routes within one callback" },
  'adapter.<verb>': {
    assumes: 'Nest registers all routes through these methods, in one synchronous pass',
    isOptional: true,
  },
  'adapter.normalizePath': {
    assumes: 'Nest calls it for each path, just after reading the handler',
  },
  'adapter.applyVersionFilter': { assumes: 'it returns the function that Nest will register' },
  'adapter.getOnRouteTriggered': {
    assumes: 'Nest reads the hook at registration, so the module can call it with the right path',
    isOptional: true,
  },

  // Registering those routes with the adapter.
  'router.route': { assumes: 'on node:http and Fastify, the adapter adds each route through it' },
  'fastify.<verb>': {
    assumes: 'the arguments are a URL, optional route options and a handler',
    isOptional: true,
  },
  // Nest's wrapper does not pass `next` on to the handler, which would break @Next().
  'adapter.requireNonEmptyParams': {
    assumes: 'on Fastify, it only adds the 404 for an empty parameter, which the table sends too',
    isOptional: true,
  },
  'adapter.setNotFoundHandler': {
    assumes: 'its handler gets the requests that no route has handled',
  },

  // Learning which middleware and exclude rules protect which URLs.
  'adapter.init': { assumes: "Nest calls it before any module's configure()" },
  'module.configure': { assumes: 'Nest calls it with a MiddlewareBuilder', isOptional: true },
  'consumer.apply': { assumes: 'its last argument is the last middleware of its configuration' },
  'consumer.exclude': { assumes: 'it accepts controllers, and reads their paths synchronously' },
  'consumer.forRoutes': { assumes: 'afterwards, the last entry of build() is its configuration' },
  'consumer.removeOverlappedRoutes': {
    assumes: 'it only keeps a middleware from running twice, which our own wrapper does too',
    isOptional: true,
  },
  'routesMapper.mapRouteToRouteInfo': {
    assumes: "it is the only place where middleware reads a controller's paths",
  },
  'extractor.extractPathsFrom': {
    assumes: 'Nest calls it for each route, just before mounting that route',
  },
  'adapter.createMiddlewareFactory': { assumes: 'it mounts all middleware that configure() binds' },
  'adapter.wrapMiddleware': {
    assumes:
      "on Fastify, its result replaces the middleware, whose name the module's messages need",
    isOptional: true,
  },
  'adapter.registerSecurityHook': {
    assumes: 'the hook returns an error for a request that CSRF protection rejects',
    isOptional: true,
  },

  // Parsing bodies with the app's own settings.
  'adapter.registerParserMiddleware': { assumes: 'Nest does not call it under bodyParser: false' },
  'adapter.useBodyParser': { assumes: "its third argument is the parser's options" },

  // Writing responses in the negotiated type.
  'adapter.reply': {
    assumes:
      'a result comes without a status, an error comes with a status, and Nest awaits the call',
  },
  'adapter.status': { assumes: 'its first call for a request sets the default status' },
  'response.send': { assumes: 'a handler with @Res() sends text through it', isOptional: true },
  'application.registerRouter': {
    assumes: "it runs after every configure(), and registers only the controllers' routes",
  },
  'responseController.stream': {
    assumes: 'it gets each returned stream instead of apply(), which calls adapter.reply',
    isOptional: true,
  },

  // Getting streams past Nest's serializer and cache.
  'interceptorsContextCreator.create': { assumes: 'it returns the interceptors that a route runs' },
  'serializer.serialize': {
    assumes: "ClassSerializerInterceptor's intercept() calls it with each result",
  },

  // Keeping the cache entries of handlers on one URL apart.
  'cacheInterceptor.trackBy': { assumes: 'it returns the cache key, or a promise of the key' },
  'wrapper.getInstanceByContextId': {
    assumes: 'Nest gets a request-scoped interceptor from it before each use',
  },

  // Showing mapped handlers to Swagger.
  'controllers.values': { assumes: 'Swagger calls it from scanModuleControllers' },
  'config.getGlobalPrefixOptions': {
    assumes: "Swagger reads the global prefix's exclusions from it",
  },

  // The CLI: running an app without side effects. These apply only in the process that the CLI starts.
  'factory.create': { assumes: 'with abortOnError off, it rejects with the error' },
  'factory.createApplicationContext': {
    assumes: 'it rejects like create(), and its second argument is the options',
  },
  'factory.createMicroservice': { assumes: 'its result connects to nothing before listen()' },
  'application.callInitHook': {
    assumes: 'Nest calls it after registering the routes, and before any hook',
  },
  'application.listen': { assumes: 'init() can replace it, also in preview mode' },
  'application.startAllMicroservices': { assumes: 'the HTTP routes do not depend on it' },
  'context.<hook>': { assumes: 'callInitHook and its four siblings run all lifecycle hooks' },
  'context.<get>': { assumes: 'the entry file gets its providers from get() and resolve()' },
  'context.useLogger': { assumes: 'the routes do not depend on the logger' },
  'swagger.setup': {
    assumes: 'its first argument is the path, and its third the document or a factory',
  },
  'server.listen': { assumes: "every TCP server of Node's opens its port through it" },
  'childProcess.spawn': { assumes: "Node's spawn(), fork() and exec() call it with their options" },
} satisfies Record<string, { assumes: string; isOptional?: true }>;

/**
 * The undocumented fields, names and behaviour that the package relies on without wrapping a method.
 * Where code can check an entry, it calls `assume`. Tests on several releases cover the others.
 */
const INTERNALS = {
  // Nest's start-up.
  'host.httpAdapter': 'it is a setter, which is called when a testing module gets its adapter',
  'consumer.routesMapper': 'the builder shares it with the code that mounts middleware',
  'consumer.routeInfoPathExtractor': 'the builder shares it with the code that mounts middleware',
  'consumer.build': 'it returns the middleware classes, which Nest rejects unless they have use()',
  'config.routeConflictPolicy':
    'Nest reads it after configure(), so the module can clear it and apply it itself',
  'nest.metadata': "Nest's decorators use the metadata keys that are listed in metadata.ts",
  'nest.paths': "Nest's router calls map() and then forEach() on the list of a handler's paths",
  'application.routesResolver':
    'it leads to the responseController that sends every result, and to the interceptorsContextCreator',
  'loader.log': 'Nest does not log a module that is named InternalCoreModule',

  // Express and node:http.
  'express.stack':
    'the router has a stack of layers with matchers, and an object can inherit from the router',
  'express.params': 'router.params has the callbacks of app.param(), and the module can add one',
  'node.stack':
    'the router has a stack of middleware with matchers, and of tables of routes that have lookup() and lookupRest()',
  'bodyParser.body': 'body-parser leaves a body property on every request that it has seen',

  // Fastify.
  'fastify.hooks':
    'the instance keeps its hooks in lists, to which the module adds a first onRequest and a last onRoute',
  // Another plugin may provide `use` instead. Then only canonical URLs are served.
  'fastify.middie':
    'middie keeps a list of what is mounted, and builds an engine for each child instance',
  'fastify.Request': "the instance keeps the class of its requests, which knows a request's host",
  'fastify.context':
    'a request keeps the context of its route, with its config, hooks, body limit and schemas',
  'fastify.bodySchema':
    "that context has the compiled schemas by Content-Type, under the symbol 'body-schema'",
  'fastify.contentTypeParser': 'that context has parsers that are found by getParser()',
  'fastify.reply.isError': 'a reply with this flag gives whatever is sent to the error handler',
  'fastify.constraints':
    "a constraint's storage may be asked with any value, and returns a bit mask of routes",
  'fastify.rateLimit': '@fastify/rate-limit adds a hook with a counter of its own to each route',

  // Functions that are recognised by their name.
  'name.parsers':
    'the body parsers are named jsonParser, urlencodedParser, textParser and rawParser',
  'name.subApp':
    'Express wraps a sub-app in mounted_app, which sets the prototype of a request before it reads the URL',
  'name.serveStatic': 'the middleware of useStaticAssets() is named serveStatic',
  'name.middie': "middie's hooks are named runMiddie and onRegister",
  'name.headHook': 'the last onSend hook of a HEAD route is named headRouteOnSendHandler',
  'name.plainTextParser': "Fastify's own parser for text/plain is named defaultPlainTextParser",
  'name.mixin': 'mixin() renames a class to 21 hex digits',
  'name.passport':
    'AuthGuard() declares MixinAuthGuard, and has the strategies in the variable "type"',

  // Functions that are recognised by their source text.
  'source.requestHook': "the function that calls the adapter's request hook mentions onRequestHook",
  'source.routeHooks':
    'two hooks that a plugin adds to two routes do the same job if their text is the same',
  'source.headMiddleware':
    "Nest's wrapper of a middleware mentions HEAD or handledRequests in the releases that run it for HEAD",
  'source.hiddenParser':
    'a middleware that tests the Content-Type and calls a function named like a parser is a body parser',
  'source.cacheInterceptor':
    'an intercept() that mentions neither trackBy nor another intercept builds its own cache key',
  'source.fileErrorHandler': 'the default errorHandler of every StreamableFile has the same text',

  // Callers that are recognised by their name on the call stack.
  'caller.routeBuilder': 'Nest reads the interceptors of a route within applyCallbackToRouter',
  'caller.swagger': 'Swagger lists the controllers of a module within scanModuleControllers',
  'caller.readableFrom':
    "Node's Readable.from() reads its iterable from the file internal/streams/from",
  'caller.validation':
    'older releases of Fastify read request.params in validateParam, even without a schema',

  // The CLI, in the process that it starts.
  'module.metadata': '@Module() stores "imports" and "providers" under those keys',
  'scanner.globalKey':
    'Nest reads "__module:global__" through Reflect.getMetadata, which the CLI wraps, before it creates providers',
  'context.container': "an app's container has getModules(), and its appOptions has preview",
  'wrapper.fields':
    'a provider has metatype, inject, isAlias and subtype, and its module has initOnPreview',
  'node.resolveHook': "a resolve hook can make the CLI's imports of Nest load the app's own copy",
};

type Method = (...args: any[]) => any;
type Methods = Record<string, Method | undefined>;

const keyIn = (name: string): string => name.slice(name.indexOf('.') + 1);

/** Stops the app, with a message about unsupported releases, unless an entry of `INTERNALS` is still true. */
export function assume(name: keyof typeof INTERNALS, isTrue: unknown): asserts isTrue {
  if (!isTrue)
    throw unsupportedNest(`${name} has changed (the module assumes: ${INTERNALS[name]})`);
}

/**
 * Wraps a method on one object, and leaves its class unchanged.
 *
 * @param wrap Gets the original method, bound to the object, and returns its replacement.
 * @param key The method's real name, where `name` has a placeholder such as `<verb>`.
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
    throw unsupportedNest(`${name} is missing (the module assumes: ${PATCHES[name].assumes})`);
}

/** Like `patch`, but returns a function that undoes the patch. That works even if other code has wrapped the method since. */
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
