import { type LoggerService, UnsupportedMediaTypeException } from '@nestjs/common';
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
import { HELD_BODY, HeldBody, type Outcome, type RequestWithBody } from './held-body.js';
import { tooLarge, UnsupportedEncodingException } from './read-bytes.js';
import { readContent } from './read-content.js';

const DEFAULT_LIMIT = 1024 * 1024;

const UNKNOWN_PARSER_SETTINGS =
  'The app has a body parser or schema of its own, whose checks that type would skip. To accept the type, list it in consumes.';
const CHANGED_BY_MIDDLEWARE =
  'A middleware changed the URL, method or Content-Type after the body parsers had run, so other middleware could not check the body. Mount that middleware with app.use(), ahead of the parsers.';

/**
 * Parses the bodies that the app's own parsers leave, for `@Body()` and `@MatchBody`. It works in
 * two steps. `read` runs where the app's parsers run, so that middleware and hooks see the body.
 * `deliver` runs once the handler is chosen.
 */
export class BodyReader {
  readonly decoder: BodyDecoder;
  /** False under `bodyParser: false`, where Nest registers no parser, and we read nothing either. */
  isEnabled = false;
  private keepsRawBody = false;
  private readonly bodyLimit: number | undefined;
  private readonly logged = new Set<string>();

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

  /** Whether `read` could have anything to do for this handler. */
  mayReadFor({ isUnchangedStandardRoute, bodyParam, info }: HandlerSignature): boolean {
    const needsBody = !!bodyParam || !!bodyConditionOf(info) || this.keepsRawBody;
    return this.isEnabled && !isUnchangedStandardRoute && needsBody;
  }

  /**
   * Reads the body if one of the handlers that may get the request needs it. It never rejects.
   * It returns `undefined` if there is nothing to wait for.
   */
  read(
    source: BodySource,
    request: MappingRequest<RequestWithBody>,
    candidates: readonly HandlerSignature[],
  ): Promise<void> | undefined {
    const earlier = request.native[HELD_BODY];
    const needs = new BodyNeeds(request, this.decoder);
    const formsFor = (handler: HandlerSignature): BodyForm[] =>
      [needs.forParameter(handler), needs.forCondition(handler)].filter((form) => !!form);
    const interested = candidates.filter(
      (handler) =>
        formsFor(handler).length > 0 || (this.keepsRawBody && needs.expectsRawBody(handler)),
    );
    earlier?.show();
    if (!this.isEnabled || interested.length === 0 || earlier?.isReplaced) return undefined;

    const wantsDecoded = interested.flatMap(formsFor).includes('decoded');
    const isSameType = earlier?.needs.type?.key === needs.type!.key;
    if (earlier && isSameType && (earlier.decoded || !wantsDecoded || !earlier.content)) {
      return undefined;
    }
    earlier?.hide();
    const usualKind = kindOf(needs.type!);
    const isText = usualKind === 'raw' && interested.some((it) => it.bodyParam === 'string');
    const kind = isText ? 'text' : usualKind;
    const ownSettings = source.settingsFor(kind, needs.type!);
    const isAlsoRaw = isText && interested.some((it) => it.bodyParam !== 'string');
    const settings = isAlsoRaw
      ? withBothChecks(ownSettings, source.settingsFor('raw', needs.type!))
      : ownSettings;
    const body = new HeldBody(request.native, source, needs, kind, settings);
    request.native[HELD_BODY] = body;
    const allowed = interested.filter((handler) => isAllowedFor(handler, body));
    return allowed.length > 0
      ? this.fill(body, request, allowed, allowed.flatMap(formsFor))
      : undefined;
  }

  /**
   * Gives the chosen handler the body in the form that it needs, or throws the body's 4xx error.
   *
   * @param conditionOwner A handler with `@MatchBody` that could have won, if there is one.
   */
  deliver(
    body: HeldBody,
    winner: HandlerSignature | undefined,
    conditionOwner: HandlerSignature | undefined,
  ): void {
    const { needs } = body;
    const form = winner && needs.forParameter(winner);
    if (body.isReplaced) {
      // With `request.body = { ...request.body, tenant }`, a middleware would hide that the body was bad.
      if (form && body.hasError && !body.isReadByApp) this.valueFor(winner, form, body);
      return;
    }
    const conditionForm = conditionOwner && needs.forCondition(conditionOwner);
    // A malformed event must not pass for an unknown one. But a handler that reads the raw bytes
    // or the stream does not depend on our result.
    const readsItself = form === 'bytes' || (!!winner?.hasRequestParam && !winner.bodyParam);
    if (conditionForm && !readsItself) this.valueFor(conditionOwner, conditionForm, body);

    const result = form && this.valueFor(winner, form, body);
    // A guard that checks a signature must not mistake a body that was too large for a missing one.
    const needsRawBody = !form && this.keepsRawBody && !!winner && needs.expectsRawBody(winner);
    if (needsRawBody && !readsItself && isAllowedFor(winner, body))
      this.valueFor(winner, 'bytes', body);
    // Beside a @MatchBody handler, every handler gets the parsed body, standard routes included.
    const keepsBody = !form && !!conditionForm && !!winner && isAllowedFor(winner, body);
    if (result) body.show(result.value);
    else if (!keepsBody) body.hide();
  }

  private async fill(
    body: HeldBody,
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

  /** Returns `undefined` if the handler may not have the body. Throws if the body is bad. */
  private valueFor(
    handler: HandlerSignature,
    form: BodyForm,
    body: HeldBody,
  ): { value: unknown } | undefined {
    if (!body.settings.isComplete && !body.needs.isDeclaredBy(handler)) {
      this.warnOnce(handler, body, UNKNOWN_PARSER_SETTINGS);
      return undefined;
    }
    const outcome =
      form === 'bytes' || (body.content && 'error' in body.content) ? body.content : body.decoded;
    if (!outcome || !isAllowedFor(handler, body)) {
      this.warnOnce(handler, body, CHANGED_BY_MIDDLEWARE);
      throw new UnsupportedMediaTypeException('The Content-Type is not supported at this URL.');
    }
    const limit = this.limitFor(handler, body);
    if (body.content && 'value' in body.content && body.content.value.length > limit) {
      throw tooLarge(limit);
    }
    if ('value' in outcome) return outcome;
    if (outcome.error instanceof UnsupportedEncodingException) {
      setHeader(body.source.response, 'Accept-Encoding', outcome.error.acceptEncoding);
    }
    throw outcome.error;
  }

  /** A client must not get a higher limit by sending a type that the handler has not declared. */
  private limitFor(handler: HandlerSignature, { needs, kind, settings }: HeldBody): number {
    const limit = this.bodyLimit ?? settings.limit ?? DEFAULT_LIMIT;
    if (kind !== 'json' || needs.isDeclaredBy(handler)) return limit;
    return Math.min(limit, settings.limit ?? this.bodyLimit ?? settings.defaultJsonLimit ?? limit);
  }

  private warnOnce({ handler }: HandlerSignature, { needs }: HeldBody, reason: string): void {
    const name = handlerNameOf(handler);
    if (!isFirstTime(this.logged, name + reason)) return;
    const type = escapeForLog(needs.type!.essence);
    this.logger.warn(`${name}: a request body of the type "${type}" was not parsed. ${reason}`);
  }
}

/** Whether the handler can have the body without the request skipping a check of the app's. */
function isAllowedFor(handler: HandlerSignature, body: HeldBody): boolean {
  const isDeclared = body.needs.isDeclaredBy(handler);
  // Middleware has seen no body by then. For JSON, it would have seen one under application/json.
  if (body.source.isLate) return isDeclared && body.kind !== 'json';
  return isDeclared || body.settings.isComplete;
}

/** For a body that one handler would get as text and another as bytes. */
function withBothChecks(text: ParserSettings, raw: ParserSettings): ParserSettings {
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
