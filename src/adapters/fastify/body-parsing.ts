import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { isPromise } from 'node:util/types';
import { unique } from '../../common/collections.js';
import { isRecord } from '../../common/value-validators.js';
import { hasBody } from '../../conditions/mapping-request.js';
import { type BodyKind, parseJson } from '../../http/request/body-decoder.js';
import type { BodySource, ParserSettings } from '../../http/request/body-source.js';
import { LiveRequest, ROUTED_TARGET } from '../../http/request/live-request.js';
import { peekBytes } from '../../http/request/read-bytes.js';
import { parseContentType } from '../../media/content-type.js';
import type { MediaType } from '../../media/media-type.js';
import { assume } from '../../nest/apply-patch.js';
import { privateField, symbolOf } from '../../nest/symbol-fields.js';
import { candidatesFor, type RoutingSetup } from '../platform.js';
import type { Done, Reply, Request } from './fastify-types.js';
import type { FastifyRoute } from './route-definitions.js';

const JSON_TYPE = 'application/json';

/** A content type parser, as Fastify stores it. */
interface Parser {
  asString: boolean;
  asBuffer: boolean;
  bodyLimit?: number;
  fn(request: Request, payload: Readable | Buffer | string, done: Done): unknown;
}

interface Parsers {
  getParser(type: string): Parser | undefined;
}

/** The parts of Fastify's private per-route context that this file uses. */
interface RouteContext {
  contentTypeParser: Parsers;
  _parserOptions?: { limit: number | null };
}

/** What happened to a body in Fastify's parsing step, on a route with conditions. */
export interface ParsingNotes {
  /** The reply to the request. Fastify does not pass it to a parser, so it is stored here. */
  readonly reply: Reply;
  /**
   * The Content-Type that the module has temporarily removed from the headers, so that Fastify does
   * not reject the request.
   */
  hiddenType?: string | undefined;
  /** Whether Fastify would have responded with 415 without the module. */
  isUnsupported?: boolean;
}

/**
 * Connects the module's body reader to Fastify, on routes with conditions. Fastify would respond
 * with 415 to a type that it has no parser for, before any handler is chosen. The reader runs as
 * the route's parser instead, so schemas and the `preValidation` and `preHandler` hooks see the
 * parsed body.
 */
export class FastifyBodyParsing {
  private readonly notesByRequest = new WeakMap<Request, ParsingNotes>();

  constructor(
    private readonly setup: RoutingSetup,
    private readonly pathOf: (target: string) => string,
    private readonly serverBodyLimit: number | undefined,
  ) {}

  /** The `preParsing` hook for a route. */
  hookFor(route: FastifyRoute): Function {
    const isBodyOptional = route.members.some(({ info }) => !info.consumes.bodyRequired);
    let isInstalled = false;
    return (request: Request, reply: Reply, payload: Readable, done: Done): void => {
      if (!isInstalled)
        this.installParser(route, privateField<RouteContext>(request, 'fastify.context'));
      isInstalled = true;
      const notes: ParsingNotes = { reply };
      this.notesByRequest.set(request, notes);
      const { headers } = request.raw;
      const type = headers['content-type'];
      // Hide the Content-Type if it is malformed, or if an optional body is empty. Fastify would
      // reject such a request before the dispatcher sees it.
      const isMalformed = !parseContentType(type);
      const isEmpty = isBodyOptional && !hasBody(new LiveRequest(request, request.method, ''));
      if (type !== undefined && (isEmpty || isMalformed)) {
        Object.assign(notes, { hiddenType: type, isUnsupported: isMalformed });
        delete headers['content-type'];
      }
      done(null, payload);
    };
  }

  /**
   * Restores the Content-Type header if the `preParsing` hook has removed it, and returns the
   * request's `ParsingNotes`. Returns `undefined` if Fastify has handled the body without the
   * module.
   */
  finishParsing(request: Request): ParsingNotes | undefined {
    const notes = this.notesByRequest.get(request);
    if (notes?.hiddenType !== undefined) request.raw.headers['content-type'] = notes.hiddenType;
    return notes?.isUnsupported === undefined ? undefined : notes;
  }

  /**
   * Makes the route use the body reader for each type that the app has no parser for. The reader
   * also replaces Fastify's default parser for `text/plain`, which ignores the charset.
   */
  private installParser(route: FastifyRoute, context: RouteContext | undefined): void {
    assume('fastify.contentTypeParser', context?.contentTypeParser);
    const parsers = context.contentTypeParser;
    const schemas = useJsonSchemaForJsonTypes(context, route, parsers);
    const settingsFor = (request: Request, kind: BodyKind, type: MediaType): ParserSettings => {
      const json = parsers.getParser(JSON_TYPE);
      const hasOwnParser = kind === 'text' && isAppParser(parsers.getParser('text/plain'));
      const usesJsonSchema = kind === 'json' && !consumedTypesOf(route).includes(type.essence);
      const hasOnlyOtherSchemas = !!schemas && !usesJsonSchema && !schemas[type.essence];
      const ownLimit =
        kind === 'json' && json?.bodyLimit !== this.serverBodyLimit && json?.bodyLimit;
      const routeLimit = context._parserOptions?.limit ?? this.serverBodyLimit;
      return {
        isComplete: !hasOwnParser && !hasOnlyOtherSchemas,
        limit: ownLimit ? Math.min(ownLimit, routeLimit ?? ownLimit) : routeLimit,
        parseJson: json && ((text) => runJsonParser(json, request, text)),
      };
    };
    const parseBody: Parser['fn'] = (request, payload, done) =>
      this.parse(route, request, payload as Readable | Buffer, settingsFor, done);
    // A handler with @Req() may read the stream itself, so Fastify must not consume the stream.
    const mayReadStream = route.members.some(
      (member) => member.hasRequestParam && !member.isUnchangedStandardRoute && !member.bodyParam,
    );
    const peekThenParse: Parser['fn'] = (request, payload, done) => {
      const limit = context._parserOptions?.limit ?? this.serverBodyLimit ?? Infinity;
      const stream = payload as Readable;
      (this.notesByRequest.get(request)!.reply.raw as ServerResponse).once('finish', () =>
        stream.resume(),
      );
      peekBytes(stream, limit).then((content) => parseBody(request, content, done), done);
    };
    const getParser = (type: string): Parser => {
      const found = parsers.getParser(type);
      if (isAppParser(found)) return found!;
      return found && mayReadStream
        ? { ...found, asString: false, asBuffer: false, fn: peekThenParse }
        : { ...found, asString: false, asBuffer: !!found, fn: parseBody };
    };
    context.contentTypeParser = Object.create(parsers, {
      getParser: { value: getParser },
    }) as Parsers;
  }

  private parse(
    route: FastifyRoute,
    native: Request,
    stream: Readable | Buffer,
    settingsFor: (request: Request, kind: BodyKind, type: MediaType) => ParserSettings,
    done: Done,
  ): void {
    const notes = this.notesByRequest.get(native)!;
    if (notes.hiddenType !== undefined) return done(null, undefined);
    // Only a text/plain body arrives as a Buffer, because Fastify has a default parser for that
    // type.
    const isPlainText = Buffer.isBuffer(stream);
    notes.isUnsupported = !isPlainText;
    if (isPlainText) native.body = stream.toString();
    const target = native[ROUTED_TARGET] ?? native.raw.url;
    const { request, endpoints } = candidatesFor(
      new LiveRequest(native, route.method, this.pathOf(target), target),
      this.setup,
    );
    const source: BodySource = {
      stream,
      response: notes.reply,
      mayBeDecompressed: isPlainText || stream !== native.raw,
      settingsFor: (kind, type) => settingsFor(native, kind, type),
    };
    const { bodies } = this.setup.dispatcher.services;
    const reading = bodies.read(source, request, unique([...endpoints, ...route.members]));
    if (reading) void reading.then(() => done(null, native.body));
    else done(null, native.body);
  }
}

/** Whether the parser exists, and is not Fastify's default parser for `text/plain`. */
function isAppParser(parser: Parser | undefined): boolean {
  return !!parser && parser.fn.name !== 'defaultPlainTextParser';
}

/**
 * Parses a body of any JSON type with the app's `application/json` parser, which may check or
 * change it.
 */
async function runJsonParser(parser: Parser, request: Request, text: string): Promise<unknown> {
  const content = Buffer.from(text);
  const payload = parser.asString
    ? text
    : parser.asBuffer
      ? content
      : Readable.from(content, { objectMode: false });
  try {
    return await new Promise((resolve, reject) => {
      const result = parser.fn(request, payload, (error, body) =>
        error ? reject(error) : resolve(body),
      );
      if (isPromise(result)) result.then(resolve, reject);
    });
  } catch (error) {
    // Parse the text again with the module's parser. For malformed JSON, that throws a 400 with a
    // clearer message than Fastify's.
    parseJson(text);
    throw error;
  }
}

/**
 * Makes a JSON type such as `text/json` use the route's schema for `application/json`, unless a
 * handler lists that type in `consumes`. With `schema.body.content`, Fastify would otherwise not
 * validate a type that has no schema.
 *
 * @returns The compiled schemas by media type, if the route uses `schema.body.content`.
 */
function useJsonSchemaForJsonTypes(
  context: RouteContext,
  route: FastifyRoute,
  parsers: Parsers,
): Record<string, unknown> | undefined {
  const key = symbolOf(context, 'body-schema');
  const schemas: unknown = key && Reflect.get(context, key);
  if (!isRecord(schemas)) return undefined;
  const named = consumedTypesOf(route);
  const get = (_target: object, name: string | symbol): unknown => {
    const type = typeof name === 'string' ? parseContentType(name) : null;
    if (!type || parsers.getParser(type.essence)) return Reflect.get(schemas, name);
    const usesJsonSchema = type.isJson && !named.includes(type.essence);
    return schemas[type.essence] ?? (usesJsonSchema ? schemas[JSON_TYPE] : undefined);
  };
  Reflect.set(context, key!, new Proxy(schemas, { get }));
  return schemas;
}

/** The media types that the route's handlers list in `consumes`. */
function consumedTypesOf({ members }: FastifyRoute): string[] {
  return members.flatMap(({ info }) => info.consumes.consumableTypes.map((type) => type.essence));
}

/** The error that Fastify gives a route when no parser accepts the body. */
export function unsupportedMediaTypeError(): Error {
  const details = { name: 'FastifyError', code: 'FST_ERR_CTP_INVALID_MEDIA_TYPE', statusCode: 415 };
  return Object.assign(new Error('Unsupported Media Type'), details);
}
