import {
  BadRequestException,
  type LoggerService,
  UnsupportedMediaTypeException,
} from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import bytes from 'bytes';
import { isFirstTime } from '../../common/collections.js';
import { escapeForLog } from '../../common/text.js';
import { bodyConditionOf } from '../../conditions/body-condition.js';
import type { MappingRequest } from '../../conditions/mapping-request.js';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { handlerNameOf } from '../../mapping/mapping.js';
import { patch } from '../../nest/apply-patch.js';
import type { HandlerSignature } from '../handler-signature.js';
import { setHeader } from '../response/response-headers.js';
import { BodyDecoder, kindOf } from './body-decoder.js';
import { type BodyForm, BodyNeeds } from './body-needs.js';
import type { BodySource, ParserSettings } from './body-source.js';
import { type Outcome, PRE_READ_BODY, PreReadBody, type RequestWithBody } from './pre-read-body.js';
import { payloadTooLargeError, UnsupportedEncodingException } from './read-bytes.js';
import { readContent } from './read-content.js';

const DEFAULT_LIMIT = 1024 * 1024;

/**
 * The reasons and fixes that follow "a request body of the type ... was not parsed" in a warning.
 */
const SKIPS_PARSER_CHECKS_ADVICE =
  'Parsing it would skip the checks of a body parser or schema that the app has set up. To accept the type, list it in consumes.';
const SKIPS_MIDDLEWARE_ADVICE =
  "The client got a 415, because the app's middleware had already run and could not check the parsed body. There are two usual causes. If the app's JSON parser is inside a router, a route or a parent app, add this type to that parser's type option. If a middleware changes the URL, method or Content-Type, mount that middleware with app.use() before the body parsers.";

/**
 * Parses the request bodies that the app's own parsers do not read, such as `text/csv`, for
 * `@Body()` and `@MatchBody`. It works in two steps:
 *
 * 1. `read` runs at the same place as the app's parsers, so that middleware and hooks can check the
 *    body.
 * 2. `deliver` runs once the handler is chosen. It sets `request.body`, or throws the body's error.
 */
export class BodyReader {
  readonly decoder: BodyDecoder;
  /**
   * Whether the module may read request bodies. False if the app was created with
   * `bodyParser: false`.
   */
  isEnabled = false;
  /** True if the app was created with `rawBody: true`. */
  private keepsRawBody = false;
  private readonly bodyLimit: number | undefined;
  private readonly loggedWarnings = new Set<string>();

  constructor(
    adapter: AbstractHttpAdapter,
    options: RequestMappingOptions,
    private readonly logger: LoggerService,
  ) {
    this.decoder = new BodyDecoder(options);
    this.bodyLimit = options.bodyLimit === undefined ? undefined : bytes.parse(options.bodyLimit)!;
    patch(
      'adapter.registerParserMiddleware',
      adapter,
      (register) => (prefix, rawBody?: boolean) => {
        this.isEnabled = true;
        this.keepsRawBody = !!rawBody;
        return register(prefix, rawBody);
      },
    );
  }

  /** Whether this handler could ever need a body from `read`. */
  mayReadFor({ isUnchangedStandardRoute, bodyParam, info }: HandlerSignature): boolean {
    const needsBody = !!bodyParam || !!bodyConditionOf(info) || this.keepsRawBody;
    return this.isEnabled && !isUnchangedStandardRoute && needsBody;
  }

  /**
   * Reads the body if any of `candidates`, the handlers that may get the request, needs it. Returns
   * `undefined` if there is nothing to wait for. The promise never rejects: `deliver` throws the
   * errors.
   */
  read(
    source: BodySource,
    request: MappingRequest<RequestWithBody>,
    candidates: readonly HandlerSignature[],
  ): Promise<void> | undefined {
    // On Express and node:http, `read` can run several times for one request.
    const earlierBody = request.native[PRE_READ_BODY];
    const needs = new BodyNeeds(request, this.decoder);
    const formsFor = (handler: HandlerSignature): BodyForm[] =>
      [needs.forParameter(handler), needs.forCondition(handler)].filter((form) => !!form);
    const handlersNeedingBody = candidates.filter(
      (handler) =>
        formsFor(handler).length > 0 || (this.keepsRawBody && needs.expectsRawBody(handler)),
    );
    earlierBody?.show();
    if (!this.isEnabled || handlersNeedingBody.length === 0 || earlierBody?.isReplaced)
      return undefined;

    const wantsDecoded = handlersNeedingBody.flatMap(formsFor).includes('decoded');
    const isSameType = earlierBody?.needs.type?.key === needs.type!.key;
    if (
      earlierBody &&
      isSameType &&
      (earlierBody.decoded || !wantsDecoded || !earlierBody.content)
    ) {
      return undefined;
    }
    earlierBody?.hide();
    const defaultKind = kindOf(needs.type!);
    // A binary type is decoded as text if a handler declares its `@Body()` as a string.
    const isText =
      defaultKind === 'raw' && handlersNeedingBody.some(({ bodyParam }) => bodyParam === 'string');
    const kind = isText ? 'text' : defaultKind;
    const kindSettings = source.settingsFor(kind, needs.type!);
    const isAlsoRaw = isText && handlersNeedingBody.some(({ bodyParam }) => bodyParam !== 'string');
    const settings = isAlsoRaw
      ? mergeTextAndRawSettings(kindSettings, source.settingsFor('raw', needs.type!))
      : kindSettings;
    const body = new PreReadBody(request.native, source, needs, kind, settings);
    request.native[PRE_READ_BODY] = body;
    const allowed = handlersNeedingBody.filter((handler) => isAllowedFor(handler, body));
    return allowed.length > 0
      ? this.readAndDecode(body, request, allowed, allowed.flatMap(formsFor))
      : undefined;
  }

  /**
   * Gives the chosen handler, `winner`, the body in the form that it needs, or throws the body's
   * 4xx error.
   *
   * @param bodyConditionHandler A handler with `@MatchBody` that could have been chosen, if there
   * is one.
   */
  deliver(
    body: PreReadBody,
    winner: HandlerSignature | undefined,
    bodyConditionHandler: HandlerSignature | undefined,
  ): void {
    const { needs } = body;
    const form = winner && needs.forParameter(winner);
    if (body.isReplaced) {
      // The app has set `request.body` itself. Still throw the body's error, because a middleware
      // that runs `request.body = { ...request.body, tenant }` would hide a malformed body.
      if (form && body.hasError && !body.isReadByApp) this.valueOrThrow(winner, form, body);
      if (winner && body.mayBeCopied) this.checkCopiedBody(winner, body);
      return;
    }
    const conditionForm = bodyConditionHandler && needs.forCondition(bodyConditionHandler);
    // Throw if `@MatchBody` could not read the body. Otherwise a malformed body would just fail the
    // condition, and go to another handler. Do not throw if the chosen handler reads the bytes or
    // the stream itself.
    const readsRawData = form === 'bytes' || (!!winner?.hasRequestParam && !winner.bodyParam);
    if (conditionForm && !readsRawData)
      this.valueOrThrow(bodyConditionHandler, conditionForm, body);

    const result = form && this.valueOrThrow(winner, form, body);
    // Throw if `rawBody` could not be read. Otherwise a guard that checks a signature would treat a
    // body that is too large as a missing body.
    const needsRawBody = !form && this.keepsRawBody && !!winner && needs.expectsRawBody(winner);
    if (needsRawBody && !readsRawData && isAllowedFor(winner, body))
      this.valueOrThrow(winner, 'bytes', body);
    // Keep a body that was parsed for a `@MatchBody` condition in `request.body`, even if the
    // chosen handler has not asked the module for a body.
    const keepsBody = !form && !!conditionForm && !!winner && isAllowedFor(winner, body);
    if (result) body.show(result.value);
    else if (!keepsBody) body.hide();
  }

  /**
   * Throws a 4xx if the chosen handler is not allowed to get the body that a middleware has copied,
   * as in `request.body = { ...request.body }`. The module may have read that body only because
   * another handler on the path lists its type in `consumes`.
   */
  private checkCopiedBody(winner: HandlerSignature, body: PreReadBody): void {
    if (!winner.bodyParam && !winner.hasRequestParam) return;
    if (!this.valueOrThrow(winner, 'bytes', body)) throw unsupportedTypeError();
  }

  /**
   * Stores the bytes and the decoded value, or their errors, in `body`, and sets `request.body`.
   */
  private async readAndDecode(
    body: PreReadBody,
    request: MappingRequest<RequestWithBody>,
    handlers: readonly HandlerSignature[],
    forms: readonly BodyForm[],
  ): Promise<void> {
    const limit = Math.max(...handlers.map((handler) => this.limitFor(handler, body)));
    body.content = await outcomeOf(readContent(body, request, limit));
    if ('error' in body.content) return;
    const content = body.content.value;
    if (forms.includes('decoded')) {
      const { needs, kind, settings } = body;
      body.decoded = await outcomeOf(
        this.decoder.decode(content, needs.type!, kind, settings.parseJson),
      );
    }
    if (this.keepsRawBody || handlers.some(({ hasRawBodyParam }) => hasRawBodyParam)) {
      request.native.rawBody = content;
    }
    if (body.decoded && 'value' in body.decoded) body.show(body.decoded.value);
    else if (forms.includes('bytes')) body.show(content);
  }

  /**
   * Returns the body in the given form. Returns `undefined` if parsing it would skip a check in the
   * app's own parser. Throws a 4xx exception if the body is too large, malformed or unsupported.
   */
  private valueOrThrow(
    handler: HandlerSignature,
    form: BodyForm,
    body: PreReadBody,
  ): { value: unknown } | undefined {
    if (!body.settings.isComplete && !body.needs.isDeclaredBy(handler)) {
      this.warnOnce(handler, body, SKIPS_PARSER_CHECKS_ADVICE);
      return undefined;
    }
    const outcome =
      form === 'bytes' || (body.content && 'error' in body.content) ? body.content : body.decoded;
    if (!outcome || !isAllowedFor(handler, body)) {
      this.warnOnce(handler, body, SKIPS_MIDDLEWARE_ADVICE);
      throw unsupportedTypeError();
    }
    const limit = this.limitFor(handler, body);
    if (body.content && 'value' in body.content && body.content.value.length > limit) {
      throw payloadTooLargeError(limit);
    }
    if ('value' in outcome) {
      if (form === 'decoded' && !this.decoder.hasReader(body.needs.type!))
        rejectUndeclaredPrimitive(outcome.value, handler, body);
      return outcome;
    }
    if (outcome.error instanceof UnsupportedEncodingException) {
      setHeader(body.source.response, 'Accept-Encoding', outcome.error.acceptEncoding);
    }
    throw outcome.error;
  }

  /**
   * The handler's body size limit, in bytes. A JSON type that is not in the handler's `consumes`
   * gets at most the limit of `application/json`, so that a client cannot raise the limit by
   * sending `text/json`.
   */
  private limitFor(handler: HandlerSignature, { needs, kind, settings }: PreReadBody): number {
    const limit = this.bodyLimit ?? settings.limit ?? DEFAULT_LIMIT;
    if (kind !== 'json' || needs.isDeclaredBy(handler)) return limit;
    return Math.min(limit, settings.limit ?? this.bodyLimit ?? settings.defaultJsonLimit ?? limit);
  }

  private warnOnce({ handler }: HandlerSignature, { needs }: PreReadBody, reason: string): void {
    const name = handlerNameOf(handler);
    if (!isFirstTime(this.loggedWarnings, name + reason)) return;
    const type = escapeForLog(needs.type!.essence);
    this.logger.warn(`${name}: a request body of the type "${type}" was not parsed. ${reason}`);
  }
}

function unsupportedTypeError(): Error {
  return new UnsupportedMediaTypeException('The Content-Type is not supported at this URL.');
}

/**
 * Throws a 400 for a JSON primitive, such as `null`, if the app's JSON parser would reject it. A
 * client could otherwise avoid that check by sending `text/json`. A type in `consumes` is exempt.
 */
function rejectUndeclaredPrimitive(
  value: unknown,
  handler: HandlerSignature,
  { kind, settings, needs }: PreReadBody,
): void {
  const isPrimitive = typeof value !== 'object' || value === null;
  if (
    isPrimitive &&
    kind === 'json' &&
    settings.rejectsJsonPrimitives &&
    !needs.isDeclaredBy(handler)
  )
    throw new BadRequestException('The JSON body must be an object or an array.');
}

/** Whether the handler can get the body without skipping any of the app's checks. */
function isAllowedFor(handler: HandlerSignature, body: PreReadBody): boolean {
  const isDeclared = body.needs.isDeclaredBy(handler);
  // If the middleware has run before the body was read, allow only a type that `consumes` lists and
  // that is not JSON. A client could otherwise hide JSON from the middleware by sending
  // `text/json`.
  if (body.source.isAfterMiddleware) return isDeclared && body.kind !== 'json';
  return isDeclared || body.settings.isComplete;
}

/**
 * Combines the settings of the text and raw parsers, for a body that one handler needs as text and
 * another as bytes.
 */
function mergeTextAndRawSettings(text: ParserSettings, raw: ParserSettings): ParserSettings {
  const limits = [text.limit, raw.limit].filter((limit) => limit !== undefined);
  return {
    ...text,
    limit: limits.length > 0 ? Math.min(...limits) : undefined,
    allowsCompression: text.allowsCompression && raw.allowsCompression,
    verify(content, charset) {
      text.verify?.(content, charset);
      raw.verify?.(content, charset);
    },
  };
}

function outcomeOf<T>(promise: Promise<T>): Promise<Outcome<T>> {
  return promise.then(
    (value) => ({ value }),
    (error: unknown) => ({ error }),
  );
}
