// Everything about Nest, the adapters and their plugins that this package relies on and that their
// documentation does not promise. Read this file first when a new release breaks something.
// The functions that apply these patches are in apply-patch.ts.

/**
 * The methods that the package wraps, grouped by purpose. The key `adapter.reply` means the method
 * `reply` of the adapter. `assumes` says what the wrapper relies on, and "it" there means the
 * method. `isOptional` marks a method that some releases or adapters do not have.
 */
export const PATCHES = {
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

  // Registering the collected routes with the adapter.
  'router.route': { assumes: 'on node:http and Fastify, the adapter adds each route through it' },
  'fastify.<verb>': {
    assumes: 'the arguments are a URL, optional route options and a handler',
    isOptional: true,
  },
  // The module disables this method, because the wrapper that it returns does not pass `next` on to
  // the handler, which would break @Next().
  'adapter.requireNonEmptyParams': {
    assumes: 'on Fastify, it only adds the 404 for an empty parameter, which the module sends too',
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
    assumes: 'it only keeps a middleware from running twice, which the module does too',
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

  // Keeping Nest's serializer and cache interceptors from processing a returned stream.
  'interceptorsContextCreator.create': { assumes: 'it returns the interceptors that a route runs' },
  'serializer.serialize': {
    assumes:
      "the intercept() of each of Nest's serializers calls it with each result, and a subclass inherits it from the prototype",
  },

  // Tracking a returned stream while interceptors run: its errors, its async context, any object
  // that they wrap it in, and when it closes.
  'interceptorsConsumer.intercept': {
    assumes:
      'its fifth argument runs the handler, and with interceptors it resolves to an Observable',
  },

  // Giving each handler its own cache key when several handlers share a URL.
  'cacheInterceptor.trackBy': { assumes: 'it returns the cache key, or a promise of the key' },
  'wrapper.getInstanceByContextId': {
    assumes: 'Nest gets a request-scoped interceptor from it before each use',
  },

  // Showing mapped handlers to Swagger.
  'controllers.values': { assumes: 'Swagger calls it from scanModuleControllers' },
  'config.getGlobalPrefixOptions': {
    assumes: "Swagger reads the global prefix's exclusions from it",
  },

  // The CLI: running an app without side effects. These apply only in the process that the CLI
  // starts.
  'factory.create': { assumes: 'with abortOnError off, it rejects with the error' },
  'factory.createApplicationContext': {
    assumes: 'it rejects like create(), and its second argument is the options',
  },
  'factory.createMicroservice': { assumes: 'its result connects to nothing before listen()' },
  'application.callInitHook': {
    assumes: 'Nest calls it after registering the routes, and before any hook',
  },
  'application.listen': {
    assumes: 'init() can replace it, also in preview mode, and getUrl() needs only isListening',
  },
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
 * The undocumented fields, names and behaviour that the package relies on without wrapping a
 * method. Where code can check an entry, it calls `assume`. Tests on several releases cover the
 * others.
 */
export const INTERNALS = {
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
    'it leads to the responseController that sends every result, and to the objects that create and run interceptors',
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
  // middie is the Fastify plugin that runs middleware. If another plugin provides `use`, the module
  // cannot see the middleware, so it serves only canonical URLs: `/admin`, but not `/admin.json`.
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
  'source.hiddenParser': 'a middleware that calls a function named like a parser is a body parser',
  'source.jsonOnlyMiddleware':
    'a middleware, guard or interceptor that mentions the body and tests for application/json checks only that type',
  'source.cacheInterceptor':
    'an intercept() that mentions neither trackBy nor another intercept builds its own cache key',
  'source.cacheUse':
    'an interceptor that creates a CacheInterceptor, or calls del(), shows that in its class or in intercept()',
  'source.fileInMemory': 'the stream of a StreamableFile of bytes has no read function of its own',
  'source.fileErrorHandler': 'the default errorHandler of every StreamableFile has the same text',

  // Callers that are recognised by their name on the call stack.
  'caller.routeBuilder': 'Nest reads the interceptors of a route within applyCallbackToRouter',
  'caller.swagger': 'Swagger lists the controllers of a module within scanModuleControllers',
  'caller.readableFrom':
    "Node's Readable.from() reads its iterable from the file internal/streams/from",
  'caller.pipeline': "Node's pipeline() reads an iterable from the file internal/streams/pipeline",
  'caller.awaitingFunctions': "V8's call stack includes the async functions that await a call",
  'caller.validation':
    'older releases of Fastify read request.params in validateParam, even without a schema',

  // The CLI, in the process that it starts.
  'module.metadata': '@Module() stores "imports" and "providers" under those keys',
  'inject.metadata':
    '@Inject() stores its tokens under "self:paramtypes" and "self:properties_metadata"',
  'scanner.globalKey':
    'Nest reads "__module:global__" through Reflect.getMetadata, which the CLI wraps, before it creates providers',
  'context.container':
    "an app's container has getModules(), whose second module is the root, and its appOptions has preview",
  'wrapper.fields':
    'a provider has metatype, inject, isAlias and subtype, and its module has initOnPreview',
  'fastify.options': 'the instance keeps its options, with rewriteUrl, under this symbol',
  'fastify.acceptedHTTPMethods': 'its set "bodywith" has the methods whose bodies Fastify parses',
  'router.tooLong':
    "for a variable that is too long, Fastify's findRoute() gives no searchParams, and lookup() of node:http no handlers",
  'node.resolveHook': "a resolve hook can make the CLI's imports of Nest load the app's own copy",
};
