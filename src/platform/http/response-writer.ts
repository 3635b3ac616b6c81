import { HttpStatus, StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RequestMappingOptions } from '../../explorer/options.js';
import type { Conditions } from '../../mapping/conditions.js';
import type { Match } from '../../mapping/resolution.js';
import { parseContentType } from '../../media/content-type.js';
import type { Endpoint } from '../registration/endpoint.js';
import { shadow } from '../shadow.js';
import { encoded, labelFile, labelFor, labelOwnResponse } from './content-labels.js';
import { downloadGuard, SAFE_DISPOSITION } from './download-guard.js';
import { addVary, type NativeResponse, setHeader, setHeaders } from './response-headers.js';
import { Serializer } from './serializer.js';

const PENDING = Symbol('request-mapping.pending');

/** What is known of a response while its handler runs. */
export interface Pending {
  readonly mapping: Endpoint;
  readonly conditions: Conditions;
  readonly vary: string;
  /** The label of a string that needs no encoding, where that was worked out ahead. */
  readonly textLabel?: string | undefined;
  isCreation?: boolean;
}

/** A shorter way to the client than `adapter.reply`, for the results on which that has no effect. */
export interface DirectSend {
  takes(response: NativeResponse, body: unknown): boolean;
  send(response: NativeResponse, body: unknown): unknown;
}

/** `null` is for a result that is ours to send, with nothing to add to it. */
type Response = NativeResponse & { [PENDING]?: Pending | null | undefined };

/** Puts what was negotiated on the response, and writes the handler's result in that type. */
export class ResponseWriter {
  private readonly serializer: Serializer;
  private readonly isRiskyDownload;
  private direct: DirectSend | undefined;

  constructor(options: RequestMappingOptions) {
    this.serializer = new Serializer(options);
    this.isRiskyDownload = downloadGuard(options);
  }

  /**
   * Nest hands every result to `adapter.reply`, after the interceptors. A Content-Type set any
   * earlier would mislabel the JSON of an exception filter.
   */
  attach(adapter: AbstractHttpAdapter, endpoints: readonly Endpoint[], direct?: DirectSend): void {
    this.direct = direct;
    shadow(adapter, 'reply', (reply) => (response: Response, body: unknown, status?: number) => {
      const pending = response[PENDING];
      if (pending === undefined) return reply(response, body, status);
      const written = pending ? this.finish(pending, response, body, status) : body;
      if (status === undefined && direct?.takes(response, written))
        return direct.send(response, written);
      return reply(response, written, status);
    });
    if (!endpoints.some(({ createsOnPost }) => createsOnPost)) return;
    shadow(adapter, 'status', (status) => (response: Response, code: number) => {
      const pending = response[PENDING];
      if (!pending?.isCreation) return status(response, code);
      pending.isCreation = false;
      return status(response, code === (HttpStatus.OK as number) ? HttpStatus.CREATED : code);
    });
  }

  begin(match: Match<Endpoint>, vary: string, response: Response): void {
    const { mapping, conditions, request } = match;
    const headers = conditions.custom.responseHeaders;
    const isCreation = mapping.createsOnPost && request.method === 'POST';
    const isRisky = this.isRiskyDownload?.(match) ?? false;
    const type = conditions.produces.negotiatedType;
    if (type && mapping.takesResponse) labelOwnResponse(response, type);
    if (headers) setHeaders(response, headers);
    if (isRisky) setHeader(response, 'Content-Disposition', SAFE_DISPOSITION);
    if (vary || headers || isCreation || isRisky)
      this.expect({ mapping, conditions, vary, isCreation }, response);
  }

  /** Whether `begin` may do more than `expect` would, for some request. */
  needsToBegin({ mapping, conditions }: Pending): boolean {
    return (
      mapping.createsOnPost ||
      !!conditions.custom.responseHeaders ||
      (mapping.takesResponse && !!conditions.produces.negotiatedType) ||
      (!mapping.isPlain && !!this.isRiskyDownload)
    );
  }

  /** For a response with nothing to add. A plain route with no condition then leaves it to Nest. */
  maySendDirectly({ isUnchanged }: Endpoint): boolean {
    return !!this.direct && !isUnchanged;
  }

  expect(pending: Pending | null, response: Response): void {
    response[PENDING] = pending;
  }

  /** For a handler that has passed the request on. */
  abandon(response: Response): void {
    if (response[PENDING]) removeConditionHeaders(response[PENDING], response);
    response[PENDING] = undefined;
  }

  private finish(pending: Pending, response: Response, body: unknown, status?: number): unknown {
    // Again, since @Header('Vary') replaces what was there.
    addVary(response, pending.vary);
    // Only exception filters, and results with a status of their own, bring one.
    if (status !== undefined) {
      if (status >= 400) removeConditionHeaders(pending, response);
      return body;
    }
    const textLabel = typeof body === 'string' && pending.textLabel;
    if (textLabel && response.getHeader('content-type') === undefined) {
      setHeader(response, 'Content-Type', textLabel);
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
