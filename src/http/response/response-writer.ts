import { HttpStatus, type LoggerService, StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RequestMappingOptions } from '../../explorer/options.js';
import { deprecationOf, type Match, responseTypeOf } from '../../mapping/match-result.js';
import type { MediaType } from '../../media/media-type.js';
import { patch } from '../../nest/patches.js';
import type { DeprecationNotice } from '../../versions/deprecations.js';
import { announceDeprecation, withdrawDeprecation } from './deprecation-headers.js';
import { encodingOf } from '../charsets.js';
import { JSON_TYPE } from './serializer.js';
import {
  forbidsCharset,
  isBinary,
  contentTypeFor,
  textContentTypeOf,
} from './content-type-header.js';
import { reflectedDownloadTest, SAFE_DISPOSITION } from './reflected-download-header.js';
import type { HandlerSignature } from '../handler-signature.js';
import {
  addVary,
  beforeHeaders,
  isSent,
  keepVary,
  type NativeResponse,
  setHeader,
  setHeaders,
} from './response-headers.js';
import { dropCharset, ResultWriter, type Target } from './result-writer.js';

/** The other build of this package may own the interceptor that reads it. */
export const RESPONSE_PLAN = Symbol.for('nestjs-request-mapping.pending');
const AWAITS_STATUS = Symbol('request-mapping.awaits-status');

/** What is to be done to a response while its handler runs. Requests that match alike may share it. */
export interface ResponsePlan extends Target {
  /** Two apps on one adapter each wrap its `reply`. */
  readonly results: ResultWriter;
  readonly mapping: HandlerSignature;
  readonly vary: string;
  /** The response may not go through `adapter.reply`, which is where `Vary` is usually restored. */
  readonly needsVaryHook: boolean;
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly isCreation: boolean;
  readonly deprecation: DeprecationNotice | undefined;
  // Worked out ahead, so that the usual request reads neither the mapping nor the type.
  readonly needsWriting: boolean;
  readonly sendsItself: boolean;
  /** Present if a string needs nothing but this label. */
  readonly textContentType: string | undefined;
}

export type Response = NativeResponse & {
  [RESPONSE_PLAN]?: ResponsePlan | undefined;
  [AWAITS_STATUS]?: boolean;
};

/** Puts what was negotiated on the response, from the choice of a handler until its result is sent. */
export class ResponseWriter {
  private readonly results: ResultWriter;
  private readonly isRiskyDownload;

  /** @param hasGlobalFilters Whether the app has exception filters that apply to every handler. */
  constructor(
    options: RequestMappingOptions,
    logger: LoggerService,
    private readonly hasGlobalFilters: boolean,
  ) {
    this.results = new ResultWriter(options, logger);
    this.isRiskyDownload = reflectedDownloadTest(options);
  }

  /** Whether two URLs that match alike may need different headers. */
  get readsUrl(): boolean {
    return this.isRiskyDownload !== undefined;
  }

  /**
   * Nest hands every result to `adapter.reply`, after the interceptors. A Content-Type set any
   * earlier would mislabel the JSON of an exception filter.
   */
  attach(adapter: AbstractHttpAdapter, handlers: readonly HandlerSignature[]): void {
    patch(
      'adapter.reply',
      adapter,
      (reply) => (response: Response, body: unknown, status?: number) => {
        const pending = response[RESPONSE_PLAN];
        const written =
          pending?.results === this.results ? this.finish(pending, response, body, status) : body;
        return reply(response, written, status);
      },
    );
    if (!handlers.some(({ createsOnPost }) => createsOnPost)) return;
    patch('adapter.status', adapter, (status) => (response: Response, code: number) => {
      if (!response[AWAITS_STATUS]) return status(response, code);
      response[AWAITS_STATUS] = false;
      return status(response, code === (HttpStatus.OK as number) ? HttpStatus.CREATED : code);
    });
  }

  /** Returns `undefined` where there is nothing to do. */
  prepare(match: Match<HandlerSignature>, vary: string): ResponsePlan | undefined {
    const { mapping, conditions, request } = match;
    let headers = conditions.custom.responseHeaders;
    if (this.isRiskyDownload?.(match))
      headers = { ...headers, 'Content-Disposition': SAFE_DISPOSITION };
    const isCreation = mapping.createsOnPost && request.method === 'POST';
    const deprecation = deprecationOf(match);
    if (!vary && !headers && !isCreation && !deprecation && !mapping.maySetContentType)
      return undefined;
    const type = responseTypeOf(match);
    const json = type ? undefined : responseTypeOf(match, JSON_TYPE);
    const jsonType = json === JSON_TYPE ? undefined : json;
    return {
      results: this.results,
      mapping,
      conditions,
      type,
      jsonType,
      vary,
      needsVaryHook: mapping.mayBypassReply || this.hasGlobalFilters,
      headers,
      isCreation,
      deprecation,
      needsWriting: !!(type ?? jsonType) || mapping.maySetContentType,
      sendsItself: mapping.hasResponseParam,
      textContentType:
        type && !encodingOf(type) && !forbidsCharset(type) ? textContentTypeOf(type) : undefined,
    };
  }

  begin(pending: ResponsePlan, response: Response): void {
    const { type, headers, isCreation } = pending;
    response[RESPONSE_PLAN] = pending;
    if (isCreation) response[AWAITS_STATUS] = true;
    if (headers) setHeaders(response, headers);
    if (pending.needsVaryHook) keepVary(response, pending.vary);
    if (pending.deprecation) announceDeprecation(response, pending.deprecation);
    if (pending.sendsItself && type) this.labelOwnResponse(pending, type, response);
  }

  /** For a handler that has passed the request on, or an error to the adapter. */
  abandon(response: Response, isError: boolean): void {
    const pending = response[RESPONSE_PLAN];
    if (!pending) return;
    response[RESPONSE_PLAN] = undefined;
    if (pending.deprecation && !isError) withdrawDeprecation(response);
    if (pending.isCreation) response[AWAITS_STATUS] = false;
    if (isSent(response)) return;
    for (const name in pending.headers) response.removeHeader(name);
    if (pending.type || pending.mapping.maySetContentType) response.removeHeader('content-type');
  }

  private finish(
    pending: ResponsePlan,
    response: Response,
    body: unknown,
    status?: number,
  ): unknown {
    // Again, since @Header('Vary') replaces what was there.
    addVary(response, pending.vary);
    if (status === undefined) return this.writeResult(pending, response, body);
    // Only exception filters, and a web Response, bring a status.
    if (status >= 400)
      for (const name in pending.conditions.custom.responseHeaders) response.removeHeader(name);
    return hasContent(status) && body instanceof StreamableFile
      ? this.results.write(body, pending, response)
      : body;
  }

  private writeResult(pending: ResponsePlan, response: Response, body: unknown): unknown {
    const { textContentType, needsWriting } = pending;
    if (
      textContentType &&
      typeof body === 'string' &&
      response.getHeader('content-type') === undefined
    ) {
      setHeader(response, 'Content-Type', textContentType);
      return body;
    }
    const isWritten = needsWriting || body instanceof StreamableFile;
    return isWritten ? this.results.write(body, pending, response) : body;
  }

  /**
   * A handler that takes `@Res()` sends by itself. What it sends as a success with no type gets the
   * negotiated one at the last moment. Objects are left to become JSON.
   */
  private labelOwnResponse(pending: ResponsePlan, type: MediaType, response: Response): void {
    const needsLabel = (sending: NativeResponse): boolean =>
      response[RESPONSE_PLAN] === pending &&
      hasContent(sending.statusCode) &&
      sending.getHeader('content-type') === undefined;
    patch('response.send', response, (send) => (body: unknown) => {
      if (!needsLabel(response) || !(typeof body === 'string' || isBinary(body))) return send(body);
      setHeader(response, 'Content-Type', contentTypeFor(body, type)!);
      return send(this.results.encode(body, type, pending));
    });
    if (forbidsCharset(type)) dropCharset(response);
    beforeHeaders(response, (raw) => {
      if (needsLabel(raw)) setHeader(raw, 'Content-Type', type.toString());
    });
  }
}

function hasContent(status: number): boolean {
  return status >= 200 && status < 300 && status !== 204;
}
