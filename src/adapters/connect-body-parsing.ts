import type { AbstractHttpAdapter } from '@nestjs/core';
import bytes from 'bytes';
import { getOrCreate, ownField } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import type { NativeHandler, Next } from '../dispatch/endpoint.js';
import { type BodyKind, type JsonReviver, parseJson } from '../http/request/body-decoder.js';
import type { ParserSettings } from '../http/request/body-source.js';
import { PRE_READ_BODY } from '../http/request/pre-read-body.js';
import { LiveRequest } from '../http/request/live-request.js';
import { type NativeResponse, setHeader } from '../http/response/response-headers.js';
import { patch } from '../nest/apply-patch.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';
import { type ConnectRequest, handlerOf, type Layer, type LayerStack } from './layer-stack.js';
import { candidatesFor, endpointsIn, type RoutingSetup } from './platform.js';

/** The function names of the parsers of body-parser, and of Nest's node:http adapter. */
const PARSER_NAME = /^(?:json|text|raw|urlencoded)Parser$/;
/** Nest's default parsers read these types, so we leave them until the last parser has run. */
const USUAL_TYPE = /^\s*application\/(?:json|x-www-form-urlencoded)\s*(?:;|$)/i;
const DEFAULT_JSON_LIMIT = 100 * 1024;
/** The type that each kind of parser reads by default. */
const MAIN_TYPES = {
  json: 'application/json',
  text: 'text/plain',
  raw: 'application/octet-stream',
};

/** The options of `app.useBodyParser()`. */
interface ParserOptions {
  type?: unknown;
  limit?: number | string;
  inflate?: boolean;
  reviver?: JsonReviver;
  verify?(request: object, response: object, content: Buffer, charset: string): void;
}

type Middleware = (request: ConnectRequest, response: NativeResponse, next: Next) => unknown;

/** Makes the body reader run where the app's own parsers run, on Express and node:http. */
export class ConnectBodyParsing {
  /** The layers that Nest has added for `useBodyParser()` and for its default parsers. */
  private readonly nestLayers = new Set<Layer>();
  private readonly optionsByKind = new Map<string, ParserOptions[]>();
  /** Requests that have passed a parser which has no layer of its own, such as a wrapped one. */
  private readonly metHiddenParser = new WeakSet<object>();

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    private readonly stack: LayerStack,
    private readonly pathOf: (request: any) => string,
  ) {
    const recordingLayers = (mount: () => unknown): unknown => {
      const { length } = stack.layers;
      const result = mount();
      for (const layer of stack.layers.slice(length)) this.nestLayers.add(layer);
      return result;
    };
    patch(
      'adapter.registerParserMiddleware',
      adapter,
      (register) =>
        (...args: unknown[]) =>
          recordingLayers(() => register(...args)),
    );
    patch('adapter.useBodyParser', adapter, (use) => (...args: unknown[]) => {
      const [kind, , options = {}] = args as [string, boolean, ParserOptions?];
      getOrCreate(this.optionsByKind, kind, () => []).push(options);
      return recordingLayers(() => use(...args));
    });
  }

  /** Adds our layers between the app's. Call it after all middleware is mounted, and before the routes. */
  install(setup: RoutingSetup): void {
    const { bodies } = setup.dispatcher.services;
    if (!endpointsIn(setup.registrations).some((each) => bodies.mayReadFor(each))) return;
    const layers = [...this.stack.layers];
    const isParser = layers.map(
      (layer) => this.nestLayers.has(layer) || PARSER_NAME.test(handlerOf(layer)?.name ?? ''),
    );
    const [first, last] = [isParser.indexOf(true), isParser.lastIndexOf(true)];
    if (last >= 0)
      this.stack.insertAfter(
        layers[last]!,
        this.encodingErrorHandler(setup) as NativeHandler,
        (given) => this.adapter.use(given),
      );
    for (const [at, layer] of layers.entries()) {
      const isLast = at === layers.length - 1;
      const afterLayer = (middleware: Middleware): void =>
        this.stack.insertAfter(layer, isLast ? thenHideBody(middleware) : middleware, (given) =>
          this.adapter.use(given),
        );
      if (isParser[at + 1] && at >= first && !isParser[at]) afterLayer(hideBodyFromParser);
      else if (at < first) afterLayer(this.afterHiddenParser(setup, !!isParser[at + 1]));
      else if (isParser[at] && !isParser[at + 1]) afterLayer(this.reader(setup, at === last));
      // A middleware may have changed the URL or the Content-Type, and so which handler needs the body.
      else if (isLast) afterLayer(this.reader(setup, true, true));
    }
  }

  /** Adds `Accept-Encoding` to the 415 that the app's own parser sends for an unknown Content-Encoding. */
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
      const known =
        this.optionsFor('json').inflate === false ? ['identity'] : ['gzip', 'deflate', 'br'];
      if (endpoints.some(({ isUnchangedStandardRoute }) => !isUnchangedStandardRoute))
        setHeader(response, 'Accept-Encoding', known.filter((it) => it !== rejected).join(', '));
      return next(error);
    };
  }

  /** body-parser leaves a `body` property on every request that it sees, even if it reads nothing. */
  private afterHiddenParser(setup: RoutingSetup, isBeforeParser: boolean): Middleware {
    const read = isBeforeParser ? hideBodyFromParser : this.reader(setup, false);
    return (request, response, next) => {
      if (!('body' in request)) return next();
      this.metHiddenParser.add(request);
      return read(request, response, next);
    };
  }

  private reader(setup: RoutingSetup, isAfterLastParser: boolean, isLate = false): Middleware {
    const { bodies } = setup.dispatcher.services;
    return (native, response, next) => {
      const { headers } = native;
      const type = headers['content-type'];
      if (type === undefined && !headers['content-length'] && !headers['transfer-encoding']) {
        return next();
      }
      const isReadByApp =
        (native.readableDidRead && !native[PRE_READ_BODY]) || native.readableEnded;
      if (isReadByApp || (!isAfterLastParser && USUAL_TYPE.test(type ?? ''))) return next();
      const { request, endpoints } = candidatesFor(
        new LiveRequest(native, native.method, this.pathOf(native)),
        setup,
      );
      const settingsFor = (kind: BodyKind): ParserSettings => ({
        ...this.settingsFor(kind, native, response),
        isComplete: !this.metHiddenParser.has(native) && !this.hasOtherParser(request, setup),
      });
      const reading = bodies.read(
        { stream: native, response, isLate, settingsFor },
        request,
        endpoints,
      );
      // The callback of a promise keeps the AsyncLocalStorage context that earlier middleware has entered.
      return reading ? reading.then(() => next()) : next();
    };
  }

  private settingsFor(
    kind: BodyKind,
    request: ConnectRequest,
    response: NativeResponse,
  ): Omit<ParserSettings, 'isComplete'> {
    const options = this.optionsFor(kind);
    const limit = options.limit ?? this.optionsFor('json').limit;
    return {
      limit: limit === undefined ? undefined : (bytes.parse(limit) ?? undefined),
      defaultJsonLimit: DEFAULT_JSON_LIMIT,
      allowsCompression: options.inflate !== false,
      parseJson: (text) => parseJson(text, options.reviver),
      verify: (content, charset) => {
        try {
          options.verify?.(request, response, content, charset);
        } catch (error) {
          throw asVerifyError(error);
        }
      },
    };
  }

  /** Of several parsers of one kind, the one that reads the kind's main type counts. */
  private optionsFor(kind: BodyKind): ParserOptions {
    const all = this.optionsByKind.get(kind) ?? [];
    const readsMainType = ({ type = MAIN_TYPES[kind] }: ParserOptions): boolean =>
      [type].flat().includes(MAIN_TYPES[kind]);
    return all.find(readsMainType) ?? all.at(-1) ?? {};
  }

  /** Whether the URL passes a parser that the app has mounted by hand, whose options we cannot read. */
  private hasOtherParser(request: MappingRequest, { bindings }: RoutingSetup): boolean {
    const nests = [...this.nestLayers].map(handlerOf);
    return [...middlewareForUrl(bindings, request, request.path).all.keys()].some((each) =>
      typeof each === 'function'
        ? (PARSER_NAME.test(each.name) || callsParserForSomeTypes(each)) && !nests.includes(each)
        : each.names.some((name) => PARSER_NAME.test(name)),
    );
  }
}

/**
 * Recognises `(req, res, next) => req.is('json') ? json(req, res, next) : next()` by its source text.
 * A request of another type never meets that parser, so it leaves no other trace.
 */
function callsParserForSomeTypes(middleware: Function): boolean {
  const source = String(middleware);
  return (
    /\.is\(|content-type/i.test(source) &&
    /(?:json|pars)\w*(?:\(.*\))?\(\w+, ?\w+, ?[\w(]/i.test(source)
  );
}

/** The node:http adapter's parsers skip a request that already has a body. The app's must come first. */
function hideBodyFromParser(request: ConnectRequest, _response: unknown, next: Next): unknown {
  request[PRE_READ_BODY]?.hide();
  return next();
}

/** After the last middleware, a route that is not ours may come first. The dispatcher shows the body again. */
function thenHideBody(middleware: Middleware): Middleware {
  return (request, response, next) =>
    middleware(request, response, () => hideBodyFromParser(request, response, next));
}

/** As with the app's parser, the status is the error's own, or else 403. */
function asVerifyError(thrown: unknown): Error {
  const error = (
    typeof thrown === 'object' && thrown ? thrown : new Error(String(thrown))
  ) as Error & {
    status?: number;
    statusCode?: number;
  };
  const status = error.status ?? error.statusCode ?? 403;
  return Object.assign(error, {
    status,
    statusCode: status,
    expose: true,
    type: 'entity.verify.failed',
  });
}
