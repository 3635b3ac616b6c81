import { HttpStatus, StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RequestMappingOptions } from '../explorer/options.js';
import type { Conditions } from '../mapping/conditions.js';
import type { Match } from '../mapping/resolution.js';
import { parseContentType } from '../media/content-type.js';
import { patch } from '../nest/patches.js';
import { encoded, labelFile, labelFor, labelOwnResponse } from './content-labels.js';
import { downloadGuard, SAFE_DISPOSITION } from './download-guard.js';
import type { HandlerTraits } from './handler-traits.js';
import { addVary, type NativeResponse, setHeader, setHeaders } from './response-headers.js';
import { Serializer } from './serializer.js';

const PENDING = Symbol('request-mapping.pending');
const AWAITS_STATUS = Symbol('request-mapping.awaits-status');

/** What is to be done to a response while its handler runs. Requests that match alike may share it. */
export interface Pending {
  /** Two apps on one adapter each wrap its `reply`. */
  readonly writer: ResponseWriter;
  readonly mapping: HandlerTraits;
  readonly conditions: Conditions;
  readonly vary: string;
  readonly headers: Readonly<Record<string, string>> | undefined;
  readonly isCreation: boolean;
}

type Response = NativeResponse & { [PENDING]?: Pending | undefined; [AWAITS_STATUS]?: boolean };

/** Puts what was negotiated on the response, and writes the handler's result in that type. */
export class ResponseWriter {
  private readonly serializer: Serializer;
  private readonly isRiskyDownload;

  constructor(options: RequestMappingOptions) {
    this.serializer = new Serializer(options);
    this.isRiskyDownload = downloadGuard(options);
  }

  /** Whether two URLs that match alike may need different headers. */
  get readsUrl(): boolean {
    return this.isRiskyDownload !== undefined;
  }

  /**
   * Nest hands every result to `adapter.reply`, after the interceptors. A Content-Type set any
   * earlier would mislabel the JSON of an exception filter.
   */
  attach(adapter: AbstractHttpAdapter, handlers: readonly HandlerTraits[]): void {
    patch(
      'adapter.reply',
      adapter,
      (reply) => (response: Response, body: unknown, status?: number) => {
        const pending = response[PENDING];
        const written =
          pending?.writer === this ? this.finish(pending, response, body, status) : body;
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
  prepare(match: Match<HandlerTraits>, vary: string): Pending | undefined {
    const { mapping, conditions, request } = match;
    let headers = conditions.custom.responseHeaders;
    if (this.isRiskyDownload?.(match))
      headers = { ...headers, 'Content-Disposition': SAFE_DISPOSITION };
    const isCreation = mapping.createsOnPost && request.method === 'POST';
    if (!vary && !headers && !isCreation) return undefined;
    return { writer: this, mapping, conditions, vary, headers, isCreation };
  }

  begin(pending: Pending, response: Response): void {
    const { mapping, conditions, headers, isCreation } = pending;
    response[PENDING] = pending;
    if (isCreation) response[AWAITS_STATUS] = true;
    if (headers) setHeaders(response, headers);
    const type = mapping.takesResponse && conditions.produces.negotiatedType;
    if (type) labelOwnResponse(response, type);
  }

  /** For a handler that has passed the request on. */
  abandon(response: Response): void {
    if (response[PENDING]) removeConditionHeaders(response[PENDING], response);
    response[PENDING] = undefined;
    if (response[AWAITS_STATUS]) response[AWAITS_STATUS] = false;
  }

  private finish(pending: Pending, response: Response, body: unknown, status?: number): unknown {
    // Again, since @Header('Vary') replaces what was there.
    addVary(response, pending.vary);
    // Only exception filters, and results with a status of their own, bring one.
    if (status !== undefined) {
      if (status >= 400) removeConditionHeaders(pending, response);
      return body;
    }
    const negotiated = pending.conditions.produces.negotiatedType;
    if (body instanceof StreamableFile) return labelFile(body, negotiated, response);
    if (!negotiated || body === undefined || body === null) return body;

    const own = response.getHeader('content-type');
    const type = own === undefined ? negotiated : parseContentType(String(own));
    if (!type) return body;
    const value = this.serializer.serialize(body, type, pending, response);
    const label = own === undefined && labelFor(value, type);
    if (label) setHeader(response, 'Content-Type', label);
    return encoded(value, type);
  }
}

function removeConditionHeaders({ conditions }: Pending, response: Response): void {
  for (const name in conditions.custom.responseHeaders) response.removeHeader(name);
}
