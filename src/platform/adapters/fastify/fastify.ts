import { isDeepStrictEqual } from 'node:util';
import { RequestMethod, type VersioningOptions, VersioningType } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { toList, unique } from '../../../common/collections.js';
import { labelOf } from '../../../mapping/mapping.js';
import type { PathDialect } from '../../../path/dialect.js';
import type { Dispatcher } from '../../dispatcher.js';
import { LiveRequest, type NativeRequest, pathOfTarget } from '../../http/live-request.js';
import type { DirectSend } from '../../http/response-writer.js';
import type { Island, Platform, Registration } from '../../platform.js';
import { register } from '../../registration/arrivals.js';
import type { Version } from '../../registration/scope.js';
import { ownShortlist } from '../own-shortlist.js';
import { Shortcut } from '../shortcut.js';
import { FastifyBodies } from './bodies.js';
import { directSendFor } from './direct-send.js';
import { groupIntoRoutes, optionsOf, type Route } from './routes.js';
import { Steering } from './steering.js';
import type { Instance, Reply, Request, RouterOptions } from './types.js';
import { type FastifyContext, FastifyVisit, IslandVisit, UnroutedVisit } from './visit.js';

const DEFAULT_MAX_PARAM_LENGTH = 100;
const NEST_METHODS = Object.keys(RequestMethod).filter(
  (key) => /^[A-Z]/.test(key) && key !== 'ALL',
);

type Handler = (request: Request, reply: Reply) => unknown;

/** What we use of Nest's `FastifyAdapter` beyond its interface. */
interface Adapter extends AbstractHttpAdapter {
  versionConstraint: { deriveConstraint(request: NativeRequest): unknown };
  requireNonEmptyParams?(url: string, handler: Handler): Handler;
  addHttpMethod?(method: string): void;
}

/** Registers one Fastify route for each method, URL and set of route options. */
export class FastifyPlatform implements Platform {
  readonly isOrdered = false;
  readonly mountsCoverSubpaths = false;
  readonly hasConstraints = true;
  readonly dialect: PathDialect;
  readonly bodyLimit: number | undefined;
  private readonly adapter: Adapter;
  private readonly instance: Instance;
  private readonly pathOf: (target: string) => string;
  private context!: FastifyContext;

  constructor(adapter: AbstractHttpAdapter) {
    this.adapter = adapter as Adapter;
    this.instance = adapter.getInstance<Instance>();
    const config = this.instance.initialConfig;
    const setting = <K extends keyof RouterOptions>(
      name: K,
      usual: RouterOptions[K],
    ): RouterOptions[K] =>
      [config.routerOptions?.[name], config[name]].find((it) => it !== undefined && it !== usual) ??
      usual;
    this.bodyLimit = config.bodyLimit;
    this.dialect = {
      caseSensitive: setting('caseSensitive', true)!,
      trailingSlash: setting('ignoreTrailingSlash', false) ? 'removed' : 'strict',
      decodes: true,
      collapsesSlashes: setting('ignoreDuplicateSlashes', false)!,
      maxParamLength: setting('maxParamLength', DEFAULT_MAX_PARAM_LENGTH)!,
      syntax: 'find-my-way',
    };
    this.pathOf = setting('useSemicolonDelimiter', false)
      ? (target) => pathOfTarget(target).split(';', 1)[0]!
      : pathOfTarget;
  }

  directSend(): DirectSend | undefined {
    return directSendFor(this.adapter);
  }

  versionTest(version: Version, options: VersioningOptions): (request: NativeRequest) => boolean {
    const versions: unknown[] = toList(version);
    return (request) => {
      const raw = request.raw ?? request;
      // The adapter's own function would swallow what a custom extractor throws.
      const asked =
        options.type === VersioningType.CUSTOM
          ? options.extractor(raw)
          : this.adapter.versionConstraint.deriveConstraint(raw);
      return toList(asked).some((each) => versions.includes(each));
    };
  }

  register(registrations: readonly Registration[], dispatcher: Dispatcher): void {
    const { instance, pathOf } = this;
    const { table, services } = dispatcher;
    const steering = new Steering(
      instance,
      table,
      this.dialect,
      (raw) => new LiveRequest(raw, raw.method, pathOf(raw.url)),
    );
    const context = (this.context = {
      instance,
      pathOf,
      steering,
      bodies: new FastifyBodies(services.bodies),
    });
    const add = (route: Route): void =>
      this.addRoute(route, steering.constraintsFor(route), handlerFor(route, dispatcher, context));

    // HEAD comes before GET, which would claim it. Routes with constraints of the user's come
    // last, since of two routes whose constraints hold, Fastify takes the later.
    const routes = groupIntoRoutes(table.mappings, this.allMethods()).sort(
      (a, b) => Number(!!a.options?.constraints) - Number(!!b.options?.constraints),
    );
    routes.filter(({ method }) => method === 'HEAD').forEach(add);
    for (const registration of registrations) {
      if (registration.kind === 'island') this.addIsland(registration);
      if (registration.kind !== 'untouched') continue;
      const { verb, path, handler } = registration.arrival;
      register(this.adapter, verb, path, handler);
    }
    routes.filter(({ method }) => method !== 'HEAD').forEach(add);
  }

  precedeNotFound(notFound: Function, dispatcher: Dispatcher): Function {
    const { context } = this;
    if (context.bodies.isInUse) context.bodies.addParsers(this.instance);
    return (request: Request, reply: Reply) =>
      dispatcher.dispatchUnrouted(new UnroutedVisit(request, reply, context, notFound));
  }

  /** Nest 12 teaches Fastify all of Nest's methods for an `@All()` route, and Nest 11 does not. */
  private allMethods(): string[] {
    return unique([
      ...this.instance.supportedMethods,
      ...(this.adapter.addHttpMethod ? NEST_METHODS : []),
    ]);
  }

  private addIsland({ dispatcher }: Island): void {
    const { mappings } = dispatcher.table;
    const options = optionsOf(mappings[0]!);
    if (!mappings.every((each) => isDeepStrictEqual(optionsOf(each), options))) {
      throw new Error(
        `${mappings.map(({ handler }) => labelOf(handler)).join(' and ')} share a path that only Fastify can match, and so its route options. Give them the same ones, or use @GetMapping and its siblings.`,
      );
    }
    for (const route of groupIntoRoutes(mappings, this.allMethods())) {
      const handler: Handler = (request, reply) =>
        dispatcher.dispatch(new IslandVisit(request, reply, route, this.context));
      this.addRoute(
        route,
        options?.constraints,
        this.adapter.requireNonEmptyParams?.(route.url, handler) ?? handler,
      );
    }
  }

  private addRoute(route: Route, constraints: object | undefined, handler: Handler): void {
    const { method, url, options, members } = route;
    const { instance } = this;
    if (!instance.supportedMethods.includes(method))
      instance.addHttpMethod(method, { hasBody: true });
    Object.defineProperty(handler, 'name', { value: members[0]!.arrival.handler.name });
    const definition: Record<string, unknown> = { method, url, handler, ...options };
    if (constraints) definition.constraints = constraints;
    if (!members.every(({ isUnchanged }) => isUnchanged)) {
      // The dispatcher raises a schema's complaint, so that a 415 or 406 comes before it.
      if (options?.schema) definition.attachValidation = true;
      if (method === 'GET') definition.exposeHeadRoute = true;
      else if (method !== 'HEAD') definition.preParsing = this.context.bodies.hookFor(route);
    }
    instance.route(definition);
  }
}

function handlerFor(route: Route, dispatcher: Dispatcher, context: FastifyContext): Handler {
  const shortcut = new Shortcut(dispatcher, route.method, () => {
    const { members, method } = route;
    const { steering } = context;
    return members.every((member) => steering.yieldsOnlyToRivals(member))
      ? ownShortlist(members, method, dispatcher.table, (rival) => steering.isUnsteered(rival))
      : null;
  });
  return (request, reply) => {
    context.bodies.arrive(request);
    const { raw, validationError } = request;
    const invoke = !validationError && shortcut.take(request, reply, raw.method, raw.url);
    if (invoke) return invoke(request, reply);
    return dispatcher.dispatch(new FastifyVisit(request, reply, route, context));
  };
}
