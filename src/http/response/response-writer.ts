import { HttpStatus, type LoggerService } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { matchOf } from '../../decorators/matched-mapping.js';
import type { RequestMappingOptions } from '../../explorer/options.js';
import type { Mapping } from '../../mapping/mapping.js';
import { type Match, responseTypeOf } from '../../mapping/match-result.js';
import type { MediaType } from '../../media/media-type.js';
import { patch } from '../../nest/apply-patch.js';
import { conversionCharsetOf } from '../charsets.js';
import type { HandlerSignature } from '../handler-signature.js';
import {
  forbidsCharset,
  removeForbiddenCharset,
  textContentTypeOf,
} from './content-type-header.js';
import { runInHandlerContext } from './handler-context.js';
import { reflectedDownloadTest, SAFE_DISPOSITION } from './reflected-download-header.js';
import { ResponseEncoders } from './response-encoders.js';
import {
  addVary,
  areHeadersSent,
  beforeHeaders,
  isSuccessWithBody,
  keepVary,
  type NativeResponse,
  type Reply,
  setHeader,
  setHeaders,
} from './response-headers.js';
import { isBytes, isNodeStream, isStreamedResult } from './result-kinds.js';
import { ResultSender, type ValueContext } from './result-sender.js';
import { JSON_TYPE, Serializer } from './serializer.js';
import { StreamSender } from './stream-sender.js';

const RESPONSE_PLAN = Symbol('request-mapping.response-plan');
const NEEDS_CREATED_STATUS = Symbol('request-mapping.needs-created-status');

/**
 * The headers, status and Content-Type to apply to a handler's response. A plan is computed once,
 * and can be reused for requests with the same handler and the same negotiated type and headers.
 */
export interface ResponsePlan extends ValueContext {
  /**
   * The `ResponseWriter` that made the plan. Two apps can share an adapter, and each ignores the
   * other's plans.
   */
  readonly owner: ResponseWriter;
  /** The handler's mapping. */
  readonly mapping: HandlerSignature;
  /** The names to add to `Vary`, separated by commas. */
  readonly vary: string;
  /**
   * Whether `Vary` must be added again just before the headers are sent. The wrapper of
   * `adapter.reply` usually does that, but `@Res()` or an exception filter can bypass the wrapper.
   */
  readonly needsVaryHook: boolean;
  /** Headers to set before the handler runs, such as `Content-Language`. */
  readonly headers: Readonly<Record<string, string>> | undefined;
  /**
   * Whether to change the default status from 200 to 201. That is needed for a POST to a handler
   * with several HTTP methods, because Nest sees that handler as `@All()`.
   */
  readonly needsCreatedStatus: boolean;
  /**
   * Whether the result must go through `ResultSender`, which sets the Content-Type, runs a function
   * of the `writers` option, and converts the charset.
   */
  readonly needsWriting: boolean;
  /** Whether the handler has `@Res()`. Copied from `mapping`, to save a lookup on each request. */
  readonly hasResponseParam: boolean;
  /** The Content-Type for a string result, if the string can be sent unchanged. */
  readonly textContentType: string | undefined;
}

/** The adapter's response object, on which `ResponseWriter` stores the `ResponsePlan`. */
type ResponseWithPlan = NativeResponse & {
  [RESPONSE_PLAN]?: ResponsePlan | undefined;
  [NEEDS_CREATED_STATUS]?: boolean;
  /** The request, on Fastify. */
  request?: object;
  /** The request, on Express and node:http. */
  req?: object;
};

/**
 * Gives a response its negotiated Content-Type, charset and headers, and sends the handler's
 * result.
 */
export class ResponseWriter {
  private readonly serializer: Serializer;
  private readonly encoders: ResponseEncoders;
  /** Tests whether a browser could save the response under a dangerous name, as for `/a;x.bat`. */
  private readonly needsSafeDisposition;

  /** @param hasGlobalFilters Whether the app has exception filters that apply to every handler. */
  constructor(
    options: RequestMappingOptions,
    private readonly logger: LoggerService,
    private readonly hasGlobalFilters: boolean,
  ) {
    this.serializer = new Serializer(options);
    this.encoders = new ResponseEncoders(logger);
    this.needsSafeDisposition = reflectedDownloadTest(options);
  }

  /**
   * Whether a plan depends on the URL, and so cannot be reused for another URL. This is true if the
   * URL's file extension decides whether `Content-Disposition` is set.
   */
  get readsUrl(): boolean {
    return this.needsSafeDisposition !== undefined;
  }

  /**
   * Wraps `adapter.reply`, which Nest calls with each result after the interceptors. The wrapper
   * sets the Content-Type. If the type were set earlier, a JSON error from an exception filter
   * would also be sent as, for example, `text/csv`.
   *
   * @param handlers The handlers that have a mapping or a condition.
   */
  attach(adapter: AbstractHttpAdapter, handlers: readonly HandlerSignature[]): void {
    patch('adapter.reply', adapter, (reply) => this.wrapReply(reply, new Set(handlers)));
    if (!handlers.some(({ createsOnPost }) => createsOnPost)) return;
    patch('adapter.status', adapter, (status) => (response: ResponseWithPlan, code: number) => {
      if (!response[NEEDS_CREATED_STATUS]) return status(response, code);
      response[NEEDS_CREATED_STATUS] = false;
      return status(response, code === (HttpStatus.OK as number) ? HttpStatus.CREATED : code);
    });
  }

  /**
   * Creates the `ResponsePlan` for a match. Returns `undefined` if the module has no header, status
   * or Content-Type to set.
   */
  prepare(match: Match<HandlerSignature>, vary: string): ResponsePlan | undefined {
    const { mapping, conditions, request } = match;
    let headers = conditions.custom.responseHeaders;
    if (this.needsSafeDisposition?.(match))
      headers = { ...headers, 'Content-Disposition': SAFE_DISPOSITION };
    const needsCreatedStatus = mapping.createsOnPost && request.method === 'POST';
    if (!vary && !headers && !needsCreatedStatus && !mapping.maySetContentType) return undefined;
    const type = responseTypeOf(match);
    const json = type ? undefined : responseTypeOf(match, JSON_TYPE);
    const jsonType = json === JSON_TYPE ? undefined : json;
    const sendsTextUnchanged = type && !conversionCharsetOf(type) && !forbidsCharset(type);
    return {
      owner: this,
      mapping,
      conditions,
      type,
      jsonType,
      vary,
      needsVaryHook: mapping.mayBypassReply || this.hasGlobalFilters,
      headers,
      needsCreatedStatus,
      needsWriting: !!(type ?? jsonType) || mapping.maySetContentType,
      hasResponseParam: mapping.hasResponseParam,
      textContentType: sendsTextUnchanged ? textContentTypeOf(type) : undefined,
    };
  }

  /**
   * Stores the plan on the response and sets its headers. Runs just before the handler's guards.
   */
  begin(plan: ResponsePlan, response: ResponseWithPlan): void {
    const { type, headers, needsCreatedStatus } = plan;
    response[RESPONSE_PLAN] = plan;
    if (needsCreatedStatus) response[NEEDS_CREATED_STATUS] = true;
    if (headers) setHeaders(response, headers);
    if (plan.needsVaryHook) keepVary(response, plan.vary);
    if (plan.hasResponseParam && type) this.addDefaultContentType(plan, type, response);
  }

  /** Undoes `begin`, for a handler that has called `next()` or `next(error)`. */
  abandon(response: ResponseWithPlan): void {
    const plan = response[RESPONSE_PLAN];
    if (!plan) return;
    response[RESPONSE_PLAN] = undefined;
    if (plan.needsCreatedStatus) response[NEEDS_CREATED_STATUS] = false;
    if (areHeadersSent(response)) return;
    for (const name in plan.headers) response.removeHeader(name);
    if (plan.type || plan.mapping.maySetContentType) response.removeHeader('content-type');
  }

  private wrapReply(reply: Reply, handlers: ReadonlySet<Mapping>): Reply {
    // `status` is defined only for the response of an exception filter, or for a web `Response`.
    const replyWithHeaders: Reply = (response, body, status) => {
      const plan = this.planOf(response);
      if (plan) restoreHeaders(plan, response, status);
      return reply(response, body, status);
    };
    const streams = new StreamSender(this.serializer, this.encoders, this.logger, replyWithHeaders);
    const results = new ResultSender(this.serializer, this.encoders, streams, reply);

    return (response: ResponseWithPlan, body, status) => {
      if (status !== undefined) return replyWithHeaders(response, body, status);
      const plan = this.planOf(response);
      if (isStreamedResult(body)) {
        // Without a plan, read the mapping from the request. `prepare` makes no plan for a handler
        // that needs no headers, but this module must still send that handler's stream.
        const match = plan ?? matchOf((response.raw ? response.request : response.req) ?? {});
        if (!match || !handlers.has(match.mapping)) return replyWithHeaders(response, body);
        const { mapping, conditions } = match;
        const context = { mapping, conditions, type: plan?.type };
        return runInHandlerContext(response, () => streams.send(body, context, response));
      }
      if (!plan) return reply(response, body);

      restoreHeaders(plan, response, undefined);
      if (
        plan.textContentType &&
        typeof body === 'string' &&
        response.getHeader('content-type') === undefined
      ) {
        setHeader(response, 'Content-Type', plan.textContentType);
        return reply(response, body);
      }
      return plan.needsWriting ? results.send(body, plan, response) : reply(response, body);
    };
  }

  private planOf(response: ResponseWithPlan): ResponsePlan | undefined {
    const plan = response[RESPONSE_PLAN];
    return plan?.owner === this ? plan : undefined;
  }

  /**
   * Sets the negotiated Content-Type for a handler that sends its own response through `@Res()`. It
   * applies to text or bytes with a 2xx status and no Content-Type. Objects are still sent as JSON.
   */
  private addDefaultContentType(
    plan: ResponsePlan,
    type: MediaType,
    response: ResponseWithPlan,
  ): void {
    const needsContentType = (sending: NativeResponse): boolean =>
      response[RESPONSE_PLAN] === plan &&
      isSuccessWithBody(sending.statusCode) &&
      sending.getHeader('content-type') === undefined;
    patch('response.send', response, (send) => (body: unknown) => {
      if (!needsContentType(response)) return send(body);
      if (typeof body === 'string') {
        setHeader(response, 'Content-Type', textContentTypeOf(type));
        return send(this.encoders.encode(body, type, plan.mapping.handler));
      }
      if (!isBytes(body) && !isNodeStream(body)) return send(body);
      setHeader(response, 'Content-Type', type.toString());
      return send(body);
    });
    if (forbidsCharset(type)) removeForbiddenCharset(response);
    beforeHeaders(response, (raw) => {
      if (needsContentType(raw)) setHeader(raw, 'Content-Type', type.toString());
    });
  }
}

/**
 * Restores `Vary`, which `@Header('Vary')` replaces. For an error response, it also removes the
 * headers that custom conditions have set, such as `Content-Language`.
 */
function restoreHeaders(
  plan: ResponsePlan,
  response: NativeResponse,
  status: number | undefined,
): void {
  addVary(response, plan.vary);
  if (status === undefined || status < 400) return;
  for (const name in plan.conditions.custom.responseHeaders) response.removeHeader(name);
}
