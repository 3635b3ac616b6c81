import type { RequestMappingOptions } from 'nestjs-request-mapping';

/**
 * A random app, as data. Every path in it is a template in the syntax of mappings, such as
 * `/c/{id}`, also where the app declares the path in Nest's syntax.
 */
export interface AppSpec extends NestSettings {
  seed: number;
  /** `false` for an app that does not import the module. */
  options: RequestMappingOptions | false;
  isAsync: boolean;
  /** The arguments of `@ConditionProvider`, if the app has a class with that decorator. */
  conditionProvider?: unknown[];
  controllers: ControllerSpec[];
  handlers: HandlerSpec[];
  /** The paths that get no global prefix: the `exclude` option of `setGlobalPrefix()`. */
  outsidePrefix: string[];
  protections: Protections;
}

export interface NestSettings {
  adapter: string;
  /** Whether the router ignores case and a trailing slash. */
  isLooseRouter: boolean;
  globalPrefix: string;
  /** The `RouterModule` path. */
  modulePath: string;
  nestVersioning?: 'uri' | 'header';
  rawBody: boolean;
}

/** One of the package's decorators, by its exported name. */
export interface DecoratorUse {
  name: string;
  args: unknown[];
}

/** The headers and query that a request must have to match one condition. */
export interface Requirement {
  headers?: Record<string, string>;
  query?: string;
}

/**
 * The conditions that the decorators of a class or method declare. They are used to generate
 * matching requests, and to check the results.
 */
export interface Declared {
  requirements: Requirement[];
  consumes?: string;
  produces?: string;
  version?: string;
  isVersionNeutral?: boolean;
}

export interface ControllerSpec extends Declared {
  name: string;
  path: string;
  /** The prefixes that the `pathPrefixes` option gives the controller. `['']` means no prefix. */
  prefixes: string[];
  isLeftToNest: boolean;
  isRequestScoped: boolean;
  host?: string;
  nestVersion?: string;
  decorators: DecoratorUse[];
}

export interface HandlerSpec extends Declared {
  /** `Controller.method`, as start-up warnings write it. */
  name: string;
  controller: ControllerSpec;
  /**
   * How the route is declared: `mapped` with `@RequestMapping()` or a shortcut such as
   * `@GetMapping()`, `standard` with Nest's `@Get()` or a sibling, and `undecorated` by the class
   * in the `handlerMapping` option.
   */
  style: 'mapped' | 'standard' | 'undecorated';
  /** The HTTP methods. An empty list means any method. */
  methods: string[];
  paths: string[];
  /**
   * Whether the last segment is optional, as in `/c/:id?`. The module leaves such a route to the
   * adapter's router.
   */
  isOptional: boolean;
  /** Whether `transformMapping` adds a second path. */
  hasAlias: boolean;
  hasProvidedCondition: boolean;
  /** Whether the handler takes `@Next()`, and calls it. */
  callsNext: boolean;
  /** The declared type of the `@Body()` parameter, if there is one. */
  bodyType?: 'object' | 'string' | 'buffer';
  cacheKey?: string;
  /**
   * What Fastify's `@RouteSchema` validates: params, every body, or only JSON bodies (`content`).
   */
  schema?: 'params' | 'body' | 'content';
  /** Whether Fastify's `@RouteConfig` marks the route for an `onRoute` hook. */
  hasRouteConfig: boolean;
  decorators: DecoratorUse[];
  parameters: DecoratorUse[];
}

/** The app's middleware, hooks, parsers and cache, which no request may bypass. */
export interface Protections {
  mounts: MountSpec[];
  csrf?: { exclusion?: Exclusion; byPredicate: boolean };
  cache?: CacheSpec;
  parsers: ParserSpec[];
  /** `false` is Nest's `bodyParser: false`. */
  hasNestParsers: boolean;
  /** Fastify's own `bodyLimit`. */
  adapterBodyLimit?: number;
  hooks: HookSpec[];
  routeHook?: RouteHookSpec;
  /**
   * Whether the global guard overwrites the version header, as an app might do to keep a client on
   * one API version.
   */
  guardRewritesVersion: boolean;
}

/** The kinds of `forRoutes()` argument, for middleware that a module's `configure()` binds. */
export const CONSUMER_WAYS = ['path', 'method', 'controller', 'everywhere'] as const;
/** The ways in which main.ts can mount middleware. See `mountInMain` in app/middleware.ts. */
export const MAIN_WAYS = ['use', 'instance', 'router', 'sub-app', 'route'] as const;

/** One middleware, and where it is mounted. */
export interface MountSpec {
  name: string;
  /** How the middleware is mounted. `early` means on the adapter, before the app exists. */
  way: (typeof CONSUMER_WAYS)[number] | (typeof MAIN_WAYS)[number] | 'early';
  form: 'function' | 'class' | 'request-scoped class';
  /**
   * The global prefix and Nest's URI version. A path in main.ts must include them, whereas Nest
   * adds them to a path in `forRoutes()`.
   */
  nestPrefix: string;
  route: string;
  method: string;
  controller: string;
  /** The text that replaces `{version}` in the middleware's path, such as `v1`. */
  versionSegment?: string;
  exclusion?: Exclusion;
}

/**
 * An argument of `exclude()`: a controller, or a path. `owner` names the handler that the path is
 * meant to exclude.
 */
export type Exclusion = { controller: string } | { route: string; owner: string };

export interface CacheSpec {
  trackBy: 'default' | 'key or default' | 'key only' | 'own URL' | 'per user' | 'async';
  binding: 'controller' | 'method' | 'useClass' | 'useFactory' | 'instance';
  isRequestScoped: boolean;
}

export type BodyKind = 'json' | 'text' | 'raw';

export interface ParserSpec {
  kind: BodyKind;
  /**
   * Whether the parser is mounted with `app.use(express.json())`, which hides its settings from the
   * module.
   */
  isByHand: boolean;
  hasVerify: boolean;
  limit?: number;
}

export interface HookSpec {
  stage: 'onRequest' | 'preValidation' | 'preHandler';
  readsParams: boolean;
}

/** An `onRoute` hook that adds a request hook to some routes. */
export interface RouteHookSpec {
  stage: HookSpec['stage'];
  selects: 'config' | 'all but public' | { shape: string };
  isSharedFunction: boolean;
}
