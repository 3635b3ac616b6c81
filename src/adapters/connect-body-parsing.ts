import type { AbstractHttpAdapter } from '@nestjs/core';
import { ownField } from '../common/collections.js';
import type { NativeHandler, Next } from '../dispatch/endpoint.js';
import type { BodyKind } from '../http/request/body-decoder.js';
import type { ParserSettings } from '../http/request/body-source.js';
import { LiveRequest } from '../http/request/live-request.js';
import { PRE_READ_BODY } from '../http/request/pre-read-body.js';
import { type NativeResponse, setHeader } from '../http/response/response-headers.js';
import { ConnectAppParsers, hasMiddlewareAfterJsonParser } from './connect-app-parsers.js';
import type { LayerStack } from './layer-stack.js';
import { hasParserTrace, watchContentType } from './parser-trace.js';
import { candidatesFor, endpointsIn, type RoutingSetup } from './platform.js';
import type { ConnectRequest, Layer } from './router-layers.js';

/**
 * The types that Nest's default parsers read. For these types, the module's body reader waits until
 * the app's last parser has run.
 */
const DEFAULT_PARSER_TYPES = /^\s*application\/(?:json|x-www-form-urlencoded)\s*(?:;|$)/i;
type Middleware = (request: ConnectRequest, response: NativeResponse, next: Next) => unknown;

/**
 * On Express and node:http, inserts the module's body reader directly after the app's body parsers.
 * Later middleware can then check a body such as `text/csv`, just as it checks a JSON body.
 */
export class ConnectBodyParsing {
  private readonly appParsers: ConnectAppParsers;
  /**
   * Maps a request to the top-level layer in which a hidden parser has run, or to `undefined` if it
   * has run in the parent app. A hidden parser is a body parser that is not mounted directly on the
   * app, as in `app.use(Router().use(json()))`.
   */
  private readonly hiddenParserLayers = new WeakMap<object, Layer | undefined>();
  /**
   * Requests that have gone through a directly mounted parser, as in `app.use(json())`, that is not
   * the app's last parser.
   */
  private readonly requestsWithVisibleParser = new WeakSet<object>();

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    private readonly stack: LayerStack,
    private readonly pathOf: (request: any) => string,
  ) {
    this.appParsers = new ConnectAppParsers(adapter, stack);
  }

  /**
   * Inserts the module's layers between the app's layers. Call this after all middleware is
   * mounted, and before the routes are added.
   *
   * @param inheritsBody Whether every request inherits a `body` property, as on node:http.
   */
  install(setup: RoutingSetup, inheritsBody = false): void {
    const { bodies } = setup.dispatcher.services;
    if (!endpointsIn(setup.registrations).some((each) => bodies.mayReadFor(each))) return;
    const layers = [...this.stack.layers];
    const isParser = layers.map((layer) => this.appParsers.isParser(layer));
    const lastParser = isParser.lastIndexOf(true);
    const insertAfter = (layer: Layer | undefined, middleware: Function): void =>
      this.stack.insertAfter(layer, middleware as NativeHandler, (given) =>
        this.adapter.use(given),
      );
    if (lastParser >= 0) insertAfter(layers[lastParser], this.encodingErrorHandler(setup));

    const middlewareAfter = (layer: Layer, at: number): Middleware | undefined => {
      if (at === lastParser) return this.readerMiddleware(setup, true);
      // Check again after the last middleware. A middleware may have changed the URL or the
      // Content-Type, and another handler may now need the body.
      if (at > lastParser)
        return at === layers.length - 1 ? this.readerMiddleware(setup, true, true) : undefined;
      if (!isParser[at]) return this.readerAfterHiddenParser(setup, layer, !!isParser[at + 1]);
      return isParser[at + 1]
        ? undefined
        : this.readerAfterVisibleParser(setup, layers.slice(0, at + 1));
    };
    for (const [at, layer] of layers.entries()) {
      const middleware = middlewareAfter(layer, at);
      const isLast = at === layers.length - 1;
      if (middleware) insertAfter(layer, isLast ? thenHideBody(middleware) : middleware);
    }
    if (inheritsBody && isParser.slice(0, lastParser).includes(false))
      insertAfter(undefined, watchUnusualContentType);
    this.stack.onMountInParent(() =>
      insertAfter(undefined, this.readerAfterHiddenParser(setup, undefined, !!isParser[0])),
    );
  }

  /**
   * Adds `Accept-Encoding` to the 415 that the app's own parser sends for an unknown
   * Content-Encoding.
   */
  private encodingErrorHandler(setup: RoutingSetup): Function {
    return (
      error: unknown,
      native: ConnectRequest,
      response: NativeResponse,
      next: Next,
    ): unknown => {
      if (ownField(error, 'type') !== 'encoding.unsupported') return next(error);
      const { endpoints } = candidatesFor(
        new LiveRequest(native, native.method, this.pathOf(native)),
        setup,
      );
      const rejected = native.headers['content-encoding']?.toLowerCase();
      const supported =
        this.appParsers.optionsFor('json').inflate === false
          ? ['identity']
          : ['gzip', 'deflate', 'br'];
      if (endpoints.some(({ isUnchangedStandardRoute }) => !isUnchangedStandardRoute))
        setHeader(
          response,
          'Accept-Encoding',
          supported.filter((encoding) => encoding !== rejected).join(', '),
        );
      return next(error);
    };
  }

  /**
   * Creates a middleware that reads the body only if a hidden parser has run: a parser inside a
   * router or another middleware, as in `app.use(Router().use(json()))`.
   */
  private readerAfterHiddenParser(
    setup: RoutingSetup,
    layer: Layer | undefined,
    isBeforeParser: boolean,
  ): Middleware {
    const read = isBeforeParser ? hideBodyFromParser : this.readerMiddleware(setup, false);
    return (request, response, next) => {
      if (this.requestsWithVisibleParser.has(request))
        return isBeforeParser ? hideBodyFromParser(request, response, next) : next();
      if (!hasParserTrace(request)) return next();
      if (!this.hiddenParserLayers.has(request)) this.hiddenParserLayers.set(request, layer);
      return read(request, response, next);
    };
  }

  /**
   * Creates a middleware that reads the body only if a parser among `earlierLayers` has run. After
   * `app.use('/stripe', raw())`, for example, a request for `/users` must wait for a later parser.
   */
  private readerAfterVisibleParser(
    setup: RoutingSetup,
    earlierLayers: readonly Layer[],
  ): Middleware {
    const read = this.readerMiddleware(setup, false);
    const parsers = earlierLayers.filter((layer) => this.appParsers.isParser(layer));
    const runsForEveryRequest = parsers.some((layer) => this.appParsers.isNestParser(layer));
    const hasRunFor = (request: ConnectRequest): boolean =>
      runsForEveryRequest ||
      this.stack.readLayers(parsers, request.method, this.pathOf(request)).mounted.length > 0;
    return (request, response, next) => {
      if (!hasRunFor(request)) return next();
      this.requestsWithVisibleParser.add(request);
      return read(request, response, next);
    };
  }

  /**
   * Whether it is too late for the app's middleware to check the body. With `Router().use(json(),
   * checkBody)`, `checkBody` has run before the module could read the body.
   */
  private isTooLateForMiddleware(native: ConnectRequest): boolean {
    if (!this.hiddenParserLayers.has(native)) return false;
    const layer = this.hiddenParserLayers.get(native);
    const path = this.pathOf(native);
    const reading = layer
      ? this.stack.readLayers([layer], native.method, path)
      : this.stack.readParent(native, native.method, path);
    return !!reading && hasMiddlewareAfterJsonParser(reading);
  }

  /**
   * Creates a middleware that reads the body, if a possible handler needs a body that the app's
   * parsers have not read.
   *
   * @param isAfterAllMiddleware True if all of the app's middleware has already run.
   */
  private readerMiddleware(
    setup: RoutingSetup,
    isAfterLastParser: boolean,
    isAfterAllMiddleware = false,
  ): Middleware {
    const { bodies } = setup.dispatcher.services;
    return (native, response, next) => {
      const { headers } = native;
      const type = headers['content-type'];
      if (type === undefined && !headers['content-length'] && !headers['transfer-encoding']) {
        return next();
      }
      const isReadByApp =
        (native.readableDidRead && !native[PRE_READ_BODY]) || native.readableEnded;
      if (isReadByApp || (!isAfterLastParser && DEFAULT_PARSER_TYPES.test(type ?? '')))
        return next();
      const { request, endpoints } = candidatesFor(
        new LiveRequest(native, native.method, this.pathOf(native)),
        setup,
      );
      const settingsFor = (kind: BodyKind): ParserSettings => ({
        ...this.appParsers.settingsFor(kind, native, response),
        isComplete:
          !this.hiddenParserLayers.has(native) &&
          !(
            kind === 'json' &&
            (this.appParsers.lacksNestJsonParser ||
              this.appParsers.hasJsonOnlyMiddleware(request, setup))
          ) &&
          !this.appParsers.hasHandMountedParser(request, setup),
      });
      const isAfterMiddleware = isAfterAllMiddleware || this.isTooLateForMiddleware(native);
      const reading = bodies.read(
        { stream: native, response, isAfterMiddleware, settingsFor },
        request,
        endpoints,
      );
      // Call `next` through `then`, which keeps the AsyncLocalStorage context of earlier
      // middleware.
      return reading ? reading.then(() => next()) : next();
    };
  }
}

/**
 * Removes the body that the module has read from `request.body`, so that the app's next parser
 * still runs. The parsers of the node:http adapter skip a request that already has a body.
 */
function hideBodyFromParser(request: ConnectRequest, _response: unknown, next: Next): unknown {
  request[PRE_READ_BODY]?.hide();
  return next();
}

/**
 * Runs `middleware`, and then removes the body that the module has read. The request may next reach
 * a route that the module does not manage. The dispatcher puts the body back for its own handlers.
 */
function thenHideBody(middleware: Middleware): Middleware {
  return (request, response, next) =>
    middleware(request, response, () => hideBodyFromParser(request, response, next));
}

/** Starts `watchContentType` for a body that Nest's default parsers will not read. */
function watchUnusualContentType(request: ConnectRequest, _response: unknown, next: Next): unknown {
  const type = request.headers['content-type'];
  if (type !== undefined && !DEFAULT_PARSER_TYPES.test(type)) watchContentType(request);
  return next();
}
