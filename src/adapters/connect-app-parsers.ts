import type { AbstractHttpAdapter } from '@nestjs/core';
import bytes from 'bytes';
import { getOrCreate } from '../common/collections.js';
import type { MappingRequest } from '../conditions/mapping-request.js';
import { type BodyKind, type JsonReviver, parseJson } from '../http/request/body-decoder.js';
import type { ParserSettings } from '../http/request/body-source.js';
import type { NativeResponse } from '../http/response/response-headers.js';
import { patch } from '../nest/apply-patch.js';
import { checksOnlyJsonBodies } from '../protection/json-only-checks.js';
import { middlewareForUrl } from '../protection/middleware-for-url.js';
import type { StackReading } from '../protection/middleware-stack.js';
import type { LayerStack } from './layer-stack.js';
import type { RoutingSetup } from './platform.js';
import { type ConnectRequest, handlerOf, type Layer } from './router-layers.js';

/** The function names of the parsers of body-parser, and of Nest's node:http adapter. */
const PARSER_NAME = /^(?:json|text|raw|urlencoded)Parser$/;
const JSON_PARSER_NAME = 'jsonParser';
const DEFAULT_JSON_LIMIT = 100 * 1024;
/** The type that each kind of parser reads by default. */
const DEFAULT_TYPE_BY_KIND = {
  json: 'application/json',
  text: 'text/plain',
  raw: 'application/octet-stream',
};

/** The options of `app.useBodyParser()`. */
interface ParserOptions {
  type?: unknown;
  limit?: number | string;
  inflate?: boolean;
  strict?: boolean;
  reviver?: JsonReviver;
  verify?(request: object, response: object, content: Buffer, charset: string): void;
}

/**
 * Knows the app's own body parsers on Express and node:http: which layers of the stack they are,
 * and which options they have. The module's body reader applies the same limits and checks.
 */
export class ConnectAppParsers {
  /** The layers that Nest has added for `useBodyParser()` and for its default parsers. */
  private readonly nestLayers = new Set<Layer>();
  private readonly optionsByKind = new Map<string, ParserOptions[]>();

  constructor(
    adapter: AbstractHttpAdapter,
    private readonly stack: LayerStack,
  ) {
    const mountAndRecordLayers = (mount: () => unknown): unknown => {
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
          mountAndRecordLayers(() => register(...args)),
    );
    patch('adapter.useBodyParser', adapter, (use) => (...args: unknown[]) => {
      const [kind, , options = {}] = args as [string, boolean, ParserOptions?];
      getOrCreate(this.optionsByKind, kind, () => []).push(options);
      return mountAndRecordLayers(() => use(...args));
    });
  }

  isParser(layer: Layer): boolean {
    return this.nestLayers.has(layer) || PARSER_NAME.test(handlerOf(layer)?.name ?? '');
  }

  /** Whether Nest has mounted this parser. Every request goes through such a parser. */
  isNestParser(layer: Layer): boolean {
    return this.nestLayers.has(layer);
  }

  /**
   * Whether the app's own JSON parser has replaced Nest's. After `app.use('/hooks', json())`, Nest
   * does not mount its default JSON parser, so the module cannot tell how JSON is parsed on other
   * paths.
   */
  get lacksNestJsonParser(): boolean {
    const isHandMounted = (layer: Layer): boolean =>
      !this.nestLayers.has(layer) && handlerOf(layer)?.name === JSON_PARSER_NAME;
    const isNestJsonParser = (layer: Layer): boolean => handlerOf(layer)?.name === JSON_PARSER_NAME;
    return this.stack.layers.some(isHandMounted) && ![...this.nestLayers].some(isNestJsonParser);
  }

  /** The settings of the app's parser, in the form that the module's body reader needs. */
  settingsFor(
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
      rejectsJsonPrimitives: options.strict !== false,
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

  /**
   * The options of the app's parser of this kind. If there are several such parsers, the parser
   * that reads the kind's default type is used, such as `text/plain` for `text`.
   */
  optionsFor(kind: BodyKind): ParserOptions {
    const all = this.optionsByKind.get(kind) ?? [];
    const [main, sub] = DEFAULT_TYPE_BY_KIND[kind].split('/');
    // The `type` option may also be a range, a file extension such as "json", or a function.
    const forms: unknown[] = [DEFAULT_TYPE_BY_KIND[kind], kind, '*/*', `${main}/*`, `*/${sub}`];
    const readsDefaultType = ({ type = DEFAULT_TYPE_BY_KIND[kind] }: ParserOptions): boolean =>
      [type].flat().some((each) => forms.includes(each));
    const mayReadDefaultType = ({ type }: ParserOptions): boolean => typeof type === 'function';
    return all.find(readsDefaultType) ?? all.find(mayReadDefaultType) ?? all.at(-1) ?? {};
  }

  /**
   * Whether the request goes through a parser that the app has mounted itself, as in
   * `app.use(json())`. The module cannot read the options of such a parser.
   */
  hasHandMountedParser(request: MappingRequest, { bindings }: RoutingSetup): boolean {
    const nestParsers = [...this.nestLayers].map(handlerOf);
    return [...middlewareForUrl(bindings, request, request.path).namesByMiddleware.keys()].some(
      (each) =>
        typeof each === 'function'
          ? (PARSER_NAME.test(each.name) || callsParser(each)) && !nestParsers.includes(each)
          : each.names.some((name) => PARSER_NAME.test(name)),
    );
  }

  /**
   * Whether the request goes through a middleware that seems to check only `application/json`
   * bodies, as in `if (req.is('json')) check(req.body)`. If the module parsed a `text/json` body,
   * that body would reach the handler unchecked.
   */
  hasJsonOnlyMiddleware(request: MappingRequest, { bindings }: RoutingSetup): boolean {
    return [...middlewareForUrl(bindings, request, request.path).namesByMiddleware.keys()]
      .flatMap((each): readonly unknown[] =>
        typeof each === 'function' ? [each] : each.middleware,
      )
      .some((middleware) => checksOnlyJsonBodies(String(middleware)));
  }
}

/**
 * Whether a router has a JSON parser that is followed by a middleware which is not a parser, as in
 * `Router().use(json(), checkBody)`. The module cannot insert its body reader between those two,
 * so `checkBody` would not see a body that the module parses.
 */
export function hasMiddlewareAfterJsonParser({ mounted }: StackReading): boolean {
  const names = mounted.map(({ handler }) => handler.name);
  const parserIndex = names.indexOf(JSON_PARSER_NAME);
  return parserIndex >= 0 && !names.slice(parserIndex).every((name) => PARSER_NAME.test(name));
}

/**
 * Guesses from a middleware's source code whether the middleware calls a body parser, as in
 * `(req, res, next) => req.is('json') ? json(req, res, next) : next()`.
 *
 * Looking at the request would not be enough. For a `text/json` body, this example never calls its
 * parser, so the request looks the same as in an app that has no such parser.
 */
function callsParser(middleware: Function): boolean {
  const source = String(middleware);
  const testsContentType = /\.is\(|content-type/i.test(source);
  const parserName = testsContentType ? 'json|pars' : 'json|bodyPars|parseBody';
  // Match the parser's name, optional arguments, and a call such as `(req, res, next)`.
  return new RegExp(String.raw`(?:${parserName})\w*(?:\(.*\))?\(\w+, ?\w+, ?[\w(]`, 'i').test(
    source,
  );
}

/**
 * Converts an error from the app's `verify` option in the same way as body-parser: the error keeps
 * its HTTP status, or gets 403.
 */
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
